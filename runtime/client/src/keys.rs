//! Secret keys, public keys and key-switch hints.

use cranelift_entity::EntityRef;
use f1c_ring::{Automorphism, Operand, modular};
use f1c_target::interface::{Hint, HintId, HintKey};
use f1c_target::params::ModulusId;
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use crate::context::{Context, Fingerprint};
use crate::hints::Hints;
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
    pub(crate) hints: Hints,
}

/// Two polynomials: a ciphertext, or the encryption key.
pub(crate) type Pair = [Poly; 2];

/// The secrets from which hints are made.
pub(crate) struct HintMaker<'a> {
    context: &'a Context<'a>,
    pub(crate) secret: SecretKey,
    /// The coefficients of the secret that bootstraps switch to; none without such a hint.
    pub(crate) sparse: Small,
    seed: Seed,
}

/// A digit of a hint, and the generator for its error.
pub(crate) type Digit = (HintId, u8, Entropy);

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
    /// Makes a key set, with its hints in memory. Calls `digit_done` after each digit of a hint.
    pub fn keygen(
        &self,
        entropy: &mut Entropy,
        digit_done: impl Fn() + Sync,
    ) -> (SecretKey, PublicKey) {
        let (maker, public) = self.start_keys(entropy);
        let hints = Hints::from_limbs(maker.limbs(&mut self.digits(entropy), digit_done));
        (maker.secret, PublicKey { hints, ..public })
    }

    /// The secrets, and a public key that has no hints yet.
    pub(crate) fn start_keys(&self, entropy: &mut Entropy) -> (HintMaker<'_>, PublicKey) {
        let n = self.params.n;
        let coefficients = match self.params.secret_weight {
            Some(weight) => entropy.sparse(n, weight),
            None => entropy.ternary(n),
        };
        let mut secret = SecretKey::new(self, coefficients, Fingerprint::default());
        let (seed, error) = (entropy.seed(), entropy.gaussian(n));
        let limbs = first_moduli(self.interface.encryption_limbs()).map(|modulus| {
            let s = secret.limb(modulus);
            let zero = Relation { modulus, from: s, to: s, gain: 0, noise: self.error_multiple() };
            let uniform = self.uniform_limb(&seed, PairId::Encryption, modulus);
            (self.solve(&zero, &uniform, &error), uniform)
        });
        let encryption: Pair = limbs.unzip().into();
        let fingerprint = self.key_fingerprint(&seed, &encryption[0]);
        secret.fingerprint = fingerprint;
        let weight = self.interface.hints.values().find_map(|hint| hint.key.sparse_weight());
        let sparse = weight.map_or(Small::zeros(0), |weight| entropy.sparse(n, weight));
        let public = PublicKey { fingerprint, seed, encryption, hints: Hints::dropped() };
        (HintMaker { context: self, secret, sparse, seed }, public)
    }

    /// Each digit of each hint, in the order of the key's file.
    pub(crate) fn digits(&self, entropy: &mut Entropy) -> Vec<Digit> {
        let (hints, mut digits) = (&self.interface.hints, Vec::new());
        for ((id, hint), mut entropy) in hints.iter().zip(entropy.split(hints.len())) {
            let generators = (0..hint.digits()).zip(entropy.split(hint.digits().into()));
            digits.extend(generators.map(|(digit, entropy)| (id, digit, entropy)));
        }
        digits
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

    /// The limb of `h0` that satisfies `relation` with this limb of `h1`.
    fn solve(&self, relation: &Relation, h1: &[u32], error: &[i32]) -> Limb {
        let (ntt, n) = (self.ntt(relation.modulus), self.params.n);
        let modulus = ntt.modulus();
        let (mut sum, mut scratch) = (Residues::zeros(n), Residues::zeros(n));
        modulus.lift(&mut sum, error);
        ntt.forward(&mut scratch, &sum);
        modulus.mul(&mut sum, &scratch, Operand::Immediate(relation.noise));
        if relation.gain != 0 {
            modulus.mul_add(&mut sum, relation.from, Operand::Immediate(relation.gain));
        }
        modulus.mul(&mut scratch, h1, Operand::Vector(relation.to));
        new_limb(n, |h0| modulus.sub(h0, &sum, Operand::Vector(&scratch)))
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

impl HintMaker<'_> {
    /// The limbs of the `h0` of each of `digits`, in order. Calls `digit_done` after each.
    pub(crate) fn limbs(&self, digits: &mut [Digit], digit_done: impl Fn() + Sync) -> Vec<Limb> {
        let h0 = |(id, digit, entropy): &mut Digit| {
            let h0 = self.h0(*id, *digit, entropy);
            digit_done();
            h0
        };
        digits.par_iter_mut().flat_map_iter(h0).collect()
    }

    fn h0(&self, id: HintId, digit: u8, entropy: &mut Entropy) -> Poly {
        let (context, hint) = (self.context, &self.context.interface.hints[id]);
        let (error, other_key) = (entropy.gaussian(context.params.n), self.other_key(hint.key));
        let limb = |(modulus, factor)| {
            let (s, other) = (self.secret.limb(modulus), &other_key(modulus)[..]);
            let (from, to) = match hint.key {
                HintKey::Square | HintKey::FromSparse(_) => (other, s),
                HintKey::Galois(_) | HintKey::ToSparse(_) => (s, other),
            };
            let q = context.params.modulus(modulus);
            let gain = modular::mul(context.gadget(hint, digit.into(), modulus), factor, q);
            let noise = modular::mul(hint.error_multiple, factor, q);
            let h1 = context.uniform_limb(&self.seed, PairId::Digit(id, digit), modulus);
            context.solve(&Relation { modulus, from, to, gain, noise }, &h1, &error)
        };
        hint.moduli().zip(factors(hint, digit.into())).map(limb).collect()
    }

    /// Gives, under any modulus, the secret other than `s` that `key` switches from or to.
    fn other_key(&self, key: HintKey) -> impl Fn(ModulusId) -> Residues {
        let n = self.context.params.n;
        let automorphism = match key {
            // The units modulo 2n form a group of order n.
            HintKey::Galois(g) => {
                Some(Automorphism::new(n, modular::pow(g, n as u64 - 1, 2 * n as u32)))
            }
            _ => None,
        };
        move |id| {
            if key.sparse_weight().is_some() {
                return self.context.transform(&self.sparse, id);
            }
            let (modulus, s) = (self.context.ntt(id).modulus(), self.secret.limb(id));
            let mut other = Residues::zeros(n);
            match &automorphism {
                None => modulus.mul(&mut other, s, Operand::Vector(s)),
                Some(automorphism) => automorphism.values(modulus, &mut other, s),
            }
            other
        }
    }
}

/// The factor of each limb of one digit.
fn factors(hint: &Hint, digit: usize) -> impl Iterator<Item = u32> {
    hint.factors.iter().copied().skip(digit * hint.moduli().count()).chain(std::iter::repeat(1))
}
