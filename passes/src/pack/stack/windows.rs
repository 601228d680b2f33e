//! Stacks sums over overlapping windows, a term at a time.
//!
//! `[sum(x[i..i + 3]) for i in 0..k]` becomes `x[0..k] + x[1..k + 1] + x[2..k + 2]`.

use f1c_dialects::array::Op;
use f1c_dialects::{Operation, Value};

use super::Stacker;

/// The most terms of one window, and of all the windows of a stack. Each term becomes an op.
const MAX_WINDOW_TERMS: usize = 64;
const MAX_TERMS: usize = 1 << 16;

/// The most element-wise ops between a sum and its windows, which bounds the recursion.
const MAX_DISTANCE: usize = 4;

impl Stacker {
    /// The stack, of `shape`, of the sums of `items` along `axis`.
    pub(super) fn window_sums(
        &mut self,
        items: &[Value],
        axis: usize,
        shape: &[usize],
        depth: usize,
    ) -> Option<Value> {
        let len = self.shape(items[0])[axis];
        if len > MAX_WINDOW_TERMS.min(items.len()) || len * items.len() > MAX_TERMS {
            return None;
        }
        let mut sum = None;
        for index in 0..len {
            let terms = items.iter().map(|&item| self.at_index(item, axis, index, MAX_DISTANCE));
            let terms = terms.collect::<Option<Vec<_>>>()?;
            let x = self.stack(&terms, depth + 1)?;
            let b = self.push(Op::Reshape { x }, shape);
            sum = Some(sum.map_or(b, |a| self.push(Op::Add { a, b }, shape)));
        }
        sum
    }

    /// `value` at one `index` along `axis`, computed from slices that are at most `reach` ops away.
    fn at_index(&mut self, value: Value, axis: usize, index: usize, reach: usize) -> Option<Value> {
        let (mut op, mut shape) = (self.body()[value].clone(), self.shape(value));
        let (len, run) = (shape[axis], shape[axis + 1..].iter().product());
        shape[axis] = 1;
        match op {
            Op::Slice { ref mut start, .. } => start[axis] += index,
            Op::Constant { ref mut data } if data.len() > 1 => {
                *data = data.chunks(run).skip(index).step_by(len).flatten().copied().collect();
            }
            Op::Constant { .. } => {}
            Op::Add { .. } | Op::Sub { .. } | Op::Mul { .. } | Op::Neg { .. } if reach > 0 => {
                let terms =
                    op.operands().into_iter().map(|x| self.at_index(x, axis, index, reach - 1));
                let mut terms = terms.collect::<Option<Vec<_>>>()?.into_iter();
                op.map_operands(|_| terms.next().expect("each operand has a term"));
            }
            Op::Input { .. } => {
                let start = (0..shape.len()).map(|at| if at == axis { index } else { 0 });
                op = Op::Slice { x: value, start: start.collect() };
            }
            _ => return None,
        }
        Some(self.push(op, &shape))
    }
}
