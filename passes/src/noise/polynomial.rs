//! The error of a polynomial's argument, which passes through its slope and not through its ops.
//!
//! The result's error is what the ops add to the polynomial of the noisy argument, plus the distance
//! from that to the polynomial of the true one. The sweep finds the first from an argument that it
//! takes as exact, and the mean value theorem bounds the second.

use cranelift_entity::SecondaryMap;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Body, Operation, Value};

use super::ckks::{Mode, State};
use super::error::Error;
use super::slotwise::Slotwise;

/// Errors stop growing here, where they are long past any use.
const MOST_GROWTH: f64 = 1e12;

/// Marks the values that come after the `enter` of a polynomial and before its `leave`.
pub fn within(body: &Body<Fhe>) -> SecondaryMap<Value, bool> {
    let mut open = SecondaryMap::<Value, Vec<Value>>::new();
    let mut is_within = SecondaryMap::new();
    for (value, op) in body.iter() {
        let mut entered: Vec<Value> =
            op.operands().iter().flat_map(|&x| &open[x]).copied().collect();
        match *op {
            Op::Enter { .. } => entered.push(value),
            Op::Leave { from, .. } => entered.retain(|&enter| enter != from),
            _ => {}
        }
        entered.sort_unstable();
        entered.dedup();
        is_within[value] = !entered.is_empty();
        open[value] = entered;
    }
    is_within
}

/// The part of an argument's error that a polynomial's ops do not see.
pub(super) struct SetAside {
    /// With the growth of the slope, where noise takes the argument out of the domain.
    error: Error,
    /// How many times larger what the ops work on can be, for the noise that they do not see.
    growth: Slotwise,
}

/// Takes from `argument` the error of the slots that lie in the domain. The others, such as junk, keep
/// theirs.
pub(super) fn split(
    argument: State,
    (lo, hi): (f64, f64),
    degree: u32,
    mode: Mode,
) -> (SetAside, State) {
    let State { ranges, error: mut outside } = argument;
    let is_inside =
        ranges.lo.clone().with([&ranges.hi], move |a, [b]| f64::from(lo <= a && b <= hi));
    let mut error = outside.clone();
    error.multiply(&is_inside);
    if is_inside.as_uniform() == Some(1.0) {
        outside = Error::default();
    } else {
        outside.multiply(&is_inside.map(|inside| 1.0 - inside));
    }
    let mut growth = Slotwise::uniform(1.0);
    if mode == Mode::Exact {
        let (bound, radius) = (error.bound(), (hi - lo) / 2.0);
        let beyond = bound.clone().with([&ranges.lo, &ranges.hi], move |error, [a, b]| {
            if error > 0.0 { (lo - a).max(b - hi) + error } else { 0.0 }
        });
        error.multiply(&beyond.map(move |by| chebyshev(degree.saturating_sub(1), by / radius)));
        growth = bound.map(move |by| chebyshev(degree, by / radius));
    }
    (SetAside { error, growth }, State { ranges, error: outside })
}

/// No polynomial of `degree` that is at most 1 on [-1, 1] is larger at this distance `beyond` that.
fn chebyshev(degree: u32, beyond: f64) -> f64 {
    (f64::from(degree) * (1.0 + beyond.max(0.0)).acosh()).cosh().min(MOST_GROWTH)
}

impl SetAside {
    /// The error of the result, given what its ops added.
    pub(super) fn joined(&self, mut added: Error, slope: f64) -> Error {
        let mut passed = self.error.clone();
        passed.multiply(&Slotwise::uniform(slope));
        added.multiply(&self.growth);
        added.add(&passed);
        added
    }
}
