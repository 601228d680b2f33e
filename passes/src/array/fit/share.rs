//! Shares the outputs' tolerances among the fits that the compiler chooses.
//!
//! The cost of a fit grows with the logarithm of its accuracy, so the total is least if all move the
//! outputs alike. A sweep back finds how much each moves them, and sweeps forward, element by element,
//! find the common factor that just fills the tolerances.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Operation, Value};

use super::error::{blend_gains, of_values, passed_on};
use crate::array::nonlinear::is_chosen;
use crate::array::{Algebra, Arithmetic, Interval};

/// No fit errs by more than this part of its range's magnitude, even if no output would notice.
pub const MOST_ERROR: f64 = 1.0 / 16.0;

/// The search for the common factor stops when it fills this much of some tolerance.
const FILLED: f64 = 0.9;
const MOST_ROUNDS: usize = 12;

/// Whether `value` gets a fit of the compiler's choice. The host computes plain values exactly.
pub fn is_site(body: &Body<Array>, value: Value) -> bool {
    is_chosen(&body[value]) && body.ty(value).kind == Kind::Secret
}

/// Whether so many fits follow each other that the program takes bootstraps, and no proof is affordable.
pub fn is_deep(body: &Body<Array>) -> bool {
    const MOST_SHALLOW_FITS: usize = 4;
    let mut counts = Vec::<usize>::with_capacity(body.len());
    for (value, op) in body.iter() {
        let before = op.operands().iter().map(|x| counts[x.index()]).max().unwrap_or(0);
        counts.push(before + usize::from(is_site(body, value)));
    }
    counts.into_iter().any(|count| count > MOST_SHALLOW_FITS)
}

/// The error that each fit may add, and that which each value then has.
pub struct Shares {
    pub own: Vec<f64>,
    pub total: Vec<f64>,
}

/// The largest shares that keep each value within its limit, which is positive. If there are none, the
/// shares are 0.
pub fn share(body: &Body<Array>, ranges: &[Interval], limits: &[(Value, f64)]) -> Shares {
    let sites = body.values().filter(|&value| is_site(body, value)).count().max(1) as f64;
    let gains = gains(body, ranges, limits, sites);
    let with_factor = |factor: f64| {
        let own = |value: Value| {
            let (gain, range) = (gains[value.index()], ranges[value.index()]);
            let most = MOST_ERROR * range.magnitude().max(f64::MIN_POSITIVE);
            if is_site(body, value) {
                (factor / gain).min(most * (factor * sites).min(1.0))
            } else {
                0.0
            }
        };
        Shares { own: body.values().map(own).collect(), total: of_values(body, ranges, own) }
    };
    let (mut factor, mut best) = (sites.recip(), None::<Shares>);
    for _ in 0..MOST_ROUNDS {
        let shares = with_factor(factor);
        let part = |&(value, limit): &(Value, f64)| shares.total[value.index()] / limit;
        // `min` makes a NaN infinite.
        let used = limits.iter().map(part).map(|part| part.min(f64::INFINITY)).fold(0.0, f64::max);
        if used <= 1.0 {
            let is_settled = used >= FILLED || best.is_some();
            best = Some(shares);
            if is_settled {
                break;
            }
        }
        // Under a root the errors shrink more slowly than the factor, so aim a little low.
        factor *= (FILLED.sqrt() / used).clamp(1.0 / 16.0, sites);
    }
    best.unwrap_or_else(|| with_factor(0.0))
}

/// For each value, the part of a limit that a unit of error in all its elements takes, at most.
fn gains(body: &Body<Array>, ranges: &[Interval], limits: &[(Value, f64)], sites: f64) -> Vec<f64> {
    let mut gains = vec![0.0; body.len()];
    limits.iter().for_each(|&(value, limit)| gains[value.index()] += limit.recip());
    for (value, op) in body.iter().rev() {
        let gain: f64 = gains[value.index()];
        if gain == 0.0 {
            continue;
        }
        for (at, x) in op.operands().into_iter().enumerate() {
            let slope = match op {
                Op::Normalize { .. } if at == 1 => 0.0,
                Op::Approximate { .. } => secant(body, ranges, op, (gain * sites).recip()),
                _ if is_chosen(op) => secant(body, ranges, op, (gain * sites).recip()),
                _ => slope(body, ranges, op, at),
            };
            gains[x.index()] += gain * slope;
        }
    }
    gains
}

/// The slope of `op` at errors that move it by about `change`. A root has none at 0.
fn secant(body: &Body<Array>, ranges: &[Interval], op: &Op, change: f64) -> f64 {
    let mut errors =
        std::iter::successors(Some(change), |error| Some(error / 2.0).filter(|e| *e > 0.0));
    let error = errors.find(|&error| passed_on(body, ranges, op, error) <= change);
    error.map_or(f64::INFINITY, |error| passed_on(body, ranges, op, error) / error)
}

/// The most that a polynomial `op` amplifies the errors of its operand `at`.
fn slope(body: &Body<Array>, ranges: &[Interval], op: &Op, at: usize) -> f64 {
    let operands = op.operands();
    let magnitude = |x: Value| ranges[x.index()].magnitude();
    // The mean magnitude, where the elements are known.
    let weight = |x: Value| match &body[x] {
        Op::Constant { data } => data.iter().map(|x| x.abs()).sum::<f64>() / data.len() as f64,
        _ => magnitude(x),
    };
    let shape = |x: Value| &body.ty(x).shape;
    let of_power = |x, exponent: f64| exponent * magnitude(x).powf(exponent - 1.0);
    match *op {
        Op::Mul { .. } => magnitude(operands[1 - at]),
        Op::Matmul { b, .. } => shape(b)[0] as f64 * weight(operands[1 - at]),
        Op::Conv2d { w, .. } => {
            shape(w)[1..].iter().product::<usize>() as f64 * weight(operands[1 - at])
        }
        Op::Sum { x, axis } => shape(x)[axis] as f64,
        Op::Prod { x, axis } => of_power(x, shape(x)[axis] as f64),
        Op::Pow { x, exponent } => of_power(x, exponent.max(1) as f64),
        Op::Poly { x, ref coefficients } => {
            let terms = coefficients.iter().enumerate().skip(1).map(|(k, c)| k as f64 * c.abs());
            Arithmetic { t: 0 }.poly(&magnitude(x), &Vec::from_iter(terms))
        }
        Op::Blend { weight, x, y } => blend_gains(ranges, weight, [x, y])[at.min(1)],
        _ => 1.0,
    }
}
