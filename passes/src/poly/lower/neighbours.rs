//! Decides how each key switch is lowered, from how many like it run side by side.
//!
//! Many keep the chip busy, so the crossbars are the limit: they are interleaved in pairs, and each
//! vector of their one hint, or of their one decomposition, is fetched once for both. Few leave the
//! chip waiting, so latency is the limit: their digits take a short cut.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::Fhe;
use f1c_dialects::{Module, Value};
use f1c_target::arch::Arch;
use f1c_target::interface::HintId;

use super::Switches;
use super::switch::switched;

/// Switches are many if, in pairs, they give each cluster this many limbs to work on.
const LEAST_LIMBS_PER_CLUSTER: usize = 2;

/// What to do at one op.
#[derive(Clone, Copy, Default)]
pub(super) struct Plan {
    /// Interleave this key switch with the next op.
    pub paired: bool,
    /// Start the result's decomposition for this hint while the result is still in registers.
    pub digits_for: Option<HintId>,
    /// Make the result's coefficients beside its mod-down, not after it.
    pub short_cut: bool,
}

/// A plan for each op, by index.
pub(super) fn plan(module: &Module<Fhe>, arch: &Arch, enabled: Switches) -> Vec<Plan> {
    let (body, hints) = (&module.body, &module.header.interface.hints);
    let switches: Vec<_> =
        body.iter().filter_map(|(value, op)| Some((value, switched(op)?))).collect();
    let limbs = |value: Value| body.ty(value).limbs;
    let mut plans = vec![Plan::default(); body.len()];
    let shares = |&(a, (x, h)): &(Value, _), &(b, (y, k)): &(Value, _)| {
        limbs(a) == limbs(b) && (x == y || h == k)
    };
    for alike in switches.chunk_by(shares) {
        let (first, (_, hint)) = alike[0];
        let width = alike.len() / 2 * (usize::from(limbs(first)) + hints[hint].special.len());
        let are_many = width >= LEAST_LIMBS_PER_CLUSTER * arch.clusters.count as usize;
        for &(_, (x, hint)) in alike {
            let source = &mut plans[x.index()];
            source.short_cut |= enabled.short_cut && !are_many;
            source.digits_for = source.digits_for.or(enabled.early_digits.then_some(hint));
        }
        for neighbours in alike.windows(2).filter(|_| enabled.pair_switches && are_many) {
            let ((a, _), (b, (source, _))) = (neighbours[0], neighbours[1]);
            let is_second = plans[a.index() - 1].paired;
            plans[a.index()].paired = a.index() + 1 == b.index() && source != a && !is_second;
        }
    }
    plans
}
