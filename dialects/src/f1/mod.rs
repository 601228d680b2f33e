//! The `f1` dialect: the chip's instructions, each with its places and its cycle.
//!
//! Ops have no operands or results: data flows through the places that they name.

use f1c_target::isa::{Reg, Slot};
use f1c_target::memory::VectorId;

use crate::Dialect;
pub use crate::ir::operation::compute::Scheduled;

/// The `f1` dialect.
#[derive(Clone, Debug, Default)]
pub struct F1;

impl Dialect for F1 {
    const NAME: &'static str = "f1";
    type Op = Op;
    type Type = ();
}

define_ops! {
    /// An instruction. The `unit` of a load or a store is its channel.
    #[derive(Copy)]
    pub enum Op {
        /// From off-chip memory to the scratchpad.
        Load = "load" () {cycle: u64, unit: u16, dst: Slot, src: VectorId};
        /// From the scratchpad to off-chip memory.
        Store = "store" () {cycle: u64, unit: u16, dst: VectorId, src: Slot};
        /// From the scratchpad to a register.
        Fill = "fill" () {cycle: u64, dst: Reg, src: Slot};
        /// From a register to the scratchpad.
        Spill = "spill" () {cycle: u64, dst: Slot, src: Reg};
        /// From one cluster to another.
        Move = "move" () {cycle: u64, dst: Reg, src: Reg};
        ..Compute(Scheduled)
    }
}
const _: () = assert!(size_of::<Op>() == 32);
