//! What each op becomes when its items are stacked on a new first axis.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Kind, Op};
use f1c_dialects::{Operation, Value};
use rustc_hash::FxHashSet;

use super::Stacker;
use crate::pack::spelling::linear::FEWEST_SLICES;

/// Deeper items are left as they are, which bounds the recursion.
const MAX_DEPTH: usize = 100;

/// The most elements in a stack, which bounds the copies of its constants.
const MAX_ELEMENTS: usize = 1 << 24;

fn prepended(first: usize, rest: &[usize]) -> Vec<usize> {
    [&[first], rest].concat()
}

impl Stacker {
    /// An array whose `i`-th row is `items[i]`, if they are alike.
    pub(super) fn stack(&mut self, items: &[Value], depth: usize) -> Option<Value> {
        if let Some(&known) = self.stacks.get(items) {
            return known;
        }
        let (ty, structure) = (self.body().ty(items[0]), self.structures[items[0].index()]);
        let has_type = |x: &Value| self.body().ty(*x) == ty;
        let is_alike = items.iter().all(|x| self.structures[x.index()] == structure);
        let largest =
            if self.may_be_large(items[0], depth) { usize::MAX } else { self.largest_item };
        let largest = largest.min(MAX_ELEMENTS / items.len());
        let suits = (1..=largest).contains(&ty.size()) && ty.kind != Kind::Bit;
        let possible = suits && depth < MAX_DEPTH && items.iter().all(has_type);
        let mut stack = (possible && is_alike)
            .then(|| self.stack_windows(items, depth).or_else(|| self.stack_alike(items, depth)))
            .flatten();
        if possible && depth > 0 {
            stack = stack.or_else(|| self.listed(items));
        }
        self.stacks.insert(items.to_vec(), stack);
        stack
    }

    /// Whether `item` gains from stacking though it fills a ciphertext: as an operand of a small item
    /// that its author has not packed with rotations, or as a product of repeated vectors.
    fn may_be_large(&self, item: Value, depth: usize) -> bool {
        let body = self.body();
        let is_repeated =
            |x: Value| matches!(body[x], Op::Broadcast { x } if body.ty(x).size() > 1);
        match body[item] {
            Op::Rotate { .. } => false,
            Op::Mul { a, b } if is_repeated(a) && is_repeated(b) => true,
            _ => depth > 0,
        }
    }

    /// `items` as a list, if they are linear in slices of a few arrays, so that the list will become one op.
    fn listed(&mut self, items: &[Value]) -> Option<Value> {
        let (item_shape, is_slice) =
            (self.shape(items[0]), matches!(self.body()[items[0]], Op::Slice { .. }));
        if !is_slice && self.body().ty(items[0]).size() > self.largest_item {
            return None;
        }
        let arrays = items.iter().map(|item| self.sliced[item.index()]);
        let arrays = arrays.collect::<Option<FxHashSet<_>>>()?;
        (FEWEST_SLICES * arrays.len() <= items.len().max(FEWEST_SLICES)).then(|| {
            let row = prepended(1, &item_shape);
            let parts = items.iter().map(|&x| self.push(Op::Reshape { x }, &row)).collect();
            self.push(Op::Concat { parts, axis: 0 }, &prepended(items.len(), &item_shape))
        })
    }

    fn stack_alike(&mut self, items: &[Value], depth: usize) -> Option<Value> {
        let (first, item_shape) = (items[0], self.shape(items[0]));
        let (shape, mut op) = (prepended(items.len(), &item_shape), self.body()[first].clone());
        if is_uniform(items) {
            return Some(self.push(Op::Broadcast { x: first }, &shape));
        }
        let columns = self.columns(items)?;
        match op {
            Op::Constant { .. } => return self.constants(items, &shape),
            Op::Slice { x, .. } if is_uniform(&columns[0]) => return self.slices(x, items),
            _ if !items.iter().all(|&item| self.differs_only_in_operands(item, first)) => {
                return None;
            }
            Op::Matmul { .. } => return self.products(&columns, &shape, depth),
            Op::Add { .. } | Op::Sub { .. } | Op::Mul { .. } | Op::Neg { .. } => {}
            Op::Reshape { .. } | Op::Broadcast { .. } | Op::Rotate { .. } | Op::Bound { .. } => {}
            Op::Sum { ref mut axis, .. }
            | Op::Prod { ref mut axis, .. }
            | Op::Concat { ref mut axis, .. } => *axis += 1,
            Op::Slice { ref mut start, .. } | Op::Pad { ref mut start, .. } => start.insert(0, 0),
            Op::Transpose { ref mut axes, .. } => {
                *axes = [0].into_iter().chain(axes.iter().map(|axis| axis + 1)).collect();
            }
            _ => return None,
        }
        let stacks = columns.iter().map(|column| self.stack(column, depth + 1));
        let mut operands = stacks.collect::<Option<Vec<_>>>()?;
        if let Op::Broadcast { .. } = op {
            let mut aligned = self.shape(operands[0]);
            aligned.splice(1..1, std::iter::repeat_n(1, shape.len() - aligned.len()));
            operands[0] = self.push(Op::Reshape { x: operands[0] }, &aligned);
        }
        if matches!(op, Op::Add { .. } | Op::Mul { .. }) {
            operands.sort_by_key(|&x| (self.new.elements(x).is_some(), x));
        }
        let mut operands = operands.into_iter();
        op.map_operands(|_| operands.next().expect("each operand has a stack"));
        Some(self.push(op, &shape))
    }

    /// For each operand, its value in each item.
    fn columns(&self, items: &[Value]) -> Option<Vec<Vec<Value>>> {
        let mut rows: Vec<_> = items.iter().map(|&item| self.operands(item)).collect();
        let is_ambiguous = |(item, row): (&Value, &Vec<Value>)| {
            matches!(self.body()[*item], Op::Add { .. } | Op::Mul { .. })
                && self.structures[row[0].index()] == self.structures[row[1].index()]
        };
        if items.iter().zip(&rows).all(is_ambiguous) {
            let [straight, crossed] = [0, 1].map(|first| self.oriented(rows.clone(), first));
            rows = if straight.0 <= crossed.0 { straight.1 } else { crossed.1 };
        }
        (0..rows[0].len()).map(|at| rows.iter().map(|row| row.get(at).copied()).collect()).collect()
    }

    /// `pairs` of like operands, each turned so that the slices of the first advance as evenly as
    /// they can from operand `first` of the first pair. Also counts the times that they do not.
    fn oriented(&self, mut pairs: Vec<Vec<Value>>, first: usize) -> (usize, Vec<Vec<Value>>) {
        pairs[0].swap(0, first);
        let position = |x: Value| self.positions[x.index()];
        let (mut last, mut step, mut breaks) = (position(pairs[0][0]), 0, 0);
        for pair in &mut pairs[1..] {
            pair.sort_by_key(|&x| position(x).abs_diff(last.wrapping_add(step)));
            let own = position(pair[0]).wrapping_sub(last);
            (last, step, breaks) = (position(pair[0]), own, breaks + usize::from(own != step));
        }
        (breaks, pairs)
    }

    fn differs_only_in_operands(&self, a: Value, b: Value) -> bool {
        let [a, b] = [a, b].map(|value| {
            let mut op = self.body()[value].clone();
            op.map_operands(|_| Value::new(0));
            op
        });
        a == b
    }

    fn constants(&mut self, items: &[Value], shape: &[usize]) -> Option<Value> {
        let (size, mut data) = (self.body().ty(items[0]).size(), Vec::new());
        for &item in items {
            data.extend(self.new.elements(item)?.iter().cycle().take(size));
        }
        let value = self.new.constant(data.into(), shape, self.loc);
        Some(self.with_structure(value))
    }

    /// The stack of products by `@`, of which one operand must be a vector that varies.
    fn products(&mut self, columns: &[Vec<Value>], shape: &[usize], depth: usize) -> Option<Value> {
        let [lefts, rights] = columns else { return None };
        let rank = |column: &[Value]| self.shape(column[0]).len();
        let op = match (rank(lefts), rank(rights)) {
            (1, _) if is_uniform(rights) => {
                Op::Matmul { a: self.stack(lefts, depth + 1)?, b: rights[0] }
            }
            (rank, 1) if is_uniform(lefts) => {
                let turned: Vec<_> = self.shape(lefts[0]).into_iter().rev().collect();
                let transpose = Op::Transpose { x: lefts[0], axes: (0..rank).rev().collect() };
                Op::Matmul { a: self.stack(rights, depth + 1)?, b: self.push(transpose, &turned) }
            }
            (1, 1) => {
                let (a, b) = (self.stack(lefts, depth + 1)?, self.stack(rights, depth + 1)?);
                Op::Sum { x: self.push(Op::Mul { a, b }, &self.shape(a)), axis: 1 }
            }
            _ => return None,
        };
        Some(self.push(op, shape))
    }
}

fn is_uniform<T: PartialEq>(items: &[T]) -> bool {
    items.iter().all(|item| *item == items[0])
}
