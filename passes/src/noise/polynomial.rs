//! The error of a polynomial's argument, which passes through its slope and not through its ops.
//!
//! The result's error is what the ops add to the polynomial of the noisy argument, plus the distance
//! from that to the polynomial of the true one. The sweep finds the first from an argument that it
//! takes as exact, and the mean value theorem bounds the second.

use super::ckks::{Mode, State};
use super::error::Error;
use super::slotwise::Slotwise;

/// Errors stop growing here, where they are long past any use.
const MOST_GROWTH: f64 = 1e12;

/// The part of an argument's error that a polynomial's ops do not see.
pub struct SetAside {
    error: Error,
    /// How many times larger the polynomial can be where noise takes its argument out of the domain.
    growth: Slotwise,
}

/// Takes from `argument` the error of the slots that lie in the domain. The others, such as junk, keep
/// theirs.
pub fn split(argument: State, (lo, hi): (f64, f64), degree: u32, mode: Mode) -> (SetAside, State) {
    let State { ranges, error: mut outside } = argument;
    let is_inside = ranges.lo.clone().with([&ranges.hi], move |a, [b]| f64::from(lo <= a && b <= hi));
    let mut error = outside.clone();
    error.multiply(&is_inside);
    if is_inside.as_uniform() == Some(1.0) {
        outside = Error::default();
    } else {
        outside.multiply(&is_inside.map(|inside| 1.0 - inside));
    }
    let growth = match mode {
        Mode::Linear => Slotwise::uniform(1.0),
        Mode::Exact => error.bound().with([&ranges.lo, &ranges.hi], move |error, [a, b]| {
            let beyond = if error > 0.0 { (lo - a).max(b - hi) + error } else { 0.0 };
            chebyshev(degree, 1.0 + beyond.max(0.0) / ((hi - lo) / 2.0)).min(MOST_GROWTH)
        }),
    };
    (SetAside { error, growth }, State { ranges, error: outside })
}

/// No polynomial of `degree` that is at most 1 on [-1, 1] is larger at `x`, which is at least 1.
fn chebyshev(degree: u32, x: f64) -> f64 {
    if x > 1.0 { (f64::from(degree) * x.acosh()).cosh() } else { 1.0 }
}

impl SetAside {
    /// The error of the result, given what its ops added.
    pub fn joined(&self, mut added: Error, slope: f64) -> Error {
        let mut passed = self.error.clone();
        passed.multiply(&Slotwise::uniform(slope));
        added.add(&passed);
        added.multiply(&self.growth);
        added
    }
}
