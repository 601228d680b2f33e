//! The `poly` dialect: polynomials in the residue number system.

mod basis;

use std::sync::Arc;

use f1c_target::isa::Domain;
use f1c_target::memory::{PlaintextId, Polynomial};
use serde::{Deserialize, Serialize};

use crate::Dialect;

pub use basis::Basis;

/// The `poly` dialect.
#[derive(Clone, Debug, Default)]
pub struct Poly;

impl Dialect for Poly {
    const NAME: &'static str = "poly";
    type Op = Op;
    type Type = Type;
}

/// One constant for each limb of an op's result, in the order of its basis.
pub type Constants = Arc<[u32]>;

/// A polynomial's moduli and domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Type {
    pub basis: Basis,
    pub domain: Domain,
}

impl Default for Type {
    fn default() -> Self {
        Self { basis: Basis::EMPTY, domain: Domain::Ntt }
    }
}

define_ops! {
    /// An op on polynomials. It computes the limbs of its result's basis from the same limbs of its
    /// operands. A limb that an operand lacks counts as zero.
    #[derive(Eq, Hash)]
    pub enum Op {
        /// An off-chip polynomial.
        Input = "input" () {of: Polynomial} -> result;
        /// A plaintext's coefficients, loaded as one vector and reduced by each modulus on chip.
        Expand = "expand" () {plaintext: PlaintextId} -> result;
        /// Zero.
        Zero = "zero" () {} -> result;
        /// Stores the first `limbs` limbs of `x`.
        Output = "output" (x) {of: Polynomial, limbs: u8};
        /// Some limbs of `x`. It takes no instruction.
        Take = "take" (x) {} -> result;
        /// The sum.
        Add = "add" (a, b) {} -> result;
        /// The difference.
        Sub = "sub" (a, b) {} -> result;
        /// The product, in the NTT domain.
        Mul = "mul" (a, b) {} -> result;
        /// Adds a constant to every word of each limb.
        AddConst = "add_const" (x) {constants: Constants} -> result;
        /// Multiplies each limb by a constant.
        MulConst = "mul_const" (x) {constants: Constants} -> result;
        /// From coefficients to the NTT domain.
        Ntt = "ntt" (x) {} -> result;
        /// From the NTT domain to coefficients.
        Intt = "intt" (x) {} -> result;
        /// Substitutes X^galois for X, in the NTT domain.
        Aut = "aut" (x) {galois: u32} -> result;
        /// Base conversion of coefficients, the one op that reads across limbs. With `B` the product
        /// of the moduli `b_i` of `x`, each limb is its constant times the sum of `x_i B / b_i`.
        /// If `alternating`, every second term is subtracted.
        Convert = "convert" (x) {constants: Constants, alternating: bool} -> result;
    }
}
