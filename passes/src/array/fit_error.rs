//! How far the fits of functions can move each output from its value with the exact functions.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Function, Op};
use f1c_dialects::{Module, Value};

use super::interpreter::Live;
use super::kernels::apply;
use super::{Algebra, Interval};

/// For each output that a fit reaches, its index and a bound on its error. `error_of_fit` gives the error of
/// each `approximate` op, and `ranges` are the module's.
pub(super) fn of_outputs(
    module: &Module<Array>,
    ranges: &[Interval],
    error_of_fit: impl Fn(Value) -> f64,
) -> Vec<(usize, f64)> {
    let (body, mut outputs) = (&module.body, Vec::new());
    let mut live = Live::<ErrorBound>::new(body);
    for (value, op) in body.iter() {
        let magnitude = ranges[value.index()].magnitude();
        let operands = live.operands(op).expect("operands come before their users");
        let bounds = match *op {
            Op::Constant { ref data } => data.iter().map(|&x| ErrorBounds.number(x)).collect(),
            Op::Approximate { x, function, .. } => {
                let inherited = |x_bound: &ErrorBound| {
                    largest_change(function, ranges[x.index()], x_bound.error)
                };
                operands[0]
                    .data
                    .iter()
                    .map(|x| ErrorBound { magnitude, error: error_of_fit(value) + inherited(x) })
                    .collect()
            }
            _ if operands.iter().all(|x| x.data.iter().all(|x| x.error == 0.0)) => {
                vec![ErrorBound { magnitude, error: 0.0 }]
            }
            Op::Output { index, .. } => {
                let largest = operands[0].data.iter().map(|x| x.error).fold(0.0, f64::max);
                outputs.push((index as usize, largest));
                Vec::new()
            }
            _ => {
                let bounds = apply(&ErrorBounds, op, &operands, &body.ty(value).shape);
                bounds
                    .into_iter()
                    .map(|x| ErrorBound { magnitude: x.magnitude.min(magnitude), ..x })
                    .collect()
            }
        };
        live.advance(value, Some(bounds.into()));
    }
    outputs
}

/// The most that `function` changes when an argument in `domain` moves by `error`.
fn largest_change(function: Function, domain: Interval, error: f64) -> f64 {
    let nearest_to_zero = domain.lo.abs().min(domain.hi.abs());
    match function {
        Function::Relu => error,
        Function::Tanh => error.min(2.0),
        Function::Sigmoid => (error / 4.0).min(1.0),
        Function::Exp => domain.hi.exp() * error.exp_m1(),
        Function::Sqrt => error.sqrt().min(error / nearest_to_zero.sqrt()),
        Function::Inverse => error / (nearest_to_zero * (nearest_to_zero - error).max(0.0)),
    }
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
