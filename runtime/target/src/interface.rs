//! What the client must know about a program: how to make its keys, inputs and outputs.
//!
//! The *phase* of a ciphertext is `c0 + c1 s`. Its slots are the values times a `scale`: a real
//! number in CKKS, a unit modulo `t` in BGV. Polynomials are stored in the NTT domain.

use cranelift_entity::{PrimaryMap, entity_impl};
use serde::{Deserialize, Serialize};

use crate::params::{ModulusId, Params};
use crate::results::Results;
use crate::slots::SlotMap;

/// One of the ciphertexts that the client sends.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct InputCt(u32);
entity_impl!(InputCt, "in");

/// One of the ciphertexts that the client gets back.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct OutputCt(u32);
entity_impl!(OutputCt, "out");

/// A key-switch hint.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct HintId(u32);
entity_impl!(HintId, "hint");

/// The client's side of a program.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Interface {
    pub params: Params,
    pub inputs: Vec<Input>,
    pub outputs: Vec<Output>,
    pub input_cts: PrimaryMap<InputCt, Packed>,
    pub output_cts: PrimaryMap<OutputCt, Packed>,
    pub hints: PrimaryMap<HintId, Hint>,
    pub guarantee: Guarantee,
    /// Whether the first axis of each secret input and each output counts rows that do not affect
    /// each other. More rows then take more runs. If there is one row, an output may lack that axis.
    pub has_rows: bool,
    /// The tuner's settings, as the IR writes them. A compilation for the same keys starts from them.
    #[serde(skip)]
    pub tuning: String,
    /// The results of the bundle for which the keys were made, if this one's differ.
    #[serde(skip)]
    pub replaced: Option<Results>,
}

/// What stands behind the outputs' tolerances.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Guarantee {
    /// They hold for all inputs in range.
    #[default]
    Proved,
    /// How much the program amplifies errors was taken from the calibration samples, with a margin.
    Measured,
    /// The noise was not analysed.
    None,
}

/// Who sees an input, and how it is encrypted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum InputKind {
    #[default]
    Secret,
    Plain,
    /// Each element is a GSW matrix of its own.
    Bit,
}

/// A declared input.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Input {
    pub name: String,
    pub kind: InputKind,
    pub shape: Vec<usize>,
    /// The least and greatest element allowed. Always present in CKKS.
    pub range: Option<(f64, f64)>,
    /// Narrower ranges within that one, if they were measured on samples.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub features: Option<Features>,
}

/// A range for each feature or channel of an input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Features {
    /// The axis that counts them. Without one, a single range serves all elements.
    pub axis: Option<usize>,
    pub ranges: Vec<(f64, f64)>,
}

impl Input {
    /// The least and greatest number allowed for the element at a row-major position.
    pub fn range_at(&self, position: usize) -> Option<(f64, f64)> {
        let Some(Features { axis: Some(axis), ranges }) = &self.features else { return self.range };
        let stride: usize = self.shape[axis + 1..].iter().product();
        Some(ranges[position / stride % ranges.len()])
    }

    /// Whether its features, if it has any, suit its shape and lie in its range.
    pub fn has_sound_features(&self) -> bool {
        let Some(Features { axis, ranges }) = &self.features else { return true };
        let count = axis.map_or(Some(&1), |axis| self.shape.get(axis));
        let is_within = |&(lo, hi): &(f64, f64)| {
            self.range.is_some_and(|(least, most)| least <= lo && lo <= hi && hi <= most)
        };
        count == Some(&ranges.len()) && ranges.iter().all(is_within)
    }
}

/// A declared output.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Output {
    pub name: String,
    pub shape: Vec<usize>,
    /// CKKS: the declared or inferred range. BGV: the representatives to print, if not centred.
    pub range: Option<(f64, f64)>,
    /// CKKS: the error that the noise analysis promises not to exceed. BGV: 0.
    #[serde(default)]
    pub tolerance: f64,
    /// Whether the program gives that number itself, as its distance from the true function.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_stated: bool,
    /// CKKS: how far the fits that were chosen on samples may move it, apart from its tolerance.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub fit_error: f64,
    /// What its elements stand for, if they are not plain numbers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub labels: Option<Labels>,
}

fn is_zero(x: &f64) -> bool {
    *x == 0.0
}

/// The meaning of an output whose elements the client rounds to the nearest integer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Labels {
    /// That integer.
    Integers,
    /// The number at that index.
    Numbers(Vec<i64>),
    /// The name at that index.
    Names(Vec<String>),
}

impl Labels {
    /// The number that an element `x` stands for, or the index of its name.
    pub fn number(&self, x: f64) -> f64 {
        // Adding 0 turns -0 into 0.
        let index = |count: usize| x.round().clamp(0.0, (count - 1) as f64) + 0.0;
        match self {
            _ if !x.is_finite() => x,
            Self::Integers => x.round() + 0.0,
            Self::Numbers(numbers) => numbers[index(numbers.len()) as usize] as f64,
            Self::Names(names) => index(names.len()),
        }
    }

    /// Whether a table has an entry, and a double holds each of its numbers.
    pub fn is_sound(&self) -> bool {
        let is_exact = |x: &i64| x.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS;
        match self {
            Self::Integers => true,
            Self::Numbers(numbers) => !numbers.is_empty() && numbers.iter().all(is_exact),
            Self::Names(names) => !names.is_empty(),
        }
    }
}

impl Output {
    /// The largest error of what the client is shown. Rounding leaves a label none.
    pub fn reported_tolerance(&self) -> f64 {
        if self.labels.is_some() && self.tolerance < 0.5 {
            0.0
        } else {
            self.tolerance + self.fit_error
        }
    }
}

/// A ciphertext that crosses between client and server.
///
/// For a `bit` input it is a GSW matrix of `2 * limbs` ciphertexts, its rows. With `g_i` 1 modulo
/// limb `i` and 0 modulo the others, row `2i` has the phase `bit g_i` and row `2i + 1` has
/// `bit g_i s`, each plus a multiple of `t`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Packed {
    /// An index into the inputs or the outputs.
    pub array: u32,
    pub map: SlotMap,
    /// 0 until noise management has chosen it.
    #[serde(default)]
    pub limbs: u8,
    #[serde(default)]
    pub scale: f64,
}

/// What a hint switches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum HintKey {
    /// From `s^2` to `s`.
    Square,
    /// From `s` to `s(X^(1/g))`. The automorphism by `g` comes after the switch and restores `s`,
    /// so that all rotations of one ciphertext can share its decomposition.
    Galois(u32),
    /// From `s` to a second secret with so many nonzero coefficients, under which a bootstrap raises
    /// the modulus. That secret exists only while the hints are made.
    ToSparse(u32),
    /// From that secret back to `s`.
    FromSparse(u32),
}

impl HintKey {
    /// The weight of the sparse secret, if this switches to or from it.
    pub fn sparse_weight(self) -> Option<u32> {
        match self {
            Self::ToSparse(weight) | Self::FromSparse(weight) => Some(weight),
            Self::Square | Self::Galois(_) => None,
        }
    }
}

/// A key-switch hint: a pair `(h0, h1)` for each digit, over the first `limbs` moduli and `special`.
///
/// Digit `j` is limbs `j * digit_limbs` onward, up to `limbs`. Modulo each of its limbs, `g_j` is the
/// inverse of the product of the digit's other limbs; modulo the rest it is 0. With `P` the product
/// of the special moduli and `f` the limb's entry in `factors`,
/// `h0 + h1 to = f (P g_j from + error_multiple e_j)`, where `e_j` is a Gaussian error. `h1` is
/// uniform, and is not multiplied by `f`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hint {
    pub key: HintKey,
    pub limbs: u8,
    pub digit_limbs: u8,
    /// Any moduli beyond the first `limbs`.
    pub special: Vec<ModulusId>,
    /// The error is this times a Gaussian: 1 in CKKS, a multiple of `t` in BGV.
    pub error_multiple: u32,
    /// Whether the chip centres each digit, which costs additions and lessens the noise.
    pub centred: bool,
    /// For each digit in turn, one for each of [`Hint::moduli`]; empty if all are 1. They save the
    /// chip a multiplication for each limb.
    pub factors: Vec<u32>,
}

impl Hint {
    /// The number of digits.
    pub fn digits(&self) -> u8 {
        self.limbs.div_ceil(self.digit_limbs)
    }

    /// The moduli of each polynomial, in order.
    pub fn moduli(&self) -> impl Iterator<Item = ModulusId> {
        (0..self.limbs).map(ModulusId).chain(self.special.iter().copied())
    }
}
