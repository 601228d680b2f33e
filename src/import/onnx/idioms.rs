//! Recognises what exporters spell out, where the whole is far cheaper under encryption than its parts.
//!
//! Equal ops give the same value, so a test may build what it looks for. What is not used is dropped.

use f1c_dialects::array::{Function, Kind, Op};

use super::logic::GREATER;
use crate::frontend::graph::{Built, Graph, Term};
use crate::import::layers::{self, number};

/// The most ops that are looked at to find a sign: enough for a sum over a hundred classes.
const SIGN_STEPS: usize = 512;

/// The index of the first greatest along `axis`, which goes away.
pub fn first_greatest(graph: &mut Graph, x: &Term, axis: usize) -> Built {
    let mut x = x.clone();
    while let Some(scores) = in_same_order(graph, &x, axis) {
        graph.spend(SIGN_STEPS as u64)?;
        x = scores;
    }
    if x.shape()[axis] != 2 {
        return graph.argmax(&x, axis);
    }
    let [first, second] = match graph.definition(&x) {
        Some((Op::Concat { axis: joined, .. }, parts)) if joined == axis => {
            [parts[0].clone(), parts[1].clone()]
        }
        _ => [graph.slice_axis(&x, axis, 0..1)?, graph.slice_axis(&x, axis, 1..2)?],
    };
    let is_second = match argument(graph, &second, Function::Sigmoid) {
        _ if is_negation(graph, &first, &second) => graph.compare(GREATER, &second, &number(0.0)),
        _ if !is_complement(graph, &first, &second) => graph.compare(GREATER, &second, &first),
        Some(score) => graph.compare(GREATER, &score, &number(0.0)),
        None => graph.compare(GREATER, &second, &number(0.5)),
    }?;
    layers::without_axes(graph, &is_second, &[axis])
}

/// An operand of `x` whose elements along `axis` are in the same order as its own.
fn in_same_order(graph: &mut Graph, x: &Term, axis: usize) -> Option<Term> {
    use Function::{Erf, Exp, Log, Sigmoid, Softplus, Softsign, Tanh};
    let (op, operands) = graph.definition(x)?;
    let mut is_factor = |x: &Term| is_uniform(graph, x, axis) && sign(graph, x) == Sign::Positive;
    let at = match op {
        Op::Approximate { function: Sigmoid | Tanh | Exp | Log | Erf, .. }
        | Op::Approximate { function: Softplus | Softsign, .. } => 0,
        Op::Softmax { .. } if axis + 1 == x.shape().len() => 0,
        Op::Mul { .. } => 1 - operands.iter().rposition(&mut is_factor)?,
        Op::Add { .. } | Op::Sub { .. } if is_uniform(graph, &operands[1], axis) => 0,
        _ => return None,
    };
    Some(operands[at].clone()).filter(|scores| scores.kind() != Kind::Constant)
}

/// Whether `x` is the same all along `axis`.
fn is_uniform(graph: &mut Graph, x: &Term, axis: usize) -> bool {
    match graph.definition(x) {
        Some((Op::Broadcast { .. }, source)) => {
            let from_last = x.shape().len() - 1 - axis;
            source[0].shape().iter().rev().nth(from_last).is_none_or(|&length| length == 1)
        }
        _ => only_number(graph, x).is_some(),
    }
}

/// The one number in `x`, if it is a constant.
fn only_number(graph: &mut Graph, x: &Term) -> Option<f64> {
    let bounds = (x.kind() == Kind::Constant).then(|| graph.bounds(x))?;
    (bounds.lo == bounds.hi).then_some(bounds.lo)
}

/// The argument of `x`, if that is `function` of something.
pub fn argument(graph: &Graph, x: &Term, function: Function) -> Option<Term> {
    let (op, mut operands) = graph.definition(x)?;
    matches!(op, Op::Approximate { function: own, .. } if own == function)
        .then(|| operands.remove(0))
}

/// Whether `x` is `-y`.
fn is_negation(graph: &Graph, x: &Term, y: &Term) -> bool {
    matches!(graph.definition(x), Some((Op::Neg { .. }, operands)) if operands[0].is_same(y))
}

/// Whether `x` is `1 - y`.
fn is_complement(graph: &mut Graph, x: &Term, y: &Term) -> bool {
    let Some((Op::Sub { .. }, operands)) = graph.definition(x) else { return false };
    operands[1].is_same(y) && only_number(graph, &operands[0]) == Some(1.0)
}

/// Whether the rows along the last axis of `x` are probabilities that sum to 1.
pub fn is_distribution(graph: &mut Graph, x: &Term) -> bool {
    match graph.definition(x) {
        Some((Op::Softmax { .. }, _)) => true,
        Some((Op::Concat { axis, .. }, parts)) if x.shape()[axis..] == [2] => {
            argument(graph, &parts[1], Function::Sigmoid).is_some()
                && is_complement(graph, &parts[0], &parts[1])
        }
        _ => false,
    }
}

/// What is known of all elements of a value, from the least to the most.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
pub enum Sign {
    Any,
    NotNegative,
    Positive,
}

/// The sign that the ops which give `x` imply, whatever the inputs.
pub fn sign(graph: &mut Graph, x: &Term) -> Sign {
    let mut steps = SIGN_STEPS;
    sign_within(graph, x, &mut steps)
}

fn sign_within(graph: &mut Graph, x: &Term, steps: &mut usize) -> Sign {
    if x.kind() == Kind::Constant {
        return match graph.bounds(x).lo {
            f64::MIN_POSITIVE.. => Sign::Positive,
            0.0 => Sign::NotNegative,
            _ => Sign::Any,
        };
    }
    let Some((op, operands)) = graph.definition(x).filter(|_| *steps > 0) else { return Sign::Any };
    *steps -= 1;
    let mut of = |at: usize| sign_within(graph, &operands[at], steps);
    match op {
        Op::Softmax { .. } => Sign::Positive,
        Op::Approximate { function, .. } => match function {
            Function::Sigmoid | Function::Exp | Function::Softplus => Sign::Positive,
            Function::Relu | Function::Abs => Sign::NotNegative,
            _ if function.exponent().is_some() => of(0),
            _ => Sign::Any,
        },
        Op::Reshape { .. } | Op::Broadcast { .. } | Op::Transpose { .. } => of(0),
        Op::Slice { .. } | Op::Sum { .. } | Op::Max { .. } => of(0),
        Op::Mul { .. } => of(0).min(of(1)),
        Op::Add { .. } => match [of(0), of(1)] {
            [Sign::Any, _] | [_, Sign::Any] => Sign::Any,
            [a, b] => a.max(b),
        },
        Op::Concat { .. } => (0..operands.len()).map(of).min().unwrap_or(Sign::Any),
        _ => Sign::Any,
    }
}

/// Whether `total` is `reduce` of `x` along its last axis, repeated or with a length of 1 there.
pub fn is_of_rows(
    graph: &mut Graph,
    [total, x]: [&Term; 2],
    reduce: impl FnOnce(&mut Graph, &Term, &[usize]) -> Built,
) -> Built<bool> {
    let Some(last) = x.shape().len().checked_sub(1) else { return Ok(false) };
    let total = match graph.definition(total) {
        Some((Op::Broadcast { .. }, mut source)) => source.remove(0),
        _ => total.clone(),
    };
    if total.kind() == Kind::Constant || total.shape() != [&x.shape()[..last], &[1]].concat() {
        return Ok(false);
    }
    let own = reduce(graph, x, &[last])?;
    Ok(unshaped(graph, &total).is_same(&unshaped(graph, &own)))
}

/// `x` before it was last reshaped.
fn unshaped(graph: &Graph, x: &Term) -> Term {
    let mut x = x.clone();
    while let Some((Op::Reshape { .. }, mut source)) = graph.definition(&x) {
        x = source.remove(0);
    }
    x
}

/// `z`, if `x` is `exp(z) + 1`.
pub fn exponent_in_logistic(graph: &mut Graph, x: &Term) -> Option<Term> {
    let (Op::Add { .. }, operands) = graph.definition(x)? else { return None };
    let one = operands.iter().position(|term| only_number(graph, term) == Some(1.0))?;
    argument(graph, &operands[1 - one], Function::Exp)
}
