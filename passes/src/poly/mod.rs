//! The lowering to polynomials, and the passes on them.

mod expand;
mod lower;
mod needed;
pub(crate) mod rns;
mod tile;

use crate::{Level, Pass, typed};

pub(crate) use lower::polynomial_count;
pub(crate) use needed::needed_limbs;

pub(crate) const PASSES: &[Pass] = &[
    Pass {
        name: "fhe-to-poly",
        summary: "Writes homomorphic ops as ops on polynomials, key switches and rescales included.",
        dialect: "fhe",
        level: Level::O0,
        switches: lower::SWITCHES,
        run: |ir, context| typed(ir, context, lower::run),
    },
    Pass {
        name: "tile-sums",
        summary: "Computes long sums over the same polynomials together, so that each is fetched less often.",
        dialect: "poly",
        level: Level::O2,
        switches: &[],
        run: |ir, context| typed(ir, context, tile::run),
    },
    Pass {
        name: "expand-plaintexts",
        summary: "Loads a plaintext as one vector and makes its limbs on chip, where memory is the limit.",
        dialect: "poly",
        level: Level::O2,
        switches: &[],
        run: |ir, context| typed(ir, context, expand::run),
    },
];
