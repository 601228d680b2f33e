//! The lowering to polynomials, and the passes on them.

mod expand;
mod lower;
mod needed;
pub(crate) mod rns;
mod tile;

use f1c_dialects::fhe::Fhe;
use f1c_dialects::poly::Poly;

use crate::pass::{Pass, pass};
pub(crate) use needed::needed_limbs;

pub(crate) const PASSES: &[Pass] = &[
    pass!(
        "fhe-to-poly", Fhe => Poly, O0, lower::run,
        "Writes homomorphic ops as ops on polynomials, key switches and rescales included."
    )
    .with_switches(lower::SWITCHES)
    .with_alternatives("leaving switches out"),
    pass!(
        "tile-sums", Poly => Poly, O2, tile::run,
        "Computes long sums over the same polynomials together, so that each is fetched less often."
    )
    .optional(),
    pass!(
        "expand-plaintexts", Poly => Poly, O2, expand::run,
        "Loads a plaintext as one vector and makes its limbs on chip, where memory is the limit."
    )
    .optional(),
];
