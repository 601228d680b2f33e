//! One number for each slot, stored as a single period.

use std::ops::Deref;
use std::rc::Rc;

/// A power-of-two number of values, which repeat to fill the slots.
#[derive(Clone, Debug)]
pub struct Slotwise(Rc<Vec<f64>>);

impl Deref for Slotwise {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl Slotwise {
    /// Keeps the shortest period of `values`.
    pub fn new(mut values: Vec<f64>) -> Self {
        while values.len() > 1 && halves_agree(&values) {
            values.truncate(values.len() / 2);
        }
        Self(Rc::new(values))
    }

    pub fn uniform(value: f64) -> Self {
        Self(Rc::new(vec![value]))
    }

    pub fn at(&self, slot: usize) -> f64 {
        self[slot & (self.len() - 1)]
    }

    pub fn map(&self, f: impl Fn(f64) -> f64) -> Self {
        let mut values = Vec::with_capacity(self.len());
        vectorised(
            #[inline(always)]
            || values.extend(self.iter().map(|&x| f(x))),
        );
        Self::new(values)
    }

    pub fn zip(&self, other: &Self, f: impl Fn(f64, f64) -> f64) -> Self {
        match (&self[..], &other[..]) {
            (&[a], _) => other.map(|b| f(a, b)),
            (_, &[b]) => self.map(|a| f(a, b)),
            _ => {
                let (long, short) = (self.len().max(other.len()), self.len().min(other.len()));
                let mut values = Vec::with_capacity(long);
                for start in (0..long).step_by(short) {
                    let (a, b) = (&self[start % self.len()..], &other[start % other.len()..]);
                    vectorised(
                        #[inline(always)]
                        || values.extend(a.iter().zip(b).map(|(&a, &b)| f(a, b))),
                    );
                }
                Self::new(values)
            }
        }
    }

    /// The values after a rotation to the left.
    pub fn rotated(&self, steps: u32) -> Self {
        match self.split_at(steps as usize % self.len()) {
            ([], _) => self.clone(),
            (head, tail) => Self(Rc::new([tail, head].concat())),
        }
    }

    /// The greatest magnitude, or a NaN if there is one.
    pub fn greatest(&self) -> f64 {
        // Magnitudes are ordered as their bits are, with NaNs last.
        f64::from_bits(vectorised(
            #[inline(always)]
            || self.iter().fold(0, |most, x| x.abs().to_bits().max(most)),
        ))
    }

    pub fn mean(&self) -> f64 {
        self.iter().sum::<f64>() / self.len() as f64
    }
}

/// Runs a loop with the widest vector instructions that the processor has. They round as the
/// narrow ones do, so no result depends on the machine.
fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

fn halves_agree(values: &[f64]) -> bool {
    let (first, second) = values.split_at(values.len() / 2);
    let agree = |(a, b): (&[f64], &[f64])| a.iter().zip(b).fold(true, |all, (a, b)| all & (a == b));
    first.chunks(64).zip(second.chunks(64)).all(agree)
}

/// An interval for each slot.
#[derive(Clone, Debug)]
pub struct Ranges {
    pub lo: Slotwise,
    pub hi: Slotwise,
}

impl Ranges {
    pub fn exactly(values: Slotwise) -> Self {
        Self { lo: values.clone(), hi: values }
    }

    pub fn within(magnitude: Slotwise) -> Self {
        Self { lo: magnitude.map(|x| -x), hi: magnitude }
    }

    pub fn magnitude(&self) -> Slotwise {
        self.lo.zip(&self.hi, |lo, hi| larger(-lo, hi))
    }

    pub fn rotated(&self, steps: u32) -> Self {
        Self { lo: self.lo.rotated(steps), hi: self.hi.rotated(steps) }
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self { lo: self.lo.zip(&other.lo, |a, b| a + b), hi: self.hi.zip(&other.hi, |a, b| a + b) }
    }

    pub fn minus(&self, other: &Self) -> Self {
        Self { lo: self.lo.zip(&other.hi, |a, b| a - b), hi: self.hi.zip(&other.lo, |a, b| a - b) }
    }

    pub fn times(&self, other: &Self) -> Self {
        let by = |factor: &Slotwise| {
            let (a, b) = (self.lo.zip(factor, |x, y| x * y), self.hi.zip(factor, |x, y| x * y));
            Self { lo: a.zip(&b, smaller), hi: a.zip(&b, larger) }
        };
        let first = by(&other.lo);
        if Rc::ptr_eq(&other.lo.0, &other.hi.0) {
            return first;
        }
        let second = by(&other.hi);
        Self { lo: first.lo.zip(&second.lo, smaller), hi: first.hi.zip(&second.hi, larger) }
    }

    pub fn squared(&self) -> Self {
        let lo = self.lo.zip(&self.hi, |lo, hi| lo.max(-hi).max(0.0).powi(2));
        Self { lo, hi: self.magnitude().map(|x| x * x) }
    }

    /// The parts of these intervals that lie within `limits`.
    pub fn clamped(&self, limits: &Self) -> Self {
        let clamp = |x: &Slotwise| x.zip(&limits.lo, larger).zip(&limits.hi, smaller);
        Self { lo: clamp(&self.lo), hi: clamp(&self.hi) }
    }
}

// Unlike `f64::max` and `f64::min`, these compile to one vector instruction.
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn adding_the_half_turn_halves_the_period() {
        let x = Slotwise::new(vec![1.0, 2.0, 4.0, 8.0]);
        assert_eq!(x.zip(&x.rotated(2), |a, b| a + b)[..], [5.0, 10.0]);
    }

    #[test]
    fn a_short_period_repeats_against_a_long_one() {
        let (long, short) =
            (Slotwise::new(vec![1.0, 2.0, 4.0, 8.0]), Slotwise::new(vec![0.0, 1.0]));
        assert_eq!(short.zip(&long, |a, b| a - b)[..], [-1.0, -1.0, -4.0, -7.0]);
    }

    #[test]
    fn a_square_is_tighter_than_a_product() {
        let x = Ranges { lo: Slotwise::uniform(-2.0), hi: Slotwise::uniform(3.0) };
        assert_eq!((x.times(&x).lo[0], x.squared().lo[0], x.squared().hi[0]), (-6.0, 0.0, 9.0));
    }
}
