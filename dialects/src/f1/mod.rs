//! The `f1` dialect: the chip's instructions, each with its places and its cycle.
//!
//! Ops have no operands or results: data flows through the places that they name.

use f1c_target::isa::{Domain, Reg, Slot};
use f1c_target::memory::VectorId;
use f1c_target::params::ModulusId;

use crate::Dialect;

/// The `f1` dialect.
#[derive(Clone, Debug, Default)]
pub struct F1;

impl Dialect for F1 {
    const NAME: &'static str = "f1";
    type Op = Op;
    type Type = ();
}

define_ops! {
    /// An instruction. `unit` counts among the channels, or the cluster's units of that kind.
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
        /// The element-wise sum.
        Add = "add" () {cycle: u64, unit: u16, modulus: ModulusId, dst: Reg, a: Reg, b: Reg};
        /// The element-wise difference.
        Sub = "sub" () {cycle: u64, unit: u16, modulus: ModulusId, dst: Reg, a: Reg, b: Reg};
        /// The element-wise product.
        Mul = "mul" () {cycle: u64, unit: u16, modulus: ModulusId, dst: Reg, a: Reg, b: Reg};
        /// Adds an immediate to every word.
        AddImm = "add_imm" () {cycle: u64, unit: u16, modulus: ModulusId, dst: Reg, a: Reg, imm: u32};
        /// Multiplies every word by an immediate.
        MulImm = "mul_imm" () {cycle: u64, unit: u16, modulus: ModulusId, dst: Reg, a: Reg, imm: u32};
        /// The negacyclic NTT.
        Ntt = "ntt" () {cycle: u64, unit: u16, modulus: ModulusId, dst: Reg, a: Reg};
        /// Its inverse.
        Intt = "intt" () {cycle: u64, unit: u16, modulus: ModulusId, dst: Reg, a: Reg};
        /// Substitutes X^galois for X.
        Aut = "aut" () {
            cycle: u64, unit: u16, modulus: ModulusId, domain: Domain, dst: Reg, a: Reg, galois: u32
        };
    }
}
