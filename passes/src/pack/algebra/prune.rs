//! `prune-slots` removes the sums and masks that only change slots which no output depends on.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Value};
use rustc_hash::FxHashMap;

use super::rebuild::rebuild;
use super::shape::Shapes;
use super::slots::SlotFacts;
use crate::fhe::SlotSet;

/// Removes idle sums and, if `masks`, idle masks. Without a mask, junk may cost modulus in CKKS, so
/// that rewrite is proposed apart.
pub fn rewrite(module: &Module<Fhe>, masks: bool) -> Option<Module<Fhe>> {
    let shapes = Shapes::new(module);
    let facts = SlotFacts::new(&shapes);
    let (mut stand_ins, mut unmasked) = (FxHashMap::default(), false);
    let live = facts.live(&shapes, |value, live| {
        let is_idle = |x: Value| !live.meets(&facts.nonzero[x.index()]);
        let (x, factor) = match *shapes.op(value) {
            Op::Add { a, b } | Op::Sub { a, b } if is_idle(b) => (a, 1.0),
            Op::Add { a, b } if is_idle(a) => (b, 1.0),
            Op::MulPlain { x, clear } if masks => {
                let read = live.intersection(&facts.nonzero[x.index()]);
                let factor = uniform(&shapes, shapes.constant(clear)?, &read)?;
                unmasked = true;
                (x, factor)
            }
            _ => return None,
        };
        stand_ins.insert(value, (x, factor));
        Some(x)
    });
    if stand_ins.is_empty() || masks != unmasked {
        return None;
    }
    rebuild(&shapes, Some(&live), |new, value| {
        stand_ins.get(&value).map(|&(x, factor)| new.code.mul_scalar(new.get(x), factor))
    })
}

/// The one value that `values` has in all of `columns`, if there is one.
fn uniform(shapes: &Shapes, values: &[f64], columns: &SlotSet) -> Option<f64> {
    let mut found = shapes.slots(columns).map(|slot| values[slot % values.len()]);
    let first = found.next().unwrap_or(0.0);
    found.all(|value| value == first).then_some(first)
}
