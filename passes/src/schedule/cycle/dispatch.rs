//! List-schedules tasks onto clusters, out of order within a window that the scratchpad bounds.
//!
//! A task is *admitted* in program order, once slots can be promised to its loads and to the
//! values that outlive it. So an admitted task can always run, and there is no deadlock.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use f1c_dialects::mem::Op;
use f1c_target::memory::VectorId;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::Program;
use super::cursor::Assignment;
use super::memory::Memory;
use super::needs::{Import, Needs, NeedsFinder};
use super::placer::Placer;
use super::schedule::Schedule;
use super::strategy::Strategy;
use super::tasks::{self, Task};
use super::timeline::Periodic;
use crate::schedule::machine::Cycle;

/// Only this many of a task's first imports, as many as F1 has registers, draw it to a cluster.
/// Later ones are evicted before it reads them, wherever it runs.
const LEADING_IMPORTS: usize = 8;

/// Clusters and tasks that are free within this many streams count as free now. A task that is
/// spread needs about that long to pass its first values on.
const SOON_STREAMS: Cycle = 3;

/// Places every task, and tells when the last store is complete.
pub fn run<'a>(
    program: Program<'a>,
    strategy: &'a Strategy,
    tasks: &'a [Task],
) -> (Schedule<'a>, Cycle) {
    let heights = strategy.longest_path_first.then(|| tasks::heights(program, tasks));
    let mut dispatcher = Dispatcher {
        program,
        strategy,
        tasks,
        window: Window::default(),
        queue: Queue { heights, ..Queue::default() },
        placer: Placer::default(),
        schedule: Schedule::new(program.machine, program.body.use_counts()),
        memory: Memory::new(program.body),
        fill_alignment: None,
    };
    loop {
        while dispatcher.admit() {}
        let first_free = *dispatcher.schedule.clocks.iter().min().expect("a chip has a cluster");
        let Some((id, from)) = dispatcher.queue.pop(first_free, strategy.look_ahead) else { break };
        dispatcher.place(id, from);
    }
    assert_eq!(dispatcher.window.first, tasks.len(), "an empty window admits any task");
    (dispatcher.schedule, dispatcher.memory.end)
}

/// A task in the window.
struct Admitted {
    /// None once it is placed.
    needs: Option<Needs>,
    /// Imports whose producers are not yet placed.
    missing: usize,
}

/// The admitted tasks, from the oldest that is not placed.
#[derive(Default)]
struct Window {
    first: usize,
    tasks: VecDeque<Admitted>,
    /// The needs of the task after them, if it has been refused.
    refused: Option<Needs>,
    finder: NeedsFinder,
    /// Slots that are promised to their temporaries.
    temporary_slots: usize,
    /// Vectors that they have yet to store to.
    storing: FxHashSet<VectorId>,
}

impl Window {
    fn task(&mut self, id: u32) -> &mut Admitted {
        &mut self.tasks[id as usize - self.first]
    }
}

/// The admitted tasks whose producers are placed.
#[derive(Default)]
struct Queue {
    /// If set, the highest ready task goes first, and else the oldest.
    heights: Option<Vec<Cycle>>,
    /// When the last task that was popped could have had a cluster.
    now: Cycle,
    /// By the cycle at which they could start.
    pending: BinaryHeap<Reverse<(Cycle, u32)>>,
    /// Those that could start about now: each one's height, number and start.
    ready: BinaryHeap<(Cycle, Reverse<u32>, Cycle)>,
}

impl Queue {
    /// The best task for a cluster that is free at `first_free`, and when it could start.
    fn pop(&mut self, first_free: Cycle, look_ahead: Cycle) -> Option<(u32, Cycle)> {
        self.now = first_free;
        if self.ready.is_empty() {
            let &Reverse((first_start, _)) = self.pending.peek()?;
            self.now = self.now.max(first_start);
        }
        while let Some(&Reverse((from, id))) = self.pending.peek()
            && from <= self.now + look_ahead
        {
            self.pending.pop();
            let height = self.heights.as_ref().map_or(0, |heights| heights[id as usize]);
            self.ready.push((height, Reverse(id), from));
        }
        self.ready.pop().map(|(_, Reverse(id), from)| (id, from))
    }

    /// The free clusters for each free task, counting one just popped that can start at `from`.
    fn clusters_per_task(&self, schedule: &Schedule, from: Cycle) -> usize {
        let clocks = &schedule.clocks;
        if self.ready.len() >= clocks.len() {
            return 0;
        }
        let soon = from.max(self.now) + SOON_STREAMS * schedule.machine.stream;
        let free_clusters = clocks.iter().filter(|&&clock| clock <= soon).count();
        let ready_soon = self.pending.iter().filter(|&&Reverse((start, _))| start <= soon);
        free_clusters / (1 + self.ready.len() + ready_soon.take(clocks.len()).count())
    }
}

struct Dispatcher<'a> {
    program: Program<'a>,
    strategy: &'a Strategy,
    tasks: &'a [Task],
    window: Window,
    queue: Queue,
    placer: Placer,
    schedule: Schedule<'a>,
    memory: Memory,
    /// That of the last task.
    fill_alignment: Option<Periodic>,
}

impl Dispatcher<'_> {
    fn promised_slots(&self) -> usize {
        self.schedule.values.promised_slots() + self.window.temporary_slots
    }

    /// Admits the next task, if it can.
    fn admit(&mut self) -> bool {
        let (program, promised) = (self.program, self.promised_slots());
        let Self { window, schedule, .. } = self;
        let id = window.first + window.tasks.len();
        let Some(&task) = self.tasks.get(id) else { return false };
        let needs = window.refused.take().unwrap_or_else(|| window.finder.find(program, task));
        let fits = promised + needs.slots() <= program.machine.slots() || window.tasks.is_empty();
        let awaits_store = |value| match program.body[value] {
            Op::Load { vector } | Op::Store { vector, .. } => window.storing.contains(&vector),
            Op::Compute(_) => false,
        };
        if !fits || (!window.storing.is_empty() && task.values().any(awaits_store)) {
            window.refused = Some(needs);
            return false;
        }
        window.temporary_slots += needs.temporary_slots();
        for value in task.values() {
            match program.body[value] {
                Op::Load { vector } => {
                    schedule.values.create(value, true);
                    self.memory.load(schedule, value, vector);
                }
                Op::Store { vector, .. } => _ = window.storing.insert(vector),
                Op::Compute(_) => {}
            }
        }
        for &value in &needs.exports {
            schedule.values.create(value, true).outlives_task = true;
        }
        let mut missing = 0;
        for import in &needs.imports {
            let live = &mut schedule.values[import.value];
            if live.ready.is_none() {
                live.waiting.push(id as u32);
                missing += 1;
            }
        }
        window.tasks.push_back(Admitted { needs: Some(needs), missing });
        self.queue_if_complete(id as u32);
        true
    }

    /// Queues a task once all its producers are placed. It can start before its later imports
    /// land, since they come in one at a time.
    fn queue_if_complete(&mut self, id: u32) {
        let Admitted { needs: Some(needs), missing: 0 } = self.window.task(id) else { return };
        let start = |(index, import): (usize, &Import)| {
            let ready = self.schedule.values[import.value].ready.expect("its producer is placed");
            let behind_others = index as Cycle * self.strategy.operand_interval;
            ready.saturating_sub(behind_others.max(import.depth))
        };
        let from = needs.imports.iter().enumerate().map(start).max().unwrap_or(0);
        self.queue.pending.push(Reverse((from, id)));
    }

    fn place(&mut self, id: u32, from: Cycle) {
        let (program, strategy, task) = (self.program, self.strategy, self.tasks[id as usize]);
        let needs = self.window.task(id).needs.take().expect("it is placed once");
        let available = self.queue.clusters_per_task(&self.schedule, from);
        let clusters =
            self.choose_clusters(&needs, from, available.clamp(1, strategy.max_clusters));
        self.align_fills(available < strategy.align_below_clusters);
        let waiting = self.start(task, &needs);
        let assignment = Assignment {
            program,
            strategy,
            task,
            clusters: &clusters,
            fill_alignment: self.fill_alignment,
            may_speculate: !needs.spills_temporaries
                && self.promised_slots() <= program.machine.slots(),
        };
        self.placer.run(&mut self.schedule, &mut self.memory, &assignment);
        self.window.temporary_slots -= needs.temporary_slots();
        self.window.finder.recycle(needs);
        for waiter in waiting {
            self.window.task(waiter).missing -= 1;
            self.queue_if_complete(waiter);
        }
        while self.window.tasks.pop_front_if(|task| task.needs.is_none()).is_some() {
            self.window.first += 1;
        }
    }

    /// Readies the values of a task for the placer, and returns the tasks that wait for them.
    fn start(&mut self, task: Task, needs: &Needs) -> SmallVec<[u32; 16]> {
        let values = &mut self.schedule.values;
        let (mut exports, mut waiting) = (needs.exports.iter().rev().peekable(), SmallVec::new());
        for value in task.values() {
            match self.program.body[value] {
                Op::Load { .. } => {}
                Op::Store { vector, .. } => _ = self.window.storing.remove(&vector),
                Op::Compute(_) if exports.next_if_eq(&&value).is_some() => {
                    waiting.extend(values[value].waiting.drain(..));
                }
                Op::Compute(_) => _ = values.create(value, needs.spills_temporaries),
            }
        }
        needs.imports.iter().for_each(|import| values[import.value].depth = 0);
        waiting
    }

    /// Aligned fills start only at multiples of a stream's length, so that they leave no gaps too
    /// short to use, and they have a register bank to themselves.
    fn align_fills(&mut self, aligns: bool) {
        if self.fill_alignment.is_some() != aligns {
            let machine = self.program.machine;
            self.fill_alignment = aligns.then(|| Periodic::new(machine.stream));
            for cluster in &mut self.schedule.clusters {
                cluster.reserve_bank_for_fills(machine, aligns);
            }
        }
    }

    /// The `count` clusters that can start soonest, with credit for each import that one holds.
    fn choose_clusters(&self, needs: &Needs, from: Cycle, count: usize) -> SmallVec<[usize; 16]> {
        let (clocks, strategy) = (&self.schedule.clocks, self.strategy);
        let mut held = SmallVec::<[Cycle; 32]>::from_elem(0, clocks.len());
        for import in needs.imports.iter().take(LEADING_IMPORTS) {
            for (_, replica) in self.schedule.replicas_of(import.value) {
                let cluster = usize::from(replica.place);
                let start = clocks[cluster].max(from);
                held[cluster] += Cycle::from(replica.last_read + strategy.reuse_cycles >= start);
            }
        }
        let cost = |&cluster: &usize| {
            let absent = (LEADING_IMPORTS as Cycle).saturating_sub(held[cluster]);
            (clocks[cluster].max(from) + absent * strategy.affinity, clocks[cluster])
        };
        if count == 1 {
            return (0..clocks.len()).min_by_key(cost).into_iter().collect();
        }
        let mut clusters: SmallVec<_> = (0..clocks.len()).collect();
        clusters.sort_by_key(cost);
        clusters.truncate(count);
        clusters
    }
}
