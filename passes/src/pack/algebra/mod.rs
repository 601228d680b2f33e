//! Algebra on unmanaged `fhe` code, whether the packer or the programmer wrote its rotations.
//!
//! Each pass proposes equivalent modules. One replaces the original only if it still fits its ring
//! and is rated faster.

mod batch;
mod diagonalize;
mod factor;
mod hints;
mod matrix;
mod merge;
mod outputs;
mod prune;
mod radix;
mod rebuild;
mod shape;
mod slots;

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Body, Module};

use super::linear::Prices;
use crate::measure::Rating;
use crate::{Context, PassResult};

/// A module with more ops than this takes seconds to estimate.
const LARGE_OPS: usize = 20_000;

/// A way to rewrite a module; `None` if it finds nothing to change.
pub(super) type Proposal = fn(&Module<Fhe>) -> Option<Module<Fhe>>;

pub(super) const DIAGONALIZE: &[Proposal] = &[
    |module| diagonalize::rewrite(module, false),
    |module| diagonalize::rewrite(module, true),
    |module| diagonalize::rewrite(&outputs::gathered(module)?, false),
    |module| diagonalize::rewrite(&outputs::gathered(module)?, true),
];
pub(super) const STENCILS: &[Proposal] = &[
    |module| diagonalize::stencils(module, Prices::for_latency()),
    |module| diagonalize::stencils(module, Prices::new(true, None)),
];
pub(super) const MERGE: &[Proposal] =
    &[|module| merge::rewrite(module, false), |module| merge::rewrite(module, true)];
pub(super) const BATCH: &[Proposal] = &[
    |module| batch::rewrite(module, 1),
    |module| batch::rewrite(module, 2),
    |module| batch::rewrite(module, 3),
];
pub(super) const PRUNE: &[Proposal] =
    &[|module| prune::rewrite(module, false), |module| prune::rewrite(module, true)];
pub(super) const FACTOR: &[Proposal] = &[factor::rewrite];
pub(super) const RADIX: &[Proposal] =
    &[|module| radix::rewrite(module, 2), |module| radix::rewrite(module, 3)];
pub(super) const HINTS: &[Proposal] =
    &[|module| hints::rewrite(module, 1), |module| hints::rewrite(module, 4)];

/// The fastest of `module` and what `proposals` make of it.
pub(super) fn fastest(
    module: Module<Fhe>,
    proposals: &[Proposal],
    context: &mut Context,
) -> PassResult<Module<Fhe>> {
    if module.body.values().any(|value| module.body.ty(value).limbs > 0) {
        return Ok(module);
    }
    let (large, before) = (module.body.len() > LARGE_OPS, rotations(&module));
    // Present once `module` is rated, and then empty if it does not fit its ring.
    let mut own = context.rating.take().map(Some);
    let rate = |module: &Module<Fhe>| Rating::new(module, context).ok();
    let (mut best, mut tried) = (None::<(Rating, Module<Fhe>)>, Vec::<Body<Fhe>>::new());
    for proposed in proposals.iter().filter_map(|propose| propose(&module)) {
        let is_known = |body: &Body<Fhe>| body.iter().eq(proposed.body.iter());
        // Only a gain that is plain from the counts is worth the estimate of a large module.
        if (large && 2 * rotations(&proposed) > before) || tried.iter().any(is_known) {
            continue;
        }
        tried.push(proposed.body.clone());
        let Some(new) = rate(&proposed) else { continue };
        if large {
            best = Some((new, proposed));
            break;
        }
        let own = own.get_or_insert_with(|| rate(&module)).as_ref();
        if best.as_ref().map(|best| &best.0).or(own).is_none_or(|old| new.beats(old)) {
            best = Some((new, proposed));
        }
    }
    let (rating, module) = best.map_or((own.flatten(), module), |(new, best)| (Some(new), best));
    context.rating = rating;
    context.count("rotations removed", before.saturating_sub(rotations(&module)));
    Ok(module)
}

fn rotations(module: &Module<Fhe>) -> usize {
    module.body.iter().filter(|(_, op)| matches!(op, Op::Rotate { .. })).count()
}
