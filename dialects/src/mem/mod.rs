//! The `mem` dialect: RVecs in the scratchpad, with the off-chip traffic that keeps them there.

use f1c_target::isa::Domain;
use f1c_target::memory::VectorId;
use f1c_target::params::ModulusId;

use crate::Dialect;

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
        /// The element-wise sum.
        Add = "add" (a, b) {modulus: ModulusId} -> result;
        /// The element-wise difference.
        Sub = "sub" (a, b) {modulus: ModulusId} -> result;
        /// The element-wise product.
        Mul = "mul" (a, b) {modulus: ModulusId} -> result;
        /// Adds an immediate to every word.
        AddImm = "add_imm" (x) {modulus: ModulusId, imm: u32} -> result;
        /// Multiplies every word by an immediate.
        MulImm = "mul_imm" (x) {modulus: ModulusId, imm: u32} -> result;
        /// The negacyclic NTT.
        Ntt = "ntt" (x) {modulus: ModulusId} -> result;
        /// Its inverse.
        Intt = "intt" (x) {modulus: ModulusId} -> result;
        /// Substitutes X^galois for X.
        Aut = "aut" (x) {modulus: ModulusId, domain: Domain, galois: u32} -> result;
    }
}
