//! `layer_norm` and `softmax`, which both take rows to a mean square of 1.
//!
//! A stage `u p(u^2)` of a composite takes a row's root mean square `u` towards 1, if the row is multiplied
//! by `p` of its mean square. Each stage finds that anew, so an error in the length of a row does not last,
//! and no value is ever much smaller than it began.

use f1c_dialects::Value;

use super::composite::Stages;
use super::fitter::{Fit, Fitter, LEAST_ERROR};
use super::functions::factor_series;
use super::price::LEVEL;
use crate::array::chebyshev::Series;
use crate::array::{Interval, polynomial};

/// Between two squarings, a row's root mean square need only be this near to 1.
const ROUGH_ERROR: f64 = 0.5;

/// Softmax tries each number of squarings that leaves the first exponents between these widths.
const EXPONENT_WIDTHS: Interval = Interval { lo: 1.0, hi: 16.0 };

/// No exponential of such a width needs a higher degree.
const MOST_DEGREE: usize = 63;

/// Stages get lower degrees, and softmax more squarings, to keep the noise that any value may have above
/// this. Below it a level takes two limbs, and a bootstrap two rounds.
const AFFORDABLE_NOISE: f64 = 1.0 / (1 << 28) as f64;

/// The factor of a stage varies little, so that noise which is small beside its least value is affordable.
const LEAST_TROUGH: f64 = 0.5;

/// What may befall rows on their way to a mean square of 1.
#[derive(Clone, Copy)]
struct Allowed {
    /// The error of their root mean square.
    length: f64,
    /// Of each element, in all stages together: the noise relative to its row's length, and to itself.
    absolute: f64,
    relative: f64,
}

/// Rows, with a number beside each that counts to its mean square. No element has a copy, since the
/// stages would drive those of different lengths apart.
struct Rows {
    x: Value,
    epsilon: f64,
    /// What holds their roots.
    lengths: Interval,
}

impl Fitter<'_, '_> {
    pub fn layer_norm(
        &mut self,
        x: Value,
        [domain, variances]: [Interval; 2],
        epsilon: f64,
        error: f64,
    ) -> Option<Fit> {
        let most = variances.hi.min(domain.magnitude().powi(2) + epsilon);
        let lengths = Interval { lo: variances.lo.max(epsilon).min(most).sqrt(), hi: most.sqrt() };
        let largest =
            (self.folder.row_length(x) as f64).sqrt().min(domain.magnitude() / lengths.lo);
        let rows = Rows { x: self.folder.unique(x), epsilon, lengths };
        let each = error / 3.0;
        let allowed = Allowed {
            length: each / largest,
            absolute: each / (1.0 + largest),
            relative: each / (2.0 * largest),
        };
        self.normalized(rows, allowed)
    }

    pub fn softmax(&mut self, x: Value, domain: Interval, error: f64) -> Option<Fit> {
        let width = (domain.hi - domain.lo).max(2.0 * EXPONENT_WIDTHS.lo);
        let length = self.folder.row_length(x) as f64;
        let exponents = |squarings: i32| width / 2f64.powi(squarings);
        let suits = |&squarings: &i32| {
            (EXPONENT_WIDTHS.lo..=EXPONENT_WIDTHS.hi).contains(&exponents(squarings))
        };
        let counts: Vec<_> = (1..f64::MANTISSA_DIGITS as i32).filter(suits).collect();
        let noise = |&count: &i32| {
            allowed_in_softmax(error, length, count).absolute * (-exponents(count)).exp()
        };
        let enough = counts.iter().map(noise).fold(0.0, f64::max).min(4.0 * AFFORDABLE_NOISE);
        let counts = counts.into_iter().filter(|count| noise(count) >= enough);
        self.cheapest(counts, |this, squarings| this.by_squarings(x, domain, error, squarings))
    }

    /// The softmax of `2 x` is the square of that of `x`, normalised.
    fn by_squarings(&mut self, x: Value, domain: Interval, error: f64, count: i32) -> Option<Fit> {
        let length = self.folder.row_length(x) as f64;
        let last = allowed_in_softmax(error, length, count);
        let exponential = |x: f64| ((x - domain.hi) / 2f64.powi(count)).exp();
        let first_error = last.absolute * exponential(domain.lo);
        let x = self.folder.unique(x);
        let mut y = self.series(exponential, x, domain, first_error, MOST_DEGREE)?.value;
        let mut lengths = Interval { lo: exponential(domain.lo), hi: 1.0 }.widened(first_error);
        let noise = last.absolute + last.relative;
        for left in (0..count).rev() {
            let allowed = if left == 0 { last } else { Allowed { length: ROUGH_ERROR, ..last } };
            let z = self.normalized(Rows { x: y, epsilon: 0.0, lengths }, allowed)?.value;
            y = self.folder.mul(z, z);
            let means = [1.0 - allowed.length - noise, 1.0 + noise].map(|z| z * z);
            lengths = Interval { lo: means[0], hi: means[1] * length.sqrt() };
        }
        let method = format!("a series for x / 2^{count}, normalised and squared in turn");
        Some(Fit::new(self.folder.mul_number(y, length.recip()), method))
    }

    /// `rows` times factors that take their root mean squares to 1.
    fn normalized(&mut self, rows: Rows, allowed: Allowed) -> Option<Fit> {
        let Rows { x, epsilon, lengths } = rows;
        let (length, gap) = (self.folder.row_length(x), lengths.lo / lengths.hi);
        if gap.is_nan() || gap * allowed.absolute < LEAST_ERROR {
            return None;
        }
        // A stage amplifies the noise within it by about a fourth of the cube of its degree.
        let most_degree = ((allowed.relative / AFFORDABLE_NOISE * 4.0).cbrt() as usize).max(3);
        let overhead = 2.0 * LEVEL + 2.0 * (length as f64).log2();
        let stages = Stages { overhead, most_degree, least_trough: LEAST_TROUGH };
        let sign = self.composer.cheapest(gap, allowed.length, stages)?;
        let slack = sign.links.iter().map(|link| link.slack).fold(1.0, f64::min);
        let count = sign.links.len() as f64;
        // The shortest rows can bear the least noise, so each stage gets half of what is left.
        let [mut absolute, relative] =
            [allowed.absolute, allowed.relative / count].map(|noise| noise.min(slack / 4.0));
        let row_shape = self.folder.with_row(x, &[]);
        // The root of `epsilon` is scaled with its row, as one more element.
        let mut extra =
            self.folder.new.constant([epsilon.sqrt()].into(), &row_shape, self.folder.loc);
        let (mut x, mut unit) = (x, lengths.hi);
        for link in &sign.links {
            absolute /= 2.0;
            let reach = unit * (1.0 + link.slack);
            let margin = absolute * unit * link.gap / if epsilon > 0.0 { 2.0 } else { 1.0 };
            x = self.noisy(x, Interval::around_zero(reach * (length as f64).sqrt()), margin);
            extra = self.noisy(extra, Interval { lo: 0.0, hi: reach }, margin);
            let mean_square = self.mean_square(x, extra);
            let domain = Interval { lo: 0.0, hi: reach * reach };
            let mut factors =
                factor_series(link, Interval { lo: 0.0, hi: domain.hi / (unit * unit) });
            factors.coefficients.iter_mut().for_each(|c| *c /= unit);
            factors.domain = domain;
            let mean_square = self.folder.with_margin(
                mean_square,
                domain,
                relative / 2.0 / relative_slope(&factors),
            );
            let factor = polynomial::of_series(self.folder, mean_square, &factors);
            let (range, margin) = (factors.range(), relative / 2.0 * factors.range().lo);
            let repeated = self.folder.repeat_elements(factor, length);
            let [repeated, factor] =
                [repeated, factor].map(|x| self.folder.with_margin(x, range, margin));
            let factor = self.folder.unique(factor);
            (x, extra, unit) = (self.folder.mul(x, repeated), self.folder.mul(extra, factor), 1.0);
        }
        let range = Interval::around_zero((1.0 + relative) * (length as f64).sqrt());
        Some(Fit::new(
            self.folder.with_margin(x, range, absolute * (1.0 - allowed.length)),
            format!("Newton steps by {}", sign.describe()),
        ))
    }

    fn mean_square(&mut self, x: Value, extra: Value) -> Value {
        let (squares, extra) = (self.folder.mul(x, x), self.folder.mul(extra, extra));
        let sum = self.folder.sum_rows(squares);
        let mean = self.folder.mul_number(sum, (self.folder.row_length(x) as f64).recip());
        self.folder.add(mean, extra)
    }
}

/// What each of `count` rounds may do to a softmax over `length` elements, with the last one's length.
///
/// Rows that are still to be raised to the power `q` pass on `q (1 + length^(1/q))` times an absolute
/// noise, and `q / 2` times a relative one. The exponential errs as the first round does.
fn allowed_in_softmax(error: f64, length: f64, count: i32) -> Allowed {
    let powers = || (1..=count).map(|squarings| 2f64.powi(squarings));
    let gain = |power: f64| power * (1.0 + length.powf(power.recip()));
    let absolute_gain: f64 = powers().chain([2f64.powi(count)]).map(gain).sum();
    let relative_gain = powers().sum::<f64>() / 2.0;
    // The last noise also changes the length, which counts twice.
    Allowed {
        length: 0.1 * error,
        absolute: 0.4 * error / (absolute_gain + 2.0 * length.sqrt()),
        relative: 0.4 * error / (relative_gain + 2.0),
    }
}

/// The most that the logarithm of a positive `series` rises or falls for each unit of its argument, with
/// a quarter to spare for what lies between the points.
fn relative_slope(series: &Series) -> f64 {
    let count = 16 * series.coefficients.len();
    let angle = |at: usize| std::f64::consts::PI * at as f64 / count as f64;
    let point = |at: usize| series.domain.centre() + series.domain.radius() * angle(at).cos();
    let slope = |at: usize| {
        (series.value(point(at)) / series.value(point(at + 1))).ln() / (point(at) - point(at + 1))
    };
    1.25 * (0..count).map(|at| slope(at).abs()).fold(0.0, f64::max)
}
