//! Interval arithmetic.

use std::fmt;

use super::Algebra;

/// The reals from `lo` to `hi`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub lo: f64,
    pub hi: f64,
}

impl Interval {
    /// No numbers: its [`Interval::hull`] with any interval is that interval.
    pub const EMPTY: Self = Self { lo: f64::INFINITY, hi: f64::NEG_INFINITY };

    pub const EVERYTHING: Self = Self { lo: f64::NEG_INFINITY, hi: f64::INFINITY };

    pub fn around_zero(radius: f64) -> Self {
        Self { lo: -radius, hi: radius }
    }

    pub fn point(x: f64) -> Self {
        Self { lo: x, hi: x }
    }

    /// The least interval that holds all of `values`.
    pub fn of(values: &[f64]) -> Self {
        values.iter().fold(Self::EMPTY, |all, &x| all.hull(Self::point(x)))
    }

    /// The least interval that holds both.
    #[inline]
    pub fn hull(self, other: Self) -> Self {
        Self { lo: self.lo.min(other.lo), hi: self.hi.max(other.hi) }
    }

    /// The part that lies in `limits`; if there is none, the nearest end of `limits`.
    pub fn within(self, limits: Self) -> Self {
        Self {
            lo: self.lo.max(limits.lo).min(limits.hi),
            hi: self.hi.min(limits.hi).max(limits.lo),
        }
    }

    /// With each end further out by `margin`.
    pub fn widened(self, margin: f64) -> Self {
        Self { lo: self.lo - margin, hi: self.hi + margin }
    }

    pub fn shifted(self, by: f64) -> Self {
        Self { lo: self.lo + by, hi: self.hi + by }
    }

    pub fn negated(self) -> Self {
        Self { lo: -self.hi, hi: -self.lo }
    }

    /// The largest absolute value.
    pub fn magnitude(self) -> f64 {
        self.lo.abs().max(self.hi.abs())
    }

    pub fn centre(self) -> f64 {
        self.lo / 2.0 + self.hi / 2.0
    }

    /// Half the width.
    pub fn radius(self) -> f64 {
        self.hi / 2.0 - self.lo / 2.0
    }
}

impl From<(f64, f64)> for Interval {
    fn from((lo, hi): (f64, f64)) -> Self {
        Self { lo, hi }
    }
}

/// Six significant digits of each end, with an exponent if it is very large or small. An integer of
/// up to 12 digits is shown whole.
impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [lo, hi] = [self.lo, self.hi].map(|x| {
            let short = format!("{x:.5e}").parse().unwrap_or(x) + 0.0;
            match x.abs() {
                1e6..1e12 if x.fract() == 0.0 => x.to_string(),
                0.0 | 1e-4..1e9 => short.to_string(),
                _ => format!("{short:e}"),
            }
        });
        write!(f, "[{lo}, {hi}]")
    }
}

/// The range of each of `count` features, which take turns in `data`. One element stands for all.
pub fn ranges_by_feature(data: &[f64], count: usize) -> Vec<Interval> {
    let range = |first: usize| {
        let own = data[first % data.len()..].iter().step_by(count);
        own.fold(Interval::EMPTY, |all, &x| all.hull(Interval::point(x)))
    };
    (0..count).map(range).collect()
}

/// The algebra of intervals. An end may be infinite, but is never NaN.
pub(crate) struct Intervals;

/// The interval between two ends, either of which is NaN if infinities cancelled.
#[inline]
fn between(lo: f64, hi: f64) -> Interval {
    Interval { lo: lo.max(f64::NEG_INFINITY), hi: hi.min(f64::INFINITY) }
}

impl Algebra for Intervals {
    type Element = Interval;

    fn number(&self, x: f64) -> Interval {
        Interval::point(x)
    }

    #[inline]
    fn add(&self, a: &Interval, b: &Interval) -> Interval {
        between(a.lo + b.lo, a.hi + b.hi)
    }

    #[inline]
    fn sub(&self, a: &Interval, b: &Interval) -> Interval {
        between(a.lo - b.hi, a.hi - b.lo)
    }

    #[inline]
    fn mul(&self, a: &Interval, b: &Interval) -> Interval {
        let times = |x: f64, y: f64| Interval::point(if (x * y).is_nan() { 0.0 } else { x * y });
        times(a.lo, b.lo).hull(times(a.lo, b.hi)).hull(times(a.hi, b.lo).hull(times(a.hi, b.hi)))
    }

    fn pow(&self, x: &Interval, exponent: u64) -> Interval {
        let power = |x: f64| x.abs().powf(exponent as f64);
        if exponent % 2 == 1 {
            return Interval { lo: power(x.lo).copysign(x.lo), hi: power(x.hi).copysign(x.hi) };
        }
        Interval { lo: power(0f64.max(x.lo).min(x.hi)), hi: power(x.magnitude()) }
    }
}
