//! Chebyshev series: fitting one to a function, and bounding it.

use std::f64::consts::PI;

use f1c_dialects::array::Function;
use rustfft::FftPlannerScalar;
use rustfft::num_complex::Complex64;

use super::nonlinear::{is_defined, range_of};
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

/// The error at the nodes may take this part of what is allowed, since it is a little more between them.
const SEEN_PART: f64 = 0.99;

impl Series {
    /// The fit of `function`, or why it has none over `domain`.
    pub fn of_function(function: Function, degree: u32, domain: Interval) -> Result<Self, String> {
        let series = Self::fit(|x| function.exact(x), degree as usize, domain);
        let is_finite = series.coefficients.iter().all(|c| c.is_finite());
        let why = why_no_fit(function, domain).or((!is_finite).then(|| too_wide(function, domain)));
        why.map_or(Ok(series), Err)
    }

    /// The series of the least degree, up to `most`, that is within `error` of `f`. If it `may_shift`, it
    /// has a lower peak of error, but a bias that adds up in the sums after it.
    pub fn within(
        f: impl Fn(f64) -> f64,
        domain: Interval,
        error: f64,
        most: usize,
        may_shift: bool,
    ) -> Option<Self> {
        let of_degree = |degree: usize| {
            let mut series = Self::fit(&f, degree, domain);
            // Where `f` bends, the error has mostly one sign.
            let errors = series.errors(&f);
            let shift = if may_shift { errors.centre() } else { 0.0 };
            series.coefficients[0] -= shift;
            (errors.shifted(-shift).magnitude() <= SEEN_PART * error).then_some(series)
        };
        let mut degrees = (1..).map(|depth| (1 << depth) - 1).take_while(|&degree| degree <= most);
        let (mut enough, mut best) =
            degrees.find_map(|degree| Some((degree, of_degree(degree)?)))?;
        let mut too_few = enough / 2;
        while enough - too_few > 1 {
            let middle = enough.midpoint(too_few);
            match of_degree(middle) {
                Some(series) => (enough, best) = (middle, series),
                None => too_few = middle,
            }
        }
        Some(best)
    }

    /// The polynomial with these coefficients, from its constant term up.
    pub fn of_polynomial(coefficients: &[f64], domain: Interval) -> Self {
        let degree = coefficients.len().saturating_sub(1);
        Self::fit(|x| Arithmetic { t: 0 }.poly(&x, coefficients), degree, domain)
    }

    /// The expansion of `f`, cut off at `degree`. That is nearer the best fit than interpolation.
    pub fn fit(f: impl Fn(f64) -> f64, degree: usize, domain: Interval) -> Self {
        let count = FIT_OVERSAMPLING * (degree + 1);
        let at = |angle: f64| f(domain.centre() + domain.radius() * angle.cos());
        let samples: Vec<_> = angles(count).map(at).collect();
        let negligible = NEGLIGIBLE_COEFFICIENT * Interval::of(&samples).magnitude();
        let sums = fourier(samples.iter().map(|&y| y.into()), 2 * count);
        let coefficient = |k: usize| {
            let c =
                (sums[k] * half_step(k, count)).re * if k == 0 { 1.0 } else { 2.0 } / count as f64;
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

    /// The values at the nodes of [`angles`].
    fn samples(&self) -> Vec<f64> {
        let count = OVERSAMPLING * self.coefficients.len();
        let terms = self.coefficients.iter().enumerate().map(|(k, c)| half_step(k, count) * c);
        fourier(terms, 2 * count)[..count].iter().map(|sum| sum.re).collect()
    }

    /// An interval that holds every value over the domain. A polynomial of degree `d` exceeds its
    /// samples at `m` Chebyshev nodes by a factor of at most `1 / cos(pi d / 2m)` (Ehlich and Zeller).
    pub fn range(&self) -> Interval {
        let values = self.samples();
        if values.iter().any(|value| !value.is_finite()) {
            return Interval::EVERYTHING;
        }
        let sampled = Interval::of(&values);
        let radius = sampled.radius() / (PI / (2 * OVERSAMPLING) as f64).cos();
        Interval { lo: sampled.centre() - radius, hi: sampled.centre() + radius }
    }

    /// What holds its excess over `f` at the nodes, the ends, and 0, where `relu` bends.
    pub fn errors(&self, f: impl Fn(f64) -> f64) -> Interval {
        let (centre, radius) = (self.domain.centre(), self.domain.radius());
        let zero = (centre.abs() < radius).then(|| -centre / radius);
        let samples = self.samples();
        let at_nodes = angles(samples.len()).map(f64::cos).zip(samples);
        let excess = |(u, y): (f64, f64)| {
            let excess = y - f((centre + radius * u).clamp(self.domain.lo, self.domain.hi));
            if excess.is_nan() { Interval::EVERYTHING } else { Interval::point(excess) }
        };
        let others = [-1.0, 1.0].into_iter().chain(zero).map(|u| (u, self.at(u)));
        at_nodes.chain(others).map(excess).fold(Interval::EMPTY, Interval::hull)
    }
}

/// Why no polynomial is near `function` all over `domain`, if none is.
pub(super) fn why_no_fit(function: Function, domain: Interval) -> Option<String> {
    let name = function.name();
    if is_defined(function, domain) {
        let is_finite = domain.hull(range_of(function, domain)).magnitude().is_finite();
        return (!is_finite).then(|| too_wide(function, domain));
    }
    Some(match (function, function.exponent()) {
        (Function::Power(-1.0), _) => format!("this divisor may be 0: its range is {domain}"),
        (Function::Power(exponent), _) => {
            let needed = if exponent > 0.0 { "without negative numbers" } else { "above 0" };
            format!("an exponent that is no integer needs a range {needed}, but has {domain}")
        }
        (Function::Inverse, _) => format!("`inverse` needs a range without 0, but has {domain}"),
        (_, Some(0.0..)) => {
            format!("`{name}` needs a range without negative numbers, but has {domain}")
        }
        _ => format!("`{name}` needs a range above 0, but has {domain}"),
    })
}

fn too_wide(function: Function, domain: Interval) -> String {
    format!("the range {domain} is too wide to fit `{}` over it", function.name())
}

/// The discrete Fourier transform of `terms`, with zeros up to `length`. It is the same on every machine.
fn fourier(terms: impl Iterator<Item = Complex64>, length: usize) -> Vec<Complex64> {
    let mut sums: Vec<_> = terms.chain(std::iter::repeat(0.0.into())).take(length).collect();
    FftPlannerScalar::new().plan_fft_forward(length).process(&mut sums);
    sums
}

/// The turn of frequency `k` between 0 and the first of `count` nodes.
fn half_step(k: usize, count: usize) -> Complex64 {
    Complex64::cis(-PI * k as f64 / (2 * count) as f64)
}

/// The angles whose cosines are the `count` Chebyshev nodes.
fn angles(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |i| PI * (i as f64 + 0.5) / count as f64)
}
