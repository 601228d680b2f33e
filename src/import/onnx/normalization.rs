//! Ops that scale their input by its own statistics.

use f1c_dialects::array::Function;

use super::node::Node;
use super::{idioms, reductions};
use crate::frontend::graph::{Built, Term};
use crate::import::layers::{self, number};

const DEFAULT_EPSILON: f32 = 1e-5;

/// Added to a norm, so that a row of zeros stays one. It is far below any float's square.
const LEAST_NORM: f64 = 1e-100;

/// What MeanVarianceNormalization adds to the deviation, by default. So little may as well go
/// under the root.
const LEAST_DEVIATION: f32 = 1e-9;

/// The input with a mean of 0 and a variance of 1 over the axes from `axis` on, as seen in `shape`.
fn standardized(node: &mut Node, shape: &[usize], axis: usize) -> Built {
    let (x, epsilon) = (node.input(0)?, epsilon(node)?);
    let rows =
        node.graph.reshape(x, shape).and_then(|x| layers::merged_from(node.graph, &x, axis))?;
    node.graph.layer_norm(&rows, axis, epsilon).and_then(|y| node.graph.reshape(&y, x.shape()))
}

fn epsilon(node: &mut Node) -> Built<f64> {
    match node.float_or("epsilon", DEFAULT_EPSILON)? {
        epsilon @ 0.0.. => Ok(epsilon),
        _ => node.graph.fail("`epsilon` cannot be negative"),
    }
}

/// `x` times input 1, plus any input 2. Each gets `trailing` more axes.
fn scaled_and_shifted(node: &mut Node, x: &Term, trailing: usize) -> Built {
    let (scale, graph) = (node.input(1)?, &mut *node.graph);
    let aligned = |own: &Term| [own.shape(), &vec![1; trailing]].concat();
    let mut y = graph.reshape(scale, &aligned(scale)).and_then(|scale| graph.mul(x, &scale))?;
    if let Some(bias) = node.inputs.get(2).and_then(Option::as_ref).map(|bias| &bias.term) {
        y = graph.reshape(bias, &aligned(bias)).and_then(|bias| graph.add(&y, &bias))?;
    }
    graph.broadcast(&y, x.shape())
}

pub fn layer(node: &mut Node) -> Built {
    let x = node.input(0)?;
    let axis = node.axis_or(-1, x.shape().len())?;
    if node.output == 0 {
        return standardized(node, x.shape(), axis).and_then(|y| scaled_and_shifted(node, &y, 0));
    }
    let axes = Vec::from_iter(axis..x.shape().len());
    if node.output == 1 {
        return reductions::mean(node, x, &axes);
    }
    let (epsilon, (_, variance)) = (epsilon(node)?, moments(node, x, &axes)?);
    node.graph
        .add(&variance, &number(epsilon))
        .and_then(|sum| node.fit(Function::Power(-0.5), &sum))
}

/// `x` less its mean, and its variance.
fn moments(node: &mut Node, x: &Term, axes: &[usize]) -> Built<(Term, Term)> {
    let centred = reductions::mean(node, x, axes).and_then(|mean| node.graph.sub(x, &mean))?;
    let squares = node.graph.mul(&centred, &centred)?;
    Ok((centred, reductions::mean(node, &squares, axes)?))
}

pub fn root_mean_square(node: &mut Node) -> Built {
    let (x, epsilon) = (node.input(0)?, epsilon(node)?);
    let axis = node.axis_or(-1, x.shape().len())?;
    let rows = layers::merged_from(node.graph, x, axis)?;
    let y = node.graph.rms_norm(&rows, epsilon).and_then(|y| node.graph.reshape(&y, x.shape()))?;
    scaled_and_shifted(node, &y, 0)
}

/// The lengths of the batch and of the channels, and the number of other axes.
fn channels(node: &mut Node) -> Built<[usize; 3]> {
    match node.input(0)?.shape() {
        [batch, channels, rest @ ..] => Ok([*batch, *channels, rest.len()]),
        shape => node.graph.fail(format_args!("this needs shape [N, C, ...], not {shape:?}")),
    }
}

pub fn instance(node: &mut Node) -> Built {
    let (x, [.., trailing]) = (node.input(0)?, channels(node)?);
    standardized(node, x.shape(), 2).and_then(|y| scaled_and_shifted(node, &y, trailing))
}

pub fn group(node: &mut Node) -> Built {
    let (x, [batch, channels, trailing]) = (node.input(0)?, channels(node)?);
    let groups = node.int("num_groups").and_then(|groups| node.required("num_groups", groups))?;
    let divides = |&groups: &usize| groups > 0 && channels.is_multiple_of(groups);
    let Some(groups) = usize::try_from(groups).ok().filter(divides) else {
        return node.graph.fail(format_args!("`num_groups` must divide the {channels} channels"));
    };
    let grouped = [&[batch, groups, channels / groups], &x.shape()[2..]].concat();
    let y = standardized(node, &grouped, 2)?;
    if node.opset >= 21 {
        return scaled_and_shifted(node, &y, trailing);
    }
    // The scale and the bias were at first by group.
    let y = node.graph.reshape(&y, &grouped)?;
    scaled_and_shifted(node, &y, trailing + 1).and_then(|y| node.graph.reshape(&y, x.shape()))
}

pub fn mean_variance(node: &mut Node) -> Built {
    let x = node.input(0)?;
    let rank = x.shape().len();
    let axes = node.axes(1, rank)?.unwrap_or(vec![0, 2, 3]);
    let axes = if axes.is_empty() { (0..rank).collect() } else { axes };
    axes.iter().try_for_each(|&axis| node.graph.axis(axis as i64, rank).map(drop))?;
    let (centred, variance) = moments(node, x, &axes)?;
    let least = node.float_or("epsilon", LEAST_DEVIATION)?;
    if least.abs() <= LEAST_DEVIATION.into() {
        return over_root(node, &centred, &variance, least * least);
    }
    let deviation = node.graph.approximate(Function::Sqrt, &variance, node.settings.degree)?;
    node.graph.add(&deviation, &number(least)).and_then(|sum| node.graph.div(&centred, &sum))
}

/// `x` over the root of `square + least`.
fn over_root(node: &mut Node, x: &Term, square: &Term, least: f64) -> Built {
    let square = node.graph.add(square, &number(least))?;
    let inverse = node.graph.approximate(Function::Power(-0.5), &square, node.settings.degree)?;
    node.graph.mul(x, &inverse)
}

/// A measure of a row.
#[derive(Clone, Copy, PartialEq)]
pub enum Norm {
    L1,
    L2,
    Max,
}

pub fn lp(node: &mut Node) -> Built {
    let x = node.input(0)?;
    let axis = node.axis_or(-1, x.shape().len())?;
    match node.int("p")?.unwrap_or(2) {
        1 => over_norm(node, x, axis, Norm::L1),
        2 => over_norm(node, x, axis, Norm::L2),
        _ => node.graph.fail("`p` must be 1 or 2"),
    }
}

/// Each row of `x` along `axis`, over its `norm`.
pub fn over_norm(node: &mut Node, x: &Term, axis: usize, norm: Norm) -> Built {
    let is_last = axis + 1 == x.shape().len();
    let size = match norm {
        Norm::L1 if is_last && idioms::is_distribution(node.graph, x) => return Ok(x.clone()),
        Norm::L1 => reductions::l1(node, x, &[axis])?,
        Norm::Max => reductions::max(node, x, &[axis])?,
        Norm::L2 => {
            let square = reductions::sum_of_squares(node, x, &[axis])?;
            return over_root(node, x, &square, LEAST_NORM);
        }
    };
    let size = node.graph.add(&size, &number(LEAST_NORM))?;
    let inverse = node.graph.approximate(Function::Power(-1.0), &size, node.settings.degree)?;
    node.graph.mul(x, &inverse)
}
