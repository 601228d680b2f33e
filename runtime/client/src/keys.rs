//! Secret keys, public keys and key-switch hints.

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, PrimaryMap};
use f1c_ring::{Automorphism, Operand, modular};
use f1c_target::interface::{Hint, HintId, HintKey};
use f1c_target::params::ModulusId;
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use crate::context::{Context, Fingerprint};
use crate::integers::{Residues, Small};
use crate::poly::{Limb, Poly, first_moduli, new_limb};
use crate::sample::{self, Entropy, Seed};

/// The secret `s`. It is wiped when dropped, and cannot be printed.
pub struct SecretKey {
    pub(crate) fingerprint: Fingerprint,
    pub(crate) coefficients: Small,
    /// Its NTT under every modulus.
    limbs: Vec<Residues>,
}

/// The encryption key and the hints: all that the server needs.
pub struct PublicKey {
    pub(crate) fingerprint: Fingerprint,
    pub(crate) seed: Seed,
    /// An encryption of zero.
    pub(crate) encryption: Pair,
    /// In a key that was read from a file, each second polynomial is empty, and expanded on use.
    pub(crate) hints: PrimaryMap<HintId, Vec<Pair>>,
}

/// Two polynomials, of which the second is expanded from the seed.
pub(crate) type Pair = [Poly; 2];

/// The coefficients of the secrets that bootstraps switch to, by weight.
type SparseSecrets = BTreeMap<u32, Small>;

/// Names a pair among those of one seed.
#[derive(Clone, Copy)]
pub(crate) enum PairId {
    Encryption,
    Digit(HintId, u8),
}

/// One limb of a pair: it must satisfy `h0 + h1 to = gain from + noise e`.
struct Relation<'a> {
    modulus: ModulusId,
    from: &'a [u32],
    to: &'a [u32],
    gain: u32,
    noise: u32,
}

impl SecretKey {
    pub(crate) fn new(context: &Context, coefficients: Small, fingerprint: Fingerprint) -> Self {
        let moduli = (0..context.params.moduli.len()).into_par_iter();
        let limbs =
            moduli.map(|id| context.transform(&coefficients, ModulusId(id as u8))).collect();
        Self { fingerprint, coefficients, limbs }
    }

    pub(crate) fn limb(&self, id: ModulusId) -> &[u32] {
        &self.limbs[usize::from(id.0)]
    }
}

impl Context<'_> {
    /// Makes a key set. Calls `hint_done` after each hint.
    pub fn keygen(
        &self,
        entropy: &mut Entropy,
        hint_done: impl Fn() + Sync,
    ) -> (SecretKey, PublicKey) {
        let coefficients = match self.params.secret_weight {
            Some(weight) => entropy.sparse(self.params.n, weight),
            None => entropy.ternary(self.params.n),
        };
        let mut secret = SecretKey::new(self, coefficients, Fingerprint::default());
        let seed = entropy.seed();
        let zero = first_moduli(self.input_limbs()).map(|modulus| {
            let s = secret.limb(modulus);
            Relation { modulus, from: s, to: s, gain: 0, noise: self.error_multiple() }
        });
        let encryption = self.pair(&seed, PairId::Encryption, zero, entropy);
        let sparse = self.sparse_secrets(entropy);
        let generators = entropy.split(self.interface.hints.len()).into_par_iter().enumerate();
        let hints = generators.map(|(index, mut entropy)| {
            let hint = self.hint(HintId::new(index), &secret, &sparse, &seed, &mut entropy);
            hint_done();
            hint
        });
        let hints = hints.collect::<Vec<_>>().into();
        let fingerprint = self.key_fingerprint(&seed, &encryption[0]);
        secret.fingerprint = fingerprint;
        (secret, PublicKey { fingerprint, seed, encryption, hints })
    }

    /// A secret of each weight that a hint names. They are wiped once the hints are made.
    fn sparse_secrets(&self, entropy: &mut Entropy) -> SparseSecrets {
        let mut secrets = SparseSecrets::new();
        for hint in self.interface.hints.values() {
            if let HintKey::ToSparse(weight) | HintKey::FromSparse(weight) = hint.key {
                secrets.entry(weight).or_insert_with(|| entropy.sparse(self.params.n, weight));
            }
        }
        secrets
    }

    fn hint(
        &self,
        id: HintId,
        secret: &SecretKey,
        sparse: &SparseSecrets,
        seed: &Seed,
        entropy: &mut Entropy,
    ) -> Vec<Pair> {
        let hint = &self.interface.hints[id];
        let other = self.other_key(hint, secret, sparse);
        let digit = |(digit, mut entropy): (usize, Entropy)| {
            let limbs = hint.moduli().zip(factors(hint, digit)).zip(&other);
            let relations = limbs.map(|((modulus, factor), other)| {
                let (from, to) = match hint.key {
                    HintKey::Square | HintKey::FromSparse(_) => (&other[..], secret.limb(modulus)),
                    HintKey::Galois(_) | HintKey::ToSparse(_) => (secret.limb(modulus), &other[..]),
                };
                let q = self.params.modulus(modulus);
                let gain = modular::mul(self.gadget(hint, digit, modulus), factor, q);
                let noise = modular::mul(hint.error_multiple, factor, q);
                Relation { modulus, from, to, gain, noise }
            });
            self.pair(seed, PairId::Digit(id, digit as u8), relations, &mut entropy)
        };
        entropy.split(hint.digits().into()).into_par_iter().enumerate().map(digit).collect()
    }

    /// The key that `hint` switches from or to which is not `s`, under each of its moduli.
    fn other_key(&self, hint: &Hint, secret: &SecretKey, sparse: &SparseSecrets) -> Vec<Residues> {
        let n = self.params.n;
        let automorphism = match hint.key {
            HintKey::ToSparse(weight) | HintKey::FromSparse(weight) => {
                return hint.moduli().map(|id| self.transform(&sparse[&weight], id)).collect();
            }
            HintKey::Square => None,
            // The units modulo 2n form a group of order n.
            HintKey::Galois(g) => {
                Some(Automorphism::new(n, modular::pow(g, n as u64 - 1, 2 * n as u32)))
            }
        };
        let limb = |id| {
            let (modulus, s) = (self.ntt(id).modulus(), secret.limb(id));
            let mut other = Residues::zeros(n);
            match &automorphism {
                None => modulus.mul(&mut other, s, Operand::Vector(s)),
                Some(automorphism) => automorphism.values(modulus, &mut other, s),
            }
            other
        };
        hint.moduli().map(limb).collect()
    }

    /// `P g_digit` modulo one prime.
    fn gadget(&self, hint: &Hint, digit: usize, id: ModulusId) -> u32 {
        let inside =
            |m: &ModulusId| m.0 < hint.limbs && usize::from(m.0 / hint.digit_limbs) == digit;
        if !inside(&id) {
            return 0;
        }
        let q = self.params.modulus(id);
        let times = |product, m| modular::mul(product, self.params.modulus(m), q);
        let others = hint.moduli().filter(inside).filter(|&m| m != id).fold(1, times);
        let inverse = modular::inverse(others, q).expect("the primes are distinct");
        hint.special.iter().copied().fold(inverse, times)
    }

    fn pair<'r>(
        &self,
        seed: &Seed,
        id: PairId,
        relations: impl Iterator<Item = Relation<'r>>,
        entropy: &mut Entropy,
    ) -> Pair {
        let n = self.params.n;
        let error = entropy.gaussian(n);
        let (mut sum, mut scratch) = (Residues::zeros(n), Residues::zeros(n));
        let limbs = relations.map(|relation| {
            let ntt = self.ntt(relation.modulus);
            let modulus = ntt.modulus();
            modulus.lift(&mut sum, &error);
            ntt.forward(&mut scratch, &sum);
            modulus.mul(&mut sum, &scratch, Operand::Immediate(relation.noise));
            if relation.gain != 0 {
                modulus.mul_add(&mut sum, relation.from, Operand::Immediate(relation.gain));
            }
            let h1 = self.uniform_limb(seed, id, relation.modulus);
            modulus.mul(&mut scratch, &h1, Operand::Vector(relation.to));
            (new_limb(n, |h0| modulus.sub(h0, &sum, Operand::Vector(&scratch))), h1)
        });
        limbs.unzip().into()
    }

    pub(crate) fn uniform_limb(&self, seed: &Seed, pair: PairId, id: ModulusId) -> Limb {
        let pair = match pair {
            PairId::Encryption => 0,
            PairId::Digit(hint, digit) => (hint.index() as u64 + 1) << 16 | u64::from(digit) << 8,
        };
        let modulus = f1c_ring::Modulus::new(self.params.modulus(id));
        new_limb(self.params.n, |limb| sample::uniform(limb, seed, pair | u64::from(id.0), modulus))
    }

    /// The NTT of a small secret polynomial.
    pub(crate) fn transform(&self, small: &[i32], id: ModulusId) -> Residues {
        let mut residues = Residues::zeros(small.len());
        let mut values = residues.clone();
        self.ntt(id).modulus().lift(&mut residues, small);
        self.ntt(id).forward(&mut values, &residues);
        values
    }

    pub(crate) fn key_fingerprint(&self, seed: &Seed, encryption: &Poly) -> Fingerprint {
        let mut bytes = [self.fingerprint, *seed].concat();
        crate::files::put_poly(&mut bytes, encryption);
        Sha256::digest(bytes).into()
    }
}

/// The factor of each limb of one digit.
fn factors(hint: &Hint, digit: usize) -> impl Iterator<Item = u32> {
    hint.factors.iter().copied().skip(digit * hint.moduli().count()).chain(std::iter::repeat(1))
}
