//! Randomness. What samples a secret has no branch or address that depends on it.

use std::sync::LazyLock;

use chacha20::ChaCha20Rng;
use f1c_ring::{Modulus, Operand};
use f1c_target::params::ERROR_SIGMA;
use rand::rngs::SysRng;
use rand::{Rng, RngExt, SeedableRng};

use crate::integers::Small;
use crate::{Error, Result};

/// The public seed from which the uniform halves of a key are expanded.
pub(crate) type Seed = [u8; 32];

/// A larger error has a probability below 2^-63.
const LARGEST_ERROR: usize = 30;

/// A source of secret randomness, which is wiped when dropped. It is boxed, since a move out of a
/// vector or between threads would leave a copy that nothing drops.
pub struct Entropy(Box<ChaCha20Rng>);

impl Entropy {
    /// Seeds a generator from the operating system.
    pub fn from_os() -> Result<Self> {
        let rng = ChaCha20Rng::try_from_rng(&mut SysRng);
        rng.map(|rng| Self(rng.into())).map_err(|error| Error::Entropy(error.to_string()))
    }

    /// For tests only: whoever guesses `seed` has the keys and the messages.
    pub fn insecure(seed: u64) -> Self {
        Self(ChaCha20Rng::seed_from_u64(seed).into())
    }

    /// Independent generators, so that results do not depend on how threads share the work.
    pub(crate) fn split(&mut self, count: usize) -> Vec<Self> {
        (0..count).map(|_| Self(self.0.fork().into())).collect()
    }

    pub(crate) fn seed(&mut self) -> Seed {
        self.0.random()
    }

    /// Each coefficient uniform in {-1, 0, 1}.
    pub(crate) fn ternary(&mut self, n: usize) -> Small {
        Small::from_exact((0..n).map(|_| self.below(3) as i32 - 1))
    }

    /// `weight` coefficients of -1 or 1, at uniform places: Knuth's selection sampling.
    pub(crate) fn sparse(&mut self, n: usize, weight: u32) -> Small {
        let mut left = i64::from(weight);
        let coefficient = |place| {
            let chosen = (self.below((n - place) as u64) as i64 - left) >> 63 & 1;
            left -= chosen;
            chosen as i32 * (2 * self.below(2) as i32 - 1)
        };
        Small::from_exact((0..n).map(coefficient))
    }

    /// A discrete Gaussian. Each sample counts the entries of the whole table that exceed it.
    pub(crate) fn gaussian(&mut self, n: usize) -> Small {
        static TAILS: LazyLock<[i64; LARGEST_ERROR]> = LazyLock::new(gaussian_tails);
        let tails = &*TAILS;
        let sample = |_| {
            let bits = self.0.next_u64();
            let (uniform, sign) = ((bits >> 1) as i64, 1 - 2 * (bits & 1) as i32);
            let magnitude: u64 = tails.iter().map(|tail| (uniform - tail) as u64 >> 63).sum();
            sign * magnitude as i32
        };
        Small::from_exact((0..n).map(sample))
    }

    /// Uniform to within `bound / 2^64`.
    fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.0.next_u64()) * u128::from(bound)) >> 64) as u64
    }
}

/// Entry `k` is 2^63 times the probability that an error's magnitude exceeds `k`.
fn gaussian_tails() -> [i64; LARGEST_ERROR] {
    let density = |x: usize| (-0.5 * (x as f64 / ERROR_SIGMA).powi(2)).exp();
    let beyond = |k: usize| 2.0 * (k + 1..=LARGEST_ERROR).rev().map(density).sum::<f64>();
    std::array::from_fn(|k| (beyond(k) / (1.0 + beyond(0)) * 2f64.powi(63)).round() as i64)
}

/// Fills `out` with the public uniform residues that `seed` and `stream` stand for: the words of
/// that ChaCha20 stream which lie below the largest multiple of the modulus, reduced.
pub(crate) fn uniform(out: &mut [u32], seed: &Seed, stream: u64, modulus: Modulus) {
    let mut rng = ChaCha20Rng::from_seed(*seed);
    rng.set_stream(stream);
    let limit = u32::MAX / modulus.value() * modulus.value();
    let mut words = vec![0u32; out.len()];
    let mut kept = 0;
    while kept < words.len() {
        let fresh = kept..words.len();
        rng.fill(&mut words[fresh.clone()]);
        for index in fresh {
            let word = words[index];
            words[kept] = word;
            kept += usize::from(word < limit);
        }
    }
    modulus.add(out, &words, Operand::Immediate(0));
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Asserts that Pearson's statistic is within five deviations of its mean.
    fn assert_distribution(samples: impl Iterator<Item = usize>, weights: &[f64]) {
        let mut counts = vec![0.0; weights.len()];
        samples.for_each(|bin| counts[bin] += 1.0);
        let unit = counts.iter().sum::<f64>() / weights.iter().sum::<f64>();
        let term =
            |(count, weight): (&f64, &f64)| (count - unit * weight).powi(2) / (unit * weight);
        let statistic: f64 = counts.iter().zip(weights).map(term).sum();
        let freedom = weights.len() as f64 - 1.0;
        assert!(statistic < freedom + 5.0 * (2.0 * freedom).sqrt(), "{statistic}: {counts:?}");
    }

    #[test]
    fn errors_are_gaussian() {
        let bin = |x: i32| (x.clamp(-12, 12) + 12) as usize;
        let mut weights = [0.0; 25];
        for x in -40..=40 {
            weights[bin(x)] += (-f64::from(x * x) / (2.0 * ERROR_SIGMA * ERROR_SIGMA)).exp();
        }
        let errors = Entropy::insecure(1).gaussian(1 << 19);
        assert_distribution(errors.iter().map(|&x| bin(x)), &weights);
    }

    #[test]
    fn neighbouring_ternary_coefficients_are_uniform_and_independent() {
        let secret = Entropy::insecure(2).ternary(1 << 17);
        let pairs = secret.chunks(2).map(|pair| (3 * pair[0] + pair[1] + 4) as usize);
        assert_distribution(pairs, &[1.0; 9]);
    }

    #[test]
    fn sparse_secrets_have_their_weight_at_uniform_places() {
        let mut entropy = Entropy::insecure(3);
        let mut found = Vec::new();
        for round in 1..=4000 {
            let secret = entropy.sparse(32, 5);
            let nonzero = secret.iter().enumerate().filter(|(_, c)| **c != 0);
            found.extend(nonzero.map(|(place, &c)| 2 * place + usize::from(c == 1)));
            assert_eq!(found.len(), 5 * round);
        }
        assert_distribution(found.into_iter(), &[1.0; 64]);
    }

    #[test]
    fn residues_are_uniform_where_plain_reduction_would_be_biased() {
        let q = 3 << 30 | 1;
        let mut residues = vec![0; 1 << 16];
        uniform(&mut residues, &[7; 32], 0, Modulus::new(q));
        assert_distribution(residues.iter().map(|&r| (r / (q / 16 + 1)) as usize), &[1.0; 16]);
    }

    #[test]
    fn the_expansion_is_chacha20() {
        let mut words = [0; 2];
        uniform(&mut words, &[0; 32], 0, Modulus::new(u32::MAX));
        assert_eq!(words, [0xade0_b876, 0x903d_f1a0], "RFC 8439, A.1, the first vector");
    }

    #[test]
    fn the_operating_system_gives_fresh_seeds() {
        assert_ne!(Entropy::from_os().unwrap().seed(), Entropy::from_os().unwrap().seed());
    }
}
