//! Where a CKKS program loses the most precision, for an error to point at.

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, SecondaryMap};
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Body, Operation, Value};
use f1c_target::source::Loc;

use super::gain::Gain;

/// The bits that are lost between the value that must be the most precise and an output.
pub struct Loss {
    pub bits: f64,
    /// The place in the source that loses the most of them, over all times that it runs.
    pub loc: Loc,
    pub bits_there: f64,
}

/// Follows the most sensitive reader of each value, from the most sensitive value on.
pub fn worst_loss(body: &Body<Fhe>, gains: &[Gain]) -> Option<Loss> {
    // As in the analysis of a deep program, errors count as if they all pushed the same way.
    let bits = |value: Value| (gains[value.index()].bias * gains[value.index()].magnitude).log2();
    let mut next = SecondaryMap::<Value, Option<Value>>::new();
    for (value, op) in body.iter() {
        let read = match *op {
            _ if op.starts_polynomial() => Vec::new(),
            Op::Leave { x, from, .. } => vec![x, body[from].operands()[0]],
            _ => op.operands().to_vec(),
        };
        for x in read {
            next[x] = next[x].filter(|&other| bits(other) >= bits(value)).or(Some(value));
        }
    }
    let mut value = body.values().max_by(|&a, &b| bits(a).total_cmp(&bits(b)))?;
    let mut lost = BTreeMap::<Loc, f64>::new();
    while let Some(reader) = next[value] {
        *lost.entry(body.loc(reader)).or_default() += bits(value) - bits(reader);
        value = reader;
    }
    let (&loc, &bits_there) = lost.iter().max_by(|a, b| a.1.total_cmp(b.1))?;
    Some(Loss { bits: lost.values().sum(), loc, bits_there })
}
