//! Finds neighbouring key switches that are worth interleaving, so that each vector of their one
//! hint, or of their one decomposition, crosses the chip once for both.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::Fhe;
use f1c_dialects::{Module, Value};
use f1c_target::arch::Arch;

use super::switch::switched;

/// A pair halves the independent runs of instructions. This many must be left for each cluster.
const LEAST_RUNS_PER_CLUSTER: usize = 2;

/// For each op, by index, whether it is interleaved with the next.
pub(super) fn plan(module: &Module<Fhe>, arch: &Arch) -> Vec<bool> {
    let (body, hints) = (&module.body, &module.header.interface.hints);
    let switches: Vec<_> =
        body.iter().filter_map(|(value, op)| Some((value, switched(op)?))).collect();
    let limbs = |value: Value| body.ty(value).limbs;
    let mut paired = vec![false; body.len()];
    let shares = |&(a, (x, h)): &(Value, _), &(b, (y, k)): &(Value, _)| {
        limbs(a) == limbs(b) && (x == y || h == k)
    };
    for alike in switches.chunk_by(shares) {
        let (first, (_, hint)) = alike[0];
        let runs = alike.len() / 2 * (usize::from(limbs(first)) + hints[hint].special.len());
        if runs < LEAST_RUNS_PER_CLUSTER * arch.clusters.count as usize {
            continue;
        }
        for neighbours in alike.windows(2) {
            let ((a, _), (b, (source, _))) = (neighbours[0], neighbours[1]);
            let is_second = a.index() > 0 && paired[a.index() - 1];
            paired[a.index()] = a.index() + 1 == b.index() && source != a && !is_second;
        }
    }
    paired
}
