//! Functions of one number. On a secret, each is one fit where that can be.

use f1c_dialects::array::{Function, Kind, Op};

use super::idioms::{self, Sign};
use super::logic::{GREATER, LESS};
use super::node::Node;
use super::softmax;
use crate::frontend::graph::{Built, Term};
use crate::import::element::Element;
use crate::import::fold;
use crate::import::layers::number;

/// The defaults of `Selu`, as floats.
const SELU_ALPHA: f32 = 1.673_263_2;
const SELU_GAMMA: f32 = 1.050_701;

pub fn fit(node: &mut Node, function: Function) -> Built {
    node.input(0).and_then(|x| node.fit(function, x))
}

pub fn abs(node: &mut Node) -> Built {
    node.input(0).and_then(|x| magnitude(node, x))
}

pub fn magnitude(node: &mut Node, x: &Term) -> Built {
    match (x.kind(), node.element) {
        (Kind::Constant, Element::Integer(integer)) => {
            fold::integers(node.graph, [x], integer, node.element, |[x]| Some(x.abs()))
        }
        _ if idioms::sign(node.graph, x) >= Sign::NotNegative => Ok(x.clone()),
        _ if node.graph.t() != 0 => node.graph.abs(x),
        _ => node.fit(Function::Abs, x),
    }
}

/// The exponential of a LogSoftmax is a Softmax.
pub fn exp(node: &mut Node) -> Built {
    let (x, degree) = (node.input(0)?, node.settings.degree);
    if let (Some((Op::Sub { .. }, sides)), 0) = (node.graph.definition(x), node.graph.t()) {
        let total = |graph: &mut _, x: &_, axes: &_| softmax::log_sum_exp(graph, x, axes, degree);
        if idioms::is_of_rows(node.graph, [&sides[1], &sides[0]], total)? {
            return node.graph.softmax(&sides[0], x.shape().len() - 1);
        }
    }
    node.fit(Function::Exp, x)
}

/// `1 / (1 + exp(z))` is a Sigmoid. Without samples its two fits stay, each of the default degree.
pub fn reciprocal(node: &mut Node) -> Built {
    let x = node.input(0)?;
    match idioms::exponent_in_logistic(node.graph, x).filter(|_| node.settings.is_calibrated) {
        Some(z) => node.graph.neg(&z).and_then(|z| node.fit(Function::Sigmoid, &z)),
        None => node.fit(Function::Inverse, x),
    }
}

pub fn relu(node: &mut Node) -> Built {
    match node.input(0)? {
        x @ Term::Constant(_) => node.clamp().max(node.graph, x, &number(0.0)),
        x => node.fit(Function::Relu, x),
    }
}

pub fn leaky_relu(node: &mut Node) -> Built {
    let slope = node.float_or("alpha", 0.01)?;
    with_slope(node, &number(slope))
}

pub fn prelu(node: &mut Node) -> Built {
    let (x, slope) = (node.input(0)?, node.input(1)?);
    // Before broadcasting came, a vector had a slope for each channel.
    let trailing = if node.opset < 7 { x.shape().len().saturating_sub(2) } else { 0 };
    let slope = node.graph.reshape(slope, &[slope.shape(), &vec![1; trailing]].concat())?;
    node.graph.broadcast(&slope, x.shape())?;
    with_slope(node, &slope)
}

/// The input, times `slope` where it is negative.
fn with_slope(node: &mut Node, slope: &Term) -> Built {
    let x = node.input(0)?;
    if x.kind() == Kind::Constant && slope.kind() == Kind::Constant {
        let bent = |[x, slope]: [f64; 2]| if x < 0.0 { slope * x } else { x };
        return fold::reals(node.graph, [x, slope], node.element, bent);
    }
    let (relu, graph) = (relu(node)?, &mut *node.graph);
    let rest = graph.sub(&number(1.0), slope)?;
    let (above, all) = (graph.mul(&relu, &rest)?, graph.mul(x, slope)?);
    graph.add(&above, &all)
}

/// `outer * function(inner * x)`.
fn stretched(node: &mut Node, function: Function, [inner, outer]: [f64; 2]) -> Built {
    let x = node.input(0)?;
    let x = node.scaled(x, inner)?;
    let y = node.graph.approximate(function, &x, node.settings.degree)?;
    node.scaled(&y, outer)
}

pub fn elu(node: &mut Node) -> Built {
    node.float_or("alpha", 1.0).and_then(|alpha| fit(node, Function::Elu(alpha)))
}

pub fn selu(node: &mut Node) -> Built {
    let (alpha, gamma) = (node.float_or("alpha", SELU_ALPHA)?, node.float_or("gamma", SELU_GAMMA)?);
    stretched(node, Function::Elu(alpha), [1.0, gamma])
}

pub fn celu(node: &mut Node) -> Built {
    match node.float_or("alpha", 1.0)? {
        alpha @ f64::MIN_POSITIVE.. => stretched(node, Function::Elu(1.0), [1.0 / alpha, alpha]),
        _ => node.graph.fail("`alpha` must be positive"),
    }
}

pub fn swish(node: &mut Node) -> Built {
    match node.float_or("alpha", 1.0)? {
        0.0 => node.input(0).and_then(|x| node.scaled(x, 0.5)),
        alpha => stretched(node, Function::Silu, [alpha, 1.0 / alpha]),
    }
}

pub fn gelu(node: &mut Node) -> Built {
    let is_exact = node.choice("approximate", &["none", "tanh"])? == "none";
    fit(node, if is_exact { Function::Gelu } else { Function::GeluTanh })
}

pub fn hard_sigmoid(node: &mut Node) -> Built {
    let line = [node.float_or("alpha", 0.2)?, node.float_or("beta", 0.5)?];
    clipped_line(node, line)
}

pub fn hard_swish(node: &mut Node) -> Built {
    let (x, gate) = (node.input(0)?, clipped_line(node, [1.0 / 6.0, 0.5])?);
    node.graph.mul(x, &gate)
}

/// `slope * x + offset`, held to [0, 1].
fn clipped_line(node: &mut Node, [slope, offset]: [f64; 2]) -> Built {
    let x = node.input(0).and_then(|x| node.scaled(x, slope))?;
    let line = node.graph.add(&x, &number(offset))?;
    node.clamp().clip(node.graph, &line, [&number(0.0), &number(1.0)])
}

pub fn thresholded_relu(node: &mut Node) -> Built {
    let (x, alpha) = (node.input(0)?, node.float_or("alpha", 1.0)?);
    node.graph.compare(GREATER, x, &number(alpha)).and_then(|passes| node.graph.mul(x, &passes))
}

pub fn shrink(node: &mut Node) -> Built {
    let (x, bias, edge) =
        (node.input(0)?, node.float_or("bias", 0.0)?, node.float_or("lambd", 0.5)?);
    let graph = &mut *node.graph;
    let mut side = |orders, sign: f64| {
        let is_beyond = graph.compare(orders, x, &number(sign * edge))?;
        graph.sub(x, &number(sign * bias)).and_then(|shrunk| graph.mul(&shrunk, &is_beyond))
    };
    let (above, below) = (side(GREATER, 1.0)?, side(LESS, -1.0)?);
    graph.add(&above, &below)
}

/// Cosh, or with a `sign` of -1 Sinh.
pub fn hyperbolic(node: &mut Node, sign: f64) -> Built {
    let rising = stretched(node, Function::Exp, [1.0, 0.5])?;
    let falling = stretched(node, Function::Exp, [-1.0, 0.5 * sign])?;
    node.graph.add(&rising, &falling)
}
