//! Chebyshev series: fitting one to a function, and bounding it.

use std::f64::consts::PI;

use f1c_dialects::array::Function;

use super::{Algebra, Arithmetic, Interval};

/// `sum c[k] T_k(u)`, where `u` runs from -1 to 1 as `x` crosses `domain`.
#[derive(Clone, Debug)]
pub(super) struct Series {
    pub domain: Interval,
    pub coefficients: Vec<f64>,
}

/// Samples for each unit of degree, when a series is bounded or compared with its function. With
/// this many, [`Series::range`] is only 0.03% wider than the samples.
const OVERSAMPLING: usize = 64;

/// Samples for each coefficient of a fit, so that only terms of far higher degree alias into it.
const FIT_OVERSAMPLING: usize = 8;

/// A coefficient below this share of the function's magnitude is a rounding error. It becomes 0, so
/// that an odd or even function costs only half of its terms.
const NEGLIGIBLE_COEFFICIENT: f64 = 1e-14;

impl Series {
    /// The fit of `function`, or why it has none over `domain`.
    pub fn of_function(function: Function, degree: u32, domain: Interval) -> Result<Self, String> {
        let name = function.name();
        if function == Function::Sqrt && domain.lo < 0.0 {
            return Err(format!("`sqrt` needs a range without negative numbers, but has {domain}"));
        }
        if function == Function::Inverse && domain.lo <= 0.0 && domain.hi >= 0.0 {
            return Err(format!("`inverse` needs a range without 0, but has {domain}"));
        }
        let series = Self::fit(|x| function.exact(x), degree as usize, domain);
        if !domain.magnitude().is_finite() || series.coefficients.iter().any(|c| !c.is_finite()) {
            return Err(format!("the range {domain} is too wide to fit `{name}` over it"));
        }
        Ok(series)
    }

    /// The polynomial with these coefficients, from its constant term up.
    pub fn of_polynomial(coefficients: &[f64], domain: Interval) -> Self {
        let degree = coefficients.len().saturating_sub(1);
        Self::fit(|x| Arithmetic { t: 0 }.poly(&x, coefficients), degree, domain)
    }

    /// The expansion of `f`, cut off at `degree`. That is nearer the best fit than interpolation.
    fn fit(f: impl Fn(f64) -> f64, degree: usize, domain: Interval) -> Self {
        let angles: Vec<_> = angles(FIT_OVERSAMPLING * (degree + 1)).collect();
        let at = |angle: &f64| f(domain.centre() + domain.radius() * angle.cos());
        let samples: Vec<_> = angles.iter().map(at).collect();
        let negligible = NEGLIGIBLE_COEFFICIENT * Interval::of(&samples).magnitude();
        let coefficient = |k: usize| {
            let terms = samples.iter().zip(&angles).map(|(y, angle)| y * (k as f64 * angle).cos());
            let c = terms.sum::<f64>() * if k == 0 { 1.0 } else { 2.0 } / samples.len() as f64;
            if c.abs() < negligible { 0.0 } else { c }
        };
        Self { domain, coefficients: (0..=degree).map(coefficient).collect() }
    }

    /// The value at `x`, which lies in the domain.
    pub fn value(&self, x: f64) -> f64 {
        let radius = self.domain.radius();
        self.at(if radius == 0.0 { 0.0 } else { (x - self.domain.centre()) / radius })
    }

    /// The value at `u` in [-1, 1], by Clenshaw's recurrence.
    fn at(&self, u: f64) -> f64 {
        let step = |(b1, b2): (f64, f64), c: &f64| (c + 2.0 * u * b1 - b2, b1);
        let (b0, b1) = self.coefficients.iter().rev().fold((0.0, 0.0), step);
        b0 - u * b1
    }

    fn nodes(&self) -> impl Iterator<Item = f64> {
        angles(OVERSAMPLING * self.coefficients.len()).map(f64::cos)
    }

    /// An interval that holds every value over the domain. A polynomial of degree `d` exceeds its
    /// samples at `m` Chebyshev nodes by a factor of at most `1 / cos(pi d / 2m)` (Ehlich and Zeller).
    pub fn range(&self) -> Interval {
        let values: Vec<_> = self.nodes().map(|u| self.at(u)).collect();
        if values.iter().any(|value| !value.is_finite()) {
            return Interval { lo: f64::NEG_INFINITY, hi: f64::INFINITY };
        }
        let sampled = Interval::of(&values);
        let radius = sampled.radius() / (PI / (2 * OVERSAMPLING) as f64).cos();
        Interval { lo: sampled.centre() - radius, hi: sampled.centre() + radius }
    }

    /// The largest distance from `function` at the nodes, the ends, and 0, where `relu` bends.
    pub fn error(&self, function: Function) -> f64 {
        let (centre, radius) = (self.domain.centre(), self.domain.radius());
        let zero = (centre.abs() < radius).then(|| -centre / radius);
        let error_at = |u: f64| {
            let x = (centre + radius * u).clamp(self.domain.lo, self.domain.hi);
            (self.at(u) - function.exact(x)).abs()
        };
        self.nodes().chain([-1.0, 1.0]).chain(zero).map(error_at).fold(0.0, f64::max)
    }
}

/// The angles whose cosines are the `count` Chebyshev nodes.
fn angles(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |i| PI * (i as f64 + 0.5) / count as f64)
}
