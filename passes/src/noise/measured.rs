//! Errors whose effect on the outputs was measured on samples, so that the sweep need not follow them.

use f1c_dialects::Module;
use f1c_dialects::fhe::Fhe;

use super::ckks::{State, Verdict, allowed_noise};
use super::error::TAIL;
use super::slot_set::SlotSet;
use super::slotwise::Slotwise;
use super::structure::CLASSES;

/// A gradient tells the effect of a small error only. A larger one than this part of its value's magnitude
/// could leave the domain of a polynomial, however little the samples showed it to matter.
const MOST_RELATIVE_ERROR: f64 = 1.0 / 1024.0;

/// A smaller value counts as this large. It is a sum of a polynomial's last terms, and no argument.
const LEAST_MAGNITUDE: f64 = 1.0 / 16.0;

/// The largest error that a `measured` op of this magnitude may read.
pub fn most_measured_error(magnitude: f64) -> f64 {
    MOST_RELATIVE_ERROR * magnitude.max(LEAST_MAGNITUDE)
}

/// Each over the noise that an output may have.
#[derive(Default)]
pub struct MeasuredErrors {
    variances: [f64; CLASSES],
    rounding: f64,
    fixed: f64,
    /// The largest error at any place, over what [`most_measured_error`] allows there.
    largest: f64,
}

impl MeasuredErrors {
    /// Adds the error of the `live` slots of `state`, with the gains of a `measured` op.
    pub fn add(&mut self, state: &State, live: &SlotSet, random: f64, bias: f64) {
        let (error, (lo, hi)) = (&state.error, state.ranges.hull_of(live));
        let allowed = most_measured_error(hi.max(-lo));
        self.largest = self.largest.max(live.mean(&error.bound()) / allowed);
        for component in &error.random {
            self.variances[component.class] += random * random * live.mean(&component.variance);
        }
        let mean = |x: &Option<Slotwise>| x.as_ref().map_or(0.0, |x| live.mean(x));
        self.rounding += bias * mean(&error.rounding);
        self.fixed += bias * mean(&error.fixed);
    }

    /// Adds them all to every output of `verdict`.
    pub fn charge(&self, module: &Module<Fhe>, verdict: &mut Verdict) {
        let total = TAIL * self.variances.iter().sum::<f64>().sqrt() + self.rounding + self.fixed;
        if total == 0.0 {
            return;
        }
        let total = if total.is_nan() { f64::INFINITY } else { total };
        verdict.total = (verdict.total + total).max(self.largest);
        verdict.rounding += self.rounding;
        verdict.fixed += self.fixed;
        for (part, variance) in verdict.random.iter_mut().zip(self.variances) {
            *part = part.hypot(TAIL * variance.sqrt());
        }
        for (ct, error) in &mut verdict.errors {
            *error += total * allowed_noise(&module.header, *ct);
        }
    }
}
