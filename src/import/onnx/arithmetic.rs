//! Element-wise ops, products and reductions.

use std::ops::RangeInclusive;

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
    let (Term::Constant(powers), Term::Runtime(..), 1..) = (&exponent, x, exponent.size()) else {
        return node.graph.pow(x, &exponent);
    };
    let mut powers = powers.doubles().to_vec();
    powers.sort_by(f64::total_cmp);
    powers.dedup();
    if let [power] = powers[..] {
        let result = raised(node, x, power)?;
        return layers::expand(node.graph, &result, exponent.shape());
    }
    powers.into_iter().try_fold(number(0.0), |sum, power| {
        let mask = node.graph.map_rounded(&exponent, "an exponent", |own| (own == power).into())?;
        let term = raised(node, x, power).and_then(|raised| node.graph.mul(&raised, &mask))?;
        node.graph.add(&sum, &term)
    })
}

fn raised(node: &mut Node, x: &Term, power: f64) -> Built {
    match power {
        0.5 => node.graph.approximate(Function::Sqrt, x, node.degree),
        -1.0 => node.graph.approximate(Function::Inverse, x, node.degree),
        _ => node.graph.pow(x, &number(power)),
    }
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
    let most_axes = if node.opset < 29 { 2 } else { usize::MAX };
    let mut operand = |index, flag, ranks: RangeInclusive<usize>| {
        let x = node.input(index)?;
        let mut order: Vec<_> = (0..x.shape().len() as i64).collect();
        if !ranks.contains(&order.len()) {
            let shape = x.shape();
            return node.graph.fail(format_args!("`Gemm` needs a matrix, but has shape {shape:?}"));
        } else if let (true, [.., rows, columns]) = (node.flag(flag, false)?, &mut order[..]) {
            std::mem::swap(rows, columns);
        }
        node.graph.transpose(x, Some(&order))
    };
    let (a, b) = (operand(0, "transA", 1..=most_axes)?, operand(1, "transB", 2..=2)?);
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
