//! The server's work beside the chip: what off-chip memory holds, and the outputs that it gains.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, OnceLock};

use f1c_ring::{modular, ntt};
use f1c_target::interface::Packed;
use f1c_target::memory::{Cleartext, Content, Memory, PlaintextId, Polynomial, VectorId};
use f1c_target::params::ModulusId;

use crate::context::Context;
use crate::encode::gather;
use crate::integers::Integers;
use crate::keys::{PairId, PublicKey};
use crate::poly::{Ciphertext, Ciphertexts, Limb, new_limb, part_of};
use crate::{Elements, Error, Result};

/// The limbs of a plaintext are loaded close together, so a few recent encodings serve them all.
const RECENT_PLAINTEXTS: usize = 64;

/// The off-chip memory at the start of a run. Plaintexts are encoded as they are read.
pub struct Vectors<'a> {
    context: &'a Context<'a>,
    memory: &'a Memory,
    key: &'a PublicKey,
    inputs: &'a Ciphertexts,
    host_arrays: &'a [Option<Elements>],
    recent: Mutex<VecDeque<(PlaintextId, Arc<Integers>)>>,
    /// The first plaintext that could not be encoded.
    unfit: OnceLock<PlaintextId>,
}

impl<'a> Vectors<'a> {
    /// `memory` must have been validated against the interface. `host_arrays` are the outputs of
    /// the host program.
    pub fn new(
        context: &'a Context<'a>,
        memory: &'a Memory,
        key: &'a PublicKey,
        inputs: &'a Ciphertexts,
        host_arrays: &'a [Option<Elements>],
    ) -> Result<Self> {
        if key.fingerprint != inputs.key {
            return Err(Error::WrongKey);
        }
        let (recent, unfit) = Default::default();
        Ok(Self { context, memory, key, inputs, host_arrays, recent, unfit })
    }

    /// The words of a vector. One that cannot be made reads as zeros, and [`Self::outputs`] fails.
    pub fn read(&self, vector: VectorId) -> Arc<[u32]> {
        let params = self.context.params;
        let words = params.rvec_words();
        let made = match self.memory.vectors[vector] {
            Content::Limb { of, modulus, part } => {
                self.limb(of, modulus).map(|limb| part_of(&limb, part))
            }
            Content::Coefficients { plaintext, part } => self.coefficients(plaintext, part),
            Content::Twiddles { modulus, power } => Some(self.twiddles(modulus, power)),
            Content::Exchange { galois, bit } => {
                let carry =
                    |j| ntt::exponent(words, j) as u64 * u64::from(galois) / (2 * words as u64);
                let word = |j| carry(j).checked_shr(bit.into()).unwrap_or(0) as u32 & 1;
                Some((0..words).map(word).collect())
            }
            Content::Zero | Content::Scratch => None,
        };
        made.unwrap_or_else(|| new_limb(words, |_| {}))
    }

    /// Collects the output ciphertexts from the vectors that the chip stored.
    pub fn outputs(&self, stored: &[(VectorId, Arc<[u32]>)]) -> Result<Ciphertexts> {
        if let Some(plaintext) = self.unfit.get() {
            return Err(Error::Bundle(format!("plaintext {plaintext} does not fit its encoding")));
        }
        let stored: HashMap<_, _> =
            stored.iter().map(|(vector, words)| (self.memory.vectors[*vector], words)).collect();
        let collect = |(ct, layout): (_, &Packed)| {
            let rvec = |index, modulus, part| {
                let of = Polynomial::Output { ct, index: index as u16 };
                stored.get(&Content::Limb { of, modulus, part: part as u8 }).copied().cloned()
            };
            Ciphertext::from_rvecs(self.context.params, 2, layout.limbs, rvec)
                .ok_or_else(|| Error::Bundle(format!("its code does not store all of {ct}")))
        };
        let list = self.context.interface.output_cts.iter().map(collect).collect::<Result<_>>()?;
        Ok(Ciphertexts { key: self.key.fingerprint, list })
    }

    fn limb(&self, of: Polynomial, modulus: ModulusId) -> Option<Limb> {
        Some(match of {
            Polynomial::Input { ct, index } => {
                let poly = &self.inputs.list[ct.as_u32() as usize].polys[usize::from(index)];
                poly[usize::from(modulus.0)].clone()
            }
            Polynomial::Hint { hint, digit, index } => {
                let place =
                    self.context.interface.hints[hint].moduli().position(|m| m == modulus)?;
                let kept = self.key.hints[hint][usize::from(digit)][usize::from(index)].get(place);
                let pair = PairId::Digit(hint, digit);
                kept.cloned()
                    .unwrap_or_else(|| self.context.uniform_limb(&self.key.seed, pair, modulus))
            }
            Polynomial::Plaintext(id) => self.plaintext(id)?.limb(self.context.ntt(modulus)),
            Polynomial::Output { .. } => return None,
        })
    }

    fn coefficients(&self, id: PlaintextId, part: u8) -> Option<Arc<[u32]>> {
        let plaintext = self.plaintext(id)?;
        let groups = self.fitting(id, plaintext.words())?.chunks_exact(self.context.params.parts());
        Some(groups.map(|group| (group[usize::from(part)] as u32).wrapping_add(1 << 31)).collect())
    }

    fn twiddles(&self, id: ModulusId, power: i8) -> Arc<[u32]> {
        let params = self.context.params;
        let (q, words) = (params.modulus(id), params.rvec_words());
        let exponent = i64::from(power).rem_euclid(2 * params.n as i64) as u64;
        let mut value = modular::pow(modular::root_of_unity(params.n, q), exponent, q);
        let step = modular::mul(value, value, q);
        new_limb(words, |twiddles| {
            for e in (1..2 * words).step_by(2) {
                twiddles[ntt::word(words, e)] = value;
                value = modular::mul(value, step, q);
            }
        })
    }

    fn plaintext(&self, id: PlaintextId) -> Option<Arc<Integers>> {
        let recent = || self.recent.lock().expect("no reader panics");
        if let Some((_, integers)) = recent().iter().find(|(known, _)| *known == id) {
            return Some(integers.clone());
        }
        let integers = Arc::new(self.fitting(id, self.encode(id))?);
        let mut recent = recent();
        recent.truncate(RECENT_PLAINTEXTS - 1);
        recent.push_front((id, integers.clone()));
        Some(integers)
    }

    fn encode(&self, id: PlaintextId) -> Option<Integers> {
        let (plaintext, encoder) = (self.memory.plaintexts[id], &self.context.encoder);
        match &self.memory.cleartexts[plaintext.cleartext] {
            Cleartext::Constant(constant) => encoder.encode(&constant.to_vec(), plaintext.scale),
            Cleartext::Host { array, map, .. } => {
                let values = gather(map, self.host_arrays.get(*array as usize)?.as_ref()?)?;
                encoder.encode(&values, plaintext.scale)
            }
            Cleartext::Imaginary => encoder.encode_complex(&[0.0], &[1.0], plaintext.scale),
            Cleartext::Complex { re, im } => {
                encoder.encode_complex(&re.to_vec(), &im.to_vec(), plaintext.scale)
            }
        }
    }

    /// Passes `made` on, and remembers its absence.
    fn fitting<T>(&self, id: PlaintextId, made: Option<T>) -> Option<T> {
        if made.is_none() {
            self.unfit.get_or_init(|| id);
        }
        made
    }
}
