//! The negacyclic number-theoretic transform.

use crate::Modulus;
use crate::modular::{self, add, mul, neg};

/// The odd `e < 2n` for which `word` of a transform of length `n` is the value at `ψ^e`.
pub fn exponent(n: usize, word: usize) -> usize {
    2 * reverse_bits(word, n) + 1
}

/// The inverse of [`exponent`]; `exponent` is taken modulo `2n`.
pub fn word(n: usize, exponent: usize) -> usize {
    reverse_bits((exponent / 2) & (n - 1), n)
}

fn reverse_bits(index: usize, n: usize) -> usize {
    index.reverse_bits().checked_shr(usize::BITS - n.ilog2()).unwrap_or(0)
}

/// The tables for transforms of one length under one modulus.
pub struct Ntt {
    modulus: Modulus,
    forward: Vec<u32>,
    inverse: Vec<u32>,
}

impl Ntt {
    /// Plans for a power of two `n` and a prime `q = 1 mod 2n`, on [`modular::root_of_unity`].
    pub fn new(n: usize, q: u32) -> Self {
        Self::with_root(n, q, modular::root_of_unity(n, q))
    }

    /// Plans for any odd `q`, given that `root^n = -1`.
    pub fn with_root(n: usize, q: u32, root: u32) -> Self {
        let table = |root| {
            let powers: Vec<u32> =
                std::iter::successors(Some(1), |&x| Some(mul(x, root, q))).take(n).collect();
            (0..n).map(|i| powers[reverse_bits(i, n)]).collect()
        };
        let inverse = table(modular::pow(root, 2 * n as u64 - 1, q));
        Self { modulus: Modulus::new(q), forward: table(root), inverse }
    }

    /// The modulus.
    pub fn modulus(&self) -> Modulus {
        self.modulus
    }

    /// Writes the values of the polynomial with the coefficients `a`, in the order of [`exponent`].
    pub fn forward(&self, out: &mut [u32], a: &[u32]) {
        let (n, q) = (a.len(), self.modulus.value());
        out.copy_from_slice(a);
        for blocks in (0..n.ilog2()).map(|stage| 1 << stage) {
            for (block, &w) in out.chunks_mut(n / blocks).zip(&self.forward[blocks..]) {
                let (low, high) = block.split_at_mut(n / blocks / 2);
                for (x, y) in low.iter_mut().zip(high) {
                    let t = mul(*y, w, q);
                    (*x, *y) = (add(*x, t, q), add(*x, neg(t, q), q));
                }
            }
        }
    }

    /// Undoes [`Ntt::forward`].
    pub fn inverse(&self, out: &mut [u32], a: &[u32]) {
        let (n, q) = (a.len(), self.modulus.value());
        let scale = modular::inverse(n as u32, q).expect("q is odd");
        self.modulus.mul(out, a, crate::Operand::Immediate(scale));
        for blocks in (0..n.ilog2()).rev().map(|stage| 1 << stage) {
            for (block, &w) in out.chunks_mut(n / blocks).zip(&self.inverse[blocks..]) {
                let (low, high) = block.split_at_mut(n / blocks / 2);
                for (x, y) in low.iter_mut().zip(high) {
                    (*x, *y) = (add(*x, *y, q), mul(add(*x, neg(*y, q), q), w, q));
                }
            }
        }
    }
}
