//! Computes a function of overlapping windows once, on the whole array.
//!
//! The stack of `x[i..i + 8] ** 2` is that of `(x ** 2)[i..i + 8]`.

use f1c_dialects::array::Op;
use f1c_dialects::{Operation, Value};

use super::Stacker;

/// The most element-wise ops between a function's result and its window, which bounds the work.
const MAX_DISTANCE: usize = 5;

impl Stacker {
    /// The stack of `items`, if each is the same element-wise function of one window of an array.
    pub(super) fn stack_windows(&mut self, items: &[Value], depth: usize) -> Option<Value> {
        let Op::Mul { a, b } = self.body()[items[0]] else { return None };
        if [a, b].iter().any(|&x| self.new.elements(x).is_some()) {
            return None;
        }
        let (shape, size) = (self.shape(items[0]), self.body().ty(items[0]).size());
        let mut slices = Vec::with_capacity(items.len());
        for &item in items {
            let window = self.window(item, MAX_DISTANCE)?;
            let Op::Slice { x, start } = self.body()[window].clone() else { return None };
            if size * items.len() <= self.body().ty(x).size() {
                return None;
            }
            let x = self.of_whole(item, window, x, MAX_DISTANCE)?;
            slices.push(self.push(Op::Slice { x, start }, &shape));
        }
        self.stack(&slices, depth + 1)
    }

    /// The slice that the first operands of `value` lead to, within `reach` ops.
    fn window(&self, value: Value, reach: usize) -> Option<Value> {
        match &self.body()[value] {
            Op::Slice { .. } => Some(value),
            op => self.window(*op.operands().first()?, reach.checked_sub(1)?),
        }
    }

    /// `value` with `whole` in place of `window`, if it reads nothing else but single numbers.
    fn of_whole(
        &mut self,
        value: Value,
        window: Value,
        whole: Value,
        reach: usize,
    ) -> Option<Value> {
        let mut op = self.body()[value].clone();
        match op {
            _ if value == window => return Some(whole),
            Op::Constant { ref data } if data.len() == 1 => {}
            Op::Add { .. } | Op::Sub { .. } | Op::Mul { .. } | Op::Neg { .. } if reach > 0 => {
                let lifted = |x| self.of_whole(x, window, whole, reach - 1);
                let operands = op.operands().into_iter().map(lifted).collect::<Option<Vec<_>>>()?;
                let mut operands = operands.into_iter();
                op.map_operands(|_| operands.next().expect("each operand has a value"));
            }
            _ => return None,
        }
        Some(self.push(op, &self.shape(whole)))
    }
}
