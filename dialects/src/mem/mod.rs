//! The `mem` dialect: RVecs in the scratchpad, with the off-chip traffic that keeps them there.

use f1c_target::isa::{Compute, MAX_ARGUMENTS};
use f1c_target::memory::VectorId;

use crate::{Dialect, Value};

/// The `mem` dialect.
#[derive(Clone, Debug, Default)]
pub struct Mem;

impl Dialect for Mem {
    const NAME: &'static str = "mem";
    type Op = Op;
    type Type = ();
}

define_ops! {
    /// An op on RVecs in the scratchpad. A value holds its room from its op to its last use.
    #[derive(Copy)]
    pub enum Op {
        /// Brings an off-chip vector on chip.
        Load = "load" () {vector: VectorId} -> result;
        /// Writes `x` off-chip: an output, or a dirty value that is evicted.
        Store = "store" (x) {vector: VectorId};
        ..Compute(Compute<Value>)
    }
}
const _: () = assert!(size_of::<Op>() == 4 + 4 * MAX_ARGUMENTS);
