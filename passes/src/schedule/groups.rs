//! Finds *groups*: nearby instructions that are worth keeping in one cluster.

use f1c_dialects::{Body, Dialect, Operation, Value, mem, rvec};
use f1c_target::isa::UnitKind;
use f1c_target::params::ModulusId;
use petgraph::unionfind::UnionFind;

use super::uses::{NEVER, NextUses};

/// An op joins a producer at most this many instructions before it.
const NEAR: usize = 16;
/// Products that share a factor are joined if they are at most this many instructions apart.
const SHARING: usize = 4;

/// What an op is to the schedulers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Source,
    Sink,
    Compute(UnitKind, ModulusId),
}

/// An op of `rvec` or `mem`.
pub trait Instruction: Operation {
    fn role(&self) -> Role;
}

macro_rules! instruction {
    ($dialect:ident, $source:ident, $sink:ident) => {
        impl Instruction for $dialect::Op {
            #[inline]
            fn role(&self) -> Role {
                match *self {
                    Self::$source { .. } => Role::Source,
                    Self::$sink { .. } => Role::Sink,
                    Self::Add { modulus, .. }
                    | Self::Sub { modulus, .. }
                    | Self::AddImm { modulus, .. } => Role::Compute(UnitKind::Add, modulus),
                    Self::Mul { modulus, .. } | Self::MulImm { modulus, .. } => {
                        Role::Compute(UnitKind::Mul, modulus)
                    }
                    Self::Ntt { modulus, .. } | Self::Intt { modulus, .. } => {
                        Role::Compute(UnitKind::Ntt, modulus)
                    }
                    Self::Aut { modulus, .. } => Role::Compute(UnitKind::Aut, modulus),
                }
            }
        }
    };
}
instruction!(rvec, Input, Output);
instruction!(mem, Load, Store);

/// The ops that are not sources, in order.
pub fn instructions<D: Dialect<Op: Instruction>>(
    body: &Body<D>,
) -> impl DoubleEndedIterator<Item = (Value, &D::Op)> {
    body.iter().filter(|(_, op)| op.role() != Role::Source)
}

/// For each op, a number that it shares with its group.
pub fn find<D: Dialect<Op: Instruction>>(body: &Body<D>, uses: &NextUses) -> Vec<u32> {
    let mut groups = UnionFind::<u32>::new(body.len());
    let mut recent = [Value::from_u32(0); NEAR];
    for (count, (value, op)) in instructions(body).enumerate() {
        let nearest = recent[count % NEAR];
        for (operand, next) in uses.operands(value, op).filter(|&(operand, _)| operand >= nearest) {
            let only_use = next == NEVER && uses.first(operand) == value.as_u32();
            let joins = match (body[operand].role(), op.role()) {
                (Role::Compute(_, made_in), Role::Compute(_, modulus)) => {
                    only_use || made_in == modulus
                }
                (producer, _) => producer != Role::Source,
            };
            if joins {
                groups.union(operand.as_u32(), value.as_u32());
            }
        }
        let before = (1..=SHARING.min(count)).map(|back| recent[(count - back) % NEAR]);
        if let Some(other) = shares_with(body, op, before) {
            groups.union(other.as_u32(), value.as_u32());
        }
        recent[count % NEAR] = value;
    }
    groups.into_labeling()
}

/// The op just `before` whose operand `op` reads too, as interleaved sums of products do.
fn shares_with<D: Dialect<Op: Instruction>>(
    body: &Body<D>,
    op: &D::Op,
    before: impl Iterator<Item = Value>,
) -> Option<Value> {
    let shares = |&other: &Value| body[other].operands().iter().any(|x| op.operands().contains(x));
    let is_on =
        |value: Value, unit| matches!(body[value].role(), Role::Compute(kind, _) if kind == unit);
    match op.role() {
        Role::Sink => before.take(1).find(shares),
        Role::Compute(UnitKind::Mul, _) => before
            .take_while(|&other| is_on(other, UnitKind::Mul) || is_on(other, UnitKind::Add))
            .find(|other| is_on(*other, UnitKind::Mul) && shares(other)),
        _ => None,
    }
}
