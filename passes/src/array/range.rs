//! Range analysis for CKKS: an interval for each element, from the inputs' ranges.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Module, Operation, Value};

use super::chebyshev::Series;
use super::interpreter::Live;
use super::interval::Intervals;
use super::kernels::{View, apply, zip};
use super::univariate::Univariates;
use super::{Algebra, Interval, nonlinear};

/// In a program with more elements than this, an interval for each would take 512 MiB. There the
/// analysis is *coarse*: it keeps one interval for each array, except for the operands of layers.
const MAX_ELEMENTS_TRACKED: usize = 1 << 25;

/// A range counts as narrowed if it keeps less than this share of its width. A smaller gain may be
/// only rounding, and is not worth a `bound`.
const NARROWED_SHARE: f64 = 0.99;

/// For each value of a CKKS module, by index, an interval that holds all of its elements.
pub fn ranges(module: &Module<Array>) -> Vec<Interval> {
    analyse(module, |_| 0.0).0
}

/// The same, if each chosen op may be off by its `error`, and each promise by its own.
pub(super) fn ranges_with_errors(
    module: &Module<Array>,
    error: impl Fn(Value) -> f64,
) -> Vec<Interval> {
    analyse(module, error).0
}

/// [`ranges_with_errors`], and which of them are narrower than their op and its operands' ranges would show.
pub(super) fn analyse(
    module: &Module<Array>,
    error: impl Fn(Value) -> f64,
) -> (Vec<Interval>, Vec<bool>) {
    let body = &module.body;
    let is_coarse =
        body.values().map(|value| body.ty(value).size()).sum::<usize>() > MAX_ELEMENTS_TRACKED;
    let mut feeds_layer = vec![false; body.len()];
    for (_, op) in body.iter().filter(|(_, op)| matches!(op, Op::Matmul { .. } | Op::Conv2d { .. }))
    {
        op.operands().into_iter().for_each(|operand| feeds_layer[operand.index()] = true);
    }
    let (mut live, mut hulls) = (Live::new(body), Vec::with_capacity(body.len()));
    let (mut univariates, mut narrowed) = (Univariates::default(), Vec::with_capacity(body.len()));
    for (value, op) in body.iter() {
        let mut elements = match op {
            Op::Input { index } => {
                let input = module.header.interface.inputs.get(*index as usize);
                let has_features = !is_coarse && input.is_some_and(|x| x.features.is_some());
                let range = |at| match input {
                    Some(input) if has_features => input.range_at(at),
                    _ => input.and_then(|input| input.range),
                };
                let count = if has_features { body.ty(value).size() } else { 1 };
                (0..count).map(|at| range(at).unwrap_or((-1.0, 1.0)).into()).collect()
            }
            Op::Constant { data } if is_coarse && !feeds_layer[value.index()] => {
                vec![Interval::of(data)]
            }
            Op::Constant { data } => data.iter().map(|&x| Interval::point(x)).collect(),
            _ => {
                let operands = live.operands(op).expect("operands come before their users");
                result_intervals(module, value, &operands, &hulls, is_coarse, error(value))
            }
        };
        let by_intervals = hull_of(&elements);
        if let Some(exact) = univariates.push(body, op, &hulls) {
            elements.iter_mut().for_each(|element| *element = element.within(exact));
        }
        let hull = hull_of(&elements);
        narrowed.push(hull.radius() < NARROWED_SHARE * by_intervals.radius());
        if (is_coarse && !feeds_layer[value.index()])
            || elements.iter().all(|&element| element == hull)
        {
            elements = vec![hull];
        }
        hulls.push(hull);
        live.advance(value, Some(elements.into()));
    }
    (hulls, narrowed)
}

fn hull_of(elements: &[Interval]) -> Interval {
    elements.iter().copied().fold(Interval::EMPTY, Interval::hull)
}

/// The intervals of the elements of `value`, from those of its operands.
fn result_intervals(
    module: &Module<Array>,
    value: Value,
    operands: &[View<Interval>],
    hulls: &[Interval],
    is_coarse: bool,
    error: f64,
) -> Vec<Interval> {
    let (op, x) = (&module.body[value], &operands[0]);
    let hull = |value: &Value| hulls[value.index()];
    let by_intervals = || apply(&Intervals, op, operands, &module.body.ty(value).shape);
    let clamped = |data: &[Interval], limits| data.iter().map(|x| x.within(limits)).collect();
    let squares = || x.data.iter().map(|x| Intervals.pow(x, 2)).collect::<Vec<_>>();
    match op {
        Op::Sub { a, b } if a == b => vec![Interval::point(0.0)],
        Op::Mul { a, b } if a == b => squares(),
        Op::Matmul { a, b } if a == b && x.shape.len() == 1 => {
            let squares = View { shape: x.shape, data: &squares() };
            apply(&Intervals, &Op::Sum { x: *a, axis: 0 }, &[squares], &[])
        }
        // All elements of a product of two splats are equal, so one row and one column will do.
        Op::Matmul { .. } if operands.iter().all(|operand| operand.data.len() == 1) => {
            let shape = &operands[1].shape[..1];
            apply(&Intervals, op, &[0, 1].map(|i| View { shape, data: operands[i].data }), &[])
        }
        Op::Bound { lo, hi, margin: Some(margin), .. } => {
            x.data.iter().map(|x| x.within((*lo, *hi).into()).widened(*margin)).collect()
        }
        Op::Assume { lo, hi, .. } | Op::Bound { lo, hi, .. } => {
            clamped(x.data, Interval { lo: *lo, hi: *hi }.widened(error))
        }
        Op::Select { .. } => zip(operands[1].data, operands[2].data, |x, y| x.hull(*y)),
        // A mean of the two, whose weights may stray from [0, 1].
        Op::Blend { weight, .. } => {
            let stray = (hull(weight).shifted(-0.5).magnitude() - 0.5).max(0.0);
            let widened = |both: Interval| match stray {
                0.0 => both,
                _ => both.widened(2.0 * stray * both.radius()),
            };
            zip(operands[1].data, operands[2].data, |x, y| widened(x.hull(*y)))
        }
        _ if nonlinear::is_chosen(op) => {
            nonlinear::ranges(op, operands).into_iter().map(|x| x.widened(error)).collect()
        }
        Op::Poly { x, coefficients } => {
            clamped(&by_intervals(), Series::of_polynomial(coefficients, hull(x)).range())
        }
        Op::Approximate { x, function, degree } => {
            let fit = Series::of_function(*function, *degree, hull(x));
            vec![fit.map_or(Interval::EVERYTHING, |series| series.range())]
        }
        Op::Pad { x, .. } if is_coarse => vec![hull(x).hull(Interval::point(0.0))],
        Op::Concat { parts, .. } if is_coarse => {
            vec![parts.iter().map(hull).fold(Interval::EMPTY, Interval::hull)]
        }
        _ => by_intervals(),
    }
}
