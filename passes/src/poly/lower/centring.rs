//! Ways to centre a base conversion on zero.
//!
//! A conversion sums terms `x_i B / b_i` that each lie in `[0, B)`. Left so, their mean would put
//! much noise in a few slots.

use f1c_dialects::poly::Basis;
use f1c_ring::modular;
use f1c_target::params::ModulusId;

use crate::poly::rns::Rns;

/// How a conversion's sources are prepared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Centring {
    /// They are left as they are.
    None,
    /// Each has half its modulus added, and a constant takes all that from each target.
    Halves,
    /// Every second one is negated and its term subtracted, so the means cancel in pairs. Only an
    /// odd one out needs a half.
    Signs,
}

impl Centring {
    pub fn alternates(self, sources: Basis) -> bool {
        self == Self::Signs && sources.len() > 1
    }

    /// `factor`, negated modulo `q` if the source `id` is.
    pub fn signed(self, sources: Basis, id: ModulusId, factor: u32, q: u32) -> u32 {
        let is_negated = self == Self::Signs && sources.rank(id) % 2 == 1;
        if is_negated { modular::neg(factor, q) } else { factor }
    }

    /// What is added to the source `id`, whose prime is `q`.
    pub fn half(self, sources: Basis, id: ModulusId, q: u32) -> u32 {
        match self {
            Self::Halves => q / 2,
            Self::Signs if sources.len() % 2 == 1 && sources.rank(id) == 0 => q / 2,
            _ => 0,
        }
    }

    /// What to add, in `[0, q)`, to a target that was converted with `weight`.
    pub fn offset(self, rns: Rns, sources: Basis, weight: u32, q: u32) -> u32 {
        let halves = sources.iter().fold(0, |sum, id| {
            let half = self.half(sources, id, rns.prime(id));
            modular::add(sum, modular::mul(half, rns.product(sources.without(id), q), q), q)
        });
        modular::neg(modular::mul(halves, weight, q), q)
    }
}
