//! The substitution of X^g for X, in both domains.

use crate::{Modulus, modular, ntt};

/// The tables for one automorphism of one ring, under any modulus.
pub struct Automorphism {
    galois: usize,
    sources: Vec<u32>,
}

impl Automorphism {
    /// Plans for a power of two `n` and an odd `galois`, which is taken modulo `2n`.
    pub fn new(n: usize, galois: u32) -> Self {
        let galois = galois as usize % (2 * n);
        let sources = (0..n).map(|j| ntt::word(n, ntt::exponent(n, j) * galois) as u32).collect();
        Self { galois, sources }
    }

    /// Applies it to coefficients.
    pub fn coefficients(&self, modulus: Modulus, out: &mut [u32], a: &[u32]) {
        let (n, q) = (a.len(), modulus.value());
        for (i, &a) in a.iter().enumerate() {
            let power = i * self.galois;
            out[power & (n - 1)] = if power & n == 0 { a % q } else { modular::neg(a, q) };
        }
    }

    /// Applies it to an NTT.
    pub fn values(&self, modulus: Modulus, out: &mut [u32], a: &[u32]) {
        for (out, &source) in out.iter_mut().zip(&self.sources) {
            *out = a[source as usize] % modulus.value();
        }
    }
}
