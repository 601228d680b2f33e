//! The cryptographic parameters of a compiled program.

use serde::{Deserialize, Serialize};

use crate::slots::Slots;

/// The largest ring.
pub const MAX_N: usize = 65536;

/// The longest RVec. A polynomial of a larger ring is split into several, its *parts*.
pub const MAX_RVEC_WORDS: usize = 16384;

/// The standard deviation of every error coefficient.
pub const ERROR_SIGMA: f64 = 3.19;

/// An encryption scheme. GSW is BGV with encrypted bits beside the arrays.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scheme {
    #[default]
    Bgv,
    Ckks,
    Gsw,
}

/// An index into [`Params::moduli`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ModulusId(pub u8);

/// The ring, its moduli and the secret's distribution.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Params {
    pub scheme: Scheme,
    pub n: usize,
    /// The plaintext modulus; 0 in CKKS.
    pub t: u32,
    /// The `limbs` ciphertext primes, then primes that only hints use. A ciphertext of `l` limbs
    /// lives modulo the first `l`.
    pub moduli: Vec<u32>,
    /// The paper's L.
    pub limbs: u8,
    /// The number of nonzero coefficients of a sparse secret; `None` for a uniform ternary one.
    pub secret_weight: Option<u32>,
    /// 128, 192 or 256; 0 if none is promised.
    pub security_bits: u32,
}

impl Params {
    /// The prime that `id` names.
    pub fn modulus(&self, id: ModulusId) -> u32 {
        self.moduli[usize::from(id.0)]
    }

    /// Words in one RVec.
    pub fn rvec_words(&self) -> usize {
        self.n.min(MAX_RVEC_WORDS)
    }

    /// RVecs in one limb of a polynomial.
    pub fn parts(&self) -> usize {
        self.n / self.rvec_words()
    }

    /// The bits in the product of all moduli.
    pub fn log_qp(&self) -> f64 {
        self.moduli.iter().map(|&q| f64::from(q).log2()).sum()
    }

    /// The slots of a plaintext.
    pub fn slots(&self) -> Slots {
        Slots::new(self.scheme, self.n, self.t)
    }
}

/// The most bits that the product of all moduli may have at a level of security, if any will do.
///
/// The figures are those of the 2024 Security Guidelines for Implementing Homomorphic Encryption,
/// for a uniform ternary secret.
pub fn max_log_qp(n: usize, security_bits: u32) -> Option<u32> {
    let row = match security_bits {
        128 => [26, 53, 106, 214, 430, 868, 1747],
        192 => [0, 36, 73, 147, 297, 597, 1199],
        256 => [0, 27, 56, 114, 230, 462, 929],
        _ => return None,
    };
    let column = n.checked_ilog2()?.checked_sub(10)?;
    row.get(column as usize).copied().filter(|&bits| bits > 0)
}

/// The same for a secret of `weight` nonzero coefficients.
///
/// No standard covers such secrets. The figures are estimates of one attack, a ring-aware hybrid
/// (ePrint 2026/279), and exist only for 128 bits.
pub fn max_sparse_log_qp(n: usize, weight: u32, security_bits: u32) -> Option<u32> {
    let row = match weight {
        _ if security_bits != 128 => return None,
        0..32 => return None,
        32..64 => [77, 164, 349],
        64..192 => [229, 468, 961],
        192..1024 => [370, 739, 1481],
        1024.. => [426, 854, 1714],
    };
    row.get(n.checked_ilog2()?.checked_sub(14)? as usize).copied()
}
