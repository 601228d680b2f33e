//! Polynomials that give `2 sin(2πt)` for `t` near an integer, and how they amplify errors.
//!
//! The *argument* is `2 (t - 1/4) / reach`, which lies in [-2, 2]. Every step is `x^2 - 2`, which
//! doubles the angle of `x = 2 cos φ`, but for one Chebyshev series. The first steps give its basis,
//! the *powers*; it gives the cosine of a fraction of `2π (t - 1/4)`; the last steps double that.
//! A cosine is even, so the series needs the argument only through its first power.

use std::f64::consts::{PI, TAU};

/// The most by which `t` differs from an integer.
pub const MOST_OFFSET: f64 = 0.04;

/// A series has `2^depth` coefficients.
const DEPTHS: [usize; 3] = [3, 4, 5];

/// A series that errs more, in `t`, is of no use.
const MOST_ERROR: f64 = 1e-4;

/// Each further doubling makes a series over 2^13 times as exact, so few are worth offering.
const CHOICES_OF_DOUBLINGS: usize = 4;

/// The nodes from which the coefficients are found. Terms that alias at so many are negligible.
const NODES: usize = 128;

/// The rounding of a coefficient, or of a scale that several steps have multiplied.
const FLOAT_ERROR: f64 = 4.0 * f64::EPSILON;

/// The step of the differences that give the gains.
const NUDGE: f64 = 1e-9;

#[derive(Clone, Debug)]
pub struct Series {
    /// Of 1, and of `2 T_k(w / 2)` for `k > 0`, where `w` is the first power.
    pub coefficients: Vec<f64>,
    pub doublings: usize,
    /// The error in `t` for each unit of error in the argument, and then in each power.
    pub power_gains: Vec<f64>,
    /// The same for the series, and for the result of each doubling.
    pub cosine_gains: Vec<f64>,
    /// What it errs by in `t`, without noise.
    pub error: f64,
}

/// What scales the argument, if no integer exceeds `overflow`.
pub fn reach(overflow: u32) -> f64 {
    f64::from(overflow) + 0.25 + MOST_OFFSET
}

/// `coefficients`, as a quotient and a remainder by the power at half of their length.
pub fn divide(coefficients: &[f64]) -> (&[f64], Vec<f64>) {
    let (low, quotient) = coefficients.split_at(coefficients.len() / 2);
    let mut remainder = low.to_vec();
    (1..low.len()).for_each(|k| remainder[low.len() - k] -= quotient[k]);
    (quotient, remainder)
}

impl Series {
    /// The series that are worth trying for integers up to `overflow`.
    pub fn all(overflow: u32) -> Vec<Self> {
        let of_depth = |depth: usize| {
            // A series cannot follow more turns than it has terms.
            let fewest = (reach(overflow) * PI / f64::from(1 << depth)).log2().max(0.0) as usize;
            let each =
                (fewest..fewest + 8).map(move |doublings| Self::new(overflow, depth, doublings));
            each.filter(|series| series.error < MOST_ERROR).take(CHOICES_OF_DOUBLINGS)
        };
        DEPTHS.into_iter().flat_map(of_depth).collect()
    }

    fn new(overflow: u32, depth: usize, doublings: usize) -> Self {
        let largest_angle = TAU * reach(overflow) / f64::from(1 << doublings);
        let node = |index: usize| PI * (index as f64 + 0.5) / NODES as f64;
        let samples: Vec<f64> =
            (0..NODES).map(|i| 2.0 * (largest_angle * (node(i) / 2.0).cos()).cos()).collect();
        let coefficient = |k: usize| {
            // The angle is reduced as an integer, or its rounding would grow with `k`.
            let cosine =
                |i: usize| (PI * (k * (2 * i + 1) % (4 * NODES)) as f64 / (2 * NODES) as f64).cos();
            samples.iter().enumerate().map(|(i, y)| y * cosine(i)).sum::<f64>() / NODES as f64
        };
        let mut coefficients: Vec<f64> = (0..(1 << depth) + 8).map(coefficient).collect();
        let tail: f64 = coefficients.drain(1 << depth..).map(|c| 2.0 * c.abs()).sum();
        let none = Vec::new();
        let mut series = Self {
            coefficients,
            doublings,
            power_gains: none.clone(),
            cosine_gains: none,
            error: 0.0,
        };
        series.power_gains = (0..=depth).map(|step| series.gain(overflow, step)).collect();
        series.cosine_gains =
            (0..=doublings).map(|step| series.gain(overflow, depth + 1 + step)).collect();
        let float_gain = 2.0 * f64::from(overflow) + series.power_gains[1] + series.cosine_gains[0];
        series.error = tail * series.cosine_gains[0] + FLOAT_ERROR * float_gain;
        series
    }

    /// The powers that the series reads.
    pub fn depth(&self) -> usize {
        self.coefficients.len().ilog2() as usize
    }

    /// The key switches: one for each step, and one for each quotient that is not linear.
    pub fn key_switches(&self) -> usize {
        self.depth() + self.coefficients.len() / 4 + self.doublings
    }

    /// The most that an error after a step moves `t`. Errors grow most near 0 and at the ends.
    fn gain(&self, overflow: u32, step: usize) -> f64 {
        let overflow = overflow as i32;
        let integers = (-overflow..=overflow).filter(|i| i.abs() <= 32 || overflow - i.abs() <= 32);
        let points = integers.flat_map(|i| [-MOST_OFFSET, MOST_OFFSET].map(|by| f64::from(i) + by));
        let slope = |t: f64| {
            let argument = 2.0 * (t - 0.25) / reach(overflow as u32);
            let at = |nudge| self.value(argument, step, nudge);
            (at(NUDGE) - at(-NUDGE)).abs() / (2.0 * NUDGE)
        };
        points.map(slope).fold(0.0, f64::max) / (2.0 * TAU)
    }

    /// The result, if `nudge` is added after `step`. The argument is step 0.
    fn value(&self, argument: f64, step: usize, nudge: f64) -> f64 {
        let nudged = |x: f64, at: usize| if at == step { x + nudge } else { x };
        let mut powers = vec![nudged(argument, 0)];
        for at in 1..=self.depth() {
            powers.push(nudged(powers[at - 1].powi(2) - 2.0, at));
        }
        let first = self.depth() + 1;
        let cosine = nudged(sum(&self.coefficients, &powers), first);
        (1..=self.doublings).fold(cosine, |x, at| nudged(x * x - 2.0, first + at))
    }
}

fn sum(coefficients: &[f64], powers: &[f64]) -> f64 {
    if let [constant, slope] = coefficients {
        return constant + slope * powers[1];
    }
    let (quotient, remainder) = divide(coefficients);
    sum(quotient, powers) * powers[coefficients.len().ilog2() as usize] + sum(&remainder, powers)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_series_is_within_its_error_near_every_integer() {
        for overflow in [12, 17, 500] {
            let all = Series::all(overflow);
            assert!(all.iter().any(|series| series.error < 1e-9));
            for (series, integer) in all.iter().flat_map(|s| (0..=overflow).map(move |i| (s, i))) {
                for (sign, offset) in [(1.0, MOST_OFFSET), (-1.0, -MOST_OFFSET), (1.0, 0.0)] {
                    let argument =
                        2.0 * (sign * f64::from(integer) + offset - 0.25) / reach(overflow);
                    let error = series.value(argument, 0, 0.0) - 2.0 * (TAU * offset).sin();
                    assert!(error.abs() / (2.0 * TAU) <= series.error, "{series:?} at {integer}");
                }
            }
        }
    }
}
