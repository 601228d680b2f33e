//! The constants of the residue number system.

use f1c_dialects::poly::{Basis, Constants};
use f1c_ring::modular;
use f1c_target::params::ModulusId;

/// A program's moduli.
#[derive(Clone, Copy)]
pub(crate) struct Rns<'a>(pub &'a [u32]);

impl Rns<'_> {
    pub fn prime(self, id: ModulusId) -> u32 {
        self.0[usize::from(id.0)]
    }

    /// The product of the moduli of `basis`, in `[0, q)`.
    pub fn product(self, basis: Basis, q: u32) -> u32 {
        basis.iter().fold(1, |product, id| modular::mul(product, self.prime(id), q))
    }

    /// Under each modulus, by id, `B / b_i` for each modulus `b_i` of `basis`, whose product is `B`.
    /// If `alternating`, every second one is negated.
    pub fn cofactor_table(self, basis: Basis, alternating: bool) -> Vec<Vec<u32>> {
        let cofactor = |id, q| {
            let product = self.product(basis.without(id), q);
            if alternating && basis.rank(id) % 2 == 1 { modular::neg(product, q) } else { product }
        };
        self.0.iter().map(|&q| basis.iter().map(|id| cofactor(id, q)).collect()).collect()
    }

    /// `constant` of each modulus of `basis` and its prime.
    pub fn constants(self, basis: Basis, constant: impl Fn(ModulusId, u32) -> u32) -> Constants {
        basis.iter().map(|id| constant(id, self.prime(id))).collect()
    }
}

/// Returns `a / b` in `[0, q)`, given that `b` is a unit modulo `q`.
pub(crate) fn divide(a: u32, b: u32, q: u32) -> u32 {
    modular::mul(a, modular::inverse(b, q).expect("the divisor is a unit"), q)
}
