//! List-schedules tasks onto clusters, out of order within a window that the scratchpad bounds.
//!
//! A task is *admitted* in program order, once slots can be promised to its loads and to the
//! results that outlive it. So an admitted task can always run, and there is no deadlock.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use f1c_dialects::mem::Op;
use f1c_target::memory::VectorId;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::needs::{Needs, Operand, Surveyor};
use super::placer::Placer;
use super::tasks::Task;
use crate::schedule::machine::Cycle;

/// Operands beyond the first few of a task are evicted before it reads them, wherever it runs.
const LEADING_OPERANDS: usize = 8;

/// A task in the window.
struct Admitted {
    /// None once it is placed.
    needs: Option<Needs>,
    /// Operands whose producers are not yet placed.
    missing: usize,
}

/// Places every task. Of those that are ready, the one of the least `rank` goes first.
pub fn run(placer: &mut Placer, tasks: &[Task], rank: impl Fn(u32) -> u64) {
    let mut dispatcher = Dispatcher {
        placer,
        tasks,
        first: 0,
        now: 0,
        window: VecDeque::new(),
        next: None,
        surveyor: Surveyor::default(),
        woken: Vec::new(),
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
    /// When the last task that was picked could have had a cluster.
    now: Cycle,
    window: VecDeque<Admitted>,
    /// The needs of the task after the window, if it has been refused.
    next: Option<Needs>,
    surveyor: Surveyor,
    woken: Vec<u32>,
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
        let Placer { body, uses, machine, .. } = *self.placer;
        let needs =
            self.next.take().unwrap_or_else(|| self.surveyor.survey(body, uses, machine, task));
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
        self.placer.promised += needs.slots();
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
        for &value in &needs.results {
            self.placer.values.create(value, true).is_result = true;
        }
        let mut missing = 0;
        for operand in &needs.operands {
            let live = &mut self.placer.values[operand.value];
            if live.ready.is_none() {
                live.waiting.push(id as u32);
                missing += 1;
            }
        }
        self.window.push_back(Admitted { needs: Some(needs), missing });
        self.queue_if_complete(id as u32);
        true
    }

    /// Queues a task once all its producers are placed. It can start before its later operands
    /// land, since they come in one at a time.
    fn queue_if_complete(&mut self, id: u32) {
        let Admitted { needs: Some(needs), missing: 0 } = &self.window[id as usize - self.first]
        else {
            return;
        };
        let start = |(index, operand): (usize, &Operand)| {
            let ready = self.placer.values[operand.value].ready.expect("its producer is placed");
            let queued = index as Cycle * self.placer.strategy.operand_interval;
            ready.saturating_sub(queued.max(operand.depth))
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
        self.now = now;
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
        let needs = self.window[id as usize - self.first].needs.take().expect("it is placed once");
        let (share, strategy) = (self.share(from), &self.placer.strategy);
        let team = self.choose_team(&needs, from, share.clamp(1, strategy.max_team));
        self.placer.set_beat(share < strategy.beat_share);
        let has_room = needs.is_crowded;
        let mut results = needs.results.iter().rev().peekable();
        let mut woken = std::mem::take(&mut self.woken);
        for value in task.values() {
            match body[value] {
                Op::Load { .. } => {}
                Op::Store { vector, .. } => _ = self.storing.remove(&vector),
                _ if results.next_if_eq(&&value).is_some() => {
                    woken.append(&mut self.placer.values[value].waiting);
                }
                _ => {
                    self.placer.values.create(value, has_room);
                    self.placer.promised += usize::from(has_room);
                }
            }
        }
        self.placer.run(task, &team, &needs);
        self.placer.promised -= if needs.is_crowded { needs.temporaries } else { 0 };
        self.surveyor.recycle(needs);
        for waiter in woken.drain(..) {
            self.window[waiter as usize - self.first].missing -= 1;
            self.queue_if_complete(waiter);
        }
        self.woken = woken;
        while self.window.front().is_some_and(|task| task.needs.is_none()) {
            self.window.pop_front();
            self.first += 1;
        }
    }

    /// The task's share of the clusters that are free at `from`.
    fn share(&self, from: Cycle) -> usize {
        let Placer { clocks, machine, .. } = &*self.placer;
        if self.ready.len() >= clocks.len() {
            return 0;
        }
        let horizon = from.max(self.now) + 3 * machine.stream;
        let free = clocks.iter().filter(|&&clock| clock <= horizon).count();
        let soon = self.pending.iter().filter(|task| task.0.0 <= horizon);
        free / (self.ready.len() + soon.take(clocks.len()).count() + 1)
    }

    /// The `size` clusters that can start soonest, with credit for each operand that one holds.
    fn choose_team(&self, needs: &Needs, from: Cycle, size: usize) -> SmallVec<[usize; 16]> {
        let Placer { clocks, strategy, .. } = &*self.placer;
        let mut held = SmallVec::<[Cycle; 32]>::from_elem(0, clocks.len());
        for &Operand { value, .. } in needs.operands.iter().take(LEADING_OPERANDS) {
            for (_, replica) in self.placer.replicas(value) {
                let cluster = usize::from(replica.place);
                let lingers = replica.last_read + strategy.linger >= clocks[cluster].max(from);
                held[cluster] += Cycle::from(lingers);
            }
        }
        let cost = |&cluster: &usize| {
            let absent = (LEADING_OPERANDS as Cycle).saturating_sub(held[cluster]);
            (clocks[cluster].max(from) + absent * strategy.affinity, clocks[cluster])
        };
        if size == 1 {
            return (0..clocks.len()).min_by_key(cost).into_iter().collect();
        }
        let mut team: SmallVec<_> = (0..clocks.len()).collect();
        team.sort_by_key(cost);
        team.truncate(size);
        team
    }
}
