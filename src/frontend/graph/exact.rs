//! The two algebras of exact compile-time arithmetic.

use std::cell::Cell;

use f1c_passes::array::Algebra;
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::Zero;

use crate::data::EXACT_INTEGERS;
use crate::frontend::limits;

/// The most bits in the numerator or denominator of a fraction.
const FRACTION_BITS: u64 = 4096;

/// Whether `x` is an integer that `f64` holds along with all smaller ones.
#[inline]
pub fn is_small_integer(x: f64) -> bool {
    x.abs() < EXACT_INTEGERS && x as i64 as f64 == x
}

/// Integers in `f64`. A result that may not be exact is NaN, and so is all that depends on it.
pub struct SmallIntegers;

#[inline]
fn checked(x: f64) -> f64 {
    if x.abs() < EXACT_INTEGERS { x } else { f64::NAN }
}

impl Algebra for SmallIntegers {
    type Element = f64;

    fn number(&self, x: f64) -> f64 {
        x
    }

    fn add(&self, a: &f64, b: &f64) -> f64 {
        checked(a + b)
    }

    fn sub(&self, a: &f64, b: &f64) -> f64 {
        checked(a - b)
    }

    fn mul(&self, a: &f64, b: &f64) -> f64 {
        checked(a * b)
    }
}

/// Fractions of bounded length. After one that is too long, results mean nothing.
#[derive(Default)]
pub struct Fractions {
    pub overflowed: Cell<bool>,
    /// The cost so far, in operations on `f64`.
    pub work: Cell<u64>,
}

/// The bits of the longer of the numerator and the denominator.
pub fn bits(x: &BigRational) -> u64 {
    x.numer().bits().max(x.denom().bits())
}

/// The most bits that a number like `x` may have.
pub fn max_bits(x: &BigRational) -> u64 {
    if x.is_integer() { limits::NUMBER_BITS } else { FRACTION_BITS }
}

impl Fractions {
    /// Accounts for a result.
    pub fn checked(&self, x: BigRational) -> BigRational {
        let words = bits(&x) / 64 + 1;
        let cost = if x.is_integer() { 50 + words * words / 4 } else { 200 + 50 * words * words };
        self.work.set(self.work.get() + cost);
        if bits(&x) > max_bits(&x) || self.work.get() > limits::CONSTANT_WORK {
            self.overflowed.set(true);
        }
        if self.overflowed.get() { BigRational::zero() } else { x }
    }

    /// Integers skip the reduction to lowest terms, which is slow on long ones.
    fn combine(
        &self,
        [a, b]: [&BigRational; 2],
        integers: fn(&BigInt, &BigInt) -> BigInt,
        fractions: fn(&BigRational, &BigRational) -> BigRational,
    ) -> BigRational {
        let are_integers = a.is_integer() && b.is_integer();
        self.checked(if are_integers {
            integers(a.numer(), b.numer()).into()
        } else {
            fractions(a, b)
        })
    }
}

impl Algebra for Fractions {
    type Element = BigRational;

    fn number(&self, x: f64) -> BigRational {
        if is_small_integer(x) {
            return BigInt::from(x as i64).into();
        }
        BigRational::from_float(x).expect("constants are finite")
    }

    fn add(&self, a: &BigRational, b: &BigRational) -> BigRational {
        self.combine([a, b], |a, b| a + b, |a, b| a + b)
    }

    fn sub(&self, a: &BigRational, b: &BigRational) -> BigRational {
        self.combine([a, b], |a, b| a - b, |a, b| a - b)
    }

    fn mul(&self, a: &BigRational, b: &BigRational) -> BigRational {
        self.combine([a, b], |a, b| a * b, |a, b| a * b)
    }
}
