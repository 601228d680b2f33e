//! List scheduling of clusters.
//!
//! A key switch is *ready* when all those that it depends on have run. Each step runs every ready
//! key switch of one hint. Any other op runs at once if that frees as much room as it takes, and
//! otherwise just before the key switch that needs it.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use cranelift_entity::{EntityRef, SecondaryMap};
use f1c_dialects::Value;
use f1c_target::interface::HintId;

use super::graph::Graph;

/// An order of all ops.
pub(super) struct Schedule {
    pub order: Vec<Value>,
    pub clusters: usize,
}

/// Schedules the ops between each two of `cuts` in turn. Within a cluster, `width` key switches
/// run before the ops that read them.
pub(super) fn schedule(graph: &Graph, cuts: &[usize], width: usize) -> Schedule {
    let state =
        |value| OpState { unread: graph.readers(value).count() as u32, ..OpState::default() };
    let mut scheduler = Scheduler {
        graph,
        width,
        block: 0..0,
        ops: graph.body.values().map(state).collect(),
        unscheduled: SecondaryMap::new(),
        ready: BTreeMap::new(),
        schedule: Schedule { order: Vec::with_capacity(graph.len()), clusters: 0 },
    };
    cuts.windows(2).for_each(|bounds| scheduler.run_block(bounds[0]..bounds[1]));
    scheduler.schedule
}

#[derive(Clone, Copy, Default)]
struct OpState {
    /// Operands that are a key switch yet to run, or that depend on one.
    waiting: u32,
    /// Readers yet to run.
    unread: u32,
    /// The most key switches on a path from here to the end of the block.
    height: u32,
    done: bool,
}

/// The ready key switches of one hint.
struct Cluster {
    members: Vec<Value>,
    first: Value,
    height: u32,
}

struct Scheduler<'a> {
    graph: &'a Graph<'a>,
    width: usize,
    block: Range<usize>,
    ops: Vec<OpState>,
    /// For each hint, the block's key switches that have not run.
    unscheduled: SecondaryMap<HintId, usize>,
    ready: BTreeMap<HintId, Cluster>,
    schedule: Schedule,
}

impl Scheduler<'_> {
    fn run_block(&mut self, block: Range<usize>) {
        self.block = block.clone();
        let (graph, values) = (self.graph, block.map(Value::new));
        let mut sources = Vec::new();
        for value in values.clone().rev() {
            if let Some(hint) = graph.hint(value) {
                self.unscheduled[hint] += 1;
                self.ops[value.index()].height += 1;
            }
            let OpState { height, .. } = self.ops[value.index()];
            for operand in graph.operands(value).filter(|x| self.block.contains(&x.index())) {
                self.ops[operand.index()].height = self.ops[operand.index()].height.max(height);
                self.ops[value.index()].waiting += 1;
            }
            sources.extend((self.ops[value.index()].waiting == 0).then_some(value));
        }
        self.unblock(sources);
        while let Some(cluster) = self.next_cluster() {
            self.run_cluster(cluster.members);
        }
        for value in values {
            if !self.ops[value.index()].done {
                self.run(value);
            }
        }
    }

    /// Takes note of ops that wait for nothing now, and of all that waited only for them.
    fn unblock(&mut self, mut free: Vec<Value>) {
        while let Some(value) = free.pop() {
            let Some(hint) = self.graph.hint(value) else {
                self.release_readers(value, &mut free);
                continue;
            };
            let empty = Cluster { members: Vec::new(), first: value, height: 0 };
            let cluster = self.ready.entry(hint).or_insert(empty);
            cluster.members.push(value);
            cluster.first = cluster.first.min(value);
            cluster.height = cluster.height.max(self.ops[value.index()].height);
        }
    }

    fn release_readers(&mut self, value: Value, free: &mut Vec<Value>) {
        for reader in self.graph.readers(value).filter(|x| self.block.contains(&x.index())) {
            let waiting = &mut self.ops[reader.index()].waiting;
            *waiting -= 1;
            free.extend((*waiting == 0).then_some(reader));
        }
    }

    /// A cluster that is the last of its hint loses nothing by going now. Failing that, the highest
    /// goes, so that chains which lag can catch up with those that wait.
    fn next_cluster(&mut self) -> Option<Cluster> {
        let priority = |&(&hint, cluster): &(&HintId, &Cluster)| {
            let is_last = cluster.members.len() == self.unscheduled[hint];
            (if is_last { u32::MAX } else { cluster.height }, Reverse(cluster.first))
        };
        let hint = *self.ready.iter().max_by_key(priority)?.0;
        let cluster = self.ready.remove(&hint)?;
        self.unscheduled[hint] -= cluster.members.len();
        Some(cluster)
    }

    fn run_cluster(&mut self, mut members: Vec<Value>) {
        self.schedule.clusters += 1;
        members.sort_unstable();
        for abreast in members.chunks(self.width) {
            abreast.iter().for_each(|&switch| self.run_operands(switch));
            abreast.iter().for_each(|&switch| self.run(switch));
            abreast.iter().for_each(|&switch| self.run_freeing_readers(switch));
        }
        let mut free = Vec::new();
        members.into_iter().for_each(|switch| self.release_readers(switch, &mut free));
        self.unblock(free);
    }

    fn run(&mut self, value: Value) {
        self.ops[value.index()].done = true;
        self.graph.operands(value).for_each(|operand| self.ops[operand.index()].unread -= 1);
        self.schedule.order.push(value);
    }

    /// Runs all that `root` depends on and that has not run.
    fn run_operands(&mut self, root: Value) {
        let (mut missing, mut visited) = (vec![root], 0);
        while let Some(&value) = missing.get(visited) {
            visited += 1;
            for operand in self.graph.operands(value) {
                if !std::mem::replace(&mut self.ops[operand.index()].done, true) {
                    missing.push(operand);
                }
            }
        }
        missing[1..].sort_unstable();
        missing[1..].iter().for_each(|&value| self.run(value));
    }

    /// Runs the readers of `root`, and theirs in turn, that take no more room than they free.
    fn run_freeing_readers(&mut self, root: Value) {
        let mut candidates: Vec<Value> = self.graph.readers(root).collect();
        while let Some(value) = candidates.pop() {
            if self.frees_room(value) {
                self.run(value);
                candidates.extend(self.graph.readers(value));
            }
        }
    }

    fn frees_room(&self, value: Value) -> bool {
        let (graph, state) = (self.graph, |value: Value| self.ops[value.index()]);
        let freed = graph.operands(value).filter(|&operand| state(operand).unread == 1);
        self.block.contains(&value.index())
            && !state(value).done
            && graph.hint(value).is_none()
            && graph.operands(value).all(|operand| state(operand).done)
            && freed.map(|operand| graph.size_limbs(operand)).sum::<usize>()
                >= graph.size_limbs(value)
    }
}
