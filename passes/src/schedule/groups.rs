//! Finds *groups*: nearby instructions that are worth keeping in one cluster.

use f1c_dialects::{Body, Dialect, Value};
use f1c_target::isa::UnitKind;
use petgraph::unionfind::UnionFind;

use super::ops::{VectorOp, instructions};
use super::uses::{NEVER, NextUses};

/// An op joins a producer at most this many instructions before it. An older result has probably
/// lost its register by then.
const PRODUCER_DISTANCE: usize = 16;

/// Products that share a factor are joined if they are at most this many instructions apart: a
/// product and a sum for each of a ciphertext's two polynomials.
const SHARED_FACTOR_DISTANCE: usize = 4;

/// For each op, a number that it shares with its group.
pub fn find<D: Dialect<Op: VectorOp>>(body: &Body<D>, uses: &NextUses) -> Vec<u32> {
    let mut groups = UnionFind::<u32>::new(body.len());
    // A ring of the latest instructions.
    let mut recent = [Value::from_u32(0); PRODUCER_DISTANCE];
    for (count, (value, op)) in instructions(body).enumerate() {
        let oldest = recent[count % PRODUCER_DISTANCE];
        for (operand, next) in uses.operands(value, op).filter(|&(operand, _)| operand >= oldest) {
            let is_only_use = next == NEVER && uses.first(operand) == value.as_u32();
            let joins = match (body[operand].compute(), op.compute()) {
                (Some(producer), Some(reader)) => is_only_use || producer.modulus == reader.modulus,
                (producer, _) => producer.is_some(),
            };
            if joins {
                groups.union(operand.as_u32(), value.as_u32());
            }
        }
        let distances = 1..=SHARED_FACTOR_DISTANCE.min(count);
        let before = distances.map(|distance| recent[(count - distance) % PRODUCER_DISTANCE]);
        if let Some(other) = shares_with(body, op, before) {
            groups.union(other.as_u32(), value.as_u32());
        }
        recent[count % PRODUCER_DISTANCE] = value;
    }
    groups.into_labeling()
}

/// The op just `before` whose operand `op` reads too, as interleaved sums of products do.
fn shares_with<D: Dialect<Op: VectorOp>>(
    body: &Body<D>,
    op: &D::Op,
    before: impl Iterator<Item = Value>,
) -> Option<Value> {
    let shares = |&other: &Value| body[other].reads().iter().any(|x| op.reads().contains(x));
    let is_on = |value: Value, unit| body[value].unit() == Some(unit);
    match op.unit() {
        None => before.take(1).find(shares),
        Some(UnitKind::Mul) => before
            .take_while(|&other| is_on(other, UnitKind::Mul) || is_on(other, UnitKind::Add))
            .find(|other| is_on(*other, UnitKind::Mul) && shares(other)),
        Some(_) => None,
    }
}
