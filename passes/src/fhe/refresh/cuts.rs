//! The places in a program at which it is worth trying to refresh what is live.

use std::collections::BTreeSet;

use cranelift_entity::{EntityRef, SecondaryMap};
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Body, Operation, Value};

/// A place between two ops.
pub struct Cut {
    /// The index of the op after it.
    pub at: usize,
    /// The results before it that are read after it, but for the inputs.
    pub live: Vec<Value>,
}

/// The ciphertexts that `op` computes on.
pub fn read(op: &Op) -> impl Iterator<Item = Value> {
    op.operands().into_iter().take(if op.annotated().is_some() { 1 } else { 2 })
}

/// The start, the end, and for each run of ops that is one level deep, its last place with the fewest
/// live values.
pub fn all(body: &Body<Fhe>, takes_level: impl Fn(Value) -> bool) -> Vec<Cut> {
    let mut last_reader = SecondaryMap::<Value, usize>::new();
    for (value, op) in body.iter() {
        read(op).for_each(|x| last_reader[x] = value.index());
    }
    let mut cuts = vec![Cut { at: 0, live: Vec::new() }];
    let (mut live, mut best) = (BTreeSet::new(), None::<Cut>);
    // For each value, the last run in which it or what it is made of took a level.
    let (mut run, mut deep_in) = (1, SecondaryMap::<Value, usize>::new());
    for (value, op) in body.iter() {
        deep_in[value] = read(op).map(|x| deep_in[x]).max().unwrap_or(0);
        if takes_level(value) {
            if deep_in[value] == run {
                cuts.extend(best.take());
                run += 1;
            }
            deep_in[value] = run;
        }
        for x in read(op).filter(|&x| last_reader[x] == value.index()) {
            live.remove(&x);
        }
        if last_reader[value] > 0 && read(op).next().is_some() {
            live.insert(value);
        }
        let is_place = deep_in[value] == run && !op.starts_polynomial();
        if is_place && best.as_ref().is_none_or(|best| live.len() <= best.live.len()) {
            best = Some(Cut { at: value.index() + 1, live: live.iter().copied().collect() });
        }
    }
    cuts.push(Cut { at: body.len(), live: Vec::new() });
    cuts
}
