//! List-schedules tasks onto clusters, out of order within a window that the scratchpad bounds.
//!
//! A task is *admitted* in program order, once slots can be promised to its loads and to the
//! results that outlive it. So an admitted task can always run, and there is no deadlock.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use cranelift_entity::EntityRef;
use f1c_dialects::Value;
use f1c_dialects::mem::Op;
use f1c_target::memory::VectorId;
use rustc_hash::FxHashSet;

use super::placer::Placer;
use super::tasks::Task;
use crate::schedule::machine::Cycle;
use crate::schedule::uses::NEVER;

/// Operands beyond the first few of a task are evicted before it reads them, wherever it runs.
const LEADING_OPERANDS: usize = 8;

/// What a task needs from the rest of the program.
#[derive(Default)]
struct Needs {
    /// Its loads and other tasks' results, in order, each with the position of its first use.
    operands: Vec<(Value, u32)>,
    /// Its results that other tasks or its stores read.
    results: Vec<Value>,
    loads: usize,
    /// Slots for its other results, if they are too many for the registers.
    temporaries: usize,
    /// Operands whose producers are not yet placed.
    missing: usize,
    done: bool,
}

impl Needs {
    fn slots(&self) -> usize {
        self.loads + self.results.len() + self.temporaries
    }
}

/// Places every task. Of those that are ready, the one of the least `rank` goes first.
pub fn run(placer: &mut Placer, tasks: &[Task], rank: impl Fn(u32) -> u64) {
    let mut dispatcher = Dispatcher {
        placer,
        tasks,
        first: 0,
        window: VecDeque::new(),
        next: None,
        spare: Vec::new(),
        marks: Vec::new(),
        storing: FxHashSet::default(),
        pending: BinaryHeap::new(),
        ready: BinaryHeap::new(),
    };
    loop {
        while dispatcher.admit() {}
        let Some((task, from)) = dispatcher.pick(&rank) else { break };
        dispatcher.place(task, from);
    }
    assert_eq!(dispatcher.first, tasks.len(), "an empty window admits any task");
}

struct Dispatcher<'a, 'b> {
    placer: &'a mut Placer<'b>,
    tasks: &'a [Task],
    /// The oldest task that is not placed, with which the window starts.
    first: usize,
    window: VecDeque<Needs>,
    /// The needs of the task after the window, if it has been refused.
    next: Option<Needs>,
    spare: Vec<Needs>,
    /// For each op of the task being surveyed, whether its result outlives it.
    marks: Vec<bool>,
    /// Vectors that an admitted task has yet to store to.
    storing: FxHashSet<VectorId>,
    /// Tasks whose producers are placed, by the cycle at which they could start.
    pending: BinaryHeap<Reverse<(Cycle, u32)>>,
    /// Tasks that could start now, by rank.
    ready: BinaryHeap<Reverse<(u64, u32, Cycle)>>,
}

impl Dispatcher<'_, '_> {
    /// Admits the next task, if it can.
    fn admit(&mut self) -> bool {
        let id = self.first + self.window.len();
        let Some(&task) = self.tasks.get(id) else { return false };
        let mut needs = self.next.take().unwrap_or_else(|| self.survey(task));
        let body = self.placer.body;
        let must_wait = |value| match body[value] {
            Op::Load { vector } | Op::Store { vector, .. } => self.storing.contains(&vector),
            _ => false,
        };
        let fits = self.placer.promised + needs.slots() <= self.placer.machine.slots();
        if !fits && !self.window.is_empty()
            || !self.storing.is_empty() && task.values().any(must_wait)
        {
            self.next = Some(needs);
            return false;
        }
        self.placer.promised += needs.loads + needs.results.len() + needs.temporaries;
        for value in task.values() {
            match body[value] {
                Op::Load { vector } => {
                    self.placer.values.create(value, true);
                    self.placer.load(value, vector);
                }
                Op::Store { vector, .. } => _ = self.storing.insert(vector),
                _ => {}
            }
        }
        needs.results.iter().for_each(|&value| _ = self.placer.values.create(value, true));
        for &(value, _) in &needs.operands {
            let live = &mut self.placer.values[value];
            if live.ready.is_none() {
                live.waiting.push(id as u32);
                needs.missing += 1;
            }
        }
        self.window.push_back(needs);
        self.queue_if_complete(id as u32);
        true
    }

    fn survey(&mut self, task: Task) -> Needs {
        let (body, uses) = (self.placer.body, self.placer.uses);
        let mut needs = self.spare.pop().unwrap_or_default();
        needs.operands.clear();
        needs.results.clear();
        (needs.loads, needs.done) = (0, false);
        self.marks.clear();
        self.marks.resize((task.end - task.start) as usize, false);
        let own = |value: Value| {
            value
                .as_u32()
                .checked_sub(task.start)
                .filter(|_| !matches!(body[value], Op::Load { .. }))
        };
        let outside = |position| (task.end..NEVER).contains(&position);
        // Going backwards, a result's fate is known at its last use within the task.
        let (mut live, mut peak) = (0, 0);
        for value in task.values().rev() {
            let op = &body[value];
            match op {
                Op::Load { .. } => needs.loads += 1,
                Op::Store { .. } => {}
                _ if self.marks[value.index() - task.start as usize]
                    || outside(uses.first(value)) =>
                {
                    needs.results.push(value);
                }
                _ => live -= usize::from(uses.first(value) != NEVER),
            }
            for (operand, next) in uses.operands(value, op) {
                let Some(offset) = own(operand) else {
                    if next < task.end {
                        let earlier = needs.operands.iter().rposition(|entry| entry.0 == operand);
                        needs.operands.remove(earlier.expect("its next use listed it"));
                    }
                    needs.operands.push((operand, value.as_u32()));
                    continue;
                };
                let outlives = &mut self.marks[offset as usize];
                let was_temporary = next < task.end && !*outlives;
                *outlives |= outside(next) || matches!(op, Op::Store { .. });
                live = live + usize::from(!*outlives) - usize::from(was_temporary);
            }
            peak = peak.max(live);
        }
        needs.operands.reverse();
        needs.temporaries = if peak + 2 > self.placer.machine.registers { peak } else { 0 };
        needs
    }

    /// Queues a task once all its producers are placed. It can start before its later operands
    /// land, since they come in one at a time.
    fn queue_if_complete(&mut self, id: u32) {
        let needs = &self.window[id as usize - self.first];
        if needs.missing > 0 {
            return;
        }
        let start = |(index, &(value, _)): (usize, &(Value, u32))| {
            let ready = self.placer.values[value].ready.expect("its producer is placed");
            ready.saturating_sub(index as Cycle * self.placer.strategy.operand_interval)
        };
        let from = needs.operands.iter().enumerate().map(start).max().unwrap_or(0);
        self.pending.push(Reverse((from, id)));
    }

    /// The best task for the cluster that is free first, and when it could start.
    fn pick(&mut self, rank: impl Fn(u32) -> u64) -> Option<(u32, Cycle)> {
        let mut now = *self.placer.clocks.iter().min().expect("a chip has a cluster");
        if self.ready.is_empty() {
            now = now.max(self.pending.peek()?.0.0);
        }
        while let Some(&Reverse((from, id))) = self.pending.peek()
            && from <= now + self.placer.strategy.foresight
        {
            self.pending.pop();
            self.ready.push(Reverse((rank(id), id, from)));
        }
        self.ready.pop().map(|Reverse((_, id, from))| (id, from))
    }

    fn place(&mut self, id: u32, from: Cycle) {
        let (task, body) = (self.tasks[id as usize], self.placer.body);
        let needs = std::mem::take(&mut self.window[id as usize - self.first]);
        self.window[id as usize - self.first].done = true;
        let mut results = needs.results.iter().rev().peekable();
        let mut woken = Vec::new();
        for value in task.values() {
            match body[value] {
                Op::Load { .. } => {}
                Op::Store { vector, .. } => _ = self.storing.remove(&vector),
                _ if results.next_if_eq(&&value).is_some() => {
                    woken.append(&mut self.placer.values[value].waiting);
                }
                _ => {
                    self.placer.values.create(value, needs.temporaries > 0);
                    self.placer.promised += usize::from(needs.temporaries > 0);
                }
            }
        }
        let cluster = self.choose_cluster(&needs, from);
        self.placer.run(task, cluster, &needs.operands);
        self.placer.promised -= needs.temporaries;
        self.spare.push(needs);
        for waiter in woken {
            self.window[waiter as usize - self.first].missing -= 1;
            self.queue_if_complete(waiter);
        }
        while self.window.front().is_some_and(|needs| needs.done) {
            self.window.pop_front();
            self.first += 1;
        }
    }

    /// The cluster that can start soonest, with credit for each operand that it already holds.
    fn choose_cluster(&self, needs: &Needs, from: Cycle) -> usize {
        let Placer { values, clocks, strategy, .. } = &*self.placer;
        let mut held = smallvec::SmallVec::<[Cycle; 32]>::from_elem(0, clocks.len());
        for &(value, _) in needs.operands.iter().take(LEADING_OPERANDS) {
            for replica in values[value].replicas.iter().filter(|replica| replica.is_resident()) {
                held[usize::from(replica.reg.cluster)] += 1;
            }
        }
        let cost = |&cluster: &usize| {
            let absent = LEADING_OPERANDS as Cycle - held[cluster];
            (clocks[cluster].max(from) + absent * strategy.affinity, clocks[cluster])
        };
        (0..clocks.len()).min_by_key(cost).expect("a chip has a cluster")
    }
}
