//! How far the fits of functions can move each value from what it would be with the true functions.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Body, Operation, Value};

use crate::array::interpreter::Live;
use crate::array::kernels::{View, apply};
use crate::array::nonlinear::{change, is_chosen};
use crate::array::{Algebra, Interval};

/// For each value, a bound on the error of its elements, if each fit adds its `own_error`. `ranges`
/// are the body's.
pub fn of_values(
    body: &Body<Array>,
    ranges: &[Interval],
    own_error: impl Fn(Value) -> f64,
) -> Vec<f64> {
    let (mut live, mut errors) = (Live::<ErrorBound>::new(body), Vec::with_capacity(body.len()));
    for (value, op) in body.iter() {
        let magnitude = ranges[value.index()].magnitude();
        let operands = live.operands(op).expect("operands come before their users");
        let all = |error: f64| vec![ErrorBound { magnitude, error }];
        let error_of = |x: Value| errors[x.index()];
        let passed_on = |error| own_error(value) + passed_on(body, ranges, op, error);
        let bounds = match *op {
            Op::Constant { ref data } => data.iter().map(|&x| ErrorBounds.number(x)).collect(),
            Op::Approximate { .. } => {
                let each = |x: &ErrorBound| ErrorBound { magnitude, error: passed_on(x.error) };
                operands[0].data.iter().map(each).collect()
            }
            Op::Maximum { a, b } => all(passed_on(f64::max(error_of(a), error_of(b)))),
            _ if is_chosen(op) => all(passed_on(error_of(op.operands()[0]))),
            _ if op.operands().into_iter().all(|x| error_of(x) == 0.0) => all(0.0),
            Op::Blend { weight, x, y } => {
                let gains = blend_gains(ranges, weight, [x, y]);
                let of_sides = f64::max(error_of(x), error_of(y));
                all(gains[0] * error_of(weight) + (gains[1] + 2.0 * error_of(weight)) * of_sides)
            }
            Op::Output { x, .. } => all(error_of(x)),
            _ => within(magnitude, op, &operands, &body.ty(value).shape),
        };
        errors.push(bounds.iter().map(|x| x.error).fold(0.0, f64::max));
        live.advance(value, Some(bounds.into()));
    }
    errors
}

/// The most that `op`, which is no polynomial, moves if its operands do by `error`.
pub fn passed_on(body: &Body<Array>, ranges: &[Interval], op: &Op, error: f64) -> f64 {
    let operands = op.operands();
    let domains: Vec<_> = operands.iter().map(|x| ranges[x.index()]).collect();
    change(op, &domains, body.ty(operands[0]).shape.last().copied().unwrap_or(1), error)
}

/// What multiplies the error of the `weight` of a `blend`, and that of its `sides`.
pub fn blend_gains(ranges: &[Interval], weight: Value, sides: [Value; 2]) -> [f64; 2] {
    let ([x, y], weight) = (sides.map(|x| ranges[x.index()]), ranges[weight.index()]);
    [(x.hi - y.lo).max(y.hi - x.lo), 2.0 * weight.shifted(-0.5).magnitude().max(0.5)]
}

fn within(
    magnitude: f64,
    op: &Op,
    operands: &[View<ErrorBound>],
    shape: &[usize],
) -> Vec<ErrorBound> {
    let bounds = apply(&ErrorBounds, op, operands, shape).into_iter();
    bounds.map(|x| ErrorBound { magnitude: x.magnitude.min(magnitude), ..x }).collect()
}

/// Bounds on the magnitude of an element as the fits give it, and on its error.
#[derive(Clone, Copy)]
struct ErrorBound {
    magnitude: f64,
    error: f64,
}

struct ErrorBounds;

impl Algebra for ErrorBounds {
    type Element = ErrorBound;

    fn number(&self, x: f64) -> ErrorBound {
        ErrorBound { magnitude: x.abs(), error: 0.0 }
    }

    fn add(&self, a: &ErrorBound, b: &ErrorBound) -> ErrorBound {
        ErrorBound { magnitude: a.magnitude + b.magnitude, error: a.error + b.error }
    }

    fn sub(&self, a: &ErrorBound, b: &ErrorBound) -> ErrorBound {
        self.add(a, b)
    }

    fn mul(&self, a: &ErrorBound, b: &ErrorBound) -> ErrorBound {
        let times = |x: f64, y: f64| if x == 0.0 || y == 0.0 { 0.0 } else { x * y };
        let error = times(a.magnitude, b.error) + times(b.magnitude + b.error, a.error);
        ErrorBound { magnitude: times(a.magnitude, b.magnitude), error }
    }
}
