//! `merge-reductions` shares the rotate-and-adds of reductions that are masked and then summed.
//!
//! The masks move up into the chains, to the first step after which the results can no longer meet.
//! The rest of the steps are taken once, on the sum. The depth does not change.

use std::collections::BTreeMap;

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Value};

use super::rebuild::{Rebuild, rebuild};
use super::shape::{Shapes, Term};
use super::slots::SlotFacts;
use crate::fhe::SlotSet;
use crate::pack::code::Clear;

/// The merged chains leave junk where the masks left zeros. If `clean`, a further mask clears it, so
/// that sums can be merged whose zeros are read.
pub fn rewrite(module: &Module<Fhe>, clean: bool) -> Option<Module<Fhe>> {
    let shapes = Shapes::new(module);
    let sums = module.body.values().filter(|&value| shapes.ends_sum(value));
    let mut plans: BTreeMap<_, _> = sums.filter_map(|v| Some((v, Sum::of(&shapes, v)?))).collect();
    if plans.is_empty() {
        return None;
    }
    let facts = SlotFacts::new(&shapes);
    let live = facts.live(&shapes, |_, _| None);
    rebuild(&shapes, Some(&live), |new, value| {
        let (sum, mut live) = (plans.remove(&value)?, live[value.index()].clone());
        if clean {
            let supports =
                sum.reductions.iter().map(|own| facts.nonzero[own.term.value.index()].clone());
            live = live.intersection(&supports.reduce(|all, own| all.union(&own))?);
        }
        let merged = sum.merged(&shapes, new, &live)?;
        let mut terms = vec![Term {
            value: if clean { new.masked(merged, &live) } else { merged },
            negated: false,
        }];
        terms.extend(sum.others.iter().map(|&term| Term { value: new.get(term.value), ..term }));
        Some(new.sum(terms))
    })
}

/// A term that is a chain of folds, then a mask, with a rotation before or after the mask.
struct Reduction<'a> {
    start: Value,
    shift: usize,
    mask: &'a [f64],
    /// The part of `shift` that follows the mask.
    mask_shift: usize,
    term: Term,
}

impl<'a> Reduction<'a> {
    /// The reduction that `term` is, and the sorted shifts of its chain.
    fn of(shapes: &Shapes<'a>, term: Term) -> Option<(Vec<usize>, Self)> {
        let alone = |value| Some(value).filter(|&value| shapes.is_used_once(value));
        let unrotated = |value| Some(shapes.rotation(alone(value)?).unwrap_or((value, 0)));
        let (masked, mask_shift) = unrotated(term.value)?;
        let Op::MulPlain { x, clear } = *shapes.op(alone(masked)?) else { return None };
        let x = if let Op::Assume { x, .. } = *shapes.op(alone(x)?) { x } else { x };
        let (end, inner_shift) = unrotated(x)?;
        let (start, mut shifts) = shapes.chain(alone(end)?);
        shifts.sort_unstable();
        let (shift, mask) = (shapes.shifts.add(mask_shift, inner_shift), shapes.constant(clear)?);
        Some((shifts, Self { start, shift, mask, mask_shift, term }))
    }
}

/// A sum, with its largest group of reductions that have one chain.
struct Sum<'a> {
    shifts: Vec<usize>,
    reductions: Vec<Reduction<'a>>,
    others: Vec<Term>,
}

impl<'a> Sum<'a> {
    fn of(shapes: &Shapes<'a>, root: Value) -> Option<Self> {
        let terms = shapes.terms(root);
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for (shifts, reduction) in terms.iter().filter_map(|&term| Reduction::of(shapes, term)) {
            groups.entry(shifts).or_default().push(reduction);
        }
        groups.retain(|shifts, group| !shifts.is_empty() && group.len() > 1);
        let (shifts, reductions) = groups.into_iter().max_by_key(|(_, group)| group.len())?;
        let is_other = |&term: &Term| Reduction::of(shapes, term).is_none_or(|r| r.0 != shifts);
        let others = terms.into_iter().filter(is_other).collect();
        Some(Self { shifts, reductions, others })
    }

    /// The sum of the reductions, in the columns `live`.
    fn merged(&self, shapes: &Shapes, new: &mut Rebuild, live: &SlotSet) -> Option<Value> {
        let (early, late) = self.split(shapes, live);
        if late.is_empty() {
            return None;
        }
        let group = shapes.shifts;
        let mut offsets = vec![0];
        for &shift in &late {
            offsets.extend(offsets.clone().into_iter().map(|offset| group.add(offset, shift)));
        }
        let term = |reduction: &Reduction| {
            let mut mask = vec![0.0; group.count];
            for slot in shapes.slots(live) {
                let weight =
                    reduction.mask[group.add(slot, reduction.mask_shift) % reduction.mask.len()];
                offsets.iter().for_each(|&offset| mask[group.add(slot, offset)] = weight);
            }
            let partial = shifted_folds(new, new.get(reduction.start), &early, reduction.shift);
            Term { value: new.code.mul_clear(partial, &Clear::constant(mask)), ..reduction.term }
        };
        let terms = self.reductions.iter().map(term).collect();
        let sum = new.sum(terms);
        Some(new.folded(sum, late))
    }

    /// The shifts that each reduction takes itself, and those that can wait because the columns
    /// that they bring to the `live` ones are all different.
    fn split(&self, shapes: &Shapes, live: &SlotSet) -> (Vec<usize>, Vec<usize>) {
        let (mut read, mut shifts) = (live.clone(), self.shifts.clone());
        shifts.reverse();
        shifts.into_iter().partition(|&shift| {
            let moved = read.shifted(shift as u32);
            let collides = shift >= shapes.shifts.columns || moved.meets(&read);
            if !collides {
                read = read.union(&moved);
            }
            collides
        })
    }
}

/// `x` folded by `shifts` and then rotated by `rotation`. A fold to the right is the fold to the left
/// rotated, so the rotation is often free.
fn shifted_folds(new: &mut Rebuild, x: Value, shifts: &[usize], rotation: usize) -> Value {
    let group = new.code.shifts;
    let mut left = group.sub(0, rotation);
    let turn = |&shift: &usize| match left.checked_sub(shift).filter(|_| left < group.columns) {
        Some(rest) => {
            left = rest;
            group.sub(0, shift)
        }
        None => shift,
    };
    let turned: Vec<_> = shifts.iter().map(turn).collect();
    if left == 0 {
        return new.folded(x, turned);
    }
    let folded = new.folded(x, shifts.iter().copied());
    new.rotate(folded, rotation)
}
