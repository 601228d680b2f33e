//! Comparisons, and ops on truths.

use std::cmp::Ordering;

use f1c_dialects::array::Kind;

use super::idioms::{self, Sign};
use super::meaning::Meaning;
use super::node::Node;
use super::tensor::{BOOL, FLOAT};
use super::{arithmetic, softmax};
use crate::frontend::graph::{Built, Graph, Operator, Term};
use crate::import::element::Element;
use crate::import::fold;
use crate::import::layers::{self, number};

/// The orders of two numbers for which a comparison holds: less, equal, greater.
pub type Orders = [bool; 3];
pub const LESS: Orders = [true, false, false];
pub const AT_MOST: Orders = [true, true, false];
pub const EQUAL: Orders = [false, true, false];
pub const UNEQUAL: Orders = [true, false, true];
pub const AT_LEAST: Orders = [false, true, true];
pub const GREATER: Orders = [false, false, true];

/// Whether the first input has one of these `orders` to the second. A NaN has none.
pub fn compare(node: &mut Node, orders: Orders) -> Built {
    let (a, b) = arithmetic::operands(node)?;
    let holds = |order: Ordering| orders[(order as i8 + 1) as usize];
    match std::mem::replace(&mut node.element, BOOL) {
        _ if a.kind() != Kind::Constant || b.kind() != Kind::Constant => {
            node.graph.compare(orders, a, &b).map(|truths| node.decided(truths))
        }
        Element::Integer(integer) => {
            let holds = |[a, b]: [i128; 2]| Some(holds(a.cmp(&b)).into());
            fold::integers(node.graph, [a, &b], integer, BOOL, holds)
        }
        Element::Float(_) => fold::reals(node.graph, [a, &b], BOOL, |[a, b]| {
            a.partial_cmp(&b).is_some_and(holds).into()
        }),
    }
}

pub fn equal(node: &mut Node) -> Built {
    let (x, values) = (node.input(0)?, node.numbers(1)?);
    if !matches!(node.meaning_of(0), Meaning::Truncated) {
        return node.numbers(0).and_then(|_| compare(node, EQUAL));
    }
    node.element = BOOL;
    truncates_to(node.graph, x, values).map(|truths| node.decided(truths))
}

/// Whether `x` without its fraction is `integers`, which are constants.
pub fn truncates_to(graph: &mut Graph, x: &Term, integers: &Term) -> Built {
    // Whether the truncated `x` is at least `least`. For 0 and below, that is `x > least - 1`.
    let reaches = |graph: &mut Graph, step: f64| {
        let mut each = |f: fn(f64) -> f64| {
            graph.map_rounded(integers, "what a truncated float is compared with", |n| f(n + step))
        };
        let direction = each(|least| if least > 0.0 { -1.0 } else { 1.0 })?;
        let edge = each(|least| if least > 0.0 { least } else { least - 1.0 })?;
        let base = each(|least| (least > 0.0).into())?;
        let distance = graph.sub(x, &edge).and_then(|beyond| graph.mul(&beyond, &direction))?;
        let is_past = graph.compare(GREATER, &distance, &number(0.0))?;
        graph.mul(&is_past, &direction).and_then(|change| graph.add(&base, &change))
    };
    let (own, next) = (reaches(graph, 0.0)?, reaches(graph, 1.0)?);
    graph.sub(&own, &next)
}

/// A cast to bool.
pub fn is_nonzero(node: &mut Node, x: &Term) -> Built {
    match x {
        Term::Constant(_) => fold::reals(node.graph, [x], BOOL, |[x]| (x != 0.0).into()),
        _ => match idioms::sign(node.graph, x) {
            Sign::Positive => node.graph.filled(x.shape(), 1.0),
            Sign::NotNegative => node.graph.compare(GREATER, x, &number(0.0)),
            Sign::Any => node.graph.compare(UNEQUAL, x, &number(0.0)),
        }
        .map(|truths| node.decided(truths)),
    }
}

/// A test that no secret passes, since those are finite.
pub fn is_special(node: &mut Node, test: impl Fn(f64) -> bool) -> Built {
    node.element = BOOL;
    match node.input(0)? {
        x @ Term::Constant(_) => fold::reals(node.graph, [x], BOOL, |[x]| test(x).into()),
        x => node.graph.filled(x.shape(), 0.0),
    }
}

pub fn is_infinite(node: &mut Node) -> Built {
    let (below, above) = (node.flag("detect_negative", true)?, node.flag("detect_positive", true)?);
    is_special(node, |x| x.is_infinite() && if x < 0.0 { below } else { above })
}

fn need_truths(node: &mut Node, count: usize) -> Built<()> {
    match (0..count).find(|&at| node.element_of(at).is_some_and(|element| element != BOOL)) {
        Some(at) => node.graph.fail(format_args!("input {at} must have the type bool")),
        None => Ok(()),
    }
}

pub fn not(node: &mut Node) -> Built {
    need_truths(node, 1)?;
    node.input(0).and_then(|x| node.graph.sub(&number(1.0), x))
}

pub fn connect(node: &mut Node, operator: Operator) -> Built {
    need_truths(node, 2)?;
    let (a, b) = arithmetic::operands(node)?;
    node.graph.logic(operator, a, &b)
}

pub fn sign(node: &mut Node) -> Built {
    match node.input(0)? {
        x @ Term::Constant(_) => {
            fold::reals(node.graph, [x], node.element, |[x]| if x == 0.0 { x } else { x.signum() })
        }
        x => node.graph.sign(x).map(|signs| node.decided(signs)),
    }
}

pub fn choose(node: &mut Node) -> Built {
    let (condition, x, y) = (node.input(0)?, node.input(1)?, node.input(2)?);
    if node.element != BOOL {
        return node.graph.fail("the condition must have the type bool");
    }
    node.element = node.element_of(1).unwrap_or(FLOAT);
    if let Some(scores) = softmax::choice_of_mask(node, condition, [x, y])? {
        return Ok(scores);
    }
    // Only a blend keeps the range of its two sides, but a bool input has always been a factor.
    let is_compared = matches!(node.meaning_of(0), Meaning::Labels { .. });
    match is_compared && node.graph.is_truth(condition) {
        true => node.graph.choose(condition, x, y),
        false => layers::select(node.graph, condition, x, y),
    }
}
