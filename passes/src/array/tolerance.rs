//! Warns of a CKKS output whose tolerance is so large that keeping the promise says nothing.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Diagnostic, Module};
use f1c_target::source::Loc;

use super::{Elements, Interval, trace};

/// A range that is narrower than this many tolerances leaves about one decimal digit, or none.
const MIN_TOLERANCES_IN_RANGE: f64 = 16.0;

/// The suggested precision gives a range this many tolerances: about three decimal digits.
const SUGGESTED_TOLERANCES_IN_RANGE: f64 = 1024.0;

/// A range that is this narrow, relative to its magnitude, is one number and its rounding errors.
const WIDTH_OF_A_CONSTANT: f64 = 1e-12;

/// Trial inputs are run only on programs with at most this many elements, so that they add little
/// to the compile time.
const MAX_TRIAL_ELEMENTS: usize = 1 << 24;

/// Where in its range each trial's first element lies, and the step to the next: both ends, and
/// two irrational steps, which spread the elements evenly.
const TRIALS: [(f64, f64); 4] = [(0.0, 0.0), (0.999, 0.0), (0.3, 0.618_034), (0.8, 0.414_214)];

/// The warnings about the outputs of `module`, whose values have `ranges`.
pub(super) fn warnings(module: &Module<Array>, ranges: &[Interval]) -> Vec<Diagnostic> {
    let (precision, mut trials) = (module.header.options.precision, None);
    let mut warnings = Vec::new();
    for (value, op) in module.body.iter() {
        let Op::Output { x, index } = *op else { continue };
        let (output, loc) =
            (&module.header.interface.outputs[index as usize], module.body.loc(value));
        let (name, range) = (&output.name, output.range.map_or(ranges[x.index()], Interval::from));
        let tolerance = match output.tolerance {
            _ if output.is_stated => continue,
            0.0 => range.magnitude().max(1.0) * 0.5f64.powi(precision as i32),
            own => own,
        };
        // With a written scale, only the noise analysis knows the tolerance.
        let is_promised = module.header.options.scale_bits.is_none();
        if is_promised && let Some(warning) = range_lost_in_tolerance(name, range, tolerance) {
            warnings.push(Diagnostic { loc, ..warning });
        } else if output.range.is_none() && tolerance >= 1.0 {
            let seen = trials.get_or_insert_with(|| magnitudes_in_trials(module))[x.index()];
            if seen.unwrap_or(0.0) >= MIN_TOLERANCES_IN_RANGE * tolerance {
                continue;
            }
            let message = format!(
                "the inferred range of `{name}` is {range}, so `precision = {precision}` gives it \
                 a tolerance of {tolerance:.1e}"
            );
            let mut warning = Diagnostic::warning(loc, message);
            if let Some(seen) = seen {
                warning = warning.note(format!("on trial inputs it stays within {seen:.1e}"));
            }
            warnings.push(warning.help(module.header.cure_for_wide_range()));
        }
    }
    warnings
}

/// A warning, without a place, if `tolerance` blurs all values in the `range` of the output `name`.
pub fn range_lost_in_tolerance(name: &str, range: Interval, tolerance: f64) -> Option<Diagnostic> {
    let width = 2.0 * range.radius();
    let is_constant = width <= WIDTH_OF_A_CONSTANT * range.magnitude();
    if is_constant || width >= MIN_TOLERANCES_IN_RANGE * tolerance {
        return None;
    }
    let message = format!(
        "the range of the output `{name}`, {range}, is lost in its tolerance, {tolerance:.1e}"
    );
    let bits = (SUGGESTED_TOLERANCES_IN_RANGE * tolerance / width).log2().ceil();
    let help = format!(
        "raise `precision`, or a written `scale`, by {bits}; or shift and multiply the output, so \
         that its range is about [-1, 1]"
    );
    Some(Diagnostic::warning(Loc::UNKNOWN, message).help(help))
}

/// The largest magnitude of each value in the [`TRIALS`].
fn magnitudes_in_trials(module: &Module<Array>) -> Vec<Option<f64>> {
    let body = &module.body;
    let mut seen: Vec<Option<f64>> = vec![None; body.len()];
    if body.values().map(|value| body.ty(value).size()).sum::<usize>() > MAX_TRIAL_ELEMENTS {
        return seen;
    }
    for (first, step) in TRIALS {
        let mut place: f64 = first;
        let inputs = module.header.interface.inputs.iter().map(|input| {
            let elements = (0..input.shape.iter().product()).map(|at| {
                let (lo, hi) = input.range_at(at).unwrap_or((-1.0, 1.0));
                place = (place + step).fract();
                lo + (hi - lo) * place
            });
            Some(elements.collect::<Elements>())
        });
        // A trial that breaks a promise counts as far as it gets.
        let _ = trace(body, 0, &inputs.collect::<Vec<_>>(), |value, data| {
            let largest = seen[value.index()].get_or_insert(0.0);
            *largest = largest.max(Interval::of(data).magnitude());
        });
    }
    seen
}
