//! Polynomials with integer coefficients of any size, on their way to and from residues.

use f1c_ring::{Modulus, Ntt, Operand, modular};

use crate::Wiped;
use crate::poly::{Limb, new_limb};

/// A vector of signed words, which is wiped when dropped.
pub(crate) type Small = Wiped<i32>;

/// A vector of residues, which is wiped when dropped.
pub(crate) type Residues = Wiped<u32>;

const RADIX: u32 = 1 << 31;

/// The coefficients of a plaintext, as signed digits in base 2^31, the least first.
pub(crate) struct Integers {
    digits: Vec<Small>,
}

impl Integers {
    /// Coefficients that each fit a word.
    pub(crate) fn from_words(words: Small) -> Self {
        Self { digits: vec![words] }
    }

    /// Rounds each of `reals`, if all are finite.
    pub(crate) fn round(mut reals: Wiped<f64>) -> Option<Self> {
        if !reals.iter().all(|x| x.is_finite()) {
            return None;
        }
        let radix = f64::from(RADIX);
        let mut digits = Vec::new();
        while reals.iter().any(|x| x.abs() >= radix - 0.5) {
            let split = |x: &mut f64| {
                let whole = x.round();
                *x = (whole / radix).trunc();
                (whole - *x * radix) as i32
            };
            digits.push(Small::from_exact(reals.iter_mut().map(split)));
        }
        digits.push(Small::from_exact(reals.iter().map(|&x| (x + 0.5f64.copysign(x)) as i32)));
        Some(Self { digits })
    }

    /// Substitutes a power of X for X, so that there are `n` coefficients.
    pub(crate) fn spread(mut self, n: usize) -> Self {
        for digit in self.digits.iter_mut().filter(|digit| digit.len() < n) {
            let mut spread = Small::zeros(n);
            spread
                .iter_mut()
                .step_by(n / digit.len())
                .zip(digit.iter())
                .for_each(|(to, &c)| *to = c);
            *digit = spread;
        }
        self
    }

    /// The coefficients, if each fits a word.
    pub(crate) fn words(&self) -> Option<&[i32]> {
        (self.digits.len() == 1).then(|| &self.digits[0][..])
    }

    /// Adds the coefficients to `sum`.
    pub(crate) fn add_to(&self, sum: &mut [u32], modulus: Modulus) {
        let mut residues = Residues::zeros(sum.len());
        for (place, digit) in (0..).zip(&self.digits) {
            let weight = modular::pow(RADIX, place, modulus.value());
            modulus.lift(&mut residues, digit);
            modulus.mul_add(sum, &residues, Operand::Immediate(weight));
        }
    }

    /// The NTT of the polynomial.
    pub(crate) fn limb(&self, ntt: &Ntt) -> Limb {
        let mut residues = Residues::zeros(self.digits[0].len());
        match self.words() {
            Some(words) => ntt.modulus().lift(&mut residues, words),
            None => self.add_to(&mut residues, ntt.modulus()),
        }
        new_limb(residues.len(), |limb| ntt.forward(limb, &residues))
    }
}

/// Centred coefficients modulo a product of primes, as `d0 + q0 (d1 + q1 (d2 + ...))`.
///
/// Each digit is centred too, so a small coefficient has zeros on top, however large the product.
pub(crate) struct MixedRadix {
    digits: Vec<(u32, Small)>,
}

impl MixedRadix {
    /// Garner's algorithm, on the coefficients modulo each prime.
    pub(crate) fn new(limbs: impl Iterator<Item = (Modulus, Residues)>) -> Self {
        let mut digits: Vec<(u32, Small)> = Vec::new();
        for (modulus, mut rest) in limbs {
            let q = modulus.value();
            let mut scratch = Residues::zeros(rest.len());
            let mut weight = 1;
            for (radix, digit) in &digits {
                modulus.lift(&mut scratch, digit);
                modulus.mul_add(&mut rest, &scratch, Operand::Immediate(q - weight));
                weight = modular::mul(weight, *radix, q);
            }
            let inverse = modular::inverse(weight, q).expect("the primes are distinct");
            modulus.mul(&mut scratch, &rest, Operand::Immediate(inverse));
            let digit = scratch.iter().map(|&r| modular::centred(r, q) as i32);
            digits.push((q, Small::from_exact(digit)));
        }
        Self { digits }
    }

    /// Coefficient `index`, in `[0, t)`.
    pub(crate) fn residue(&self, index: usize, t: u32) -> u32 {
        self.digits.iter().rev().fold(0, |above, (q, digit)| {
            let digit = i64::from(digit[index]).rem_euclid(t.into()) as u32;
            modular::add(modular::mul(above, *q, t), digit, t)
        })
    }

    /// The coefficients over `2^bits`, and `bits`, which is 0 unless they would overflow an `f64`.
    pub(crate) fn reals(&self) -> (Wiped<f64>, f64) {
        const MOST_DIGITS: usize = 24;
        let top = self.digits.iter().rposition(|(_, digit)| digit.iter().any(|&d| d != 0));
        let used = &self.digits[..=top.unwrap_or(0)];
        let (dropped, kept) = used.split_at(used.len().saturating_sub(MOST_DIGITS));
        let mut reals = Wiped::<f64>::zeros(kept[0].1.len());
        for (q, digit) in kept.iter().rev() {
            for (x, &d) in reals.iter_mut().zip(digit.iter()) {
                *x = *x * f64::from(*q) + f64::from(d);
            }
        }
        (reals, dropped.iter().map(|(q, _)| f64::from(*q).log2()).sum())
    }
}
