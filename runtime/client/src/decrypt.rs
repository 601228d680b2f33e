//! Decryption, and the measurement of noise.

use f1c_ring::Operand;
use f1c_target::params::{ModulusId, Scheme};
use rayon::prelude::*;

use crate::context::Context;
use crate::integers::{MixedRadix, Residues};
use crate::keys::SecretKey;
use crate::poly::{Ciphertext, Ciphertexts, first_moduli};
use crate::{Error, Result};

impl Context<'_> {
    /// The elements of each output in row-major order: residues in `[0, t)`, or reals that are
    /// rounded by at most a quarter of their tolerance.
    pub fn decrypt(&self, key: &SecretKey, outputs: &Ciphertexts) -> Result<Vec<Vec<f64>>> {
        let mut arrays = self.decrypt_unrounded(key, outputs)?;
        for (array, output) in arrays.iter_mut().zip(&self.interface.outputs) {
            if self.params.scheme == Scheme::Ckks {
                array.iter_mut().for_each(|x| *x = round(*x, output.tolerance));
            }
            if !array.iter().all(|x| x.is_finite()) {
                return Err(Error::NotFinite(output.name.clone()));
            }
        }
        Ok(arrays)
    }

    fn decrypt_unrounded(&self, key: &SecretKey, outputs: &Ciphertexts) -> Result<Vec<Vec<f64>>> {
        if key.fingerprint != outputs.key {
            return Err(Error::WrongKey);
        }
        let layouts = self.interface.output_cts.values().as_slice();
        let each = outputs.list.par_iter().zip(layouts);
        let slots: Vec<_> = each.map(|(ct, layout)| self.slots(key, ct, layout.scale)).collect();
        let shapes = self.interface.outputs.iter().map(|output| &output.shape);
        let mut arrays: Vec<_> = shapes.map(|shape| vec![0.0; shape.iter().product()]).collect();
        for (slots, layout) in slots.iter().zip(layouts).rev() {
            for slot in (0..layout.map.0.len()).rev() {
                if let Some(element) = layout.map.element(slot) {
                    arrays[layout.array as usize][element] = slots[slot];
                }
            }
        }
        Ok(arrays)
    }

    /// Every slot of `ciphertext` over `scale`, with its noise: real parts in CKKS, residues in
    /// BGV. They are NaN if `scale` has no inverse.
    pub fn slots(&self, key: &SecretKey, ciphertext: &Ciphertext, scale: f64) -> Vec<f64> {
        let phase = self.phase(key, ciphertext);
        let Some(batching) = &self.encoder.batching else {
            let (reals, bits) = phase.reals();
            let scale = scale / bits.exp2();
            return self.encoder.embedding.conjugate_slots(&reals).map(|z| z.re / scale).collect();
        };
        let subring = (0..self.params.n).step_by(self.params.n / batching.count());
        let coefficients: Vec<_> = subring.map(|i| phase.residue(i, self.params.t)).collect();
        batching.decode(&coefficients, scale).unwrap_or_else(|| vec![f64::NAN; batching.count()])
    }

    /// The base-2 logarithm of the largest magnitude of the phase in the canonical embedding.
    pub fn phase_bits(&self, key: &SecretKey, ciphertext: &Ciphertext) -> f64 {
        let (reals, bits) = self.phase(key, ciphertext).reals();
        let magnitudes = self.encoder.embedding.conjugate_slots(&reals).map(|z| z.norm());
        magnitudes.fold(0.0, f64::max).log2() + bits
    }

    /// The centred coefficients of `c0 + c1 s + c2 s^2`.
    pub(crate) fn phase(&self, key: &SecretKey, ciphertext: &Ciphertext) -> MixedRadix {
        let limb = |id: ModulusId| {
            let ntt = self.ntt(id);
            let mut sum = Residues::new(vec![0; self.params.n]);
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

/// Rounds to a multiple of the largest power of two that is at most half of `tolerance`. The
/// digits below it are noise, which depends on the secret key.
fn round(x: f64, tolerance: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    let step = f64::from_bits((tolerance / 2.0).to_bits() & EXPONENT);
    let rounded = (x / step).round() * step;
    // Adding zero turns -0 into 0, whose sign would be one more bit of the noise.
    if rounded.is_finite() { rounded + 0.0 } else { x }
}

#[cfg(test)]
mod tests {
    use super::round;

    #[test]
    fn rounding_uses_at_most_a_quarter_of_the_tolerance() {
        assert_eq!(round(3.19, 400.0 / 1024.0), 3.25);
        assert_eq!(round(0.3, 0.25), 0.25);
        assert_eq!(round(-1e-9, 0.25).to_bits(), 0);
        assert_eq!(round(0.3, 0.0), 0.3);
    }
}
