//! Polynomials in the NTT domain, ciphertexts, and the chip's parts of a limb.

use std::sync::Arc;

use f1c_ring::{Modulus, Operand};
use f1c_target::params::{MAX_RVEC_WORDS, ModulusId, Params};

use crate::context::Fingerprint;

/// A polynomial modulo one prime. The chip model shares it without copying.
pub(crate) type Limb = Arc<[u32]>;

/// A limb for each of some moduli.
pub(crate) type Poly = Vec<Limb>;

/// Polynomials over the first few moduli: `c0` and `c1`, perhaps `c2`, or a GSW matrix row by row.
#[derive(Clone)]
pub struct Ciphertext {
    pub(crate) polys: Vec<Poly>,
}

/// All the encrypted inputs, or all the encrypted outputs, of one run.
pub struct Ciphertexts {
    pub(crate) key: Fingerprint,
    pub(crate) list: Vec<Ciphertext>,
}

impl Ciphertexts {
    /// Each ciphertext, in the order of the interface.
    pub fn as_slice(&self) -> &[Ciphertext] {
        &self.list
    }
}

impl Ciphertext {
    /// Collects a ciphertext from the chip's RVecs, which `rvec(poly, modulus, part)` supplies.
    pub fn from_rvecs(
        params: &Params,
        polys: usize,
        limbs: u8,
        rvec: impl Fn(usize, ModulusId, usize) -> Option<Arc<[u32]>>,
    ) -> Option<Self> {
        let join = |poly, id| {
            let parts = (0..params.parts()).map(|part| rvec(poly, id, part));
            Some(limb_of(&parts.collect::<Option<Vec<_>>>()?, Modulus::new(params.modulus(id))))
        };
        let poly = |poly| first_moduli(limbs).map(|id| join(poly, id)).collect();
        Some(Self { polys: (0..polys).map(poly).collect::<Option<_>>()? })
    }
}

/// The moduli of a ciphertext.
pub(crate) fn first_moduli(limbs: u8) -> impl Iterator<Item = ModulusId> {
    (0..limbs).map(ModulusId)
}

/// Makes a limb of `n` words, which are zero when `fill` gets them.
pub(crate) fn new_limb(n: usize, fill: impl FnOnce(&mut [u32])) -> Limb {
    let mut limb: Limb = std::iter::repeat_n(0, n).collect();
    fill(Arc::get_mut(&mut limb).expect("a new limb is not shared"));
    limb
}

pub(crate) fn limb_from_bytes(bytes: &[u8]) -> Limb {
    bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect()
}

pub(crate) fn limb_to_bytes(limb: &[u32]) -> Vec<u8> {
    limb.iter().map(|word| word.to_le_bytes()).collect::<Vec<_>>().into_flattened()
}

/// The RVec that the chip knows as `part` of `limb`.
pub(crate) fn part_of(limb: &Limb, part: u8) -> Arc<[u32]> {
    /// A stride that is known at compile time lets the copy use vector shuffles.
    fn strided<const PARTS: usize>(limb: &[u32], part: u8) -> Arc<[u32]> {
        let offset = part_offset(part.into(), PARTS);
        limb.as_chunks::<PARTS>().0.iter().map(|words| words[offset]).collect()
    }
    match limb.len().div_ceil(MAX_RVEC_WORDS) {
        1 => limb.clone(),
        2 => strided::<2>(limb, part),
        _ => strided::<4>(limb, part),
    }
}

/// Undoes [`part_of`], and reduces the words.
fn limb_of(parts: &[Arc<[u32]>], modulus: Modulus) -> Limb {
    let mut words = vec![0; parts.iter().map(|part| part.len()).sum()];
    for (index, part) in parts.iter().enumerate() {
        let offset = part_offset(index, parts.len());
        for (group, &word) in words.chunks_exact_mut(parts.len()).zip(part.iter()) {
            group[offset] = word;
        }
    }
    new_limb(words.len(), |limb| modulus.add(limb, &words, Operand::Immediate(0)))
}

/// The top bits of an exponent pick the part. Words are in bit-reversed order, so the parts
/// interleave, themselves in bit-reversed order. This map is its own inverse.
fn part_offset(part: usize, parts: usize) -> usize {
    f1c_ring::ntt::word(parts, 2 * part + 1)
}
