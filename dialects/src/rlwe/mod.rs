//! The `rlwe` dialect: the polynomials of ciphertexts, and the steps of a key switch.
//!
//! A key switch is a `decompose`, a `hint_product` for each polynomial of the result, and a
//! `mod_down` of each. Between the last two a polynomial is *raised*: it still has the hint's
//! special limbs. Its other limbs are already divided by the special moduli, so linear ops can act
//! on it, and an ordinary polynomial adds to it as it is. All values are in the NTT domain.

use f1c_target::interface::{Hint, HintId};
use f1c_target::memory::Polynomial;
use serde::{Deserialize, Serialize};

use crate::Dialect;
use crate::poly::Basis;

/// The `rlwe` dialect.
#[derive(Clone, Debug, Default)]
pub struct Rlwe;

impl Dialect for Rlwe {
    const NAME: &'static str = "rlwe";
    type Op = Op;
    type Type = Type;
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Form {
    #[default]
    Poly,
    /// The digits of a polynomial, each in all moduli of the basis.
    Digits,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct Type {
    pub form: Form,
    pub basis: Basis,
    /// Of a raised polynomial: the moduli of `basis` that its mod-down divides by.
    pub special: Basis,
    /// Of a raised polynomial: what its mod-down's rounding error must be a multiple of.
    pub t: u32,
}

impl Type {
    /// A polynomial that is not raised.
    pub fn poly(basis: Basis) -> Self {
        Self { basis, ..Self::default() }
    }

    pub fn is_raised(self) -> bool {
        !self.special.is_empty()
    }

    /// The type after a mod-down.
    pub fn lowered(self) -> Self {
        Self::poly(self.basis - self.special)
    }

    /// The type of a polynomial with these limbs that is raised as `other` is.
    pub fn raised_like(self, other: Self) -> Self {
        Self { basis: self.lowered().basis | other.special, ..other }
    }

    /// Whether one mod-down could serve this and `other`.
    pub fn is_raised_like(self, other: Self) -> bool {
        (self.special, self.t) == (other.special, other.t)
    }

    /// The type of the product of `hint` with the digits of a polynomial of `limbs` limbs.
    pub fn of_hint_product(hint: &Hint, limbs: u8) -> Self {
        let special: Basis = hint.special.iter().copied().collect();
        let t = if special.is_empty() { 0 } else { hint.error_multiple };
        Self { form: Form::Poly, basis: Basis::first(limbs) | special, special, t }
    }
}

/// How to cut a polynomial into digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Gadget {
    pub digit_limbs: u8,
    /// The limb at which the last digit ends. That is beyond the polynomial's own if the hint's is.
    pub end: u8,
    /// Whether each digit is centred on zero.
    pub centred: bool,
}

impl Gadget {
    /// The one that `hint` needs for a polynomial of `limbs` limbs.
    pub fn of_hint(hint: &Hint, limbs: u8) -> Self {
        let end = limbs.div_ceil(hint.digit_limbs).saturating_mul(hint.digit_limbs).min(hint.limbs);
        Self { digit_limbs: hint.digit_limbs, end, centred: hint.centred }
    }

    /// A centred digit for each of `limbs` limbs.
    pub fn by_limb(limbs: u8) -> Self {
        Self { digit_limbs: 1, end: limbs, centred: true }
    }

    /// The moduli of each digit.
    pub fn digits(self) -> impl ExactSizeIterator<Item = Basis> {
        let ends = move |start: u8| start..start.saturating_add(self.digit_limbs).min(self.end);
        (0..self.end).step_by(self.digit_limbs.into()).map(ends).map(Basis::range)
    }
}

define_ops! {
    /// An op on one polynomial of a ciphertext.
    #[derive(Copy)]
    pub enum Op {
        /// An off-chip polynomial.
        Input = "input" () {of: Polynomial} -> result;
        /// Zero.
        Zero = "zero" () {} -> result;
        /// Stores `x`.
        Output = "output" (x) {of: Polynomial};
        /// Forgets the limbs that the result lacks.
        Drop = "drop" (x) {} -> result;
        /// The sum.
        Add = "add" (a, b) {} -> result;
        /// The difference.
        Sub = "sub" (a, b) {} -> result;
        /// The product. `a` may be raised if `b` is a plaintext that has the special limbs too.
        Mul = "mul" (a, b) {} -> result;
        /// Adds an integer.
        AddInteger = "add_integer" (x) {value: f64} -> result;
        /// Adds the number that is 1 modulo the `limb`-th modulus, and 0 modulo the others.
        AddUnit = "add_unit" (x) {limb: u8} -> result;
        /// Multiplies by an integer.
        MulInteger = "mul_integer" (x) {value: f64} -> result;
        /// Multiplies by an integer, and by the inverse of `denominator`. This changes BGV's
        /// plaintext modulus, so `x` may not be raised.
        MulRatio = "mul_ratio" (x) {numerator: f64, denominator: u32} -> result;
        /// Substitutes X^galois for X.
        Aut = "aut" (x) {galois: u32} -> result;
        /// Cuts `x` into digits.
        Decompose = "decompose" (x) {gadget: Gadget} -> result;
        /// One of some digits.
        Digit = "digit" (digits) {index: u8} -> result;
        /// The sum of each digit times its row of a hint, in the hint's polynomial `index`.
        HintProduct = "hint_product" (digits) {hint: HintId, index: u8} -> result;
        /// Divides a raised polynomial by its special moduli. With `coefficients` it also makes
        /// those of the result, for a `decompose` that would otherwise wait for them.
        ModDown = "mod_down" (x) {coefficients: bool} -> result;
        /// Divides by the moduli that the result lacks, with an error that is a multiple of `t`. A
        /// raised `x` is modded down on the way.
        Rescale = "rescale" (x) {t: u32} -> result;
    }
}
