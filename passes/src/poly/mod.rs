//! The lowering to polynomials, and the passes on them.

mod lower;
mod needed;
pub(crate) mod rns;

use crate::{Level, Pass, typed};

pub(crate) use needed::needed_limbs;

pub(crate) const PASSES: &[Pass] = &[Pass {
    name: "fhe-to-poly",
    summary: "Writes homomorphic ops as ops on polynomials, key switches and rescales included.",
    dialect: "fhe",
    level: Level::O0,
    switches: lower::SWITCHES,
    run: |ir, context| typed(ir, context, lower::run),
}];
