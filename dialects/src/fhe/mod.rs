//! The `fhe` dialect: homomorphic operations on whole ciphertexts.
//!
//! `array-to-fhe` gives *unmanaged* code: types have no limbs, and ops say only what happens to
//! the slots. `place-rescales` gives every value its limbs and scale, and inserts the ops that change
//! them.

use f1c_target::interface::{HintId, HintKey, InputCt, OutputCt};
use f1c_target::memory::CleartextId;
use f1c_target::slots::{Shift, SlotMap};
use serde::{Deserialize, Serialize};

use crate::{Body, Dialect, Value};

/// The `fhe` dialect.
#[derive(Clone, Debug, Default)]
pub struct Fhe;

impl Dialect for Fhe {
    const NAME: &'static str = "fhe";
    type Op = Op;
    type Type = Type;
}

/// The form of an encrypted value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Form {
    /// Two polynomials.
    #[default]
    Ct,
    /// Three: a product that is not yet relinearised.
    Product,
    /// A GSW matrix that holds one bit.
    Gsw,
}

/// The type of an encrypted value. All numbers are 0 in unmanaged code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Type {
    pub form: Form,
    pub limbs: u8,
    /// The slots hold the values times this: a real in CKKS, a unit modulo `t` in BGV.
    pub scale: f64,
    /// BGV: the plaintext modulus where it is not the program's, as within a bootstrap.
    pub t: u32,
}

impl Type {
    /// The number of polynomials in a value.
    pub fn polynomials(&self) -> usize {
        match self.form {
            Form::Ct => 2,
            Form::Product => 3,
            Form::Gsw => 4 * usize::from(self.limbs),
        }
    }

    /// The limbs in all those polynomials.
    pub fn size_limbs(&self) -> usize {
        self.polynomials() * usize::from(self.limbs)
    }
}

/// What a packed bootstrap promises, in the units of its slots.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Contract {
    /// The rest holds if no slot of the operand is larger.
    pub magnitude: f64,
    /// Of the random error that it adds to a slot, beside that of one rescale.
    pub deviation: f64,
    /// A bound on the other errors that it adds.
    pub bias: f64,
}

impl Body<Fhe> {
    /// Whether its values have their limbs and scales. The verifier lets all have them, or none.
    pub fn is_managed(&self) -> bool {
        self.values().next().is_some_and(|first| self.ty(first).limbs > 0)
    }
}

impl Op {
    /// A rotation that has no hint yet.
    pub fn rotate(x: Value, Shift { steps, swap }: Shift) -> Self {
        Self::Rotate { x, steps, swap, hint: None, max_noise: None }
    }

    /// The operand of a key switch, and the key that it switches from in a ring of size `n`.
    pub fn key_switch(&self, n: usize) -> Option<(Value, HintKey)> {
        match *self {
            Self::Relinearize { x, .. } => Some((x, HintKey::Square)),
            Self::SwitchKey { x, key, .. } => Some((x, key)),
            Self::Rotate { x, steps, swap, .. } => {
                Some((x, HintKey::Galois(Shift { steps, swap }.galois(n))))
            }
            _ => None,
        }
    }

    pub fn is_key_switch(&self) -> bool {
        matches!(self, Self::Rotate { .. } | Self::Relinearize { .. } | Self::SwitchKey { .. })
    }

    /// The hint of a key switch that has one.
    pub fn hint(&self) -> Option<HintId> {
        match *self {
            Self::Rotate { hint, .. }
            | Self::Relinearize { hint, .. }
            | Self::SwitchKey { hint, .. } => hint,
            _ => None,
        }
    }

    /// The noise that a key switch may add, if that is stated.
    pub fn max_noise(&self) -> Option<f64> {
        match *self {
            Self::Rotate { max_noise, .. }
            | Self::Relinearize { max_noise, .. }
            | Self::SwitchKey { max_noise, .. } => max_noise,
            _ => None,
        }
    }

    /// The `hint` and the `max_noise` of a key switch.
    pub fn key_switch_mut(&mut self) -> Option<(&mut Option<HintId>, &mut Option<f64>)> {
        match self {
            Self::Rotate { hint, max_noise, .. }
            | Self::Relinearize { hint, max_noise, .. }
            | Self::SwitchKey { hint, max_noise, .. } => Some((hint, max_noise)),
            _ => None,
        }
    }

    /// The noise that the readers of an `assume` allow for, if they do.
    pub fn margin(&self) -> Option<f64> {
        if let Self::Assume { margin, .. } = *self { margin } else { None }
    }

    /// Whether its operand is best rescaled or refreshed before it, where noise does the least harm.
    pub fn starts_polynomial(&self) -> bool {
        matches!(self, Self::Enter { .. }) || self.margin().is_some()
    }

    /// The operand of an op that computes nothing, and only informs the noise analysis.
    pub fn annotated(&self) -> Option<Value> {
        match *self {
            Self::Assume { x, .. }
            | Self::Enter { x, .. }
            | Self::Leave { x, .. }
            | Self::Measured { x, .. }
            | Self::Refreshed { x, .. }
            | Self::Bootstrapped { x, .. } => Some(x),
            _ => None,
        }
    }
}

define_ops! {
    /// A homomorphic operation.
    pub enum Op {
        /// A ciphertext or GSW matrix from the client.
        Input = "input" () {ct: InputCt} -> result;
        /// Returns `x` to the client.
        Output = "output" (x) {ct: OutputCt};
        /// The ciphertext of zeros, without noise.
        Zero = "zero" () {} -> result;
        /// The sum.
        Add = "add" (a, b) {} -> result;
        /// The difference.
        Sub = "sub" (a, b) {} -> result;
        /// The product; in managed code, before relinearisation.
        Mul = "mul" (a, b) {} -> result;
        /// Adds `value` to every slot.
        AddScalar = "add_scalar" (x) {value: f64} -> result;
        /// Multiplies every slot by `value`. In managed code the polynomials are multiplied by the
        /// integer nearest to `value` times the ratio of the scales.
        MulScalar = "mul_scalar" (x) {value: f64} -> result;
        /// Adds a cleartext, encoded at the scale of `x`.
        AddPlain = "add_plain" (x) {clear: CleartextId} -> result;
        /// Multiplies by a cleartext, encoded at the ratio of the scales.
        MulPlain = "mul_plain" (x) {clear: CleartextId} -> result;
        /// Rotates each row of slots to the left, and if `swap`, exchanges BGV's rows or conjugates
        /// CKKS's slots. Until it has a hint, `max_noise` is the deviation that its key switch may add.
        Rotate = "rotate" (x) {steps: u32, swap: bool, hint: Option<HintId>, max_noise: Option<f64>} -> result;
        /// CKKS: `x`, whose slots lie in [lo, hi] wherever `slots` names an element. With a `margin`,
        /// their noise must stay within that, and what reads them allows for it.
        Assume = "assume" (x) {lo: f64, hi: f64, slots: SlotMap, margin: Option<f64>} -> result;
        /// CKKS: `x`, from which a polynomial of `degree` is computed, as far as a `leave`. That
        /// accounts for the error of the slots that lie in [lo, hi].
        Enter = "enter" (x) {lo: f64, hi: f64, degree: u32} -> result;
        /// CKKS: `x`, whose derivative by the `enter` op `from` is at most `slope` in each slot.
        Leave = "leave" (x, from) {slope: f64} -> result;
        /// CKKS: `x`, whose errors were seen on samples to take at most these parts of any output's
        /// tolerance: for each unit of deviation in all slots, and for each unit of bias.
        Measured = "measured" (x) {random: f64, bias: f64} -> result;
        /// `x`, with its noise budget refreshed. Without a `period`, `x` must have one value in all
        /// slots. With one, in CKKS, each slot gets the mean of those that are a multiple of it apart,
        /// and managed code has a `contract`.
        Bootstrap = "bootstrap" (x) {period: Option<u32>, contract: Option<Contract>} -> result;
        /// `x` times a GSW bit: the external product.
        External = "external" (bit, x) {} -> result;
        /// The product of two GSW bits. The noise of `a` grows much, that of `b` not at all.
        Internal = "internal" (a, b) {} -> result;
        /// One minus a GSW bit.
        Complement = "complement" (bit) {} -> result;
        /// Brings a product back to two polynomials, by a key switch as in `rotate`.
        Relinearize = "relinearize" (x) {hint: Option<HintId>, max_noise: Option<f64>} -> result;
        /// Changes the secret that `x` is under, by a key switch as in `rotate`.
        SwitchKey = "switch_key" (x) {key: HintKey, hint: Option<HintId>, max_noise: Option<f64>} -> result;
        /// Divides by the limbs that the result lacks, and rounds: CKKS's rescale, BGV's modulus
        /// switch.
        Rescale = "rescale" (x) {} -> result;
        /// Forgets the limbs that the result lacks.
        Drop = "drop" (x) {} -> result;
        /// Reads the centred coefficients of `x` in all limbs of the result.
        Raise = "raise" (x) {} -> result;
        /// Multiplies the polynomials by `numerator`, an integer, and by the inverse of
        /// `denominator` modulo each limb. The types do not enter.
        MulRatio = "mul_ratio" (x) {numerator: f64, denominator: u32} -> result;
        /// CKKS: `x`, the end of a scalar's bootstrap, which but for noise is within `error` of `from`.
        Refreshed = "refreshed" (x, from) {error: f64} -> result;
        /// CKKS: `x`, the end of the ops that a `bootstrap` of `from` was written out as.
        Bootstrapped = "bootstrapped" (x, from) {period: u32, contract: Contract} -> result;
    }
}
