//! Range analysis for CKKS: an interval for each element, from the inputs' ranges.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Module, Operation, Value};

use super::chebyshev::Series;
use super::curve::Curves;
use super::interpreter::Live;
use super::interval::Intervals;
use super::kernels::{View, apply, zip};
use super::{Algebra, Interval};

/// In a program with more elements than this, element-wise ops keep one interval for each array.
const FINE_ELEMENTS: usize = 1 << 25;

/// A range counts as narrowed if it has less than this share of its width.
const NARROWER: f64 = 0.99;

const EVERYTHING: Interval = Interval { lo: f64::NEG_INFINITY, hi: f64::INFINITY };

/// For each value of a CKKS module, by index, an interval that holds all of its elements.
pub fn ranges(module: &Module<Array>) -> Vec<Interval> {
    analyse(module).0
}

/// [`ranges`], and which of them are narrower than their op and its operands' ranges would show.
pub(super) fn analyse(module: &Module<Array>) -> (Vec<Interval>, Vec<bool>) {
    let body = &module.body;
    let coarse = body.values().map(|value| body.ty(value).size()).sum::<usize>() > FINE_ELEMENTS;
    let mut weights = vec![false; body.len()];
    for (_, op) in body.iter().filter(|(_, op)| matches!(op, Op::Matmul { .. } | Op::Conv2d { .. }))
    {
        op.operands().into_iter().for_each(|operand| weights[operand.index()] = true);
    }
    let (mut live, mut hulls) = (Live::new(body), Vec::with_capacity(body.len()));
    let (mut curves, mut narrowed) = (Curves::default(), Vec::with_capacity(body.len()));
    for (value, op) in body.iter() {
        let mut elements = match op {
            Op::Input { index } => {
                let input = module.header.interface.inputs.get(*index as usize);
                vec![input.and_then(|input| input.range).unwrap_or((-1.0, 1.0)).into()]
            }
            Op::Constant { data } if coarse && !weights[value.index()] => vec![Interval::of(data)],
            Op::Constant { data } => data.iter().map(|&x| Interval::point(x)).collect(),
            _ => {
                let operands = live.operands(op).expect("operands come before their users");
                transfer(module, value, &operands, &hulls, coarse)
            }
        };
        let wide = hull_of(&elements);
        if let Some(exact) = curves.push(body, op, &hulls) {
            elements.iter_mut().for_each(|element| *element = element.within(exact));
        }
        let hull = hull_of(&elements);
        narrowed.push(hull.radius() < NARROWER * wide.radius());
        if (coarse && !weights[value.index()]) || elements.iter().all(|&element| element == hull) {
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

fn transfer(
    module: &Module<Array>,
    value: Value,
    operands: &[View<Interval>],
    hulls: &[Interval],
    coarse: bool,
) -> Vec<Interval> {
    let (op, x) = (&module.body[value], &operands[0]);
    let whole = |value: &Value| hulls[value.index()];
    let general = || apply(&Intervals, op, operands, &module.body.ty(value).shape);
    let limited = |data: &[Interval], limits| data.iter().map(|x| x.within(limits)).collect();
    let squares = || x.data.iter().map(|x| Intervals.pow(x, 2)).collect::<Vec<_>>();
    match op {
        Op::Sub { a, b } if a == b => vec![Interval::point(0.0)],
        Op::Mul { a, b } if a == b => squares(),
        Op::Matmul { a, b } if a == b && x.shape.len() == 1 => {
            let squares = View { shape: x.shape, data: &squares() };
            apply(&Intervals, &Op::Sum { x: *a, axis: 0 }, &[squares], &[])
        }
        Op::Assume { lo, hi, .. } | Op::Bound { lo, hi, .. } => limited(x.data, (*lo, *hi).into()),
        Op::Select { .. } => zip(operands[1].data, operands[2].data, |x, y| x.hull(*y)),
        Op::Poly { x, coefficients } => {
            limited(&general(), Series::of_polynomial(coefficients, whole(x)).range())
        }
        Op::Approximate { x, function, degree } => {
            let fit = Series::of_function(*function, *degree, whole(x));
            vec![fit.map_or(EVERYTHING, |series| series.range())]
        }
        Op::Pad { x, .. } if coarse => vec![whole(x).hull(Interval::point(0.0))],
        Op::Concat { parts, .. } if coarse => {
            vec![parts.iter().map(whole).fold(Interval::EMPTY, Interval::hull)]
        }
        _ => general(),
    }
}
