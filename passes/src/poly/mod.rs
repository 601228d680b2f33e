//! The lowering to polynomials, and the passes on them.

mod expand;
mod lower;
mod needed;
pub(crate) mod rns;
mod tile;

use f1c_dialects::poly::Poly;
use f1c_dialects::rlwe::Rlwe;

use crate::pass::{Pass, pass};
pub(crate) use needed::needed_limbs;

pub(crate) const PASSES: &[Pass] = &[
    pass!(
        "rlwe-to-poly", Rlwe => Poly, O0, lower::run,
        "Writes the steps of key switches and rescales as transforms and base conversions."
    )
    .with_switches(&[(
        lower::SIGNED_RESIDUES,
        "A base conversion is centred by alternating signs, not by additions.",
    )]),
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
