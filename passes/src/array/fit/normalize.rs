//! `layer_norm` and `softmax`, which both take rows to a mean square of 1.
//!
//! A stage `u p(u^2)` of a composite takes a row's root mean square `u` towards 1, if the row is multiplied
//! by `p` of its mean square. Each stage finds that anew, so an error in the length of a row does not last,
//! and no value is ever much smaller than it began.

use f1c_dialects::Value;

use super::fitter::{Fit, Fitter, LEAST_ERROR};
use super::functions::factor_series;
use super::price::LEVEL;
use crate::array::{Interval, polynomial};

/// Between two squarings, a row's root mean square need only be this near to 1.
const ROUGH_ERROR: f64 = 0.5;

/// Softmax tries each number of squarings that leaves the first exponents between these widths.
const EXPONENT_WIDTHS: Interval = Interval { lo: 1.0, hi: 16.0 };

/// No exponential of such a width needs a higher degree.
const MOST_DEGREE: usize = 63;

/// Rows, with a number beside each that counts to its mean square.
struct Rows {
    x: Value,
    epsilon: f64,
    /// The mean squares, if they are at hand.
    squares: Option<Value>,
    /// What holds their roots.
    lengths: Interval,
}

impl Fitter<'_, '_> {
    pub fn layer_norm(
        &mut self,
        [x, variance]: [Value; 2],
        [domain, variances]: [Interval; 2],
        epsilon: f64,
        error: f64,
    ) -> Option<Fit> {
        let most = variances.hi.min(domain.magnitude().powi(2) + epsilon);
        let lengths = Interval { lo: variances.lo.max(epsilon).min(most).sqrt(), hi: most.sqrt() };
        let largest =
            (self.folder.row_length(x) as f64).sqrt().min(domain.magnitude() / lengths.lo);
        let rows = Rows { x, epsilon, squares: Some(variance), lengths };
        self.normalized(rows, error / (2.0 * largest), error / (3.0 * (1.0 + largest)))
    }

    pub fn softmax(&mut self, x: Value, domain: Interval, error: f64) -> Option<Fit> {
        let width = (domain.hi - domain.lo).max(2.0 * EXPONENT_WIDTHS.lo);
        let suits = |&squarings: &i32| {
            (EXPONENT_WIDTHS.lo..=EXPONENT_WIDTHS.hi).contains(&(width / 2f64.powi(squarings)))
        };
        let counts = (1..f64::MANTISSA_DIGITS as i32).filter(suits);
        self.cheapest(counts, |this, squarings| this.by_squarings(x, domain, error, squarings))
    }

    /// The softmax of `2 x` is the square of that of `x`, normalised.
    fn by_squarings(&mut self, x: Value, domain: Interval, error: f64, count: i32) -> Option<Fit> {
        let length = self.folder.row_length(x) as f64;
        // Half of the error is shared by the exponential and the rounds. Rows that are still to be raised
        // to the power `q` pass on `q (1 + length^(1/q))` times an error relative to their largest element.
        let noise_before = |squarings: i32| {
            let power = 2f64.powi(squarings);
            error / (2.0 * f64::from(count + 1) * power * (1.0 + length.powf(power.recip())))
        };
        let exponential = |x: f64| ((x - domain.hi) / 2f64.powi(count)).exp();
        let first_error = noise_before(count) * exponential(domain.lo);
        let mut y = self.series(exponential, x, domain, first_error, MOST_DEGREE)?.value;
        let mut lengths = Interval { lo: exponential(domain.lo), hi: 1.0 }.widened(first_error);
        for left in (1..=count).rev() {
            let (rows, noise) =
                (Rows { x: y, epsilon: 0.0, squares: None, lengths }, noise_before(left));
            let length_error = if left == 1 { error / 8.0 } else { ROUGH_ERROR };
            let z = self.normalized(rows, length_error, noise)?.value;
            y = self.folder.mul(z, z);
            let means = [1.0 - length_error - noise, 1.0 + noise].map(|length| length * length);
            lengths = Interval { lo: means[0], hi: means[1] * length.sqrt() };
        }
        let method = format!("a series, and {count} rounds of normalising and squaring");
        Some(Fit::new(self.folder.mul_number(y, length.recip()), method))
    }

    /// `rows` times factors that take their root mean squares within `error` of 1. On the way their
    /// elements may move by `noise` of the largest, in all.
    fn normalized(&mut self, rows: Rows, error: f64, noise: f64) -> Option<Fit> {
        let Rows { x, epsilon, squares, lengths } = rows;
        let (length, gap) = (self.folder.row_length(x), lengths.lo / lengths.hi);
        if gap.is_nan() || gap * noise < LEAST_ERROR {
            return None;
        }
        let rotations = 2.0 * (length as f64).log2();
        let sign = self.composer.cheapest(gap, error, 2.0 * LEVEL + rotations)?;
        let slack = sign.links.iter().map(|link| link.slack).fold(1.0, f64::min);
        let margin = (noise / (2 * sign.links.len()) as f64).min(slack / 4.0);
        let row_shape = self.folder.with_row(x, &[]);
        // The root of `epsilon` is scaled with its row, as one more element.
        let mut extra =
            self.folder.new.constant([epsilon.sqrt()].into(), &row_shape, self.folder.loc);
        let (mut x, mut squares, mut unit) = (x, squares, lengths.hi);
        for link in &sign.links {
            let (reach, least) = (unit * (1.0 + link.slack), unit * link.gap);
            x = self.noisy(
                x,
                Interval::around_zero(reach * (length as f64).sqrt()),
                margin * least / 2.0,
            );
            extra = self.noisy(extra, Interval { lo: 0.0, hi: reach }, margin * least / 2.0);
            let mean_square = squares.take().unwrap_or_else(|| self.mean_square(x, extra));
            let domain = Interval { lo: 0.0, hi: reach * reach };
            let mut factors =
                factor_series(link, Interval { lo: 0.0, hi: domain.hi / (unit * unit) });
            factors.coefficients.iter_mut().for_each(|c| *c /= unit);
            factors.domain = domain;
            let mean_square = self.folder.bound(mean_square, domain);
            let factor = polynomial::of_series(self.folder, mean_square, &factors);
            let factor =
                self.folder.with_margin(factor, factors.range(), margin * factors.range().lo);
            let repeated = self.folder.repeat_elements(factor, length);
            (x, extra, unit) = (self.folder.mul(x, repeated), self.folder.mul(extra, factor), 1.0);
        }
        let range = Interval::around_zero((1.0 + margin) * (length as f64).sqrt());
        Some(Fit::new(self.folder.bound(x, range), format!("Newton steps by {}", sign.describe())))
    }

    fn mean_square(&mut self, x: Value, extra: Value) -> Value {
        let (squares, extra) = (self.folder.mul(x, x), self.folder.mul(extra, extra));
        let sum = self.folder.sum_rows(squares);
        let mean = self.folder.mul_number(sum, (self.folder.row_length(x) as f64).recip());
        self.folder.add(mean, extra)
    }
}
