//! Comparisons, `select`, and the extremes of integers.

use std::cmp::Ordering;

use f1c_dialects::array::Kind;
use f1c_passes::array::Interval;

use super::arith::BIT;
use super::interpreter::{Interpreter, Value};
use super::syntax::Operation;
use super::{literal, scalar};
use crate::frontend::graph::{Built, Term};
use crate::import::clamp::Clamp;
use crate::import::element::{Element, Float, Sign};
use crate::import::layers::{self, number, splat};
use crate::import::{cast, fold};

const ORDERS: [Ordering; 3] = [Ordering::Less, Ordering::Equal, Ordering::Greater];

/// A blend subtracts its choices, which with a constant up to this loses at most 12 of a double's bits.
const LARGEST_BLENDED: f64 = 4096.0;

/// A comparison at run time. It is computed only if it is read, and not for a `select` of its sides.
#[derive(Clone)]
pub struct Comparison {
    /// Whether it holds where the first side is less, equal or greater.
    allowed: [bool; 3],
    sides: [Term; 2],
    are_floats: bool,
}

impl<'a> Interpreter<'a> {
    /// What `known` makes of the predicate with which a comparison begins.
    fn predicate<T>(&mut self, op: &Operation<'a>, known: fn(&str) -> Option<T>) -> Built<T> {
        let predicate = op.rest.first().and_then(|token| known(token.text.trim_matches('"')));
        self.part(predicate, "a predicate that MLIR has")
    }

    pub fn compare_integers(&mut self, op: &Operation<'a>) -> Built<Value> {
        let (operands @ [a, b], [element, _]) = (&self.operands(op.rest)?, self.types(op)?);
        let (sign, orders) = self.predicate(op, scalar::integer_predicate)?;
        if fold::are_constant(operands) {
            let integer = self.known_integers(op.name.text, &[a, b], element.read_as(sign))?;
            let holds = |[a, b]: [i128; 2]| Some(orders.contains(&a.cmp(&b)).into());
            return fold::integers(self.graph, [a, b], integer, BIT, holds).map(Value::Array);
        }
        let allowed = ORDERS.map(|order| orders.contains(&order));
        // Either reading tells whether two are equal, so the one that the ranges allow is taken.
        let greatest = element.read_as(Sign::Signed).limits()[1];
        let is_large =
            operands.iter().map(|x| self.graph.bounds(x)).any(|x| x.lo >= 0.0 && x.hi > greatest);
        let sign = if allowed[0] == allowed[2] && is_large { Sign::Unsigned } else { sign };
        let sides = [self.number(a, element, sign)?, self.number(b, element, sign)?];
        Ok(Value::Comparison(Comparison { allowed, sides, are_floats: false }))
    }

    pub fn compare_floats(&mut self, op: &Operation<'a>) -> Built<Value> {
        let operands @ [a, b] = &self.operands(op.rest)?;
        let (if_unordered, orders) = self.predicate(op, scalar::float_predicate)?;
        let holds = |[a, b]: [f64; 2]| {
            a.partial_cmp(&b).map_or(if_unordered, |order| orders.contains(&order)).into()
        };
        if fold::are_constant(operands) {
            return fold::reals(self.graph, [a, b], BIT, holds).map(Value::Array);
        }
        // A value at run time is finite, so these give the same as for 0.
        let is_finite = |x: &Term| !matches!(x, Term::Constant(x) if x.doubles().iter().all(|x| !x.is_finite()));
        if !operands.iter().all(is_finite) || orders.is_empty() || orders.len() == ORDERS.len() {
            let shape = self.graph.broadcast_shapes(&[a.shape(), b.shape()])?;
            let [a, b] =
                [a, b].map(|x| if x.kind() == Kind::Constant { x.clone() } else { number(0.0) });
            let result = fold::reals(self.graph, [&a, &b], BIT, holds)?;
            return self.graph.broadcast(&result, &shape).map(Value::Array);
        }
        let allowed = ORDERS.map(|order| orders.contains(&order));
        Ok(Value::Comparison(Comparison { allowed, sides: operands.clone(), are_floats: true }))
    }

    /// 1 where `comparison` holds, else 0.
    pub fn truth(&mut self, Comparison { allowed, sides: [a, b], .. }: &Comparison) -> Built {
        self.graph.compare(*allowed, a, b)
    }

    /// The number that `x` is, if a signless integer is read with `sign`.
    pub fn number(&mut self, x: &Term, element: Element, sign: Sign) -> Built {
        if let Some(bits) = self.known_bits(x, element) {
            return self.joined(&bits, sign, x.shape());
        }
        let types = [element.read_as(sign), Element::Float(Float::Double)];
        cast::convert(self.graph, self.settings, x, types)
    }

    /// `maxsi`, `maxui`, `minsi` or `minui`, of operands that are not both constants.
    pub fn extreme(&mut self, name: &str, [a, b]: [&Term; 2], element: Element) -> Built {
        let sign = if name.ends_with("ui") { Sign::Unsigned } else { Sign::Signed };
        let is_max = name.starts_with("arith.max");
        if element == BIT {
            // As a signed number, a set bit is -1.
            let prefers_set = is_max == (sign == Sign::Unsigned);
            return self.logic(if prefers_set { "arith.ori" } else { "arith.andi" }, a, b);
        }
        let [a, b] = [self.number(a, element, sign)?, self.number(b, element, sign)?];
        // A reduction starts from the end of the type, which is far outside any range modulo `t`.
        let end = element.read_as(sign).limits()[usize::from(!is_max)];
        match [&a, &b].map(|x| splat(x) == Some(end)) {
            [true, _] => layers::expand(self.graph, &b, a.shape()),
            [_, true] => layers::expand(self.graph, &a, b.shape()),
            _ if is_max => self.graph.maximum(&a, &b),
            _ => self.graph.minimum(&a, &b),
        }
    }

    /// `x` where `condition` holds, else `y`.
    pub fn select(&mut self, condition: &Value, x: &Term, y: &Term, element: Element) -> Built {
        if let Value::Comparison(Comparison { allowed, sides: [a, b], are_floats: true }) =
            condition
            && allowed[0] != allowed[2]
        {
            let clamp = Clamp { element, degree: self.settings.degree };
            let (greater, less) = if allowed[2] { (a, b) } else { (b, a) };
            if is_same(greater, x) && is_same(less, y) {
                return clamp.max(self.graph, greater, less);
            } else if is_same(greater, y) && is_same(less, x) {
                return clamp.min(self.graph, greater, less);
            }
        }
        let condition = self.array(condition)?;
        let condition = self.convert(&condition, [BIT, literal::INDEX], Sign::Unsigned)?;
        if let Some(chosen) = self.select_bits(&condition, [x, y], element)? {
            return Ok(chosen);
        }
        self.chosen(&condition, x, y)
    }

    /// The same, for a condition of 0 and 1. The result has the range of the two choices.
    pub fn chosen(&mut self, condition: &Term, x: &Term, y: &Term) -> Built {
        let [of_x, of_y] = [x, y].map(|choice| self.graph.bounds(choice));
        let is_huge = |choice: &Term, bounds: Interval| {
            choice.kind() == Kind::Constant && bounds.magnitude() > LARGEST_BLENDED
        };
        if condition.kind() == Kind::Secret && !is_huge(x, of_x) && !is_huge(y, of_y) {
            return self.graph.choose(condition, x, y);
        }
        let chosen = layers::select(self.graph, condition, x, y)?;
        self.graph.bound(&chosen, of_x.hull(of_y))
    }
}

pub fn is_same(a: &Term, b: &Term) -> bool {
    match (a, b) {
        (Term::Constant(left), Term::Constant(right)) => {
            let are_equal = left.shape == right.shape && left.doubles() == right.doubles();
            are_equal || splat(a).is_some() && splat(a) == splat(b)
        }
        _ => a.is_same(b),
    }
}
