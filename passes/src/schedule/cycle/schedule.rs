//! The schedule so far. It adds the on-chip steps that others choose, and can undo them.

use f1c_dialects::Value;
use f1c_target::isa::Opcode;

use super::cluster::{Cluster, Port};
use super::draft::{Action, Draft, Sources, Step, StepId};
use super::replicas::{Conflict, Replicas};
use super::routes::{Fill, Route};
use super::scratchpad::{Access, Scratchpad};
use super::values::Values;
use crate::schedule::machine::{Cycle, Machine};

/// Only this many of a value's latest replicas are looked at, if the scratchpad has it too. That
/// bounds the search, and still allows one in each of F1's clusters.
const RECENT_REPLICAS: usize = 16;

/// Statistics, which include work that was undone.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub backtracks: usize,
    pub relays: usize,
    pub bank_changes: usize,
}

/// A state to which the schedule can go back.
#[derive(Clone, Copy, Debug, Default)]
pub struct Checkpoint {
    steps: usize,
    replica_changes: usize,
}

/// The steps so far, and what they have reserved.
pub struct Schedule<'a> {
    pub machine: &'a Machine,
    pub draft: Draft,
    pub values: Values,
    pub clusters: Vec<Cluster>,
    pub replicas: Replicas,
    pub scratchpad: Scratchpad,
    /// Roughly when each cluster could start another task.
    pub clocks: Vec<Cycle>,
    pub counts: Counts,
    /// For each step that can still be undone, the value that it writes.
    journal: Vec<Value>,
}

impl<'a> Schedule<'a> {
    /// An empty schedule, given how often each value will be read.
    pub fn new(machine: &'a Machine, use_counts: Vec<u32>) -> Self {
        Self {
            machine,
            draft: Draft::default(),
            values: Values::new(use_counts),
            clusters: vec![Cluster::new(machine); machine.clusters],
            replicas: Replicas::new(machine),
            scratchpad: Scratchpad::new(machine),
            clocks: vec![0; machine.clusters],
            counts: Counts::default(),
            journal: Vec::new(),
        }
    }

    /// The steps that put `value` in a register, latest first.
    #[inline]
    pub fn replicas_of(&self, value: Value) -> impl Iterator<Item = (StepId, &Step)> {
        let live = &self.values[value];
        let previous = |&id: &StepId| self.draft[id].previous.expand();
        let ids = std::iter::successors(live.last_replica.expand(), previous);
        let count = if live.in_scratchpad.is_some() { RECENT_REPLICAS } else { usize::MAX };
        ids.take(count).map(|id| (id, &self.draft[id]))
    }

    /// Issues `op` on `cluster` at a cycle that [`Cluster::find_issue`] gave.
    #[inline]
    pub fn compute(
        &mut self,
        (op, opcode): (Value, Opcode),
        sources: Sources,
        cluster: usize,
        cycle: Cycle,
    ) -> StepId {
        let unit = self.clusters[cluster].issue(self.machine, opcode, cycle);
        let landing = cycle + self.machine.latency(opcode);
        let step = Step::new(Action::Compute(opcode), op, cluster as u16, landing);
        self.push_replica(op, Step { unit, sources, ..step })
    }

    /// Carries `value` to `cluster` for `op`, and returns the step that lands there.
    pub fn follow(
        &mut self,
        route: Route,
        op: Value,
        value: Value,
        cluster: usize,
    ) -> Result<StepId, Conflict> {
        match route {
            Route::Fill(fill) => Ok(self.fill(op, value, fill, cluster)),
            Route::Move { cycle, source } => self.forward(op, value, source, cluster, cycle),
            Route::Relay { fill, via, cycle } => {
                self.counts.relays += 1;
                let source = self.fill(op, value, fill, via);
                let landing = self.draft[source].landing;
                self.replicas.keep(&mut self.draft, source, landing, cycle);
                self.forward(op, value, source, cluster, cycle)
            }
        }
    }

    fn fill(&mut self, op: Value, value: Value, Fill { cycle, bank }: Fill, to: usize) -> StepId {
        let (live, latency) = (&mut self.values[value], self.machine.crossbar_latency);
        let source = live.in_scratchpad.expect("a fill has a source");
        let write = &mut self.draft[source];
        if bank != write.place {
            self.counts.bank_changes += 1;
            self.scratchpad.cancel(write.place, write.access(), write.landing);
            self.scratchpad.release(write.slot(), live.slot_free_from);
            let taken = self.scratchpad.write(bank, write.access(), write.landing);
            (write.place, write.index) = (bank, taken.slot.index);
            live.slot_free_from = taken.free_from;
        }
        write.last_read = write.last_read.max(cycle);
        write.reads = write.reads.saturating_add(1);
        self.scratchpad.reserve(bank, Access::Fill, cycle);
        self.clusters[to].reserve_port(Port::Fill, latency, cycle);
        self.push_replica(value, Step::new(Action::Fill, op, to as u16, cycle + latency).of(source))
    }

    fn forward(
        &mut self,
        op: Value,
        value: Value,
        source: StepId,
        to: usize,
        cycle: Cycle,
    ) -> Result<StepId, Conflict> {
        let Step { place, last_read, .. } = self.draft[source];
        let (from, latency) = (usize::from(place), self.machine.crossbar_latency);
        match self.replicas[from].find(value).filter(|open| open.step == source) {
            Some(&open) => self.replicas.read(&mut self.draft, open, cycle)?,
            None => self.replicas.keep(&mut self.draft, source, last_read + 1, cycle),
        }
        self.clusters[from].reserve_port(Port::MoveOut, 0, cycle);
        self.clusters[to].reserve_port(Port::MoveIn, latency, cycle);
        let step = Step::new(Action::Move, op, to as u16, cycle + latency).of(source);
        Ok(self.push_replica(value, step))
    }

    /// Copies `value` to the scratchpad, unless it is there, as soon as it has landed in `cluster`.
    pub fn spill(&mut self, value: Value, cluster: usize) -> Result<(), Conflict> {
        let Some(&open) = self.replicas[cluster].find(value) else { return Ok(()) };
        if self.values[value].in_scratchpad.is_some() {
            return Ok(());
        }
        let (source, latency) = (&self.clusters[cluster], self.machine.crossbar_latency);
        let from = self.draft[open.step].landing.max(source.earliest());
        let blocked = |cycle| source.port_blocked(Port::Spill, 0, cycle);
        let (cycle, bank) = self.scratchpad.find_write(Access::Spill, latency, from, blocked);
        self.replicas.read(&mut self.draft, open, cycle)?;
        self.clusters[cluster].reserve_port(Port::Spill, 0, cycle);
        let taken = self.scratchpad.write(bank, Access::Spill, cycle + latency);
        let step = Step::new(Action::Spill, value, bank, cycle + latency).of(open.step);
        let live = &mut self.values[value];
        live.in_scratchpad = self.draft.push(Step { index: taken.slot.index, ..step }).into();
        live.slot_free_from = taken.free_from;
        self.journal.push(value);
        Ok(())
    }

    /// Adds a step that writes `value` to a register.
    #[inline]
    fn push_replica(&mut self, value: Value, step: Step) -> StepId {
        let last = &mut self.values[value].last_replica;
        let id = self.draft.push(Step { previous: *last, ..step });
        *last = id.into();
        self.journal.push(value);
        id
    }

    /// Frees the slot of `value`, if no op has yet to read it. This cannot be undone.
    #[inline]
    pub fn retire_if_dead(&mut self, value: Value) {
        let live = &self.values[value];
        if live.reads > 0 {
            return;
        }
        if let Some(write) = live.in_scratchpad.expand().map(|step| &self.draft[step]) {
            self.scratchpad.release(write.slot(), write.last_read + 1);
        }
        self.values.remove(value);
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint { steps: self.journal.len(), replica_changes: self.replicas.changes() }
    }

    /// Makes the steps so far final, and every checkpoint void.
    pub fn commit(&mut self) {
        self.journal.clear();
        self.replicas.commit();
    }

    /// Undoes all since `checkpoint`, except that a value which changed its bank stays there.
    pub fn backtrack(&mut self, checkpoint: Checkpoint) {
        self.counts.backtracks += 1;
        self.replicas.undo_to(&mut self.draft, checkpoint.replica_changes);
        while self.journal.len() > checkpoint.steps {
            self.undo_step();
        }
    }

    fn undo_step(&mut self) {
        let (value, step) = self.journal.pop().zip(self.draft.pop()).expect("there is a step");
        let (live, latency) = (&mut self.values[value], self.machine.crossbar_latency);
        let (source, to) = (step.sources[0], usize::from(step.place));
        let cycle = step.issue_cycle(self.machine);
        match step.action {
            Action::Spill => {
                let from = usize::from(self.draft[source].place);
                self.clusters[from].cancel_port(Port::Spill, 0, cycle);
                self.scratchpad.cancel(step.place, Access::Spill, step.landing);
                self.scratchpad.release(step.slot(), live.slot_free_from);
                live.in_scratchpad = None.into();
                return;
            }
            Action::Fill => {
                let write = &mut self.draft[source];
                self.scratchpad.cancel(write.place, Access::Fill, cycle);
                self.clusters[to].cancel_port(Port::Fill, latency, cycle);
                write.reads -= u8::from(write.reads < u8::MAX);
            }
            Action::Move => {
                let from = usize::from(self.draft[source].place);
                self.clusters[from].cancel_port(Port::MoveOut, 0, cycle);
                self.clusters[to].cancel_port(Port::MoveIn, latency, cycle);
            }
            Action::Compute(opcode) => {
                self.clusters[to].cancel(self.machine, opcode, step.unit, cycle)
            }
            Action::Load | Action::Store => unreachable!("off-chip transfers are never undone"),
        }
        live.last_replica = step.previous;
    }
}
