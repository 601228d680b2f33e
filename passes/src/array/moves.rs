//! The folder's rules for ops that only move elements.
//!
//! None of them changes a `rotate`: each written rotation must run on the chip, with the hint that
//! its author meant.

use f1c_dialects::Value;
use f1c_dialects::array::Op;

use super::folder::Folder;

/// The most parts of a `concat` that are searched one by one, if they differ in length. The
/// limit keeps a loop over the items of a long list from taking quadratic time.
const MAX_SEARCHED_PARTS: usize = 64;

impl Folder<'_> {
    pub(super) fn simplified_move(&mut self, op: &Op, shape: &[usize]) -> Option<Value> {
        match *op {
            Op::Broadcast { x } | Op::Reshape { x } | Op::Slice { x, .. } | Op::Pad { x, .. }
                if self.shape(x) == shape =>
            {
                Some(x)
            }
            Op::Rotate { x, steps: 0 } => Some(x),
            Op::Concat { ref parts, .. } if parts.len() == 1 => Some(parts[0]),
            Op::Broadcast { x } if self.size(x) == shape.iter().product() => {
                Some(self.reshape(x, shape))
            }
            Op::Reshape { x } => match *self.op(x) {
                Op::Reshape { x } => Some(self.reshape(x, shape)),
                _ => None,
            },
            Op::Transpose { x, ref axes } => self.simplified_transpose(x, axes, shape),
            Op::Slice { x, ref start } => self.simplified_slice(x, start, shape),
            Op::Sum { x, axis } => self.reduction(x, axis, shape, Self::add),
            Op::Prod { x, axis } => self.reduction(x, axis, shape, Self::mul),
            _ => None,
        }
    }

    fn size(&self, value: Value) -> usize {
        self.new.body().ty(value).size()
    }

    pub(super) fn reshape(&mut self, x: Value, shape: &[usize]) -> Value {
        self.make(Op::Reshape { x }, shape)
    }

    fn simplified_transpose(&mut self, x: Value, axes: &[usize], shape: &[usize]) -> Option<Value> {
        // Moving only axes of length 1 leaves the elements in their order.
        let longer_axes = axes.iter().zip(shape).filter(|(_, n)| **n > 1).map(|(axis, _)| axis);
        if longer_axes.is_sorted() {
            return Some(self.reshape(x, shape));
        }
        let Op::Transpose { x, axes: inner } = self.op(x) else { return None };
        let op = Op::Transpose { x: *x, axes: axes.iter().map(|&axis| inner[axis]).collect() };
        Some(self.make(op, shape))
    }

    /// A slice of a slice is one slice, and a slice within one part of a `concat` reads that part.
    fn simplified_slice(&mut self, x: Value, start: &[usize], shape: &[usize]) -> Option<Value> {
        let mut start = start.to_vec();
        let x = match self.op(x) {
            Op::Slice { x, start: outer } => {
                start.iter_mut().zip(outer).for_each(|(inner, outer)| *inner += outer);
                *x
            }
            &Op::Concat { ref parts, axis } => {
                let length = |part: &Value| self.new.body().ty(*part).shape[axis];
                let (part, first) = if self.new.body().ty(x).shape[axis] == parts.len() {
                    (parts[start[axis]], start[axis])
                } else {
                    let starts = parts.iter().take(MAX_SEARCHED_PARTS).scan(0, |end, part| {
                        *end += length(part);
                        Some((*part, *end - length(part)))
                    });
                    starts.take_while(|&(_, first)| first <= start[axis]).last()?
                };
                start[axis] -= first;
                // One level only, so that a list grown in a loop makes no deep recursion.
                let is_whole = self.shape(part) == shape;
                let is_inside = start[axis] + shape[axis] <= length(&part);
                if !is_inside || (!is_whole && matches!(self.op(part), Op::Concat { .. })) {
                    return None;
                }
                part
            }
            _ => return None,
        };
        Some(self.make(Op::Slice { x, start }, shape))
    }

    /// A reduction over an axis of length 1, or over the items of a list, combines the items directly.
    fn reduction(
        &mut self,
        x: Value,
        axis: usize,
        shape: &[usize],
        combine: fn(&mut Self, Value, Value) -> Value,
    ) -> Option<Value> {
        let length = self.shape(x)[axis];
        let parts = match self.op(x) {
            _ if length == 1 => vec![x],
            Op::Concat { parts, axis: along } if *along == axis && parts.len() == length => {
                parts.clone()
            }
            _ => return None,
        };
        let items: Vec<_> = parts.into_iter().map(|part| self.reshape(part, shape)).collect();
        items.into_iter().reduce(|total, item| combine(self, total, item))
    }
}
