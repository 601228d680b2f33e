//! Where each value is read next, which every eviction policy here asks.

use cranelift_entity::EntityRef;
use f1c_dialects::{Body, Dialect, Value};
use f1c_target::isa::MAX_OPERANDS;

use super::ops::VectorOp;

/// The position of a use that never comes.
pub const NEVER: u32 = u32::MAX;

/// The chain of each value's uses, by the positions of ops.
pub struct NextUses {
    first: Vec<u32>,
    after: Vec<[u32; MAX_OPERANDS]>,
}

impl NextUses {
    /// Links the uses by the ops for which `counts` holds.
    pub fn new<D: Dialect<Op: VectorOp>>(body: &Body<D>, counts: impl Fn(&D::Op) -> bool) -> Self {
        let mut first = vec![NEVER; body.len()];
        let mut after = vec![[NEVER; MAX_OPERANDS]; body.len()];
        for (user, op) in body.iter().rev().filter(|(_, op)| counts(op)) {
            for (next, operand) in after[user.index()].iter_mut().zip(op.reads()) {
                *next = first[operand.index()];
            }
            op.reads().iter().for_each(|operand| first[operand.index()] = user.as_u32());
        }
        Self { first, after }
    }

    /// The first op that reads `value`.
    pub fn first(&self, value: Value) -> u32 {
        self.first[value.index()]
    }

    /// For each operand of `user`, the next later op that reads it.
    pub fn after(&self, user: Value) -> [u32; MAX_OPERANDS] {
        self.after[user.index()]
    }

    /// The next op after `user`, whose op is `op`, that reads its operand `value`.
    #[inline]
    pub fn next(&self, user: Value, op: &impl VectorOp, value: Value) -> u32 {
        let index = op.reads().iter().position(|&operand| operand == value);
        self.after(user)[index.expect("the op reads the value")]
    }

    /// The distinct operands of `op`, the op of `user`, each with its next use.
    #[inline]
    pub fn operands<'a, O: VectorOp>(
        &self,
        user: Value,
        op: &'a O,
    ) -> impl Iterator<Item = (Value, u32)> + use<'a, O> {
        let (operands, after) = (op.reads(), self.after(user));
        let is_first =
            move |&index: &usize| (0..index).all(|other| operands[other] != operands[index]);
        (0..operands.len()).filter(is_first).map(move |index| (operands[index], after[index]))
    }
}
