//! Functions of each element: by one series, by a composite sign, or by Goldschmidt's steps.

use f1c_dialects::Value;
use f1c_dialects::array::Function;

use super::composite::{Link, Stages};
use super::fitter::{Fit, Fitter, LEAST_ERROR};
use super::price::LEVEL;
use crate::array::chebyshev::Series;
use crate::array::{Interval, polynomial};

/// The highest degree of a series; and of one for a function that has another method, which is cheaper
/// from there on unless the program is deep.
const MOST_DEGREE: usize = 1023;
const MOST_RIVAL_DEGREE: usize = 255;

/// A stage of a root has a second polynomial, and a product by it.
const OF_ROOT: Stages = Stages { overhead: LEVEL, most_degree: 31, least_trough: 0.25 };

/// The part of the error of a maximum that is left for the noise of its operands.
pub const NOISE_PART: f64 = 0.125;

impl Fitter<'_, '_> {
    pub fn function(
        &mut self,
        function: Function,
        x: Value,
        domain: Interval,
        error: f64,
    ) -> Option<Fit> {
        let exponent = function.exponent();
        if exponent == Some(-1.0) && domain.hi < 0.0 {
            let negated = self.folder.neg(x);
            let fit = self.function(function, negated, domain.negated(), error)?;
            return Some(fit.map(|inverse| self.folder.neg(inverse)));
        }
        if function.is_singular() && domain.lo < 0.0 {
            let raised = self.folder.add_number(x, -domain.lo);
            return self.function(function, raised, domain.shifted(-domain.lo), error);
        }
        let bends = matches!(function, Function::Relu | Function::Abs);
        let has_rival = bends || matches!(exponent, Some(-1.0 | -0.5 | 0.5));
        let most = if has_rival && !self.is_deep { MOST_RIVAL_DEGREE } else { MOST_DEGREE };
        // Around 0, most functions need only half of their terms.
        let is_lopsided = domain.lo < 0.0 && domain.hi > 0.0 && domain.centre() != 0.0;
        let centred = is_lopsided.then(|| Interval::around_zero(domain.magnitude()));
        // The margins of a composite would limit the noise of all the layers before it.
        let needs_no_rival = self.is_deep
            && bends
            && Series::within(|x| function.exact(x), domain, error, most, false).is_some();
        let rival = (!needs_no_rival).then_some(None);
        let ways = [Some(domain)].into_iter().chain(rival).chain(centred.map(Some));
        self.cheapest(ways, |this, of_series| match exponent {
            _ if of_series.is_some() => {
                this.series(|x| function.exact(x), x, of_series?, error, most)
            }
            _ if domain.radius() == 0.0 => None,
            _ if bends => this.bent(function == Function::Abs, x, domain, error),
            Some(-1.0) => this.inverse(x, domain, error),
            Some(exponent @ (-0.5 | 0.5)) => this.root(exponent, x, domain, error),
            _ => None,
        })
    }

    /// The Chebyshev series of the least degree, up to `most`.
    pub fn series(
        &mut self,
        f: impl Fn(f64) -> f64,
        x: Value,
        domain: Interval,
        error: f64,
        most: usize,
    ) -> Option<Fit> {
        let series = Series::within(f, domain, error, most, !self.is_sampled)?;
        let method = format!("a series of degree {}", series.coefficients.len() - 1);
        Some(Fit::new(polynomial::of_series(self.folder, x, &series), method))
    }

    /// `abs` or `relu`, as `x` times a sign or a step.
    fn bent(&mut self, is_abs: bool, x: Value, domain: Interval, error: f64) -> Option<Fit> {
        let (reach, slopes) = (domain.magnitude(), Interval { lo: -f64::from(is_abs), hi: 1.0 });
        let sign = self.composer.for_abs(error / (reach * slopes.radius()), Stages::OF_SIGN)?;
        Some(self.composite(&sign, x, (reach, 0.0), slopes).map(|slope| self.folder.mul(x, slope)))
    }

    /// The greater of two arrays.
    pub fn maximum(&mut self, pair: [Value; 2], domains: [Interval; 2], error: f64) -> Option<Fit> {
        let margin = NOISE_PART * error;
        let [a, b] = [0, 1].map(|at| self.noisy(pair[at], domains[at], margin));
        let [of_a, of_b] = domains.map(|domain| domain.widened(margin));
        let domain = Interval { lo: of_a.lo - of_b.hi, hi: of_a.hi - of_b.lo };
        let difference = self.folder.sub(a, b);
        let lead = self.function(Function::Relu, difference, domain, error - margin)?;
        Some(lead.map(|lead| self.folder.add(b, lead)))
    }

    /// Each step multiplies `x` by the sum of its range's ends less itself, which brings their ratio four
    /// times nearer to 1, and in the end squares its distance. That is the best polynomial of its depth.
    fn inverse(&mut self, x: Value, domain: Interval, error: f64) -> Option<Fit> {
        let (mut ratios, wanted) = (vec![domain.lo / domain.hi], error * domain.lo);
        if wanted < LEAST_ERROR || ratios[0] < LEAST_ERROR {
            return None;
        }
        let is_short = |ratio: &&f64| (1.0 - **ratio) / (1.0 + **ratio) > wanted;
        while let Some(ratio) = ratios.last().filter(is_short) {
            ratios.push(4.0 * ratio / (1.0 + ratio).powi(2));
        }
        // The scale from which the steps end around 1 with no constant factor.
        let (last, steps) = ratios.split_last()?;
        let back = |hi: f64, ratio: &f64| 2.0 * hi.sqrt() / (1.0 + ratio);
        let mut his = vec![2.0 / (1.0 + last)];
        steps.iter().rev().for_each(|ratio| his.insert(0, back(his[0], ratio)));
        let scale = his[0] / domain.hi;
        let (mut scaled, mut inverse) =
            (self.folder.mul_number(x, scale), self.folder.splat(1.0, x));
        for (ratio, hi) in steps.iter().zip(his) {
            scaled = self.folder.bound(scaled, Interval { lo: ratio * hi, hi });
            let negated = self.folder.neg(scaled);
            let factor = self.folder.add_number(negated, ratio * hi + hi);
            (scaled, inverse) = (self.folder.mul(scaled, factor), self.folder.mul(inverse, factor));
        }
        let method = format!("{} Goldschmidt steps", steps.len());
        Some(Fit::new(self.folder.mul_number(inverse, scale), method))
    }

    /// `x` to the power 1/2 or -1/2. A stage `u p(u^2)` of a composite takes the root `u` towards 1, so
    /// the product of the `p` is its inverse: Newton's step, of any degree.
    fn root(&mut self, exponent: f64, x: Value, domain: Interval, error: f64) -> Option<Fit> {
        let (least, most) = (domain.lo.sqrt(), domain.hi.sqrt());
        let by_gap = |this: &mut Self, error| this.composer.cheapest(least / most, error, OF_ROOT);
        let sign = match exponent > 0.0 {
            true if least > error => by_gap(self, error / most)?,
            true => self.composer.for_abs(error / most, OF_ROOT)?,
            false => by_gap(self, error * least)?,
        };
        let mut square = self.folder.mul_number(x, domain.hi.recip());
        let mut root = if exponent > 0.0 { square } else { self.folder.splat(1.0, x) };
        let unit = Interval { lo: 0.0, hi: 1.0 };
        for link in &sign.links {
            let factors = factor_series(link, unit);
            let next = Series::fit(|v| v * factors.value(v).powi(2), link.stage.degree(), unit);
            let factor = polynomial::of_series(self.folder, square, &factors);
            (square, root) =
                (polynomial::of_series(self.folder, square, &next), self.folder.mul(root, factor));
            if exponent > 0.0 {
                root = self.folder.bound(root, unit);
            }
        }
        let root = self.folder.mul_number(root, domain.hi.powf(exponent));
        Some(Fit::new(root, format!("Newton steps by {}", sign.describe())))
    }
}

/// The `p` for which the stage of `link` is `u p(u^2)`, on a `domain` of `u^2`.
pub fn factor_series(link: &Link, domain: Interval) -> Series {
    let factor = |v: f64| link.stage.series.value(v.sqrt() / (1.0 + link.slack)) / v.sqrt();
    Series::fit(factor, link.stage.degree() / 2, domain)
}
