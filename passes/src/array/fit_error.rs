//! How far the fits of functions can move each output from its value with the exact functions.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Function, Op};
use f1c_dialects::{Module, Value};

use super::interpreter::Live;
use super::kernels::apply;
use super::{Algebra, Interval};

/// For each output that a fit reaches, its index and a bound on its error. `own` gives the error of
/// each `approximate` op, and `ranges` are the module's.
pub(super) fn of_outputs(
    module: &Module<Array>,
    ranges: &[Interval],
    own: impl Fn(Value) -> f64,
) -> Vec<(usize, f64)> {
    let (body, mut outputs) = (&module.body, Vec::new());
    let mut live = Live::<Bound>::new(body);
    for (value, op) in body.iter() {
        let size = ranges[value.index()].magnitude();
        let operands = live.operands(op).expect("operands come before their users");
        let bounds = match *op {
            Op::Constant { ref data } => data.iter().map(|&x| Bounds.number(x)).collect(),
            Op::Approximate { x, function, .. } => {
                let moved = |x_bound: &Bound| change(function, ranges[x.index()], x_bound.error);
                operands[0]
                    .data
                    .iter()
                    .map(|x| Bound { size, error: own(value) + moved(x) })
                    .collect()
            }
            _ if operands.iter().all(|x| x.data.iter().all(|x| x.error == 0.0)) => {
                vec![Bound { size, error: 0.0 }]
            }
            Op::Output { index, .. } => {
                let largest = operands[0].data.iter().map(|x| x.error).fold(0.0, f64::max);
                outputs.push((index as usize, largest));
                Vec::new()
            }
            _ => {
                let bounds = apply(&Bounds, op, &operands, &body.ty(value).shape);
                bounds.into_iter().map(|x| Bound { size: x.size.min(size), ..x }).collect()
            }
        };
        live.advance(value, Some(bounds.into()));
    }
    outputs
}

/// The most that `function` changes when an argument in `domain` moves by `error`.
fn change(function: Function, domain: Interval, error: f64) -> f64 {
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
struct Bound {
    size: f64,
    error: f64,
}

struct Bounds;

impl Algebra for Bounds {
    type Element = Bound;

    fn number(&self, x: f64) -> Bound {
        Bound { size: x.abs(), error: 0.0 }
    }

    fn add(&self, a: &Bound, b: &Bound) -> Bound {
        Bound { size: a.size + b.size, error: a.error + b.error }
    }

    fn sub(&self, a: &Bound, b: &Bound) -> Bound {
        self.add(a, b)
    }

    fn mul(&self, a: &Bound, b: &Bound) -> Bound {
        let times = |x: f64, y: f64| if x == 0.0 || y == 0.0 { 0.0 } else { x * y };
        let error = times(a.size, b.error) + times(b.size + b.error, a.error);
        Bound { size: times(a.size, b.size), error }
    }
}
