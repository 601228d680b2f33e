//! The server's work beside the chip: what off-chip memory holds, and the outputs that it gains.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cranelift_entity::PrimaryMap;
use f1c_ring::{modular, ntt};
use f1c_target::interface::{HintId, Interface, Packed};
use f1c_target::memory::{Cleartext, Content, Memory, PlaintextId, Polynomial, VectorId};
use f1c_target::params::ModulusId;

use crate::context::Context;
use crate::encode::gather;
use crate::integers::Integers;
use crate::keys::{PairId, PublicKey};
use crate::poly::{Ciphertext, Ciphertexts, Limb, new_limb, part_of};
use crate::recent::Recent;
use crate::{Elements, Error, Result};

/// A schedule may go limb by limb through all the plaintexts of a layer, or of a stage of a bootstrap.
/// At the largest ring and scale, these take 256 MiB.
const RECENT_PLAINTEXTS: usize = 512;

/// The limbs of which some parts have yet to be read. At the largest ring, these take 128 MiB.
const RECENT_LIMBS: usize = 512;

/// The off-chip memory at the start of a run. Plaintexts are encoded, and hints read or expanded,
/// as the chip loads them.
pub struct Vectors<'a> {
    context: &'a Context<'a>,
    memory: &'a Memory,
    key: &'a PublicKey,
    inputs: &'a Ciphertexts,
    host_arrays: &'a [Option<Elements>],
    /// Where each hint starts among the limbs that the key keeps.
    hint_starts: PrimaryMap<HintId, usize>,
    plaintexts: Recent<PlaintextId, Option<Arc<Integers>>>,
    limbs: Recent<(Polynomial, ModulusId), Option<Arc<SharedLimb>>>,
    /// Why the first vector that could not be made was not.
    fault: Mutex<Option<Error>>,
}

/// A limb of a large ring, which is made once for all its parts.
struct SharedLimb {
    words: Limb,
    /// A bit for each part that has not been read.
    unread: AtomicU8,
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
        let starts = context
            .interface
            .hints
            .values()
            .scan(0, |next, hint| Some(std::mem::replace(next, *next + hint.stored_limbs())));
        Ok(Self {
            context,
            memory,
            key,
            inputs,
            host_arrays,
            hint_starts: starts.collect(),
            plaintexts: Recent::new(RECENT_PLAINTEXTS),
            limbs: Recent::new(RECENT_LIMBS),
            fault: Mutex::default(),
        })
    }

    /// The least memory that the encoded plaintexts come to take.
    pub fn plaintext_bytes(interface: &Interface, memory: &Memory) -> u64 {
        RECENT_PLAINTEXTS.min(memory.plaintexts.len()) as u64 * interface.limb_bytes()
    }

    /// The words of a vector. One that cannot be made reads as zeros, and [`Self::outputs`] fails.
    pub fn read(&self, vector: VectorId) -> Arc<[u32]> {
        let params = self.context.params;
        let words = params.rvec_words();
        let made = match self.memory.vectors[vector] {
            Content::Limb { of, modulus, part } => self.part(of, modulus, part),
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
        if let Some(fault) = self.fault().take() {
            return Err(fault);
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

    fn part(&self, of: Polynomial, modulus: ModulusId, part: u8) -> Option<Arc<[u32]>> {
        let parts = self.context.params.parts();
        if parts == 1 {
            return self.limb(of, modulus);
        }
        let unread = AtomicU8::new((1 << parts) - 1);
        let make = || Some(Arc::new(SharedLimb { words: self.limb(of, modulus)?, unread }));
        let limb = self.limbs.get((of, modulus), make)?;
        if limb.unread.fetch_and(!(1 << part), Ordering::Relaxed) == 1 << part {
            self.limbs.forget((of, modulus));
        }
        Some(part_of(&limb.words, part))
    }

    fn limb(&self, of: Polynomial, modulus: ModulusId) -> Option<Limb> {
        Some(match of {
            Polynomial::Input { ct, index } => {
                let poly = &self.inputs.list[ct.as_u32() as usize].polys[usize::from(index)];
                poly[usize::from(modulus.0)].clone()
            }
            Polynomial::Hint { hint, digit, index: 0 } => self.kept_limb(hint, digit, modulus)?,
            Polynomial::Hint { hint, digit, .. } => {
                self.context.uniform_limb(&self.key.seed, PairId::Digit(hint, digit), modulus)
            }
            Polynomial::Plaintext(id) => self.plaintext(id)?.limb(self.context.ntt(modulus)),
            Polynomial::Output { .. } => return None,
        })
    }

    fn kept_limb(&self, id: HintId, digit: u8, modulus: ModulusId) -> Option<Limb> {
        let moduli = || self.context.interface.hints[id].moduli();
        let place = usize::from(digit) * moduli().count() + moduli().position(|m| m == modulus)?;
        let limb = self.key.hints.limb(self.hint_starts[id] + place, self.context.params.n);
        limb.map_err(|error| self.fail(Error::HintUnread(error))).ok()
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
        self.plaintexts.get(id, || self.fitting(id, self.encode(id)).map(Arc::new))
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
            self.fail(Error::Bundle(format!("plaintext {id} does not fit its encoding")));
        }
        made
    }

    fn fail(&self, error: Error) {
        self.fault().get_or_insert(error);
    }

    fn fault(&self) -> MutexGuard<'_, Option<Error>> {
        self.fault.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
