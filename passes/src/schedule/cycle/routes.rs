//! Finds a way for a value into a cluster. Nothing here reserves anything.

use f1c_dialects::Value;

use super::cluster::Port;
use super::draft::{Action, Step, StepId};
use super::placer::Placer;
use super::scratchpad::Access;
use super::timeline::{Comb, first_clear_before};
use crate::schedule::machine::Cycle;

/// The latest replicas of a value that are tried as its source.
const RECENT_REPLICAS: usize = 16;

/// While this many registers are free, an operand comes early and leaves the port to later ones.
const PLENTY: usize = 5;

/// The cycles `.0` up to, but not including, `.1`.
pub type Span = (Cycle, Cycle);

/// A fill's issue cycle, and the bank in which the value must lie.
#[derive(Clone, Copy)]
pub struct Fill {
    pub cycle: Cycle,
    pub bank: u16,
}

/// A way to bring a value to a cluster.
#[derive(Clone, Copy)]
pub enum Route {
    Fill(Fill),
    Move {
        cycle: Cycle,
        source: StepId,
    },
    /// A fill into another cluster, whose port is idle, and a move from there at `cycle`.
    Relay {
        fill: Fill,
        via: usize,
        cycle: Cycle,
    },
}

impl Route {
    /// When its last transfer issues.
    pub fn cycle(self) -> Cycle {
        match self {
            Self::Fill(Fill { cycle, .. })
            | Self::Move { cycle, .. }
            | Self::Relay { cycle, .. } => cycle,
        }
    }
}

impl Placer<'_> {
    /// The replicas of `value`, latest first: a few if the scratchpad has it, and else all.
    #[inline]
    pub fn replicas(&self, value: Value) -> impl Iterator<Item = (StepId, &Step)> {
        let live = &self.values[value];
        let ids =
            std::iter::successors(live.replica.expand(), |&id| self.draft[id].previous.expand());
        let count = if live.banked.is_some() { RECENT_REPLICAS } else { usize::MAX };
        ids.take(count).map(|id| (id, &self.draft[id]))
    }

    /// A route on which `value` lands in `cluster` in time for `wanted`, or else as soon as may be.
    /// It takes a register from then on, so it comes late unless there are plenty. It needs room
    /// for `lifetime`.
    pub fn route(&self, value: Value, cluster: usize, wanted: Cycle, lifetime: Cycle) -> Route {
        let (latency, stream) = (self.machine.crossbar_latency, self.machine.stream);
        let full = |from, until: Cycle| {
            self.registers[cluster].last_full((from, until.saturating_add(lifetime)), 1, |_| true)
        };
        let ready = self.values[value].ready.expect("its op is placed");
        let soonest = wanted.saturating_sub(self.strategy.lead).max(ready + latency);
        let soonest = full(soonest, wanted).map_or(soonest, |cycle| cycle + 1);
        let crowded = self.registers[cluster].last_full((soonest, wanted + 1), PLENTY, |_| true);
        let early = (crowded.map_or(soonest, |cycle| cycle + 1), wanted + 1);
        if early.0 < early.1
            && let Some(route) = self.direct(value, cluster, (early.0 - latency, early.1 - latency))
        {
            return route;
        }
        let span = |back: Cycle| {
            let end = (wanted + 1).checked_sub(back * stream).filter(|&end| end > soonest)?;
            Some((end.saturating_sub(stream).max(soonest) - latency, end - latency))
        };
        for back in 0..Cycle::MAX {
            // A relay takes three ports, so a direct route may come a stream's length earlier.
            let Some(relay_span) = span(back.saturating_sub(1)) else { break };
            let direct = span(back).and_then(|span| self.direct(value, cluster, span));
            let relay = || self.relay(value, cluster, relay_span);
            if let Some(route) = direct.or_else(|| (back > 0).then(relay)?) {
                return route;
            }
        }
        let mut from = (wanted + 1).max(ready + latency) - latency;
        let mut misses = 0;
        loop {
            // The spans grow, so that a long wait takes few steps.
            let span = (from, from + (stream << (misses / 4)));
            let route =
                self.direct(value, cluster, span).or_else(|| self.relay(value, cluster, span));
            let Some(route) = route else {
                (from, misses) = (span.1, misses + 1);
                continue;
            };
            let landing = route.cycle() + latency;
            match full(landing, landing) {
                Some(cycle) => from = cycle + 1 - latency,
                None => return route,
            }
        }
    }

    /// A move or a fill that issues within `span`. A move is worth some delay, since it leaves the
    /// fill port and a bank to others.
    fn direct(&self, value: Value, cluster: usize, span: Span) -> Option<Route> {
        let (target, latency) = (&self.clusters[cluster], self.machine.crossbar_latency);
        let span = (span.0.max(target.floor()), span.1);
        let fill = || {
            let taken = |cycle| target.port_taken(Port::Fill, latency, cycle);
            self.find_fill(value, span, taken).map(Route::Fill)
        };
        self.find_move(value, cluster, span).or_else(fill)
    }

    /// The first fill within `span` at a cycle that is not `taken`.
    #[inline]
    fn find_fill(&self, value: Value, span: Span, taken: impl Fn(Cycle) -> u64) -> Option<Fill> {
        let banked = &self.draft[self.values[value].banked.expand()?];
        let taken = |cycle| self.off_beat(cycle) | taken(cycle);
        let from = span.0.max(banked.landing).max(self.scratchpad.floor(banked.place));
        let from = first_clear_before(from, span.1, taken)?;
        let here = |cycle| taken(cycle) | self.scratchpad.taken(banked.place, Access::Fill, cycle);
        let own = first_clear_before(from, span.1, here);
        let elsewhere = self.strategy.rebank_gain.filter(|_| banked.reads == 0).and_then(|gain| {
            let limit = own.map_or(span.1, |cycle| cycle.saturating_sub(gain));
            self.scratchpad.find_better_bank(access(banked), banked.landing, (from, limit), taken)
        });
        let (cycle, bank) = elsewhere.or(own.map(|cycle| (cycle, banked.place)))?;
        Some(Fill { cycle, bank })
    }

    /// The first move within `span` out of a register that holds `value`, or could keep it so long.
    fn find_move(&self, value: Value, to: usize, (from, mut limit): Span) -> Option<Route> {
        let hold = self.strategy.hold?;
        let (target, latency) = (&self.clusters[to], self.machine.crossbar_latency);
        let mut best = None;
        for (id, replica) in self.replicas(value) {
            let cluster = usize::from(replica.place);
            let (source, registers) = (&self.clusters[cluster], &self.registers[cluster]);
            let is_open = registers.find(value).is_some_and(|open| open.step == id);
            let until = if is_open { limit } else { limit.min(replica.last_read + hold) };
            let start = from.max(replica.landing).max(source.floor());
            let taken = |cycle| {
                source.port_taken(Port::MoveOut, 0, cycle)
                    | target.port_taken(Port::MoveIn, latency, cycle)
            };
            let has_room = |&cycle: &Cycle| {
                is_open
                    || registers
                        .last_full((replica.last_read + 1, cycle + 1), 1, |_| true)
                        .is_none()
            };
            if cluster != to
                && let Some(cycle) = first_clear_before(start, until, taken).filter(has_room)
            {
                (best, limit) = (Some(Route::Move { cycle, source: id }), cycle);
            }
        }
        best
    }

    /// A relay whose move issues within `span`, through a port that no task is about to need.
    fn relay(&self, value: Value, to: usize, span: Span) -> Option<Route> {
        if !self.strategy.relays {
            return None;
        }
        let (target, machine) = (&self.clusters[to], self.machine);
        let (latency, stream) = (machine.crossbar_latency, machine.stream);
        // The move has its choice of the register banks that the fill does not use.
        let (bank, pause) = (Comb::new(machine.register_banks), machine.register_banks);
        let fills = (
            span.0.saturating_sub(latency + pause).max(target.floor()),
            span.1.saturating_sub(latency + 1),
        );
        let fill = self.find_fill(value, fills, |cycle| {
            target.port_busy(Port::MoveIn, cycle + latency + 2 * pause)
        })?;
        let landing = fill.cycle + latency;
        let (from, limit) = (landing.max(span.0), span.1.min(landing + stream / 2 + pause));
        let blocked =
            |cycle| target.port_taken(Port::MoveIn, latency, cycle) | bank.window(landing, cycle);
        let from = first_clear_before(from, limit, blocked)?;
        (to + 1..machine.clusters).chain(0..to).find_map(|via| {
            let (helper, clock) = (&self.clusters[via], self.clocks[via]);
            let is_wanted = (clock.saturating_sub(self.strategy.relay_margin)
                ..clock + self.strategy.relay_idle)
                .contains(&fill.cycle);
            if is_wanted
                || fill.cycle < helper.floor()
                || helper.port_taken(Port::Fill, latency, fill.cycle) & 1 == 1
            {
                return None;
            }
            let taken = |cycle| blocked(cycle) | helper.port_taken(Port::MoveOut, 0, cycle);
            let cycle = first_clear_before(from, limit, taken)?;
            let full = self.registers[via].last_full((landing, cycle + 1), 1, |_| true);
            full.is_none().then_some(Route::Relay { fill, via, cycle })
        })
    }
}

/// How the write of `step` enters its bank.
pub fn access(step: &Step) -> Access {
    if step.action == Action::Load { Access::Memory } else { Access::Spill }
}
