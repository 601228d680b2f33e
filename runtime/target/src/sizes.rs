//! The sizes of keys and ciphertexts, which follow from a valid interface alone.

use serde::Serialize;

use crate::codec::encode;
use crate::container::ENVELOPE_BYTES;
use crate::interface::{Hint, Interface, Packed};

/// Each payload starts with the SHA-256 hashes of its interface and its key.
pub const FINGERPRINTS_BYTES: u64 = 64;

/// The seed that stands for the uniform half of a public key.
const SEED_BYTES: u64 = 32;

/// The bytes of the files that pass between client and server.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct FileSizes {
    pub public_key: u64,
    pub query: u64,
    pub reply: u64,
}

impl Interface {
    pub fn file_sizes(&self) -> FileSizes {
        let file = |limbs| ENVELOPE_BYTES + FINGERPRINTS_BYTES + limbs * self.limb_bytes();
        let hints: usize = self.hints.values().map(Hint::stored_limbs).sum();
        let input = |ct: &Packed| u64::from(self.polynomials(ct)) * u64::from(ct.limbs);
        FileSizes {
            public_key: SEED_BYTES + file(u64::from(self.encryption_limbs()) + hints as u64),
            query: file(self.input_cts.values().map(input).sum()),
            reply: self.reply_preface().len() as u64
                + file(self.output_cts.values().map(|ct| 2 * u64::from(ct.limbs)).sum()),
        }
    }

    /// What precedes the ciphertexts of a reply: its results after their length in 8 bytes, or
    /// nothing if they are those for which the keys were made.
    pub fn reply_preface(&self) -> Vec<u8> {
        if self.replaced.is_none() {
            return Vec::new();
        }
        let results = encode(&self.results());
        [&(results.len() as u64).to_le_bytes(), &results[..]].concat()
    }

    pub fn limb_bytes(&self) -> u64 {
        (self.params.n * size_of::<u32>()) as u64
    }

    /// The limbs of the encryption key.
    pub fn encryption_limbs(&self) -> u8 {
        self.input_cts.values().map(|ct| ct.limbs).max().unwrap_or(1)
    }
}

impl Hint {
    /// The limbs of each digit's `h0`. The `h1` follow from the key's seed.
    pub fn stored_limbs(&self) -> usize {
        usize::from(self.digits()) * self.moduli().count()
    }
}
