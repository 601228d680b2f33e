//! Stacks slices of one array whose starts advance as the counters of nested loops do.
//!
//! The slices must not overlap, though they may repeat. The stack is then a plain view of the array,
//! and the client lays out no more than it would for that view written by hand.

use f1c_dialects::Value;
use f1c_dialects::array::Op;

use super::Stacker;

/// One loop. Each of its `count` turns moves the slice by `step` along `axis`, if it has one.
#[derive(Clone, Copy)]
struct Counter {
    count: usize,
    axis: Option<usize>,
    step: usize,
}

/// The loops that give `starts`, the outermost first.
fn counters(mut starts: Vec<&[usize]>) -> Option<Vec<Counter>> {
    let mut counters = Vec::<Counter>::new();
    while let [first, second, ..] = starts[..] {
        let axis = first.iter().zip(second).position(|(a, b)| a != b);
        let step = axis.map_or(Some(0), |axis| second[axis].checked_sub(first[axis]))?;
        let follows = |pair: &[&[usize]]| {
            let moved = |at: usize| pair[0][at] + if Some(at) == axis { step } else { 0 };
            (0..first.len()).all(|at| pair[1][at] == moved(at))
        };
        let count = 1 + starts.windows(2).take_while(|pair| follows(pair)).count();
        let is_run = |run: &[&[usize]]| run.len() == count && run.windows(2).all(follows);
        let is_taken = axis.is_some() && counters.iter().any(|inner| inner.axis == axis);
        if count == 1 || is_taken || !starts.chunks(count).all(is_run) {
            return None;
        }
        counters.insert(0, Counter { count, axis, step });
        starts = starts.into_iter().step_by(count).collect();
    }
    Some(counters)
}

impl Stacker {
    /// The stack of `items`, which are slices of `x`.
    pub(super) fn slices(&mut self, x: Value, items: &[Value]) -> Option<Value> {
        let start_of = |&item: &Value| match &self.body()[item] {
            Op::Slice { start, .. } => Some(&start[..]),
            _ => None,
        };
        let starts = items.iter().map(start_of).collect::<Option<Vec<_>>>()?;
        let (start, item_shape) = (starts[0].to_vec(), self.shape(items[0]));
        let counters = counters(starts)?;
        if counters
            .iter()
            .any(|counter| counter.axis.is_some_and(|at| counter.step < item_shape[at]))
        {
            return None;
        }
        let blocks = self.blocks(x, start, &item_shape, &counters);
        let moving = counters.iter().filter_map(|counter| counter.axis);
        let still =
            (0..item_shape.len()).filter(|&axis| !moving.clone().any(|other| other == axis));
        let turns = moving.clone().chain(still).map(|axis| 2 * axis);
        let axes: Vec<_> = turns.chain((0..item_shape.len()).map(|axis| 2 * axis + 1)).collect();
        let block_shape = self.shape(blocks);
        let turned: Vec<_> = axes.iter().map(|&axis| block_shape[axis]).collect();
        let x = self.push(Op::Transpose { x: blocks, axes }, &turned);
        let with_item_shape = |outer: Vec<usize>| [outer, item_shape.clone()].concat();
        let distinct = counters.iter().map(|c| if c.axis.is_some() { c.count } else { 1 });
        let x = self.push(Op::Reshape { x }, &with_item_shape(distinct.collect()));
        let counts = counters.iter().map(|counter| counter.count);
        let x = self.push(Op::Broadcast { x }, &with_item_shape(counts.collect()));
        Some(self.push(Op::Reshape { x }, &with_item_shape(vec![items.len()])))
    }

    /// All the slices. Each axis of `x` becomes two: which slice, and where in that slice.
    fn blocks(
        &mut self,
        x: Value,
        start: Vec<usize>,
        item_shape: &[usize],
        counters: &[Counter],
    ) -> Value {
        let along = |axis: usize| {
            let counter = counters.iter().find(|counter| counter.axis == Some(axis));
            counter.map_or([1, item_shape[axis]], |counter| [counter.count, counter.step])
        };
        let split: Vec<_> = (0..item_shape.len()).map(along).collect();
        let whole: Vec<_> = split.iter().map(|[count, step]| count * step).collect();
        let room = self.shape(x).into_iter().zip(&start).map(|(len, start)| len - start);
        let present: Vec<_> = room.zip(&whole).map(|(room, &whole)| room.min(whole)).collect();
        let x = self.push(Op::Slice { x, start }, &present);
        let x = self.push(Op::Pad { x, start: vec![0; item_shape.len()] }, &whole);
        let x = self.push(Op::Reshape { x }, split.as_flattened());
        let kept: Vec<_> =
            split.iter().zip(item_shape).flat_map(|(own, &len)| [own[0], len]).collect();
        self.push(Op::Slice { x, start: vec![0; kept.len()] }, &kept)
    }
}
