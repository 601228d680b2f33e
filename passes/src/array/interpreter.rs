//! The cleartext interpreter: the reference for what a program means.

use std::sync::Arc;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Function, Op};
use f1c_dialects::{Body, Diagnostic, Operation, Value};

use super::algebra::Reals;
use super::kernels::{View, apply, index_text};
use super::{Algebra, Arithmetic, Interval, nonlinear};

/// A value may pass its promised range by this share of the range's magnitude, so that rounding does
/// not break a promise that holds over the reals.
const PROMISE_SLACK: f64 = 1e-9;

/// An array's elements in row-major order: reals, or residues in `[0, t)`.
pub type Elements = Arc<[f64]>;

/// The outputs of `body`, by index, modulo `t` unless it is 0.
///
/// What depends on an input that is `None` is skipped, and such an output is `None`. A broken
/// `assume` is an error. An `approximate` op gives its exact function.
pub fn interpret(
    body: &Body<Array>,
    t: u32,
    inputs: &[Option<Elements>],
) -> Result<Vec<Option<Elements>>, Diagnostic> {
    let is_output = |op: &Op| matches!(op, Op::Output { .. });
    let mut outputs = vec![None; body.iter().filter(|(_, op)| is_output(op)).count()];
    trace(body, t, inputs, |value, data| {
        if let Op::Output { x, index } = body[value]
            && let Some(output) = outputs.get_mut(index as usize)
        {
            *output = Some(View { shape: &body.ty(x).shape, data }.dense().into());
        }
    })?;
    Ok(outputs)
}

/// Interprets `body`, and shows `visit` each op's elements, or one element if all are equal to it.
pub fn trace(
    body: &Body<Array>,
    t: u32,
    inputs: &[Option<Elements>],
    visit: impl FnMut(Value, &[f64]),
) -> Result<(), Diagnostic> {
    let exact = |_, function: Function, data: &[f64]| {
        Some(data.iter().map(|&x| function.exact(x)).collect())
    };
    trace_with(body, t, inputs, exact, visit)
}

/// [`trace`], where `approximate` gives the result of each fit of a written degree, if it has one.
pub(super) fn trace_with(
    body: &Body<Array>,
    t: u32,
    inputs: &[Option<Elements>],
    approximate: impl Fn(Value, Function, &[f64]) -> Option<Elements>,
    mut visit: impl FnMut(Value, &[f64]),
) -> Result<(), Diagnostic> {
    let mut live = Live::new(body);
    for (value, op) in body.iter() {
        let result = match (op, live.operands(op)) {
            (Op::Input { index }, _) => inputs.get(*index as usize).cloned().flatten(),
            (Op::Constant { data }, _) => Some(data.clone()),
            (_, None) => None,
            (Op::Approximate { function, degree: 1.., .. }, Some(x)) => {
                approximate(value, *function, x[0].data)
            }
            (_, Some(operands)) => {
                check_promise(op, &operands[0], t)
                    .map_err(|message| broken_promise(body, value, message))?;
                match *op {
                    Op::Assume { x, .. } | Op::Bound { x, .. } | Op::Reshape { x } => {
                        live.arrays[x.index()].clone()
                    }
                    _ => Some(evaluate(op, &operands, &body.ty(value).shape, t).into()),
                }
            }
        };
        result.iter().for_each(|data| visit(value, data));
        live.advance(value, result);
    }
    Ok(())
}

/// [`apply`] on a program's own numbers.
pub fn evaluate(op: &Op, operands: &[View<f64>], shape: &[usize], t: u32) -> Vec<f64> {
    if let Op::Select { .. } = op {
        let [bits, x, y] = [0, 1, 2].map(|i| operands[i].dense());
        return bits
            .iter()
            .enumerate()
            .map(|(i, &bit)| if bit == 0.0 { y[i] } else { x[i] })
            .collect();
    }
    nonlinear::exact(op, operands, t).unwrap_or_else(|| match t {
        0 => apply(&Reals, op, operands, shape),
        _ => apply(&Arithmetic { t }, op, operands, shape),
    })
}

/// If `op` is an `assume` that `x` breaks, says how.
pub fn check_promise(op: &Op, x: &View<f64>, t: u32) -> Result<(), String> {
    let Op::Assume { lo, hi, .. } = *op else { return Ok(()) };
    let (range, arithmetic) = (Interval { lo, hi }, Arithmetic { t });
    let slack = PROMISE_SLACK * range.magnitude();
    let least = arithmetic.number(lo.ceil());
    let holds = |x: &f64| match t {
        0 => (lo - slack..=hi + slack).contains(x),
        // The first integer from `lo` up that has the residue `x`.
        _ => lo.ceil() + arithmetic.sub(x, &least) <= hi,
    };
    let Some(at) = x.data.iter().position(|x| !holds(x)) else { return Ok(()) };
    let subject = match x.shape {
        [] => "this value".to_owned(),
        shape => format!("element {}", index_text(at, shape)),
    };
    let modulo = if t == 0 { String::new() } else { format!(" modulo {t}") };
    Err(format!("{subject} is {}{modulo}, outside the promised range {range}", x.data[at]))
}

fn broken_promise(body: &Body<Array>, value: Value, message: String) -> Diagnostic {
    Diagnostic::error(body.loc(value), message)
        .note("the parameters rest on this range, so the encrypted result could be wrong")
        .help("widen the range; if it was measured, calibrate with samples like this input")
}

/// The arrays that a sweep over a body still needs.
pub(super) struct Live<'a, T> {
    body: &'a Body<Array>,
    arrays: Vec<Option<Arc<[T]>>>,
    uses_left: Vec<u32>,
}

impl<'a, T> Live<'a, T> {
    pub fn new(body: &'a Body<Array>) -> Self {
        Self { body, arrays: vec![None; body.len()], uses_left: body.use_counts() }
    }

    pub fn get(&self, value: Value) -> Option<View<'_, T>> {
        let data = self.arrays[value.index()].as_deref()?;
        Some(View { shape: &self.body.ty(value).shape, data })
    }

    /// The operands of `op`, if all are known.
    pub fn operands(&self, op: &Op) -> Option<Vec<View<'_, T>>> {
        op.operands().into_iter().map(|operand| self.get(operand)).collect()
    }

    /// Records the result of `value`, and frees the operands that it was the last to read.
    pub fn advance(&mut self, value: Value, result: Option<Arc<[T]>>) {
        for operand in self.body[value].operands() {
            self.uses_left[operand.index()] -= 1;
            if self.uses_left[operand.index()] == 0 {
                self.arrays[operand.index()] = None;
            }
        }
        self.arrays[value.index()] = result.filter(|_| self.uses_left[value.index()] > 0);
    }
}
