//! Writes the measured ranges of computed values into the program.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op, Type};
use f1c_dialects::{Body, Module, Operation, Rewriter, Value};
use f1c_passes::array::{Interval, is_chosen};

use super::Seen;

/// A comparison pays only a level for each doubling of its range, so what it reads is widened further,
/// to this many times the measured width.
const COMPARED_WIDTHS: f64 = 4.0;

/// Compared features are brought to one size if their sizes differ by more than this factor.
const MOST_FEATURE_RATIO: f64 = 4.0;

/// For each value, the number of ranges that it needs: one for each feature if it is compared with a
/// threshold, one if it is an output or the operand of something else that is not linear, or none.
pub fn features(body: &Body<Array>) -> Vec<usize> {
    let mut counts = vec![0; body.len()];
    for (value, op) in body.iter().rev() {
        let is_variable = |x: &Value| body.ty(*x).kind != Kind::Constant;
        let count = match op {
            Op::Mul { .. } | Op::Matmul { .. } | Op::Conv2d { .. } => {
                usize::from(op.operands().iter().all(is_variable))
            }
            Op::Compare { x, .. } if body.ty(*x).shape.len() == 2 => body.ty(*x).shape[1],
            Op::Output { .. } | Op::Pow { .. } | Op::Poly { .. } | Op::Prod { .. } => 1,
            Op::Approximate { .. } | Op::Bootstrap { .. } | Op::Blend { .. } => 1,
            _ if is_chosen(op) => 1,
            _ if is_move(op) && counts[value.index()] == 1 => {
                std::mem::take(&mut counts[value.index()])
            }
            _ => 0,
        };
        for x in op.operands().iter().filter(|x| is_variable(x)) {
            counts[x.index()] = counts[x.index()].max(count);
        }
    }
    counts
}

fn is_move(op: &Op) -> bool {
    matches!(
        op,
        Op::Reshape { .. } | Op::Broadcast { .. } | Op::Transpose { .. } | Op::Rotate { .. }
    )
}

/// For each value, whether it is the operand of an op that `wants` it, or is only moved to become one.
fn read_by(body: &Body<Array>, wants: impl Fn(&Op) -> Option<Value>) -> Vec<bool> {
    let mut is_read = vec![false; body.len()];
    for (value, op) in body.iter().rev() {
        let moved = (is_move(op) && is_read[value.index()]).then(|| op.operands()[0]);
        wants(op).or(moved).into_iter().for_each(|x| is_read[x.index()] = true);
    }
    is_read
}

/// Which values must stay on one side of 0.
pub fn keeps_sign(body: &Body<Array>) -> Vec<bool> {
    read_by(body, |op| match *op {
        Op::Approximate { x, function, .. } => function.is_singular().then_some(x),
        Op::Normalize { variance, .. } => Some(variance),
        _ => None,
    })
}

/// The body, with a promise on each value that was `seen`.
pub fn added(module: &Module<Array>, seen: &[Seen], inferred: &[Interval]) -> Body<Array> {
    let Module { header, body } = module;
    let keeps_sign = keeps_sign(body);
    let is_ordered = |op: &Op| matches!(op, Op::Compare { .. } | Op::Argmax { .. });
    let needs_narrow = read_by(body, |op| {
        let is_fitted = is_chosen(op) || matches!(op, Op::Approximate { .. });
        (is_fitted && !is_ordered(op)).then(|| op.operands()[0])
    });
    let is_compared = read_by(body, |op| is_ordered(op).then(|| op.operands()[0]));
    let is_label = read_by(body, |op| match *op {
        Op::Output { x, index } => {
            header.interface.outputs[index as usize].labels.as_ref().map(|_| x)
        }
        _ => None,
    });
    let mut rewriter = Rewriter::new(body);
    for (value, op) in body.iter() {
        let (at, ty) = (value.index(), body.ty(value));
        let x = match *op {
            Op::Compare { x, relation, threshold } if header.options.resolution.is_none() => {
                match equalised(&mut rewriter, body, value, &seen[x.index()], threshold) {
                    Some(x) => {
                        let compare = Op::Compare { x, relation, threshold: 0.0 };
                        rewriter.new.push(compare, ty.clone(), body.loc(value))
                    }
                    None => rewriter.keep(value),
                }
            }
            _ => rewriter.keep(value),
        };
        let measured = seen[at].iter().copied().fold(Interval::EMPTY, Interval::hull);
        let mut range = widened(measured);
        if is_compared[at] && !needs_narrow[at] {
            range = range.hull(measured.widened((COMPARED_WIDTHS - 1.0) * measured.radius()));
        }
        if keeps_sign[at] {
            range = on_one_side(range, measured);
        }
        // A class or a probability may take any of its values, whatever the samples showed.
        let is_bounded =
            is_label[at] || inferred[at].magnitude() <= 1.0 && !keeps_sign[at] && !needs_narrow[at];
        let Interval { lo, hi } = range.within(inferred[at]);
        let is_written = matches!(op, Op::Input { .. } | Op::Assume { .. });
        let promises = !is_written && !is_bounded && measured.magnitude().is_finite();
        let promised = promises
            .then(|| rewriter.new.push(Op::Assume { x, lo, hi }, ty.clone(), body.loc(value)));
        rewriter.replace(value, promised.unwrap_or(x));
    }
    rewriter.new.without_dead_ops()
}

/// The distance from `threshold` of what `compare` reads, with each feature scaled to a width of 1, if
/// their widths differ much. One resolution then suits them all.
fn equalised(
    rewriter: &mut Rewriter<Array>,
    body: &Body<Array>,
    compare: Value,
    features: &[Interval],
    threshold: f64,
) -> Option<Value> {
    let widths = features.iter().map(|range| 2.0 * range.hull(Interval::point(threshold)).radius());
    let widths: Vec<_> = widths.collect();
    let Interval { lo: least, hi: most } = Interval::of(&widths);
    if widths.len() < 2 || most <= MOST_FEATURE_RATIO * least || !most.is_finite() {
        return None;
    }
    let (operand, loc) = (body[compare].operands()[0], body.loc(compare));
    let (ty, mut x) = (body.ty(operand), rewriter.get(operand));
    // The promise of the whole array says little of a small feature, and another takes its place.
    if let (Op::Assume { x: inner, .. }, false) =
        (&rewriter.new[x], matches!(body[operand], Op::Assume { .. }))
    {
        x = *inner;
    }
    let factor =
        |at: usize| Some(widths[at % widths.len()]).filter(|&w| w > 0.0).unwrap_or(most).recip();
    let mut push = |op, kind| rewriter.new.push(op, Type { kind, shape: ty.shape.clone() }, loc);
    let offset = push(Op::Constant { data: [-threshold].into() }, Kind::Constant);
    let factors = push(Op::Constant { data: (0..ty.size()).map(factor).collect() }, Kind::Constant);
    let distance = push(Op::Add { a: x, b: offset }, ty.kind);
    let x = push(Op::Mul { a: distance, b: factors }, ty.kind);
    Some(push(Op::Assume { x, lo: -COMPARED_WIDTHS, hi: COMPARED_WIDTHS }, ty.kind))
}

/// Half as wide again, and with each end half as far again from zero.
fn widened(range: Interval) -> Interval {
    range.widened(range.radius() / 2.0).hull(Interval { lo: 1.5 * range.lo, hi: 1.5 * range.hi })
}

/// `range`, kept on the side of 0 on which the `measured` values lie.
pub fn on_one_side(range: Interval, measured: Interval) -> Interval {
    /// An end may come this many times nearer to 0. Fits pay only for the logarithm of that.
    const NEARER: f64 = 3.0;
    match measured {
        Interval { lo: lo @ 0.0.., .. } => Interval { lo: range.lo.max(lo / NEARER), ..range },
        Interval { hi: hi @ ..=0.0, .. } => Interval { hi: range.hi.min(hi / NEARER), ..range },
        _ => range,
    }
}
