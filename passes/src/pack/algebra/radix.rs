//! `raise-radix` takes several steps of a rotate-and-add chain at once.
//!
//! Two steps become three rotations of one ciphertext. That needs more hints, but one decomposition
//! and one mod-down, and halves the chain's latency.

use f1c_dialects::Module;
use f1c_dialects::fhe::Fhe;

use super::matcher::Matcher;
use super::rebuild::rebuild;

/// Takes `steps` steps at once.
pub fn rewrite(module: &Module<Fhe>, steps: usize) -> Option<Module<Fhe>> {
    let matcher = Matcher::new(module);
    rebuild(&matcher, None, |new, value| {
        let (start, shifts) = matcher.ends_chain(value).then(|| matcher.chain(value))?;
        (shifts.len() >= steps).then(|| {
            shifts.chunks(steps).fold(new.get(start), |x, chunk| {
                let mut sums = vec![0];
                for &shift in chunk {
                    sums.extend(sums.clone().into_iter().map(|sum| matcher.shifts.add(sum, shift)));
                }
                let terms = sums.into_iter().map(|shift| new.rotate(x, shift)).collect();
                new.sum(terms)
            })
        })
    })
}
