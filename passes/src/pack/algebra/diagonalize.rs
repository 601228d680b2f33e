//! `diagonalize` recovers the matrix that a stretch of linear ops applies, and applies it again by
//! diagonals.
//!
//! A product that is written row by row takes `log n` rotations a row; by baby and giant steps it
//! takes about `2 sqrt(n)` in all. A *region* runs from products with constant cleartexts through
//! sums, rotations and further products to one value, its root, and nothing else reads its inside.
//!
//! `merge-stencils` does the same to sums of rotations: several steps of a stencil become one, and a
//! wide filter takes baby and giant steps.

use std::collections::BTreeMap;

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};

use super::matcher::Matcher;
use super::matrix::{Limits, Matrix};
use super::rebuild::rebuild;
use super::slots::SlotFacts;
use crate::pack::linear::Prices;
use crate::pack::place::JUNK;

/// A region with fewer rotations is left alone: baby and giant steps would save little.
const FEWEST_ROTATIONS: usize = 8;
const FEWEST_STENCIL_ROTATIONS: usize = 4;

/// A region that reads more ciphertexts is bound by loading them, and slow to price.
const MOST_SOURCES: usize = 512;

/// A region with more plaintexts is a matrix that is already applied by diagonals.
const MOST_STENCIL_MASKS: usize = 40;

/// The most entries that recovering one matrix may pass through, and that of one stencil. The
/// first takes some ten seconds.
const MAX_WORK: usize = 1 << 31;
const MAX_STENCIL_WORK: usize = 1 << 24;

/// The most that the result may be priced at, over the region as it is. A matrix must gain clearly.
/// A merged stencil may also save levels, which prices do not count.
const MAX_PRICE_RATIO: f64 = 0.8;
const MAX_STENCIL_PRICE_RATIO: f64 = 1.5;

/// A chain of this many rotate-and-adds is a reduction, and no part of a stencil.
const REDUCTION_STEPS: usize = 3;

/// Rewrites the regions that gain. If `clears_junk`, a mask clears the junk that folds leave.
pub fn rewrite(module: &Module<Fhe>, prices: Prices, clears_junk: bool) -> Option<Module<Fhe>> {
    let matcher = Matcher::new(module);
    let mut regions = regions(&matcher, |_| false, &[]);
    regions.retain(|_, region| {
        region.shifts.len() >= FEWEST_ROTATIONS.max(region.plaintexts + 1)
            && region.sources.len() <= MOST_SOURCES
    });
    let limits = Limits { prices, price_ratio: MAX_PRICE_RATIO, work: MAX_WORK };
    by_diagonals(&matcher, &regions, limits, clears_junk)
}

/// The same for `merge-stencils`, whose regions also start at rotations.
pub fn stencils(module: &Module<Fhe>, prices: Prices) -> Option<Module<Fhe>> {
    let matcher = Matcher::new(module);
    let starts = |value| matcher.rotation(value).is_some();
    let mut regions = regions(&matcher, starts, &reductions(&matcher));
    regions.retain(|_, region| {
        region.shifts.len() >= FEWEST_STENCIL_ROTATIONS && region.plaintexts <= MOST_STENCIL_MASKS
    });
    let limits = Limits { prices, price_ratio: MAX_STENCIL_PRICE_RATIO, work: MAX_STENCIL_WORK };
    by_diagonals(&matcher, &regions, limits, false)
}

fn by_diagonals(
    matcher: &Matcher,
    regions: &BTreeMap<Value, Region>,
    limits: Limits,
    clears_junk: bool,
) -> Option<Module<Fhe>> {
    if regions.is_empty() {
        return None;
    }
    let (facts, periods) = (SlotFacts::new(matcher), matcher.periods());
    let live = facts.live(matcher);
    let mut masked = false;
    let rewritten = rebuild(matcher, Some(&live), |new, root| {
        let region = regions.get(&root)?;
        // An altered source no longer repeats in the slots that nothing read.
        let period =
            |&x: &Value| if new.is_altered(x) { matcher.shifts.count } else { periods[x.index()] };
        let matrix =
            Matrix::new(matcher, &facts, region, root, region.sources.iter().map(period).collect());
        let (value, has_junk) = matrix.emit(new, &live[root.index()], limits)?;
        if !(clears_junk && has_junk) {
            return Some(value);
        }
        masked = true;
        Some(new.masked(value, &live[root.index()]))
    });
    // If no mask was needed, this is the result that the form without masks gives.
    rewritten.filter(|_| masked == clears_junk)
}

/// Whether each value is a step of a reduction.
fn reductions(matcher: &Matcher) -> Vec<bool> {
    let mut is_step = vec![false; matcher.module.body.len()];
    for end in matcher.module.body.values().filter(|&value| matcher.ends_chain(value)) {
        let steps = matcher.chain(end).1.len();
        let links = std::iter::successors(Some(end), |&link| Some(matcher.fold(link)?.0));
        for link in links.take(if steps >= REDUCTION_STEPS { steps } else { 0 }) {
            let before = matcher.fold(link).map(|fold| fold.0);
            let own = matcher.op(link).operands().into_iter().filter(|&x| Some(x) != before);
            own.chain([link]).for_each(|value| is_step[value.index()] = true);
        }
    }
    is_step
}

#[derive(Default)]
pub struct Region {
    /// The values that it reads, in order.
    pub sources: Vec<Value>,
    shifts: Vec<usize>,
    plaintexts: usize,
}

impl Region {
    pub fn price(&self, prices: &Prices) -> f64 {
        let mut hints = self.shifts.clone();
        hints.sort_unstable();
        hints.dedup();
        prices.rotations(self.shifts.len(), hints.len()) + self.plaintexts as f64 * prices.plaintext
    }
}

/// The regions, by root. One may also start where `starts` holds, and none has a `excluded` value.
fn regions(
    matcher: &Matcher,
    starts: impl Fn(Value) -> bool,
    excluded: &[bool],
) -> BTreeMap<Value, Region> {
    let body = &matcher.module.body;
    let mut in_region = Vec::<bool>::with_capacity(body.len());
    for (value, op) in body.iter() {
        let follows = op.operands().into_iter().any(|x| in_region[x.index()]);
        in_region.push(match *op {
            _ if excluded.get(value.index()) == Some(&true) => false,
            _ if starts(value) => true,
            Op::MulPlain { clear, .. } => matcher.constant(clear).is_some(),
            Op::AddPlain { clear, .. } => follows && matcher.constant(clear).is_some(),
            Op::Add { .. } | Op::Sub { .. } | Op::Rotate { .. } => follows,
            Op::AddScalar { .. } | Op::MulScalar { .. } => follows,
            // The range of what is about to be masked will no longer be needed.
            Op::Assume { margin: None, .. } => follows && matcher.is_only_masked(value),
            _ => false,
        });
    }
    // A value belongs to the region of all its users, or else is a root itself.
    let mut roots: Vec<Option<Value>> = vec![None; body.len()];
    for (value, op) in body.iter().rev() {
        let root = in_region[value.index()].then(|| *roots[value.index()].get_or_insert(value));
        for x in op.operands().into_iter().filter(|x| in_region[x.index()]) {
            let agreed = root.filter(|&root| roots[x.index()].is_none_or(|other| other == root));
            roots[x.index()] = Some(agreed.unwrap_or(x));
        }
    }
    let mut regions = BTreeMap::<_, Region>::new();
    for (value, op) in body.iter() {
        let Some(root) = roots[value.index()] else { continue };
        let region = regions.entry(root).or_default();
        region.sources.extend(op.operands().into_iter().filter(|x| roots[x.index()] != Some(root)));
        region.shifts.extend(matcher.rotation(value).map(|(_, shift)| shift));
        region.plaintexts += usize::from(matches!(op, Op::MulPlain { .. }));
    }
    regions.retain(|_, region| {
        region.sources.sort_unstable();
        region.sources.dedup();
        region.sources.len() * matcher.shifts.count < JUNK as usize
    });
    regions
}
