//! The lowering to RVec instructions.

mod emitter;
mod lower;
mod order;
mod parts;

use crate::{Level, Pass, typed};

pub(crate) const PASSES: &[Pass] = &[Pass {
    name: "poly-to-rvec",
    summary: "Writes polynomial ops as RVec instructions, one limb after another.",
    dialect: "poly",
    level: Level::O0,
    switches: lower::SWITCHES,
    run: |ir, context| typed(ir, context, lower::run),
}];
