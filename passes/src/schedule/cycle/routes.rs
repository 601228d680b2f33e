//! Finds a way for a value into a cluster. Nothing here reserves anything.

use f1c_dialects::Value;

use super::cluster::Port;
use super::draft::StepId;
use super::schedule::Schedule;
use super::scratchpad::Access;
use super::strategy::Strategy;
use super::timeline::{Periodic, Span, first_clear_before};
use crate::schedule::machine::Cycle;

/// While this many registers are free, an operand comes early and leaves the port to later ones.
/// With fewer, of F1's 8, it would take one that the instructions before its reader need.
const FREE_REGISTERS_FOR_PREFETCH: usize = 5;

/// A search forward doubles its span after this many without a route, so that a long wait takes
/// few steps and a short one still finds the earliest kind of route.
const MISSES_PER_DOUBLING: u32 = 4;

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

/// Searches a schedule for routes.
pub struct Router<'a> {
    pub schedule: &'a Schedule<'a>,
    pub strategy: &'a Strategy,
    /// If set, fills start only at multiples of this period.
    pub fill_alignment: Option<Periodic>,
}

impl Router<'_> {
    /// A closed replica of `value` in `cluster` that is recent enough to be read again at `cycle`.
    #[inline]
    pub fn reusable(&self, value: Value, cluster: usize, cycle: Cycle) -> Option<StepId> {
        let (id, _) = self.schedule.replicas_of(value).find(|(_, replica)| {
            usize::from(replica.place) == cluster
                && replica.last_read + self.strategy.reuse_cycles >= cycle
        })?;
        Some(id)
    }

    /// A route on which `value` lands in `cluster` in time for `wanted`, or else as soon as may be.
    /// It needs a register from its landing to `lifetime` after its use.
    pub fn route(&self, value: Value, cluster: usize, wanted: Cycle, lifetime: Cycle) -> Route {
        let (latency, registers) =
            (self.schedule.machine.crossbar_latency, &self.schedule.replicas[cluster]);
        let first_landing = self.schedule.values[value].ready.expect("its op is placed") + latency;
        let soonest = wanted.saturating_sub(self.strategy.prefetch_cycles).max(first_landing);
        let full = registers.last_full((soonest, wanted.saturating_add(lifetime)), 1);
        let in_time = (full.map_or(soonest, |cycle| cycle + 1), wanted + 1);
        self.prefetch(value, cluster, in_time)
            .or_else(|| self.just_in_time(value, cluster, in_time))
            .unwrap_or_else(|| self.late(value, cluster, first_landing.max(wanted + 1), lifetime))
    }

    /// The first direct route that lands within a span, and after which many registers stay free.
    fn prefetch(&self, value: Value, cluster: usize, (from, to): Span) -> Option<Route> {
        let (latency, registers) =
            (self.schedule.machine.crossbar_latency, &self.schedule.replicas[cluster]);
        let scarce = registers.last_full((from, to), FREE_REGISTERS_FOR_PREFETCH);
        let from = scarce.map_or(from, |cycle| cycle + 1);
        if from < to { self.direct(value, cluster, (from - latency, to - latency)) } else { None }
    }

    /// A route that lands late within a span. The search goes back a stream's length at a time.
    fn just_in_time(&self, value: Value, cluster: usize, (from, mut to): Span) -> Option<Route> {
        let (latency, stream) =
            (self.schedule.machine.crossbar_latency, self.schedule.machine.stream);
        // A relay takes three ports, so a direct route may come a stream's length earlier.
        let mut later = None;
        while to > from {
            let start = to.saturating_sub(stream).max(from);
            let issues = (start - latency, to - latency);
            let relay = || self.relay(value, cluster, later?);
            if let Some(route) = self.direct(value, cluster, issues).or_else(relay) {
                return Some(route);
            }
            (later, to) = (Some(issues), start);
        }
        self.relay(value, cluster, later?)
    }

    /// The first route that lands from `landing` on, and then has a register for `lifetime`.
    fn late(&self, value: Value, cluster: usize, landing: Cycle, lifetime: Cycle) -> Route {
        let (latency, stream) =
            (self.schedule.machine.crossbar_latency, self.schedule.machine.stream);
        let (mut from, mut misses) = (landing - latency, 0);
        loop {
            let span = (from, from + (stream << (misses / MISSES_PER_DOUBLING)));
            let relay = || self.relay(value, cluster, span);
            let Some(route) = self.direct(value, cluster, span).or_else(relay) else {
                (from, misses) = (span.1, misses + 1);
                continue;
            };
            let landing = route.cycle() + latency;
            let life = (landing, landing.saturating_add(lifetime));
            match self.schedule.replicas[cluster].last_full(life, 1) {
                Some(full) => from = full + 1 - latency,
                None => return route,
            }
        }
    }

    /// A move or a fill that issues within `span`. A move is worth some delay, since it leaves the
    /// fill port and a bank to others.
    fn direct(&self, value: Value, cluster: usize, span: Span) -> Option<Route> {
        let (target, latency) =
            (&self.schedule.clusters[cluster], self.schedule.machine.crossbar_latency);
        let span = (span.0.max(target.earliest()), span.1);
        let blocked = |cycle| target.port_blocked(Port::Fill, latency, cycle);
        let fill = || self.find_fill(value, span, blocked).map(Route::Fill);
        self.find_move(value, cluster, span).or_else(fill)
    }

    /// The first fill within `span` at a cycle that is not `blocked`.
    #[inline]
    fn find_fill(&self, value: Value, span: Span, blocked: impl Fn(Cycle) -> u64) -> Option<Fill> {
        let Schedule { draft, values, scratchpad, .. } = self.schedule;
        let write = &draft[values[value].in_scratchpad.expand()?];
        let unaligned = |cycle| self.fill_alignment.map_or(0, |starts| !starts.window(0, cycle));
        let blocked = |cycle| unaligned(cycle) | blocked(cycle);
        let from = span.0.max(write.landing).max(scratchpad.earliest(write.place));
        let from = first_clear_before(from, span.1, blocked)?;
        let in_own_bank = first_clear_before(from, span.1, |cycle| {
            blocked(cycle) | scratchpad.blocked(write.place, Access::Fill, cycle)
        });
        // Until its first read, a value can still be written to another bank.
        if let Some(gain) = self.strategy.bank_change_gain.filter(|_| write.reads == 0) {
            let sooner = (from, in_own_bank.map_or(span.1, |cycle| cycle.saturating_sub(gain)));
            let better =
                scratchpad.find_better_bank(write.access(), write.landing, sooner, blocked);
            if let Some((cycle, bank)) = better {
                return Some(Fill { cycle, bank });
            }
        }
        in_own_bank.map(|cycle| Fill { cycle, bank: write.place })
    }

    /// The first move within `span` out of a register that holds `value`, or could keep it so long.
    fn find_move(&self, value: Value, to: usize, (from, mut limit): Span) -> Option<Route> {
        let Schedule { machine, clusters, replicas, .. } = self.schedule;
        let keep_cycles = self.strategy.move_cycles?;
        let mut best = None;
        for (id, replica) in self.schedule.replicas_of(value) {
            let cluster = usize::from(replica.place);
            if cluster == to || replica.landing >= limit {
                continue;
            }
            let (source, registers) = (&clusters[cluster], &replicas[cluster]);
            let is_open = registers.find(value).is_some_and(|open| open.step == id);
            let until = if is_open { limit } else { limit.min(replica.last_read + keep_cycles) };
            let start = from.max(replica.landing).max(source.earliest());
            let blocked = |cycle| {
                source.port_blocked(Port::MoveOut, 0, cycle)
                    | clusters[to].port_blocked(Port::MoveIn, machine.crossbar_latency, cycle)
            };
            let Some(cycle) = first_clear_before(start, until, blocked) else { continue };
            if is_open || registers.last_full((replica.last_read + 1, cycle + 1), 1).is_none() {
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
        let Schedule { machine, clusters, replicas, clocks, .. } = self.schedule;
        let (target, latency) = (&clusters[to], machine.crossbar_latency);
        // A pause of one cycle for each register bank lets the move choose a bank that is free.
        let pause = machine.register_banks;
        let first_fill = span.0.saturating_sub(latency + pause).max(target.earliest());
        let fills = (first_fill, span.1.saturating_sub(latency + 1));
        let target_busy = |cycle| target.port_busy(Port::MoveIn, cycle + latency + 2 * pause);
        let fill = self.find_fill(value, fills, target_busy)?;

        // The value takes a register of the other cluster, so it moves on within half a stream.
        let landing = fill.cycle + latency;
        let limit = span.1.min(landing + machine.stream / 2 + pause);
        let blocked = |cycle| {
            let in_bank_of_fill = target.register_bank.window(landing, cycle);
            in_bank_of_fill | target.port_blocked(Port::MoveIn, latency, cycle)
        };
        let from = first_clear_before(landing.max(span.0), limit, blocked)?;
        let Strategy { own_port_before, own_port_after, .. } = *self.strategy;
        (to + 1..machine.clusters).chain(0..to).find_map(|via| {
            let (other, clock) = (&clusters[via], clocks[via]);
            let needs_own_port = clock.saturating_sub(own_port_before)..clock + own_port_after;
            if needs_own_port.contains(&fill.cycle) || !other.can_fill(latency, fill.cycle) {
                return None;
            }
            let blocked = |cycle| blocked(cycle) | other.port_blocked(Port::MoveOut, 0, cycle);
            let cycle = first_clear_before(from, limit, blocked)?;
            let full = replicas[via].last_full((landing, cycle + 1), 1);
            full.is_none().then_some(Route::Relay { fill, via, cycle })
        })
    }
}
