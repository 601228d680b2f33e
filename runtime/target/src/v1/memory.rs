//! The server's data in format 1. The types are frozen; the conversions follow the live ones.

use std::sync::Arc;

use serde::Deserialize;

use super::convert;
use crate::dataflow::Digest;
use crate::interface::{HintId, InputCt, OutputCt};
use crate::memory::{self as live, CleartextId, PlaintextId};
use crate::params::ModulusId;
use crate::slots::SlotMap;

#[derive(Deserialize)]
pub(super) struct Memory {
    cleartexts: Vec<Cleartext>,
    plaintexts: Vec<Plaintext>,
    vectors: Vec<Content>,
    /// The checker computes this again, so the hash of an instruction of format 1 is frozen too.
    dataflow: Option<u64>,
}

#[derive(Deserialize)]
enum Cleartext {
    Constant(Arc<[f64]>),
    Host { array: u32, map: Arc<[u32]>, range: (f64, f64) },
    Imaginary,
}

#[derive(Deserialize)]
struct Plaintext {
    cleartext: u32,
    scale: f64,
}

#[derive(Deserialize)]
enum Polynomial {
    Input { ct: u32, index: u16 },
    Output { ct: u32, index: u16 },
    Hint { hint: u32, digit: u8, index: u8 },
    Plaintext(u32),
}

#[derive(Deserialize)]
enum Content {
    Limb { of: Polynomial, modulus: u8, part: u8 },
    Coefficients { plaintext: u32, part: u8 },
    Twiddles { modulus: u8, power: i8 },
    Exchange { galois: u32, bit: u8 },
    Zero,
    Scratch,
}

impl From<Memory> for live::Memory {
    fn from(Memory { cleartexts, plaintexts, vectors, dataflow }: Memory) -> Self {
        Self {
            cleartexts: convert(cleartexts),
            plaintexts: convert(plaintexts),
            vectors: convert(vectors),
            dataflow: dataflow.map(Digest),
        }
    }
}

impl From<Cleartext> for live::Cleartext {
    fn from(cleartext: Cleartext) -> Self {
        match cleartext {
            Cleartext::Constant(values) => Self::Constant(values.into()),
            Cleartext::Host { array, map, range } => Self::Host { array, map: SlotMap(map), range },
            Cleartext::Imaginary => Self::Imaginary,
        }
    }
}

impl From<Plaintext> for live::Plaintext {
    fn from(Plaintext { cleartext, scale }: Plaintext) -> Self {
        Self { cleartext: CleartextId::from_bits(cleartext), scale }
    }
}

impl From<Polynomial> for live::Polynomial {
    fn from(polynomial: Polynomial) -> Self {
        match polynomial {
            Polynomial::Input { ct, index } => Self::Input { ct: InputCt::from_bits(ct), index },
            Polynomial::Output { ct, index } => Self::Output { ct: OutputCt::from_bits(ct), index },
            Polynomial::Hint { hint, digit, index } => {
                Self::Hint { hint: HintId::from_bits(hint), digit, index }
            }
            Polynomial::Plaintext(id) => Self::Plaintext(PlaintextId::from_bits(id)),
        }
    }
}

impl From<Content> for live::Content {
    fn from(content: Content) -> Self {
        match content {
            Content::Limb { of, modulus, part } => {
                Self::Limb { of: of.into(), modulus: ModulusId(modulus), part }
            }
            Content::Coefficients { plaintext, part } => {
                Self::Coefficients { plaintext: PlaintextId::from_bits(plaintext), part }
            }
            Content::Twiddles { modulus, power } => {
                Self::Twiddles { modulus: ModulusId(modulus), power }
            }
            Content::Exchange { galois, bit } => Self::Exchange { galois, bit },
            Content::Zero => Self::Zero,
            Content::Scratch => Self::Scratch,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::v1::fixtures::{self, assert_all_variants};

    #[test]
    fn the_fixtures_have_every_variant() {
        let codes = fixtures::codes();
        let vectors = || codes.iter().flat_map(|code| &code.memory.vectors);
        assert_all_variants(codes.iter().flat_map(|code| &code.memory.cleartexts));
        assert_all_variants(vectors());
        assert_all_variants(vectors().filter_map(|content| match content {
            Content::Limb { of, .. } => Some(of),
            _ => None,
        }));
    }
}
