//! Element-wise arithmetic, and products of matrices.

use std::ops::RangeInclusive;

use f1c_dialects::array::{Function, Kind};

use super::node::Node;
use super::{idioms, softmax};
use crate::data::EXACT_INTEGERS;
use crate::frontend::graph::{Built, Graph, Term};
use crate::import::clamp::Clamp;
use crate::import::element::{Element, Integer, Sign};
use crate::import::fold;
use crate::import::layers::{self, number};

/// Holds the numbers of every integer type, and the sum of any array of them.
pub const ANY_INTEGER: Integer = Integer { bits: 96, sign: Sign::Signed };

pub fn binary(node: &mut Node, apply: fn(&mut Graph, &Term, &Term) -> Built) -> Built {
    let (a, b) = operands(node)?;
    apply(node.graph, a, &b)
}

/// Before opset 7, `axis` could align the second operand with the middle of the first.
pub fn operands<'a>(node: &mut Node<'a>) -> Built<(&'a Term, Term)> {
    let (a, b) = (node.input(0)?, node.input(1)?);
    let mut shape = b.shape().to_vec();
    if node.is_nonzero("broadcast", false)? && node.int("axis")?.is_some() {
        let rank = a.shape().len();
        shape.resize(shape.len().max(rank - node.axis(rank)?), 1);
    }
    Ok((a, node.graph.reshape(b, &shape)?))
}

/// Adds all inputs, from the left.
pub fn sum(node: &mut Node) -> Built {
    let inputs = node.all_inputs()?;
    inputs[1..].iter().try_fold(inputs[0].clone(), |a, b| {
        node.graph.add(&a, b).and_then(|sum| fold::narrowed(node.graph, &sum, node.element))
    })
}

/// The greatest or the least of all inputs.
pub fn extreme(node: &mut Node, pick: fn(Clamp, &mut Graph, &Term, &Term) -> Built) -> Built {
    let (inputs, clamp) = (node.all_inputs()?, node.clamp());
    inputs[1..].iter().try_fold(inputs[0].clone(), |a, b| pick(clamp, node.graph, &a, b))
}

pub fn add(node: &mut Node) -> Built {
    let (a, b) = operands(node)?;
    softmax::sum_with_mask(node, [a, &b])?.map_or_else(|| node.graph.add(a, &b), Ok)
}

pub fn div(node: &mut Node) -> Built {
    let (a, b) = operands(node)?;
    if b.kind() == Kind::Constant {
        return quotient(node, a, &b);
    }
    let sum = |graph: &mut _, x: &_, axes: &_| layers::reduce(graph, x, axes, Graph::sum);
    if let Some(scores) = idioms::argument(node.graph, a, Function::Exp)
        && idioms::is_of_rows(node.graph, [&b, a], sum)?
    {
        return node.graph.softmax(&scores, a.shape().len() - 1);
    }
    let inverse = match idioms::argument(node.graph, &b, Function::Sqrt) {
        Some(square) => node.fit(Function::Power(-0.5), &square)?,
        None => node.fit(Function::Power(-1.0), &b)?,
    };
    node.graph.mul(a, &inverse)
}

/// `a` over the constant `b`. A division of integers rounds towards zero.
pub fn quotient(node: &mut Node, a: &Term, b: &Term) -> Built {
    match (a, node.element) {
        (Term::Constant(_), Element::Integer(integer)) => {
            fold::integers(node.graph, [a, b], integer, node.element, |[a, b]| a.checked_div(b))
        }
        (Term::Constant(_), _) => fold::reals(node.graph, [a, b], node.element, |[a, b]| a / b),
        (_, element) => {
            if element.is_integer() && layers::splat(b).map(f64::abs) != Some(1.0) {
                let known = node.graph.known(a, "an integer that is divided");
                known.map_err(|error| error.help("Cast it to float first"))?;
            }
            node.graph.div(a, b)
        }
    }
}

/// The result has the type of the base, whatever that of the exponent.
pub fn pow(node: &mut Node) -> Built {
    let (x, exponent) = operands(node)?;
    if let (Term::Constant(base), Term::Runtime(..)) = (x, &exponent)
        && base.doubles().iter().all(|&base| base > 0.0)
    {
        let logarithm = node.graph.map_rounded(x, "a base", f64::ln)?;
        return node.graph.mul(&exponent, &logarithm).and_then(|x| node.fit(Function::Exp, &x));
    }
    let powers = node.graph.known(&exponent, "an exponent")?;
    if x.kind() == Kind::Constant || exponent.size() == 0 {
        let x = layers::expand(node.graph, x, exponent.shape())?;
        let has_integer_exponent = node.element_of(1).is_some_and(Element::is_integer);
        return match node.element.is_integer() && has_integer_exponent {
            true => {
                let power = |[base, exponent]: [i128; 2]| fold::integer_power(base, exponent);
                fold::integers(node.graph, [&x, &exponent], ANY_INTEGER, node.element, power)
            }
            false => fold::reals(node.graph, [&x, &exponent], node.element, |[x, y]| x.powf(y)),
        };
    }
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
    let function = match power {
        0.5 => Function::Sqrt,
        -1.0 => Function::Inverse,
        EXACT_INTEGERS.. => return node.graph.fail("this exponent passes the limit of 2^53"),
        0.0.. if power.fract() == 0.0 => return node.graph.pow(x, &number(power)),
        _ => Function::Power(power),
    };
    if node.element.is_integer() {
        let error = node.graph.error(format_args!("a secret integer has no power {power}"));
        return Err(error.help("Cast it to float first"));
    }
    match function {
        Function::Power(_) => node.graph.pow(x, &number(power)),
        _ => node.graph.approximate(function, x, node.settings.degree),
    }
}

pub fn clip(node: &mut Node) -> Built {
    let (x, clamp) = (node.input(0)?, node.clamp());
    let mut end = |index, name| match (node.float(name)?, node.element) {
        (None, _) => Ok(node.optional(index).cloned()),
        (Some(end), Element::Float(float)) => Ok(Some(number(float.round(end)))),
        (Some(end), Element::Integer(integer)) => {
            let (least, greatest) = integer.values().into_inner();
            let end = (end as i128).clamp(least, greatest);
            fold::of_integers(node.graph, &[], [end].into_iter()).map(Some)
        }
    };
    match (end(1, "min")?, end(2, "max")?) {
        (None, None) => Ok(x.clone()),
        (Some(lo), None) => clamp.max(node.graph, x, &lo),
        (None, Some(hi)) => clamp.min(node.graph, x, &hi),
        (Some(lo), Some(hi)) => clamp.clip(node.graph, x, [&lo, &hi]),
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
        } else if let (true, [.., rows, columns]) = (node.is_nonzero(flag, false)?, &mut order[..])
        {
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
        Some(value) if node.element.is_integer() && value.fract() != 0.0 => {
            let error =
                node.graph.error(format_args!("`{factor}` is {value}, but scales integers"));
            Err(error.help("Cast them to float first"))
        }
        Some(factor) => node.graph.mul(x, &number(factor)),
    }
}
