//! `raise-radix` takes several steps of a rotate-and-add chain at once.
//!
//! Two steps become three rotations of one ciphertext. That needs more hints, but one decomposition
//! and one mod-down, and halves the chain's latency.

use f1c_dialects::Module;
use f1c_dialects::fhe::Fhe;

use super::rebuild::rebuild;
use super::shape::{Shapes, Term};

/// Takes `steps` steps at once.
pub fn rewrite(module: &Module<Fhe>, steps: usize) -> Option<Module<Fhe>> {
    let shapes = Shapes::new(module);
    rebuild(&shapes, None, |new, value| {
        let (start, shifts) = shapes.ends_chain(value).then(|| shapes.chain(value))?;
        (shifts.len() >= steps).then(|| {
            shifts.chunks(steps).fold(new.get(start), |x, chunk| {
                let mut sums = vec![0];
                for &shift in chunk {
                    sums.extend(sums.clone().into_iter().map(|sum| shapes.shifts.add(sum, shift)));
                }
                let term = |shift| Term { value: new.rotate(x, shift), negated: false };
                let terms = sums.into_iter().map(term).collect();
                new.sum(terms)
            })
        })
    })
}
