//! Decryption, and the measurement of noise.

use f1c_ring::Operand;
use f1c_target::interface::Packed;
use f1c_target::params::{ModulusId, Scheme};
use rayon::prelude::*;
use rustfft::num_complex::Complex64;

use crate::context::Context;
use crate::integers::{MixedRadix, Residues};
use crate::keys::SecretKey;
use crate::poly::{Ciphertext, Ciphertexts, first_moduli};
use crate::rounding::round;
use crate::{Error, Result, Wiped};

impl Context<'_> {
    /// The elements of each output in row-major order: residues in `[0, t)`, or reals that are
    /// rounded by at most a quarter of their tolerance.
    pub fn decrypt(&self, key: &SecretKey, outputs: &Ciphertexts) -> Result<Vec<Vec<f64>>> {
        if key.fingerprint != outputs.key {
            return Err(Error::WrongKey);
        }
        self.check_rounding()?;
        let layouts = self.interface.output_cts.values().as_slice();
        let each = outputs.list.par_iter().zip(layouts);
        let slots = each.map(|(ct, layout)| self.checked_slots(key, ct, layout));
        let slots: Vec<_> = slots.collect::<Result<_>>()?;
        let sizes = self.interface.outputs.iter().map(|output| output.shape.iter().product());
        let mut arrays: Vec<Wiped<f64>> = sizes.map(Wiped::zeros).collect();
        for (slots, layout) in slots.iter().zip(layouts).rev() {
            for slot in (0..layout.map.0.len()).rev() {
                if let Some(element) = layout.map.element(slot) {
                    arrays[layout.array as usize][element] = slots[slot];
                }
            }
        }
        for (array, output) in arrays.iter_mut().zip(&self.interface.outputs) {
            if self.params.scheme == Scheme::Ckks {
                array.iter_mut().for_each(|x| *x = round(*x, output.tolerance));
            }
            if !array.iter().all(|x| x.is_finite()) {
                return Err(Error::NotFinite(output.name.clone()));
            }
        }
        Ok(arrays.iter().map(|array| array.to_vec()).collect())
    }

    fn checked_slots(
        &self,
        key: &SecretKey,
        ciphertext: &Ciphertext,
        layout: &Packed,
    ) -> Result<Wiped<f64>> {
        if self.params.scheme != Scheme::Ckks {
            return Ok(self.slots(key, ciphertext, layout.scale));
        }
        let slots = self.conjugate_slots(key, ciphertext, layout.scale);
        self.check_noise(layout, ciphertext, &slots)?;
        Ok(real_parts(&slots))
    }

    /// The complex conjugates of the CKKS slots of `ciphertext`, over `scale`.
    fn conjugate_slots(
        &self,
        key: &SecretKey,
        ciphertext: &Ciphertext,
        scale: f64,
    ) -> Wiped<Complex64> {
        let (reals, bits) = self.phase(key, ciphertext).reals();
        let (mut slots, scale) =
            (self.encoder.embedding.conjugate_slots(&reals), scale / bits.exp2());
        slots.iter_mut().for_each(|slot| *slot /= scale);
        slots
    }

    /// Every slot of `ciphertext` over `scale`, with its noise: real parts in CKKS, residues in
    /// BGV. They are NaN if `scale` has no inverse.
    pub fn slots(&self, key: &SecretKey, ciphertext: &Ciphertext, scale: f64) -> Wiped<f64> {
        let Some(batching) = &self.encoder.batching else {
            return real_parts(&self.conjugate_slots(key, ciphertext, scale));
        };
        let phase = self.phase(key, ciphertext);
        let subring = (0..self.params.n).step_by(self.params.n / batching.count());
        let coefficients = Wiped::from_exact(subring.map(|i| phase.residue(i, self.params.t)));
        let not_numbers = || Wiped::from_exact(std::iter::repeat_n(f64::NAN, batching.count()));
        batching.decode(&coefficients, scale).unwrap_or_else(not_numbers)
    }

    /// The base-2 logarithm of the largest magnitude of the phase in the canonical embedding.
    pub fn phase_bits(&self, key: &SecretKey, ciphertext: &Ciphertext) -> f64 {
        let (reals, bits) = self.phase(key, ciphertext).reals();
        let slots = self.encoder.embedding.conjugate_slots(&reals);
        slots.iter().map(|z| z.norm()).fold(0.0, f64::max).log2() + bits
    }

    /// The centred coefficients of `c0 + c1 s + c2 s^2`.
    pub(crate) fn phase(&self, key: &SecretKey, ciphertext: &Ciphertext) -> MixedRadix {
        let limb = |id: ModulusId| {
            let ntt = self.ntt(id);
            let mut sum = Residues::zeros(self.params.n);
            let mut scratch = sum.clone();
            for poly in ciphertext.polys.iter().rev() {
                scratch.copy_from_slice(&poly[usize::from(id.0)]);
                ntt.modulus().mul_add(&mut scratch, &sum, Operand::Vector(key.limb(id)));
                std::mem::swap(&mut sum, &mut scratch);
            }
            ntt.inverse(&mut scratch, &sum);
            (ntt.modulus(), scratch)
        };
        MixedRadix::new(first_moduli(ciphertext.polys[0].len() as u8).map(limb))
    }
}

fn real_parts(slots: &[Complex64]) -> Wiped<f64> {
    Wiped::from_exact(slots.iter().map(|slot| slot.re))
}
