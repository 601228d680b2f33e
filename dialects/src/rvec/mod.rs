//! The `rvec` dialect: the chip's compute instructions on residue vectors, without places or times.
//!
//! The order of the ops is their priority.

use f1c_target::isa::{Compute, MAX_ARGUMENTS};
use f1c_target::memory::VectorId;

use crate::{Dialect, Value};

/// The `rvec` dialect.
#[derive(Clone, Debug, Default)]
pub struct Rvec;

impl Dialect for Rvec {
    const NAME: &'static str = "rvec";
    type Op = Op;
    type Type = ();
}

define_ops! {
    /// One RVec instruction. Each byte here costs 17 MB on the largest benchmark.
    #[derive(Copy, Eq, Hash)]
    pub enum Op {
        /// A vector that is off-chip at the start.
        Input = "input" () {vector: VectorId} -> result;
        /// Makes `x` the final content of an off-chip vector.
        Output = "output" (x) {vector: VectorId};
        ..Compute(Compute<Value>)
    }
}
const _: () = assert!(size_of::<Op>() == 4 + 4 * MAX_ARGUMENTS);
