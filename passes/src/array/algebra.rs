//! The kinds of number that array ops can compute on.

use f1c_ring::modular;

/// Numbers that add and multiply, or what an analysis keeps in their place, such as intervals.
pub trait Algebra {
    type Element: Clone;

    /// The element that stands for a number of the IR.
    fn number(&self, x: f64) -> Self::Element;
    fn add(&self, a: &Self::Element, b: &Self::Element) -> Self::Element;
    fn sub(&self, a: &Self::Element, b: &Self::Element) -> Self::Element;
    fn mul(&self, a: &Self::Element, b: &Self::Element) -> Self::Element;

    fn square(&self, x: &Self::Element) -> Self::Element {
        self.mul(x, x)
    }

    /// By squaring and multiplying.
    fn pow(&self, x: &Self::Element, exponent: u64) -> Self::Element {
        let bits = (0..u64::BITS - exponent.leading_zeros()).rev();
        bits.fold(self.number(1.0), |power, bit| {
            let square = self.square(&power);
            if exponent >> bit & 1 == 1 { self.mul(&square, x) } else { square }
        })
    }

    /// A polynomial in `x`, from its constant term up, by Horner's rule.
    fn poly(&self, x: &Self::Element, coefficients: &[f64]) -> Self::Element {
        let step = |sum, &c| self.add(&self.mul(&sum, x), &self.number(c));
        coefficients.iter().rev().fold(self.number(0.0), step)
    }
}

/// The reals of [`Arithmetic`], whose loops become vector code.
pub(super) struct Reals;

impl Algebra for Reals {
    type Element = f64;

    fn number(&self, x: f64) -> f64 {
        x
    }

    fn add(&self, a: &f64, b: &f64) -> f64 {
        a + b
    }

    fn sub(&self, a: &f64, b: &f64) -> f64 {
        a - b
    }

    fn mul(&self, a: &f64, b: &f64) -> f64 {
        a * b
    }
}

/// A program's own numbers: residues in `[0, t)`, or reals if `t` is 0.
#[derive(Clone, Copy, Debug)]
pub struct Arithmetic {
    pub t: u32,
}

impl Algebra for Arithmetic {
    type Element = f64;

    #[inline]
    fn number(&self, x: f64) -> f64 {
        if self.t == 0 { x } else { modular::from_f64(x, self.t).into() }
    }

    #[inline]
    fn add(&self, a: &f64, b: &f64) -> f64 {
        let (sum, t) = (a + b, f64::from(self.t));
        if sum >= t { sum - t } else { sum }
    }

    #[inline]
    fn sub(&self, a: &f64, b: &f64) -> f64 {
        if a < b { a - b + f64::from(self.t) } else { a - b }
    }

    #[inline]
    fn mul(&self, a: &f64, b: &f64) -> f64 {
        if self.t == 0 { a * b } else { modular::mul(*a as u32, *b as u32, self.t).into() }
    }
}
