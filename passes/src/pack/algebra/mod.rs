//! Algebra on unmanaged `fhe` code, whether the packer or the programmer wrote its rotations.
//!
//! Each pass knows a few forms of one rewrite. Whether one pays depends on the limbs and the hints
//! that the result gets, so the pass applies only the form that the tuner names.

mod batch;
mod diagonalize;
mod hints;
mod matcher;
mod matrix;
mod outputs;
mod radix;
mod rebuild;
mod slots;

use f1c_dialects::Module;
use f1c_dialects::fhe::{Fhe, Op};

use super::linear::Prices;
use crate::cost::Rates;
use crate::{Context, PassResult};

/// A way to rewrite a module; `None` if it finds nothing to change.
pub(super) type Rewrite = fn(&Module<Fhe>, Prices) -> Option<Module<Fhe>>;

// The tuner counts the forms of each rewrite in the order of these lists.

/// As written or with scattered outputs gathered, and each with or without a mask for the junk.
pub(super) const DIAGONALIZE: &[Rewrite] = &[
    |module, prices| diagonalize::rewrite(module, prices, false),
    |module, prices| diagonalize::rewrite(module, prices, true),
    |module, prices| diagonalize::rewrite(&outputs::gathered(module)?, prices, false),
    |module, prices| diagonalize::rewrite(&outputs::gathered(module)?, prices, true),
];
/// For a program that is bound by latency, and for one that keeps the chip busy.
pub(super) const STENCILS: &[Rewrite] =
    &[|module, prices| diagonalize::stencils(module, prices.for_latency()), diagonalize::stencils];
/// By the rounds of masks, each of which costs a level.
pub(super) const BATCH: &[Rewrite] = &[
    |module, _| batch::rewrite(module, 1),
    |module, _| batch::rewrite(module, 2),
    |module, _| batch::rewrite(module, 3),
];
/// By the steps that are taken at once. Four would need 15 hints.
pub(super) const RADIX: &[Rewrite] =
    &[|module, _| radix::rewrite(module, 2), |module, _| radix::rewrite(module, 3)];
/// By how often a rotation may be taken and still count as rare.
pub(super) const HINTS: &[Rewrite] =
    &[|module, _| hints::rewrite(module, 1), |module, _| hints::rewrite(module, 4)];

/// Applies the one of `rewrites` that the setting `name` counts to, from 1.
pub(super) fn run(
    module: Module<Fhe>,
    name: &str,
    rewrites: &[Rewrite],
    context: &mut Context,
) -> PassResult<Module<Fhe>> {
    let before = rotations(&module);
    if module.body.is_managed() || before == 0 {
        return Ok(module);
    }
    let chosen = context.decisions.choose(name, rewrites.len() + 1).checked_sub(1);
    let rates = Rates::new(context.options, &module.header.interface.params);
    let rewritten = chosen.and_then(|index| rewrites[index](&module, Prices::new(rates, true)));
    let module = rewritten.unwrap_or(module);
    context.count("rotations removed", before.saturating_sub(rotations(&module)));
    Ok(module)
}

fn rotations(module: &Module<Fhe>) -> usize {
    module.body.iter().filter(|(_, op)| matches!(op, Op::Rotate { .. })).count()
}
