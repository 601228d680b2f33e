//! Element-wise ops, products and reductions.

use f1c_dialects::array::Function;

use super::node::Node;
use crate::frontend::graph::{Built, Graph, Term};
use crate::import::layers::{self, number};

pub fn binary(node: &mut Node, apply: fn(&mut Graph, &Term, &Term) -> Built) -> Built {
    let (a, b) = operands(node)?;
    apply(node.graph, a, &b)
}

/// Before opset 7, `axis` could align the second operand with the middle of the first.
fn operands<'a>(node: &mut Node<'a>) -> Built<(&'a Term, Term)> {
    let (a, b) = (node.input(0)?, node.input(1)?);
    let mut shape = b.shape().to_vec();
    if node.flag("broadcast", false)? && node.int("axis")?.is_some() {
        let rank = a.shape().len();
        shape.resize(shape.len().max(rank - node.axis(rank)?), 1);
    }
    Ok((a, node.graph.reshape(b, &shape)?))
}

/// Combines all inputs, from the left.
pub fn fold(node: &mut Node, apply: fn(&mut Graph, &Term, &Term, usize) -> Built) -> Built {
    let inputs = node.all_inputs()?;
    inputs[1..].iter().try_fold(inputs[0].clone(), |a, b| apply(node.graph, &a, b, node.degree))
}

pub fn div(node: &mut Node) -> Built {
    let (a, b) = operands(node)?;
    let help = "multiply by its Reciprocal, which is approximated";
    node.graph.known(&b, "a divisor").map_err(|error| error.help(help))?;
    quotient(node, a, &b)
}

/// A division of integers rounds towards zero.
fn quotient(node: &mut Node, a: &Term, b: &Term) -> Built {
    let exact = node.graph.div(a, b)?;
    if !node.is_integer() || layers::splat(b) == Some(1.0) {
        return Ok(exact);
    }
    let rounded = node.graph.map_rounded(&exact, "an integer that is divided", f64::trunc);
    rounded.map_err(|error| error.help("Cast it to float first"))
}

pub fn pow(node: &mut Node) -> Built {
    let (x, exponent) = operands(node)?;
    let (Some(power), Term::Runtime(..)) = (layers::splat(&exponent), x) else {
        return node.graph.pow(x, &exponent);
    };
    let result = match power {
        0.5 => node.graph.approximate(Function::Sqrt, x, node.degree)?,
        -1.0 => node.graph.approximate(Function::Inverse, x, node.degree)?,
        _ => node.graph.pow(x, &number(power))?,
    };
    layers::expand(node.graph, &result, exponent.shape())
}

pub fn fit(node: &mut Node, function: Function) -> Built {
    let x = node.input(0)?;
    node.graph.approximate(function, x, node.degree)
}

pub fn leaky_relu(node: &mut Node) -> Built {
    let (x, alpha) = (node.input(0)?, node.float("alpha")?.unwrap_or(0.01f32.into()));
    let (relu, graph) = (fit(node, Function::Relu)?, &mut *node.graph);
    let (above, all) = (graph.mul(&relu, &number(1.0 - alpha))?, graph.mul(x, &number(alpha))?);
    graph.add(&above, &all)
}

/// With both ends, the two fits stand side by side, at the depth of one.
pub fn clip(node: &mut Node) -> Built {
    let x = node.input(0)?;
    let mut end = |index, name| {
        let end = node.optional(index).cloned().or(node.float(name)?.map(number));
        // Exporters write the largest float for an end that is open.
        let is_open = |end: &Term| layers::splat(end).is_some_and(|x| x.abs() >= f32::MAX.into());
        Built::Ok(end.filter(|end| !is_open(end)))
    };
    let (ends, graph, degree) = ((end(1, "min")?, end(2, "max")?), &mut *node.graph, node.degree);
    match ends {
        (None, None) => Ok(x.clone()),
        (Some(lo), None) => layers::max(graph, x, &lo, degree),
        (None, Some(hi)) => layers::min(graph, x, &hi, degree),
        (Some(lo), Some(hi)) => {
            let lo = layers::min(graph, &lo, &hi, degree)?;
            let raised = layers::max(graph, x, &lo, degree)?;
            let excess = layers::excess(graph, x, &hi, degree)?;
            graph.sub(&raised, &excess)
        }
    }
}

pub fn gemm(node: &mut Node) -> Built {
    let mut matrix = |index, flag| match (node.input(index)?, node.flag(flag, false)?) {
        (x, _) if x.shape().len() != 2 => {
            node.graph.fail(format_args!("`Gemm` needs matrices, but has shape {:?}", x.shape()))
        }
        (x, true) => node.graph.transpose(x, None),
        (x, false) => Ok(x.clone()),
    };
    let (a, b) = (matrix(0, "transA")?, matrix(1, "transB")?);
    let product = layers::product(node.graph, &a, &b)?;
    let product = scaled(node, &product, "alpha")?;
    let Some(bias) = node.optional(2) else { return Ok(product) };
    let bias = scaled(node, bias, "beta")?;
    let bias = node.graph.broadcast(&bias, product.shape())?;
    node.graph.add(&product, &bias)
}

fn scaled(node: &mut Node, x: &Term, factor: &str) -> Built {
    match node.float(factor)? {
        None | Some(1.0) => Ok(x.clone()),
        Some(factor) => node.graph.mul(x, &number(factor)),
    }
}

pub fn reduce_sum(node: &mut Node) -> Built {
    reduce(node, |node, x, axes| layers::reduce(node.graph, x, axes, Graph::sum))
}

pub fn reduce_prod(node: &mut Node) -> Built {
    reduce(node, |node, x, axes| layers::reduce(node.graph, x, axes, Graph::prod))
}

pub fn reduce_mean(node: &mut Node) -> Built {
    reduce(node, mean)
}

/// The mean over `axes`, which stay with a length of 1.
pub fn mean(node: &mut Node, x: &Term, axes: &[usize]) -> Built {
    let total = layers::reduce(node.graph, x, axes, Graph::sum)?;
    let count: usize = axes.iter().map(|&axis| x.shape()[axis]).product();
    quotient(node, &total, &number(count as f64))
}

fn reduce(node: &mut Node, apply: fn(&mut Node, &Term, &[usize]) -> Built) -> Built {
    let x = node.input(0)?;
    let rank = x.shape().len();
    let axes = match node.axes(1, rank)?.filter(|axes| !axes.is_empty()) {
        Some(axes) => axes,
        None if node.flag("noop_with_empty_axes", false)? => return Ok(x.clone()),
        None => (0..rank).collect(),
    };
    let result = apply(node, x, &axes)?;
    match node.flag("keepdims", true)? {
        true => Ok(result),
        false => layers::without_axes(node.graph, &result, &axes),
    }
}
