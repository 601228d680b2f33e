//! The noise that each primitive adds, as the standard deviation of one slot of the phase.
//!
//! BGV multiplies each of these by its plaintext modulus.

use std::f64::consts::PI;

use f1c_target::interface::Hint;
use f1c_target::params::{ERROR_SIGMA, Params};

/// How much larger than the special prime of a nominal key switch another prime may be.
const PRIME_RATIO: f64 = 1.05;

/// The figures of one ring and one distribution of secrets.
#[derive(Clone, Copy, Debug)]
pub struct Model {
    pub n: f64,
    /// The expected number of nonzero coefficients of the secret.
    pub weight: f64,
}

impl Model {
    pub fn new(params: &Params) -> Self {
        let n = params.n as f64;
        Self { n, weight: params.secret_weight.map_or(n * 2.0 / 3.0, f64::from) }
    }

    /// Public-key encryption: `e u + e0 + e1 s`.
    pub fn fresh(self) -> f64 {
        ERROR_SIGMA * (self.n * (1.0 + self.weight + self.n * 2.0 / 3.0)).sqrt()
    }

    /// Dividing by `limbs` primes at once, and rounding.
    pub fn rounding(self, limbs: usize) -> f64 {
        (self.n * limbs as f64 / 12.0 * (1.0 + self.weight)).sqrt()
    }

    /// A centred digit of `limbs` limbs, over its modulus.
    pub fn digit(self, limbs: usize) -> f64 {
        (self.n * limbs as f64 / 12.0).sqrt()
    }

    /// A key switch of `limbs` limbs with one special prime as large as any of them. Noise
    /// management leaves room for this one, before hints are chosen.
    pub fn nominal_switch(self, limbs: usize) -> f64 {
        (PRIME_RATIO * self.digit(limbs) * self.hint_error()).hypot(self.rounding(1))
    }

    /// A key switch of `limbs` limbs by `hint`.
    ///
    /// Digits that are not centred share a mean, whose product with the hint's error is the same
    /// in all `uses` of the hint; counting it that many times makes up for the correlation.
    pub fn switch(self, moduli: &[u32], hint: &Hint, limbs: u8, uses: usize) -> f64 {
        let bits = |q: u32| f64::from(q).log2();
        let special_bits: f64 = hint.special.iter().map(|id| bits(moduli[usize::from(id.0)])).sum();
        let variance = |digit: &[u32]| {
            let mean = if hint.centred { 0.0 } else { digit.len() as f64 * self.n / PI };
            let excess_bits = digit.iter().map(|&q| bits(q)).sum::<f64>() - special_bits;
            (self.digit(digit.len()).powi(2) + mean * mean * uses as f64)
                * (2.0 * excess_bits).exp2()
        };
        let digits = moduli[..limbs.into()].chunks(hint.digit_limbs.into());
        (digits.map(variance).sum::<f64>().sqrt() * self.hint_error())
            .hypot(self.rounding(hint.special.len()))
    }

    fn hint_error(self) -> f64 {
        ERROR_SIGMA * self.n.sqrt()
    }
}

/// The bits in the product of `primes`.
pub fn log_q(primes: &[u32]) -> f64 {
    primes.iter().map(|&q| f64::from(q).log2()).sum()
}
