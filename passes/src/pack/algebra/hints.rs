//! `compose-rotations` makes a rare rotation from two others, so that its hint is never loaded.

use std::collections::{BTreeMap, BTreeSet};

use f1c_dialects::Module;
use f1c_dialects::fhe::Fhe;

use super::matcher::Matcher;
use super::rebuild::rebuild;

/// With more distinct shifts than this, only so many of the commonest are tried as first steps, so
/// that the search is not quadratic.
const STEPS_TRIED: usize = 64;

/// Composes the shifts that are taken at most `rare` times.
pub fn rewrite(module: &Module<Fhe>, rare: usize) -> Option<Module<Fhe>> {
    let matcher = Matcher::new(module);
    let rotations: BTreeSet<_> = module.body.values().filter_map(|v| matcher.rotation(v)).collect();
    let mut operands = BTreeMap::<_, Vec<_>>::new();
    rotations.iter().for_each(|&(x, shift)| operands.entry(shift).or_default().push(x));
    let mut order: Vec<_> = operands.keys().copied().collect();
    order
        .sort_by_key(|shift| (operands[shift].len(), usize::MAX - matcher.shifts.distance(*shift)));
    let (mut composed, mut kept) = (BTreeMap::new(), BTreeSet::new());
    for &shift in order.iter().filter(|shift| operands[shift].len() <= rare) {
        let is_there = |step: &usize| {
            *step != shift && operands.contains_key(step) && !composed.contains_key(step)
        };
        let pairs =
            order.iter().rev().take(STEPS_TRIED).map(|&a| [a, matcher.shifts.sub(shift, a)]);
        // Best is a first step that the operand takes anyway; next, steps that must stay anyway.
        let rank = |pair: &[usize; 2]| {
            let shared = operands[&shift].iter().filter(|&&x| rotations.contains(&(x, pair[0])));
            (shared.count(), pair.iter().filter(|step| kept.contains(*step)).count())
        };
        let best = pairs.filter(|pair| pair.iter().all(is_there)).max_by_key(rank);
        if let Some(pair) = best.filter(|_| !kept.contains(&shift)) {
            composed.insert(shift, pair);
            kept.extend(pair);
        }
    }
    // Otherwise the form for shifts that are taken once gives the same.
    let is_new = rare == 1 || composed.keys().any(|shift| operands[shift].len() > 1);
    if composed.is_empty() || !is_new {
        return None;
    }
    rebuild(&matcher, None, |new, value| {
        let (x, shift) = matcher.rotation(value)?;
        Some(composed.get(&shift)?.iter().fold(new.get(x), |x, &step| new.rotate(x, step)))
    })
}
