//! Places the ops of a task in order, and takes them back when a bet on a register is lost.
//!
//! A replica that should die soon needs room only for a while, so it fits between the peaks of
//! earlier tasks. If it must then live into a cycle that is full, all is undone back to the op that
//! opened it, which starts again later. An op that has lost a few times bets no more, so this ends.

use cranelift_entity::EntityRef;
use f1c_dialects::mem::{Mem, Op};
use f1c_dialects::{Body, Operation, Value};
use f1c_target::memory::VectorId;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cluster::Cluster;
use super::draft::{Action, Draft, Step, StepId};
use super::needs::Needs;
use super::registers::{Open, Registers};
use super::scratchpad::Scratchpad;
use super::strategy::Strategy;
use super::tasks::Task;
use super::timeline::Comb;
use super::values::Values;
use crate::schedule::machine::{Cycle, Machine, unit_kind};
use crate::schedule::uses::NextUses;

/// An op that has lost this many bets takes only registers that are free for ever.
const MOST_LOSSES: u32 = 2;

/// A lost bet: the op to go back to, and the cycle before which it should not issue.
#[derive(Clone, Copy, Debug)]
pub struct Loss {
    op: Value,
    not_before: Cycle,
}

/// What is kept of an op of the running task when it is taken back.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tries {
    pub not_before: Cycle,
    pub losses: u32,
    /// The length of the journal before it.
    journal: usize,
}

/// Something that can be undone.
#[derive(Clone, Copy, Debug)]
pub enum Change {
    /// The last step was added, and carries this value.
    Pushed(Value),
    Opened(usize, Value),
    Closed(usize, Open),
    /// The last read of an open replica was this cycle.
    Read(StepId, Cycle),
    /// A closed replica is counted from this cycle to its last read.
    Occupied(StepId, Cycle),
}

/// The accesses so far to an off-chip vector that the program stores to.
#[derive(Clone, Copy, Debug, Default)]
struct Written {
    landed: Cycle,
    last_access: Cycle,
}

/// The statistics of one attempt, work that was taken back included.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub lost_bets: usize,
    pub relays: usize,
    pub bank_changes: usize,
}

/// A schedule in the making.
pub struct Placer<'a> {
    pub body: &'a Body<Mem>,
    pub uses: &'a NextUses,
    pub machine: &'a Machine,
    pub strategy: Strategy,
    pub values: Values,
    pub clusters: Vec<Cluster>,
    pub registers: Vec<Registers>,
    /// Roughly when each cluster could start another task.
    pub clocks: Vec<Cycle>,
    pub scratchpad: Scratchpad,
    /// Slots that are promised to values, whether or not they will take them.
    pub promised: usize,
    pub draft: Draft,
    /// When the last store is complete.
    pub end: Cycle,
    /// The running task, its clusters and its op that is being placed.
    pub task: Task,
    pub team: SmallVec<[usize; 16]>,
    pub op: Value,
    pub journal: Vec<Change>,
    pub counts: Counts,
    /// If set, fills start only on these cycles.
    beat: Option<Comb>,
    tries: Vec<Tries>,
    /// A task that must reuse slots has to free each at once, so it cannot bet.
    may_bet: bool,
    open_bets: usize,
    serial: u64,
    vectors: FxHashMap<VectorId, Written>,
}

impl<'a> Placer<'a> {
    pub fn new(
        body: &'a Body<Mem>,
        uses: &'a NextUses,
        machine: &'a Machine,
        strategy: Strategy,
    ) -> Self {
        let stored = body.iter().filter_map(|(_, op)| match *op {
            Op::Store { vector, .. } => Some((vector, Written::default())),
            _ => None,
        });
        Self {
            body,
            uses,
            machine,
            strategy,
            values: Values::new(body.use_counts()),
            clusters: vec![Cluster::new(machine); machine.clusters],
            registers: vec![Registers::new(machine); machine.clusters],
            clocks: vec![0; machine.clusters],
            scratchpad: Scratchpad::new(machine),
            promised: 0,
            draft: Draft::default(),
            end: 0,
            task: Task { start: 0, end: 0 },
            team: SmallVec::new(),
            op: Value::new(0),
            journal: Vec::new(),
            counts: Counts::default(),
            beat: None,
            tries: Vec::new(),
            may_bet: false,
            open_bets: 0,
            serial: 0,
            vectors: stored.collect(),
        }
    }

    /// Issues the load of `value` as early as a channel and a slot were ever free.
    pub fn load(&mut self, value: Value, vector: VectorId) {
        let written = self.vectors.get_mut(&vector);
        let (cycle, unit, lease) = self.scratchpad.load(written.as_ref().map_or(0, |w| w.landed));
        if let Some(written) = written {
            written.last_access = written.last_access.max(cycle);
        }
        let landing = cycle + self.machine.memory_latency;
        let step = Step::new(Action::Load, value, lease.slot.bank, landing);
        let live = &mut self.values[value];
        live.banked = self.draft.push(Step { unit, index: lease.slot.index, ..step }).into();
        (live.ready, live.slot_free_from) = (Some(landing), lease.free_from);
        self.retire_if_dead(value);
    }

    /// On the *beat*, fills start a whole number of streams apart, so that they leave no odd gaps,
    /// and have a register bank to themselves. That adds latency, and pays on a busy chip.
    pub fn set_beat(&mut self, is_on: bool) {
        if self.beat.is_some() == is_on {
            return;
        }
        let Machine { stream, register_banks: banks, crossbar_latency, .. } = *self.machine;
        self.beat = is_on.then(|| Comb::new(stream));
        let has_lane = is_on && banks >= 8 && 64 % banks == 0 && stream % banks == 0;
        let lane = if has_lane { Comb::new(banks).window(crossbar_latency, 0) } else { 0 };
        self.clusters.iter_mut().for_each(|cluster| cluster.lane = lane);
    }

    /// The cycles from `from` on at which no fill starts.
    #[inline]
    pub fn off_beat(&self, from: Cycle) -> u64 {
        self.beat.map_or(0, |beat| !beat.window(0, from))
    }

    /// Places all of `task` but its loads.
    pub fn run(&mut self, task: Task, team: &[usize], needs: &Needs) {
        (self.task, self.team) = (task, team.into());
        self.may_bet = !needs.is_crowded && self.promised <= self.machine.slots();
        self.tries.clear();
        self.tries.resize((task.end - task.start) as usize, Tries::default());
        needs.operands.iter().for_each(|operand| self.values[operand.value].depth = 0);
        let (mut next, mut settled) = (task.start, task.start);
        while next < task.end {
            self.op = Value::from_u32(next);
            self.tries[(next - task.start) as usize].journal = self.journal.len();
            next = match self.place() {
                Ok(()) => next + 1,
                Err(loss) => self.take_back(loss),
            };
            if self.open_bets == 0 {
                self.journal.clear();
                (settled..next).for_each(|position| self.settle(Value::from_u32(position)));
                settled = next;
            }
        }
    }

    fn place(&mut self) -> Result<(), Loss> {
        match self.body[self.op] {
            Op::Load { .. } => {}
            Op::Store { x, .. } => self.close_if_done(x, self.uses.after(self.op)[0]),
            op => {
                let kind = unit_kind(&op).expect("it computes");
                let cluster =
                    if self.team.len() == 1 { self.team[0] } else { self.choose_member(kind) };
                self.compute(kind, cluster)?;
            }
        }
        Ok(())
    }

    /// Undoes all from the op that lost on, and returns its position.
    fn take_back(&mut self, loss: Loss) -> u32 {
        let tries = &mut self.tries[(loss.op.as_u32() - self.task.start) as usize];
        (tries.not_before, tries.losses) =
            (tries.not_before.max(loss.not_before), tries.losses + 1);
        let length = tries.journal;
        self.counts.lost_bets += 1;
        while self.journal.len() > length {
            match self.journal.pop().expect("it is not empty") {
                Change::Pushed(value) => self.pop_step(value),
                Change::Opened(cluster, value) => {
                    let open = self.registers[cluster].remove(value).expect("it was opened");
                    self.open_bets -= usize::from(open.is_bet);
                }
                Change::Closed(cluster, open) => {
                    self.registers[cluster].vacate(open.from, self.draft[open.step].last_read);
                    self.registers[cluster].insert(open);
                    self.open_bets += usize::from(open.is_bet);
                }
                Change::Read(step, cycle) => self.draft[step].last_read = cycle,
                Change::Occupied(step, from) => {
                    let step = &mut self.draft[step];
                    self.registers[usize::from(step.place)].vacate(from, step.last_read);
                    step.last_read = step.landing.max(from - 1);
                }
            }
        }
        loss.op.as_u32()
    }

    /// Does for an op what cannot be undone.
    fn settle(&mut self, value: Value) {
        let op = &self.body[value];
        match *op {
            Op::Load { .. } => return,
            Op::Store { x, vector } => self.store(value, x, vector),
            _ => {
                let live = &self.values[value];
                let start = live.ready.expect("it is placed").saturating_sub(live.depth);
                let clock = &mut self.clocks[usize::from(live.home)];
                *clock = (*clock).max(start + self.machine.stream);
                self.retire_if_dead(value);
            }
        }
        for operand in op.operands() {
            self.values[operand].reads -= 1;
            self.retire_if_dead(operand);
        }
    }

    fn store(&mut self, op: Value, x: Value, vector: VectorId) {
        let source = self.values[x].banked.expect("what is stored was loaded or spilled");
        let (banked, latency) = (&mut self.draft[source], self.machine.memory_latency);
        let written = self.vectors.get_mut(&vector).expect("every stored vector is listed");
        let from = banked.landing.max((written.last_access + 1).saturating_sub(latency));
        let (cycle, unit) = self.scratchpad.store(banked.place, from);
        let landing = cycle + latency;
        *written = Written { landed: landing, last_access: landing };
        (banked.last_read, banked.reads) = (banked.last_read.max(cycle), u8::MAX);
        self.end = self.end.max(landing + self.machine.stream);
        self.draft.push(Step {
            unit,
            sources: [source; 2],
            ..Step::new(Action::Store, op, 0, landing)
        });
    }

    #[inline]
    fn retire_if_dead(&mut self, value: Value) {
        let live = &self.values[value];
        if live.reads > 0 {
            return;
        }
        if let Some(banked) = live.banked.expand().map(|step| &self.draft[step]) {
            self.scratchpad.release(banked.slot(), banked.last_read + 1);
        }
        self.promised -= usize::from(live.has_room);
        self.values.remove(value);
    }

    pub fn tries(&self) -> Tries {
        self.tries[(self.op.as_u32() - self.task.start) as usize]
    }

    /// For how long after the running op there must be room for a replica of `value`, whose next
    /// use is at `next`: for a while if the task is soon done with it, and else for ever.
    #[inline]
    pub fn lifetime(&self, value: Value, mut next: u32) -> Cycle {
        let losses = self.tries().losses;
        if !self.may_bet || losses >= MOST_LOSSES {
            return Cycle::MAX;
        }
        while next < self.task.end {
            if next - self.op.as_u32() > self.strategy.bet_ops {
                return Cycle::MAX;
            }
            let user = Value::from_u32(next);
            next = self.uses.next(user, &self.body[user], value);
        }
        self.strategy.bet_cycles << losses
    }

    /// Opens the replica that `step` writes, for which there is room for `lifetime` from `from` on.
    #[inline]
    pub fn open(&mut self, value: Value, step: StepId, from: Cycle, lifetime: Cycle) {
        let (cluster, is_bet) = (usize::from(self.draft[step].place), lifetime < Cycle::MAX);
        self.serial += 1;
        self.open_bets += usize::from(is_bet);
        self.registers[cluster].insert(Open {
            value,
            step,
            from,
            op: self.op,
            serial: self.serial,
            is_bet,
        });
        self.journal.push(Change::Opened(cluster, value));
    }

    /// Reads an open replica at `cycle`. At any cycle the youngest replica answers for the count.
    #[inline]
    pub fn read(&mut self, open: Open, cycle: Cycle) -> Result<(), Loss> {
        let step = &mut self.draft[open.step];
        if cycle <= step.last_read {
            return Ok(());
        }
        let (registers, span) =
            (&self.registers[usize::from(step.place)], (step.last_read + 1, cycle + 1));
        if open.is_bet
            && let Some(full) = registers.last_full(span, 1, |other| other.serial < open.serial)
        {
            let kind = unit_kind(&self.body[open.op]).filter(|_| open.op == open.value);
            let latency = kind.map_or(0, |kind| self.machine.units(kind).latency);
            return Err(Loss { op: open.op, not_before: (full + 1).saturating_sub(latency) });
        }
        self.journal.push(Change::Read(open.step, std::mem::replace(&mut step.last_read, cycle)));
        Ok(())
    }

    #[inline]
    pub fn close(&mut self, value: Value, cluster: usize) {
        if let Some(open) = self.registers[cluster].remove(value) {
            self.registers[cluster].occupy(open.from, self.draft[open.step].last_read);
            self.open_bets -= usize::from(open.is_bet);
            self.journal.push(Change::Closed(cluster, open));
        }
    }

    /// Whether `value` should give up its registers, given its next use. If that is far, it keeps
    /// them only as long as nothing else wants them.
    #[inline]
    pub fn is_done(&self, value: Value, next: u32) -> bool {
        next >= self.task.end
            || next - self.op.as_u32() > self.strategy.keep_ops
                && self.values[value].banked.is_some()
    }

    #[inline]
    pub fn close_if_done(&mut self, value: Value, next: u32) {
        if self.is_done(value, next) {
            (0..self.team.len()).for_each(|member| self.close(value, self.team[member]));
        }
    }
}
