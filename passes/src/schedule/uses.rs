//! Where each value is read next, which every eviction policy here asks.

use cranelift_entity::EntityRef;
use f1c_dialects::{Body, Dialect, Operation, Value};

/// The position of a use that never comes.
pub const NEVER: u32 = u32::MAX;

/// The chain of each value's uses, by the positions of ops.
pub struct NextUses {
    first: Vec<u32>,
    after: Vec<[u32; 2]>,
}

impl NextUses {
    /// Links the uses by the ops for which `counts` holds.
    pub fn new<D: Dialect>(body: &Body<D>, counts: impl Fn(&D::Op) -> bool) -> Self {
        let mut first = vec![NEVER; body.len()];
        let mut after = vec![[NEVER; 2]; body.len()];
        for (user, op) in body.iter().rev().filter(|(_, op)| counts(op)) {
            let operands = op.operands();
            for (next, operand) in after[user.index()].iter_mut().zip(&operands) {
                *next = first[operand.index()];
            }
            operands.iter().for_each(|operand| first[operand.index()] = user.as_u32());
        }
        Self { first, after }
    }

    /// The first op that reads `value`.
    pub fn first(&self, value: Value) -> u32 {
        self.first[value.index()]
    }

    /// For each operand of `user`, the next later op that reads it.
    pub fn after(&self, user: Value) -> [u32; 2] {
        self.after[user.index()]
    }

    /// The next op after `user`, whose op is `op`, that reads its operand `value`.
    #[inline]
    pub fn next<O: Operation>(&self, user: Value, op: &O, value: Value) -> u32 {
        self.after(user)[usize::from(op.operands()[0] != value)]
    }

    /// The distinct operands of `op`, the op of `user`, each with its next use.
    #[inline]
    pub fn operands<O: Operation>(
        &self,
        user: Value,
        op: &O,
    ) -> impl Iterator<Item = (Value, u32)> + use<O> {
        let (operands, after) = (op.operands(), self.after(user));
        let first = operands.first().map(|&operand| (operand, after[0]));
        let second = operands.get(1).filter(|&&second| second != operands[0]);
        first.into_iter().chain(second.map(|&operand| (operand, after[1])))
    }
}
