//! `factor-rotations` sums before it rotates, composes rotations, and moves scalars out of the way.
//!
//! Terms of a sum that end in the same rotation, chain of rotate-and-adds or mask get it once.

use std::collections::BTreeMap;

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Value};
use f1c_target::memory::CleartextId;

use super::rebuild::{Rebuild, rebuild};
use super::shape::{Shapes, Term};

/// Each round uncovers one more layer of common ops.
const ROUNDS: usize = 4;

pub fn rewrite(module: &Module<Fhe>) -> Option<Module<Fhe>> {
    let mut module = round(module)?;
    for _ in 1..ROUNDS {
        let Some(next) = round(&module) else { break };
        module = next;
    }
    Some(module)
}

fn round(module: &Module<Fhe>) -> Option<Module<Fhe>> {
    let shapes = Shapes::new(module);
    rebuild(&shapes, None, |new, value| match shapes.rotation(value) {
        Some((x, shift)) => rotation(&shapes, new, x, shift),
        None if shapes.ends_sum(value) => sum(&shapes, new, value),
        None => None,
    })
}

/// A better way to shift `x`: from what it is a rotation of, or a multiple of, so that the
/// rotations of that can be hoisted.
fn rotation(shapes: &Shapes, new: &mut Rebuild, x: Value, shift: usize) -> Option<Value> {
    if !shapes.is_used_once(x) {
        return None;
    }
    if let Some((inner, first)) = shapes.rotation(x) {
        return Some(new.rotate(new.get(inner), shapes.shifts.add(first, shift)));
    }
    let Op::MulScalar { x: inner, value } = *shapes.op(x) else { return None };
    (!shapes.is_used_once(inner)).then(|| {
        let moved = new.rotate(new.get(inner), shift);
        new.code.mul_scalar(moved, value)
    })
}

/// The linear op in which a term ends.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Ending {
    Rotation(usize),
    Folds(Vec<usize>),
    Mask(CleartextId),
}

/// The ending of `value`, with its operand and the scalar that follows it.
fn ending(shapes: &Shapes, value: Value) -> Option<(Ending, Value, f64)> {
    let (inner, scalar) = match *shapes.op(value) {
        Op::MulScalar { x, value } => (x, value),
        _ => (value, 1.0),
    };
    if !shapes.is_used_once(value) || !shapes.is_used_once(inner) {
        return None;
    }
    if let Op::MulPlain { x, clear } = *shapes.op(inner) {
        return Some((Ending::Mask(clear), x, scalar));
    }
    if let Some((x, shift)) = shapes.rotation(inner) {
        return Some((Ending::Rotation(shift), x, scalar));
    }
    let (x, mut shifts) = shapes.chain(inner);
    shifts.sort_unstable();
    (!shifts.is_empty()).then_some((Ending::Folds(shifts), x, scalar))
}

fn sum(shapes: &Shapes, new: &mut Rebuild, root: Value) -> Option<Value> {
    let (mut groups, mut terms) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for term in shapes.terms(root) {
        match ending(shapes, term.value) {
            Some((ending, x, scalar)) => groups.entry(ending).or_default().push((term, x, scalar)),
            None => terms.push(Term { value: new.get(term.value), ..term }),
        }
    }
    if groups.values().all(|group| group.len() == 1) {
        return None;
    }
    for (ending, group) in groups {
        if let [(term, ..)] = group[..] {
            terms.push(Term { value: new.get(term.value), ..term });
            continue;
        }
        let inner = |&(term, x, scalar): &(Term, Value, f64)| Term {
            value: new.code.mul_scalar(new.get(x), scalar),
            ..term
        };
        let inner = group.iter().map(inner).collect();
        let inner = new.sum(inner);
        let value = match ending {
            Ending::Rotation(shift) => new.rotate(inner, shift),
            Ending::Folds(shifts) => new.folded(inner, shifts),
            Ending::Mask(clear) => new.code.mul_plain(inner, clear),
        };
        terms.push(Term { value, negated: false });
    }
    Some(new.sum(terms))
}
