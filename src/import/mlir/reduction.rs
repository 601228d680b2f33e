//! Reductions whose order does not matter: finding one in a body, and doing it on a whole array.

use super::arith::BIT;
use super::interpreter::Interpreter;
use super::syntax::{self, Block, Operation};
use super::tokens::{Kind, Token};
use crate::frontend::graph::{Built, Graph, Term};
use crate::import::element::{Element, Sign};
use crate::import::layers;

/// The ops of `arith` whose order does not matter, so that they can reduce in any.
const COMBINERS: [&str; 15] = [
    "addf", "addi", "mulf", "muli", "andi", "ori", "xori", "maximumf", "minimumf", "maxnumf",
    "minnumf", "maxsi", "minsi", "maxui", "minui",
];

impl<'a> Interpreter<'a> {
    /// `x` reduced by `combiner` over `axes`, which stay with a length of 1.
    pub fn reduce(
        &mut self,
        op: &Operation<'a>,
        combiner: &str,
        x: &Term,
        axes: &[usize],
        element: Element,
    ) -> Built {
        let sign = if combiner.ends_with("ui") { Sign::Unsigned } else { Sign::Signed };
        let is_order = element != BIT && matches!(x, Term::Runtime(..));
        let (x, step): (_, fn(&mut Graph, &Term, usize) -> Built) = match combiner {
            "arith.addf" | "arith.addi" if element != BIT => (x.clone(), Graph::sum),
            "arith.mulf" | "arith.muli" => (x.clone(), Graph::prod),
            _ if is_order && combiner.starts_with("arith.max") => {
                (self.number(x, element, sign)?, Graph::max)
            }
            _ if is_order && combiner.starts_with("arith.min") => {
                (self.number(x, element, sign)?, Graph::min)
            }
            _ => {
                let by_halves = |x, &axis| self.by_halves(op, combiner, x, axis, element);
                return axes.iter().try_fold(x.clone(), by_halves);
            }
        };
        layers::reduce(self.graph, &x, axes, step)
    }

    /// Combines the two halves of `axis` until one element is left.
    fn by_halves(
        &mut self,
        op: &Operation<'a>,
        combiner: &str,
        mut x: Term,
        axis: usize,
        element: Element,
    ) -> Built {
        while let length @ 2.. = x.shape()[axis] {
            let half = length / 2;
            let [a, b, odd] = [0..half, half..2 * half, 2 * half..length]
                .map(|range| self.graph.slice_axis(&x, axis, range));
            let pairs = self.element_wise(combiner, op, &[a?, b?], [element; 2])?;
            x = self.graph.concat(&[pairs, odd?], axis as i64)?;
        }
        Ok(x)
    }
}

pub fn is_combiner(name: &str) -> bool {
    name.strip_prefix("arith.").is_some_and(|name| COMBINERS.contains(&name))
}

/// A body that reads its last argument only to combine it with something, and yields the result.
pub struct Reduction<'a> {
    pub combiner: &'a str,
    /// The body without that step. It yields the operands of the step, or of a product that it adds.
    pub rest: Block<'a>,
    /// Which of those is taken in; `None` if it is their product.
    pub place: Option<usize>,
}

impl<'a> Reduction<'a> {
    pub fn find(block: &Block<'a>, element: Element) -> Option<Self> {
        let (end, others) = block.operations.split_last().filter(|(end, _)| end.is_terminator())?;
        let uses =
            |name: &str| block.operations.iter().map(|op| count_uses(op.rest, name)).sum::<usize>();
        let mut operations = others.to_vec();
        // Takes out the op of two operands that defines `name`, if nothing else reads it.
        let mut take_out = |name: &str, is_wanted: &dyn Fn(&str) -> bool| {
            let defines = |op: &Operation| matches!(op.results, [result] if result.text == name);
            let is_binary = |op: &Operation| syntax::values(op.rest).count() == 2;
            let at = operations
                .iter()
                .position(|op| defines(op) && is_binary(op) && is_wanted(op.name.text))?;
            (uses(name) == 1).then(|| operations.remove(at))
        };
        let [yielded] = Vec::from_iter(syntax::values(end.rest))[..] else { return None };
        let (step, total) = (take_out(yielded.text, &is_combiner)?, block.arguments.last()?.text);
        let operands: Vec<_> = syntax::values(step.rest).map(|token| token.text).collect();
        let place =
            1 - operands.iter().position(|&name| name == total).filter(|_| uses(total) == 1)?;
        let adds = step.name.text.starts_with("arith.add") && element != BIT;
        let is_product = |name: &str| adds && matches!(name, "arith.mulf" | "arith.muli");
        let product = take_out(operands[place], &is_product);
        operations.push(Operation { rest: product.unwrap_or(step).rest, ..*end });
        let rest = Block { operations, ..block.clone() };
        Some(Self { combiner: step.name.text, rest, place: product.is_none().then_some(place) })
    }
}

fn count_uses(tokens: &[Token], name: &str) -> usize {
    let in_token = |token: &Token| match token.kind {
        Kind::Value => usize::from(token.text == name),
        _ => count_uses(&token.inner, name),
    };
    tokens.iter().map(in_token).sum()
}
