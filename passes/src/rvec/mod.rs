//! The lowering to RVec instructions.

mod emitter;
mod lower;
mod order;
mod parts;

use f1c_target::arch::Arch;
use f1c_target::params::Params;

use crate::{Level, Pass, typed};

pub(crate) const PASSES: &[Pass] = &[Pass {
    name: "poly-to-rvec",
    summary: "Writes polynomial ops as RVec instructions, one limb after another.",
    dialect: "poly",
    level: Level::O0,
    switches: lower::SWITCHES,
    run: |ir, context| typed(ir, context, lower::run),
}];

/// Sources and products take this many of a cluster's registers.
const SPARE_REGISTERS: usize = 3;

/// With more sums than this the multipliers are the limit, not the crossbar.
const MOST_ACCUMULATORS: usize = 4;

/// How many sums one cluster should build at once from the same sources.
pub(crate) fn accumulators(arch: &Arch, params: &Params) -> usize {
    let registers = arch.registers_per_cluster(params.rvec_words()) as usize;
    registers.saturating_sub(SPARE_REGISTERS).clamp(1, MOST_ACCUMULATORS)
}
