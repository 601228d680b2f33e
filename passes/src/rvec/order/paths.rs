//! What the dependences among polynomial ops say about the order.

use cranelift_entity::EntityRef;
use f1c_dialects::poly::{Basis, Op, Poly};
use f1c_dialects::{Body, Operation};

/// For each conversion, the limbs made by all that have as many conversions before them. Those
/// can run side by side.
pub(super) fn parallel_limbs(body: &Body<Poly>, needed: &[Basis]) -> Vec<u32> {
    let (mut depths, mut limbs) = (Vec::<u32>::with_capacity(body.len()), vec![0u32]);
    for (value, op) in body.iter() {
        let mut depth = op.operands().iter().map(|x| depths[x.index()]).max().unwrap_or(0);
        if let Op::Convert { .. } = op {
            depth += 1;
            limbs.resize(limbs.len().max(depth as usize + 1), 0);
            limbs[depth as usize] += needed[value.index()].len() as u32;
        }
        depths.push(depth);
    }
    depths.into_iter().map(|depth| limbs[depth as usize]).collect()
}

/// Whether each op is on a path that is within one transform of the longest.
pub(super) fn critical(body: &Body<Poly>) -> Vec<bool> {
    let length =
        |op: &Op| u32::from(matches!(op, Op::Ntt { .. } | Op::Intt { .. } | Op::Aut { .. }));
    let mut until = Vec::<u32>::with_capacity(body.len());
    for (_, op) in body.iter() {
        until.push(length(op) + op.operands().iter().map(|x| until[x.index()]).max().unwrap_or(0));
    }
    let mut after = vec![0; body.len()];
    for (value, op) in body.iter().rev() {
        let rest = after[value.index()] + length(op);
        op.operands().iter().for_each(|x| after[x.index()] = after[x.index()].max(rest));
    }
    let longest = until.iter().copied().max().unwrap_or(0);
    until.iter().zip(after).map(|(until, after)| until + after + 1 >= longest).collect()
}
