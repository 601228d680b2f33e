//! Public-key encryption.

use f1c_ring::{Operand, modular};
use f1c_target::interface::Packed;
use f1c_target::params::ModulusId;
use rayon::prelude::*;

use crate::context::Context;
use crate::encode::gather;
use crate::integers::{Integers, Residues};
use crate::keys::{Pair, PublicKey};
use crate::poly::{Ciphertext, Ciphertexts, Poly, first_moduli, new_limb};
use crate::sample::Entropy;
use crate::{Elements, Error, Result};

impl Context<'_> {
    /// Encrypts `arrays`, the elements of each input in row-major order. Plain inputs are not
    /// read. Calls `ciphertext_done` after each ciphertext.
    pub fn encrypt(
        &self,
        key: &PublicKey,
        arrays: &[Option<Elements>],
        entropy: &mut Entropy,
        ciphertext_done: impl Fn() + Sync,
    ) -> Result<Ciphertexts> {
        let inputs = self.interface.input_cts.values().as_slice();
        let list =
            inputs.par_iter().zip(entropy.split(inputs.len())).map(|(input, mut entropy)| {
                let ciphertext = self.encrypt_one(key, input, arrays, &mut entropy);
                ciphertext_done();
                ciphertext.ok_or_else(|| {
                    let name = &self.interface.inputs[input.array as usize].name;
                    Error::Bundle(format!("input `{name}` does not fit its layout and scale"))
                })
            });
        Ok(Ciphertexts { key: key.fingerprint, list: list.collect::<Result<_>>()? })
    }

    fn encrypt_one(
        &self,
        key: &PublicKey,
        input: &Packed,
        arrays: &[Option<Elements>],
        entropy: &mut Entropy,
    ) -> Option<Ciphertext> {
        let slots = gather(&input.map, arrays.get(input.array as usize)?.as_ref()?)?;
        let polys = if self.is_bit(input) {
            self.gsw(key, input.limbs, slots[0] as u32, entropy)
        } else {
            let message = self.encoder.encode(&slots, input.scale)?;
            let add = |poly, id, sum: &mut [u32]| self.add_message(&message, poly, id, sum);
            self.rlwe(key, input.limbs, add, entropy).into()
        };
        Some(Ciphertext { polys })
    }

    fn add_message(&self, message: &Integers, poly: usize, id: ModulusId, sum: &mut [u32]) {
        if poly == 0 {
            message.add_to(sum, self.ntt(id).modulus());
        }
    }

    /// Row `2i + k` is an encryption of zero, with `bit` added to limb `i` of its polynomial `k`.
    fn gsw(&self, key: &PublicKey, limbs: u8, bit: u32, entropy: &mut Entropy) -> Vec<Poly> {
        let row = |place: (usize, ModulusId)| {
            let add = |poly, id, sum: &mut [u32]| {
                if (poly, id) == place {
                    sum[0] = modular::add(sum[0], bit, self.params.modulus(id));
                }
            };
            self.rlwe(key, limbs, add, entropy)
        };
        first_moduli(limbs).flat_map(|id| [(0, id), (1, id)]).flat_map(row).collect()
    }

    /// `u key + (e0, e1)`, and whatever `add(polynomial, modulus, coefficients)` adds.
    fn rlwe(
        &self,
        key: &PublicKey,
        limbs: u8,
        add: impl Fn(usize, ModulusId, &mut [u32]),
        entropy: &mut Entropy,
    ) -> Pair {
        let n = self.params.n;
        let (u, errors) = (entropy.ternary(n), [entropy.gaussian(n), entropy.gaussian(n)]);
        let (mut error, mut sum) = (Residues::zeros(n), Residues::zeros(n));
        let limbs = first_moduli(limbs).map(|id| {
            let (ntt, u) = (self.ntt(id), self.transform(&u, id));
            let modulus = ntt.modulus();
            let [c0, c1] = [0, 1].map(|poly| {
                modulus.lift(&mut error, &errors[poly]);
                modulus.mul(&mut sum, &error, Operand::Immediate(self.error_multiple()));
                add(poly, id, &mut sum);
                new_limb(n, |limb| {
                    ntt.forward(limb, &sum);
                    let key = &key.encryption[poly][usize::from(id.0)];
                    modulus.mul_add(limb, &u, Operand::Vector(key));
                })
            });
            (c0, c1)
        });
        limbs.unzip().into()
    }
}
