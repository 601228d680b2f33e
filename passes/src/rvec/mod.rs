//! The lowering to RVec instructions.

mod emitter;
mod lower;
mod order;
mod parts;

use f1c_dialects::poly::Poly;
use f1c_dialects::rvec::Rvec;

use crate::pass::{Pass, pass};

pub(crate) const PASSES: &[Pass] = &[pass!(
    "poly-to-rvec", Poly => Rvec, O0, lower::run,
    "Writes polynomial ops as RVec instructions, one limb after another."
)
.with_switches(lower::SWITCHES)
.with_alternatives("`critical-first`; narrower and wider blocks of conversions")];
