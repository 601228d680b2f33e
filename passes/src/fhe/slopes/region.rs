//! Finds the ops that compute, slot by slot, one polynomial of one value.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Body, Operation, Value};
use rustc_hash::FxHashMap;

/// No region is larger. They keep the search linear in the program.
const MOST_OPS: usize = 2500;
const MOST_DEGREE: u32 = 1024;

/// Ops that depend on one argument, and of which only the last is read from outside.
pub struct Region {
    pub argument: Value,
    /// In order. They may read other values too.
    pub ops: Vec<Value>,
    pub degree: u32,
}

impl Region {
    pub fn end(&self) -> Value {
        self.ops[self.ops.len() - 1]
    }
}

/// At most one region for each argument, in their order.
pub fn all(body: &Body<Fhe>) -> Vec<Region> {
    let mut users = SecondaryMap::<Value, Vec<Value>>::new();
    for (value, op) in body.iter() {
        op.operands().into_iter().for_each(|x| users[x].push(value));
    }
    let forks = body.values().filter(|&value| users[value].len() > 1);
    forks.filter_map(|argument| grown(body, &users, argument)).collect()
}

/// The region in which all paths from `argument` meet again. If they never do, it ends where some do,
/// and soon: a loop that reads the argument in each step is no one polynomial of it.
fn grown(
    body: &Body<Fhe>,
    users: &SecondaryMap<Value, Vec<Value>>,
    argument: Value,
) -> Option<Region> {
    let readers = users[argument].iter().copied();
    let mut waiting: BTreeSet<Value> = readers.filter(|&user| is_slotwise(&body[user])).collect();
    let mut degrees = FxHashMap::from_iter([(argument, 1)]);
    let (mut ops, mut open_uses, mut closed) = (Vec::new(), 0, None);
    let (mut has_forked, mut is_final) = (false, false);
    while let Some(value) = waiting.pop_first() {
        let op = &body[value];
        let own = op.operands().into_iter().filter_map(|x| degrees.get(&x).copied());
        let degree = if matches!(op, Op::Mul { .. }) { own.sum() } else { own.fold(0, u32::max) };
        if !is_slotwise(op) || degree > MOST_DEGREE || ops.len() == MOST_OPS {
            break;
        }
        let is_inner = |x: &Value| *x != argument && degrees.contains_key(x);
        open_uses -= op.operands().into_iter().filter(is_inner).count();
        ops.push(value);
        if open_uses == 0 && waiting.is_empty() {
            closed = Some((ops.len(), degree));
            break;
        } else if open_uses == 0 && !is_final {
            (closed, is_final) = (Some((ops.len(), degree)), has_forked);
        }
        has_forked |= users[value].len() > 1;
        degrees.insert(value, degree);
        open_uses += users[value].len().max(1);
        waiting.extend(&users[value]);
    }
    let (count, degree) = closed.filter(|&(count, degree)| count > 1 && degree > 1)?;
    ops.truncate(count);
    Some(Region { argument, ops, degree })
}

fn is_slotwise(op: &Op) -> bool {
    use Op::{Add, AddPlain, AddScalar, Assume, Mul, MulPlain, MulScalar, Sub};
    let is_sum = matches!(op, Add { .. } | Sub { .. } | AddScalar { .. } | AddPlain { .. });
    let is_product = matches!(op, Mul { .. } | MulScalar { .. } | MulPlain { .. });
    is_sum || is_product || matches!(op, Assume { margin: None, .. })
}
