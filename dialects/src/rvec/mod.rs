//! The `rvec` dialect: the chip's compute instructions on residue vectors, without places or times.
//!
//! The order of the ops is their priority.

use f1c_target::isa::Domain;
use f1c_target::memory::VectorId;
use f1c_target::params::ModulusId;

use crate::Dialect;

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
const _: () = assert!(size_of::<Op>() == 12);
