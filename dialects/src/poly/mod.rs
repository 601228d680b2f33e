//! The `poly` dialect: polynomials in the residue number system.

use f1c_target::isa::Domain;
use f1c_target::memory::{PlaintextId, Polynomial};
use f1c_target::params::ModulusId;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::Dialect;

/// The `poly` dialect.
#[derive(Clone, Debug, Default)]
pub struct Poly;

impl Dialect for Poly {
    const NAME: &'static str = "poly";
    type Op = Op;
    type Type = Type;
}

/// Moduli, in ascending order of id.
pub type Basis = SmallVec<[ModulusId; 16]>;

/// A polynomial's moduli and domain.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Type {
    pub basis: Basis,
    pub domain: Domain,
}

impl Default for Type {
    fn default() -> Self {
        Self { basis: Basis::new(), domain: Domain::Ntt }
    }
}

define_ops! {
    /// An op on polynomials. It computes the limbs of its result's basis, from the same limbs of
    /// operands that may have more. A list of constants has one for each limb of the result.
    #[derive(Eq, Hash)]
    pub enum Op {
        /// An off-chip polynomial.
        Input = "input" () {of: Polynomial} -> result;
        /// A plaintext, loaded as one limb of coefficients and reduced by each modulus on chip.
        Expand = "expand" () {plaintext: PlaintextId} -> result;
        /// Zero.
        Zero = "zero" () {} -> result;
        /// Stores the first `limbs` limbs of `x`.
        Output = "output" (x) {of: Polynomial, limbs: u8};
        /// The sum. A limb that one operand lacks counts as zero there.
        Add = "add" (a, b) {} -> result;
        /// The difference. A limb that one operand lacks counts as zero there.
        Sub = "sub" (a, b) {} -> result;
        /// The product, in the NTT domain.
        Mul = "mul" (a, b) {} -> result;
        /// The sum of the products of the first half of the operands with the second half.
        Dot = "dot" (; factors) {} -> result;
        /// Adds a constant to every word of each limb.
        AddConst = "add_const" (x) {constants: Vec<u32>} -> result;
        /// Multiplies each limb by a constant.
        MulConst = "mul_const" (x) {constants: Vec<u32>} -> result;
        /// From coefficients to the NTT domain.
        Ntt = "ntt" (x) {} -> result;
        /// From the NTT domain to coefficients.
        Intt = "intt" (x) {} -> result;
        /// Substitutes X^galois for X, in the NTT domain.
        Aut = "aut" (x) {galois: u32} -> result;
        /// The limbs of the result, each from the first operand that has it.
        Join = "join" (; parts) {} -> result;
        /// Base conversion of coefficients. With `B` the product of the moduli `b_i` of `x`, the sum
        /// of `x_i B / b_i`, times a constant. If `centred`, `(b_i - 1) / 2` is first taken from
        /// each `x_i`, as an integer.
        Convert = "convert" (x) {constants: Vec<u32>, centred: bool} -> result;
    }
}
