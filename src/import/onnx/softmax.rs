//! Softmax and its kin, and the masks that attention puts before it.
//!
//! A mask adds minus infinity or a huge number, and no fit covers such a range. So a masked score is
//! never computed: the mask travels beside the scores, to the Softmax that reads them.

use f1c_dialects::array::{Function, Kind};
use f1c_passes::array::Interval;

use super::meaning::{self, Meaning};
use super::node::Node;
use super::{idioms, reductions};
use crate::frontend::graph::{Built, Constant, Graph, Term};
use crate::import::layers::{self, number};

/// The numbers by which exporters mask a score, beside any at or below [`HUGE_MASK`]. Another number of
/// their size may be a true bias.
const MILD_MASKS: [f64; 5] = [-1e4, -65_504.0, -1e5, -1e6, -1e7];
const HUGE_MASK: f64 = -1e8;

fn is_mask(x: f64) -> bool {
    x <= HUGE_MASK || MILD_MASKS.contains(&x)
}

/// `apply` along the axis of a Softmax, which before opset 13 took in all later axes too.
fn along_axis(node: &mut Node, apply: impl FnOnce(&mut Node, &Term, usize) -> Built) -> Built {
    let x = node.input(0)?;
    let axis = node.axis_or(if node.opset < 13 { 1 } else { -1 }, x.shape().len())?;
    if node.opset >= 13 {
        return apply(node, x, axis);
    }
    let rows = layers::merged_from(node.graph, x, axis)?;
    apply(node, &rows, axis).and_then(|result| node.graph.reshape(&result, x.shape()))
}

pub fn softmax(node: &mut Node) -> Built {
    let whole = node.input(0)?.shape();
    along_axis(node, |node, x, axis| {
        let Meaning::Masked(kept) = node.meaning_of(0) else { return node.graph.softmax(x, axis) };
        let kept = node.graph.broadcast(kept, whole)?;
        let kept = node.graph.reshape(&kept, x.shape())?;
        let others = (0..x.shape().len()).filter(|&other| other != axis);
        let order: Vec<_> = others.chain([axis]).map(|axis| axis as i64).collect();
        let kept = node.graph.transpose(&kept, Some(&order))?;
        node.graph.along(x, axis, |graph, rows| masked(graph, rows, &kept))
    })
}

pub fn log_softmax(node: &mut Node) -> Built {
    along_axis(node, |node, x, axis| {
        let total = log_sum_exp(node.graph, x, &[axis], node.settings.degree)?;
        node.graph.sub(x, &total)
    })
}

pub fn hardmax(node: &mut Node) -> Built {
    along_axis(node, |node, x, axis| {
        let ones = node.graph.along(x, axis, |graph, rows| {
            let best = idioms::first_greatest(graph, rows, rows.shape().len() - 1)?;
            meaning::one_hot(graph, &best, &meaning::counting(0, x.shape()[axis]))
        });
        ones.map(|ones| node.decided(ones))
    })
}

/// Over `axes`, which stay with a length of 1. The greatest is taken out, so that the sum is at least 1.
pub fn log_sum_exp(graph: &mut Graph, x: &Term, axes: &[usize], degree: usize) -> Built {
    let count = axes.iter().map(|&axis| x.shape()[axis]).product::<usize>() as f64;
    let greatest = reductions::greatest(graph, x, axes)?;
    let behind = graph.sub(x, &greatest)?;
    let powers = graph.approximate(Function::Exp, &behind, degree)?;
    let sum = layers::reduce(graph, &powers, axes, Graph::sum)?;
    let sum = graph.bound(&sum, Interval { lo: 1.0, hi: count.max(1.0) })?;
    graph.approximate(Function::Log, &sum, degree).and_then(|log| graph.add(&greatest, &log))
}

/// The softmax along the last axis of `x`, among the elements where the constant `kept` is 1.
///
/// The first kept element of a row stands in for each masked one. Those copies share its weight, and
/// give it back afterwards.
pub fn masked(graph: &mut Graph, x: &Term, kept: &Term) -> Built {
    let last = x.shape().len() - 1;
    if layers::splat(kept) == Some(1.0) {
        return graph.softmax(x, last);
    }
    let kept = graph.broadcast(kept, x.shape())?;
    let mask = graph.known(&kept, "a mask")?.doubles();
    let [mut first, mut lowered, mut gain] = [(); 3].map(|()| Vec::with_capacity(mask.len()));
    for row in mask.chunks(x.shape()[last].max(1)) {
        let Some(anchor) = row.iter().position(|&is_kept| is_kept == 1.0) else {
            return graph.fail("a mask leaves a row of this Softmax without a score");
        };
        let copies = 1.0 + row.iter().filter(|&&is_kept| is_kept == 0.0).count() as f64;
        for (at, &is_kept) in row.iter().enumerate() {
            first.push(f64::from(at == anchor));
            lowered.push(if at == anchor || is_kept == 0.0 { copies.ln() } else { 0.0 });
            gain.push(if at == anchor { copies } else { is_kept });
        }
    }
    let [first, lowered, gain] =
        [first, lowered, gain].map(|data| Term::from(Constant::of_doubles(x.shape(), data)));
    let anchor =
        graph.mul(x, &first).and_then(|x| layers::reduce(graph, &x, &[last], Graph::sum))?;
    let scores = layers::select(graph, &kept, x, &anchor).and_then(|x| graph.sub(&x, &lowered))?;
    graph.softmax(&scores, last).and_then(|weights| graph.mul(&weights, &gain))
}

/// If the constant `bias` masks some scores: where it keeps them, and what it adds to those.
pub fn mask_in(graph: &mut Graph, bias: &Term) -> Built<Option<[Term; 2]>> {
    if bias.kind() != Kind::Constant || !is_mask(graph.bounds(bias).lo) {
        return Ok(None);
    }
    let kept = graph.map_rounded(bias, "a mask", |x| (!is_mask(x)).into())?;
    Ok(Some([kept, graph.map_rounded(bias, "a mask", |x| if is_mask(x) { 0.0 } else { x })?]))
}

/// The sum of `operands`, if one of them is a mask for the other.
pub fn sum_with_mask(node: &mut Node, operands: [&Term; 2]) -> Built<Option<Term>> {
    let [scores, bias] = match operands {
        _ if !node.feeds_softmax => return Ok(None),
        [scores @ Term::Runtime(..), bias] | [bias, scores @ Term::Runtime(..)] => [scores, bias],
        _ => return Ok(None),
    };
    let Some([kept, rest]) = mask_in(node.graph, bias)? else { return Ok(None) };
    node.meaning = Meaning::Masked(kept);
    node.graph.add(scores, &rest).map(Some)
}

/// A Where between `sides`, if a constant `condition` puts a mask in the place of scores.
pub fn choice_of_mask(node: &mut Node, condition: &Term, sides: [&Term; 2]) -> Built<Option<Term>> {
    let masks = |side: &&Term| layers::splat(side).is_some_and(is_mask);
    let is_known = node.feeds_softmax && condition.kind() == Kind::Constant;
    let Some(at) = sides.iter().position(masks).filter(|_| is_known) else { return Ok(None) };
    let kept = if at == 0 { node.graph.sub(&number(1.0), condition)? } else { condition.clone() };
    let shape = node.graph.broadcast_shapes(&[condition.shape(), sides[at].shape()])?;
    node.meaning = Meaning::Masked(kept);
    layers::expand(node.graph, sides[1 - at], &shape).map(Some)
}
