//! Which limbs of each polynomial an output depends on.

use cranelift_entity::EntityRef;
use f1c_dialects::poly::{Basis, Op, Poly};
use f1c_dialects::{Body, Operation};

/// The needed limbs of each value, by index; for an output, those that it stores.
pub(crate) fn needed_limbs(body: &Body<Poly>) -> Vec<Basis> {
    let mut needed = vec![Basis::EMPTY; body.len()];
    for (value, op) in body.iter().rev() {
        if let Op::Output { limbs, .. } = *op {
            needed[value.index()] = Basis::first(limbs);
        }
        let own = needed[value.index()];
        let reads_all = matches!(op, Op::Convert { .. }) && !own.is_empty();
        for operand in op.operands() {
            let basis = body.ty(operand).basis;
            let read = if reads_all { basis } else { basis & own };
            needed[operand.index()] = needed[operand.index()] | read;
        }
    }
    needed
}
