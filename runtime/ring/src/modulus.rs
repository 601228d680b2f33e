//! A modulus, and modular arithmetic on one vector register.

use crate::modular;
use crate::simd::{Path, Simd};

/// An odd modulus above 1.
#[derive(Clone, Copy, Debug)]
pub struct Modulus {
    q: u32,
    /// `1 / q` modulo 2^32.
    inverse: u32,
    pub(crate) path: Path,
}

impl Modulus {
    /// Prepares arithmetic modulo `q`, which must be odd and above 1.
    pub fn new(q: u32) -> Self {
        // Each step of Newton's iteration doubles the bits that are right, from three.
        let step = |x: u32, _| x.wrapping_mul(2u32.wrapping_sub(q.wrapping_mul(x)));
        Self { q, inverse: (0..4).fold(q, step), path: Path::fastest() }
    }

    /// The same, on another instruction set than the fastest.
    pub fn on(self, path: Path) -> Self {
        Self { path, ..self }
    }

    /// The modulus itself.
    pub fn value(self) -> u32 {
        self.q
    }

    /// The two words with which [`Lanes::montgomery`] multiplies by `w`.
    pub(crate) fn montgomery_words(self, w: u32) -> [u32; 2] {
        let shifted = modular::mul(w, self.q.wrapping_neg(), self.q);
        [shifted, shifted.wrapping_mul(self.inverse)]
    }

    /// The two words with which [`Lanes::shoup`] multiplies by `w < q`.
    pub(crate) fn shoup_words(self, w: u32) -> [u32; 2] {
        [((u64::from(w) << 32) / u64::from(self.q)) as u32, w]
    }
}

/// A constant in each lane, as two words: one for the upper half of a product, one for the lower.
pub(crate) struct Factor<S: Simd> {
    high: S::V,
    high_odd: S::V,
    low: S::V,
}

impl<S: Simd> Factor<S> {
    #[inline(always)]
    pub(crate) fn splat(simd: S, [high, low]: [u32; 2]) -> Self {
        Self { high: simd.splat(high), high_odd: simd.splat(high), low: simd.splat(low) }
    }

    #[inline(always)]
    pub(crate) fn new(simd: S, high: S::V, low: S::V) -> Self {
        Self { high, high_odd: simd.odd(high), low }
    }
}

/// A modulus in every lane. Operands are any words, unless a range is given.
#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd> {
    pub(crate) simd: S,
    pub(crate) q: S::V,
    inverse: S::V,
    /// `2^32 / q`, rounded down.
    reciprocal: S::V,
    above_half: bool,
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub(crate) fn new(simd: S, Modulus { q, inverse, .. }: Modulus) -> Self {
        Self {
            simd,
            q: simd.splat(q),
            inverse: simd.splat(inverse),
            reciprocal: simd.splat(u32::MAX / q),
            above_half: q >> 31 == 1,
        }
    }

    /// `a` in `[0, q)`.
    #[inline(always)]
    pub(crate) fn reduce(self, a: S::V) -> S::V {
        self.simd.fold(if self.above_half { a } else { self.barrett(a) }, self.q)
    }

    /// `a` in `[0, 2q)`.
    #[inline(always)]
    pub(crate) fn barrett(self, a: S::V) -> S::V {
        let quotient = self.simd.mul_high(a, self.reciprocal, self.reciprocal);
        self.simd.sub(a, self.simd.mul_low(quotient, self.q))
    }

    /// `a + b`, given `b < q`. It is below `q` if `a` is.
    #[inline(always)]
    pub(crate) fn add(self, a: S::V, b: S::V) -> S::V {
        self.sub(a, self.simd.sub(self.q, b))
    }

    /// `a - b`, given `b <= q`. It is below `q` if `a` is.
    #[inline(always)]
    pub(crate) fn sub(self, a: S::V, b: S::V) -> S::V {
        self.simd.sub_mod(a, b, self.q)
    }

    /// `a w` in `[0, 2q)`, given `q < 2^31`.
    #[inline(always)]
    pub(crate) fn shoup(self, a: S::V, w: &Factor<S>) -> S::V {
        let quotient = self.simd.mul_high(a, w.high, w.high_odd);
        self.simd.sub(self.simd.mul_low(a, w.low), self.simd.mul_low(quotient, self.q))
    }

    /// `a w` in `[0, q)`. The multiple of `q` that clears the lower word is subtracted, not added,
    /// so nothing needs a 33rd bit.
    #[inline(always)]
    pub(crate) fn montgomery(self, a: S::V, w: &Factor<S>) -> S::V {
        let multiple = self.simd.mul_high(self.simd.mul_low(a, w.low), self.q, self.q);
        self.sub(self.simd.mul_high(a, w.high, w.high_odd), multiple)
    }

    /// A word that is `a b / 2^32` modulo `q`.
    #[inline(always)]
    pub(crate) fn shifted_product(self, a: S::V, b: S::V) -> S::V {
        self.montgomery(a, &Factor::new(self.simd, b, self.simd.mul_low(b, self.inverse)))
    }
}
