//! Carries values over the three crossbars, and takes steps back.

use f1c_dialects::{Operation, Value};

use super::cluster::Port;
use super::draft::{Action, Step, StepId};
use super::placer::{Change, Loss, Placer};
use super::routes::{Fill, Route, access};
use super::scratchpad::Access;
use crate::schedule::machine::{Cycle, unit_kind};

impl Placer<'_> {
    /// Opens a replica of `value` in `cluster` for a read at `wanted`, and tells when it lands.
    pub fn fetch(
        &mut self,
        value: Value,
        cluster: usize,
        wanted: Cycle,
        lifetime: Cycle,
    ) -> Result<Cycle, Loss> {
        let step = match self.route(value, cluster, wanted, lifetime) {
            Route::Fill(fill) => self.fill(value, fill, cluster),
            Route::Move { cycle, source } => self.forward(value, source, cluster, cycle)?,
            Route::Relay { fill, via, cycle } => {
                self.counts.relays += 1;
                let source = self.fill(value, fill, via);
                self.keep(source, self.draft[source].landing, cycle);
                self.forward(value, source, cluster, cycle)?
            }
        };
        let landing = self.draft[step].landing;
        self.open(value, step, landing, lifetime);
        Ok(landing)
    }

    /// A closed replica of `value` in `cluster` that is near enough to `cycle` to be read again.
    #[inline]
    pub fn lingering(&self, value: Value, cluster: usize, cycle: Cycle) -> Option<StepId> {
        let (id, _) = self.replicas(value).find(|(_, replica)| {
            usize::from(replica.place) == cluster
                && replica.last_read + self.strategy.linger >= cycle
        })?;
        Some(id)
    }

    /// Opens a closed replica again, if there is room to keep it until `lifetime` after `cycle`.
    pub fn reopen(&mut self, value: Value, step: StepId, cycle: Cycle, lifetime: Cycle) -> bool {
        let Step { place, last_read, .. } = self.draft[step];
        let span = (last_read + 1, cycle.saturating_add(lifetime));
        let fits = last_read + self.strategy.linger >= cycle
            && self.registers[usize::from(place)].last_full(span, 1, |_| true).is_none();
        if fits {
            self.open(value, step, span.0, lifetime);
        }
        fits
    }

    /// Counts a closed replica from `from` to a read at `cycle`.
    fn keep(&mut self, id: StepId, from: Cycle, cycle: Cycle) {
        let step = &mut self.draft[id];
        if from <= cycle {
            self.registers[usize::from(step.place)].occupy(from, cycle);
            step.last_read = cycle;
            self.journal.push(Change::Occupied(id, from));
        }
    }

    fn fill(&mut self, value: Value, Fill { cycle, bank }: Fill, cluster: usize) -> StepId {
        let (live, latency) = (&mut self.values[value], self.machine.crossbar_latency);
        let source = live.banked.expect("a fill has a source");
        let banked = &mut self.draft[source];
        if bank != banked.place {
            self.counts.bank_changes += 1;
            self.scratchpad.cancel(banked.place, access(banked), banked.landing);
            self.scratchpad.release(banked.slot(), live.slot_free_from);
            let lease = self.scratchpad.write(bank, access(banked), banked.landing);
            (banked.place, banked.index, live.slot_free_from) =
                (bank, lease.slot.index, lease.free_from);
        }
        (banked.last_read, banked.reads) =
            (banked.last_read.max(cycle), banked.reads.saturating_add(1));
        self.scratchpad.reserve(bank, Access::Fill, cycle);
        self.clusters[cluster].reserve_port(Port::Fill, latency, cycle);
        self.push_transfer(Action::Fill, value, source, cluster, cycle)
    }

    fn forward(
        &mut self,
        value: Value,
        source: StepId,
        to: usize,
        cycle: Cycle,
    ) -> Result<StepId, Loss> {
        let from = usize::from(self.draft[source].place);
        match self.registers[from].find(value).filter(|open| open.step == source) {
            Some(&open) => self.read(open, cycle)?,
            None => self.keep(source, self.draft[source].last_read + 1, cycle),
        }
        self.clusters[from].reserve_port(Port::MoveOut, 0, cycle);
        self.clusters[to].reserve_port(Port::MoveIn, self.machine.crossbar_latency, cycle);
        Ok(self.push_transfer(Action::Move, value, source, to, cycle))
    }

    /// Copies `value` to the scratchpad, unless it is there, as soon as it has landed in `cluster`.
    pub fn spill(&mut self, value: Value, cluster: usize) -> Result<(), Loss> {
        let open = self.registers[cluster].find(value).copied();
        let Some(open) = open.filter(|_| self.values[value].banked.is_none()) else {
            return Ok(());
        };
        let (source, latency) = (&self.clusters[cluster], self.machine.crossbar_latency);
        let from = self.draft[open.step].landing.max(source.floor());
        let taken = |cycle| source.port_taken(Port::Spill, 0, cycle);
        let (cycle, bank) = self.scratchpad.find_write(Access::Spill, latency, from, taken);
        self.read(open, cycle)?;
        self.clusters[cluster].reserve_port(Port::Spill, 0, cycle);
        let lease = self.scratchpad.write(bank, Access::Spill, cycle + latency);
        let step = Step::new(Action::Spill, value, bank, cycle + latency);
        let step =
            self.draft.push(Step { sources: [open.step; 2], index: lease.slot.index, ..step });
        let live = &mut self.values[value];
        (live.banked, live.slot_free_from) = (step.into(), lease.free_from);
        self.journal.push(Change::Pushed(value));
        Ok(())
    }

    fn push_transfer(
        &mut self,
        action: Action,
        value: Value,
        source: StepId,
        to: usize,
        cycle: Cycle,
    ) -> StepId {
        let step = Step::new(action, self.op, to as u16, cycle + self.machine.crossbar_latency);
        self.push_step(value, Step { sources: [source; 2], ..step })
    }

    /// Adds a step that writes `value` to a register.
    #[inline]
    pub fn push_step(&mut self, value: Value, step: Step) -> StepId {
        let replica = &mut self.values[value].replica;
        let id = self.draft.push(Step { previous: *replica, ..step });
        *replica = id.into();
        self.journal.push(Change::Pushed(value));
        id
    }

    /// Takes back the last step, which carries `value`. A change of bank that it caused stays.
    pub fn pop_step(&mut self, value: Value) {
        let step = self.draft.pop().expect("the journal lists it");
        let (machine, latency) = (self.machine, self.machine.crossbar_latency);
        let (live, source) = (&mut self.values[value], &mut self.draft[step.sources[0]]);
        let (from, to) = (usize::from(source.place), usize::from(step.place));
        let cycle = step.landing.saturating_sub(latency);
        match step.action {
            Action::Spill => {
                self.clusters[from].cancel_port(Port::Spill, 0, cycle);
                self.scratchpad.cancel(step.place, Access::Spill, step.landing);
                self.scratchpad.release(step.slot(), live.slot_free_from);
                live.banked = None.into();
                return;
            }
            Action::Fill => {
                self.scratchpad.cancel(source.place, Access::Fill, cycle);
                self.clusters[to].cancel_port(Port::Fill, latency, cycle);
                source.reads -= u8::from(source.reads < u8::MAX);
            }
            Action::Move => {
                self.clusters[from].cancel_port(Port::MoveOut, 0, cycle);
                self.clusters[to].cancel_port(Port::MoveIn, latency, cycle);
            }
            Action::Compute => {
                let op = &self.body[step.op];
                let kind = unit_kind(op).expect("it computes");
                let cycle = step.landing - machine.units(kind).latency;
                self.clusters[to].cancel(machine, kind, step.unit, op.info().operands.len(), cycle);
            }
            Action::Load | Action::Store => unreachable!("off-chip transfers are never taken back"),
        }
        live.replica = step.previous;
    }
}
