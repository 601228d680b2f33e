//! What lies in off-chip memory when a program starts, and where its results go.
//!
//! A limb of a ring larger than an RVec has R = 2 or 4 parts of M words. In the coefficient
//! domain, part `r` holds the coefficients whose index is `r` modulo R. In the NTT domain, let word
//! `j` of the chip's own NTT be the value at its root to the odd power `e_j < 2M`; then word `j` of
//! part `k` is the value at `ψ^(e_j + 2Mk)`, where `ψ` is the root for the whole ring.

mod cleartext;
mod constant;

use cranelift_entity::{PrimaryMap, entity_impl};
use serde::{Deserialize, Serialize};

use crate::dataflow::Digest;
use crate::interface::{HintId, InputCt, OutputCt};
use crate::params::ModulusId;
pub use cleartext::Cleartext;
pub use constant::Constant;

/// An off-chip RVec.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct VectorId(u32);
entity_impl!(VectorId, "m");

/// Unencrypted slot values.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct CleartextId(u32);
entity_impl!(CleartextId, "clear");

/// A cleartext encoded at a scale.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PlaintextId(u32);
entity_impl!(PlaintextId, "pt");

/// The server's data.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Memory {
    pub cleartexts: PrimaryMap<CleartextId, Cleartext>,
    pub plaintexts: PrimaryMap<PlaintextId, Plaintext>,
    pub vectors: PrimaryMap<VectorId, Content>,
    /// What the outputs must hold, as the compute graph had it before it was scheduled.
    #[serde(default)]
    pub dataflow: Option<Digest>,
}

impl Memory {
    /// The vectors that receive the results, in ascending order.
    pub fn output_vectors(&self) -> impl Iterator<Item = VectorId> {
        self.vectors.iter().filter(|(_, content)| content.is_output()).map(|(id, _)| id)
    }
}

/// The polynomial whose slots are a cleartext's times `scale`: in CKKS with its coefficients
/// rounded, in BGV with them centred modulo `t`. Values that repeat every `p` slots give a
/// polynomial with at most `2p` nonzero coefficients.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plaintext {
    pub cleartext: CleartextId,
    pub scale: f64,
}

/// An off-chip polynomial.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Polynomial {
    /// `index` is 0 for `c0` and 1 for `c1`; in a GSW matrix, that plus twice the row.
    Input {
        ct: InputCt,
        index: u16,
    },
    Output {
        ct: OutputCt,
        index: u16,
    },
    Hint {
        hint: HintId,
        digit: u8,
        index: u8,
    },
    Plaintext(PlaintextId),
}

/// What an off-chip RVec holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Content {
    /// One part of one limb of a polynomial, in the NTT domain.
    Limb { of: Polynomial, modulus: ModulusId, part: u8 },
    /// One part of a plaintext's coefficients, each plus 2^31, from which the chip makes any limb.
    Coefficients { plaintext: PlaintextId, part: u8 },
    /// Word `j` is `ψ^(power e_j)`: the butterfly constants of a ring of several parts.
    Twiddles { modulus: ModulusId, power: i8 },
    /// Word `j` is bit `bit` of `floor(e_j galois / 2M)`: which parts an automorphism exchanges.
    Exchange { galois: u32, bit: u8 },
    /// Zeros.
    Zero,
    /// Room for an evicted value; nothing until it is stored to.
    Scratch,
}

impl Content {
    /// Whether this is part of a result.
    pub fn is_output(self) -> bool {
        matches!(self, Self::Limb { of: Polynomial::Output { .. }, .. })
    }

    /// Whether this is part of a key-switch hint.
    pub fn is_hint(self) -> bool {
        matches!(self, Self::Limb { of: Polynomial::Hint { .. }, .. })
    }

    /// Whether the chip stores to it. Every other vector is there from the start.
    pub fn is_writable(self) -> bool {
        self == Self::Scratch || self.is_output()
    }
}
