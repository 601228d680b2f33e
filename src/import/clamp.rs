//! Maxima and minima. Unless both operands are constants, they go through a fit of `relu`.
//!
//! Exporters write a huge number or an infinity for a bound that is not meant to be reached. Such a
//! bound must never be added to the value, which it would swallow, nor share a fit with small ones.

use std::collections::BTreeMap;

use f1c_dialects::array::{Function, Kind};

use super::element::{Element, Float};
use super::fold;
use crate::frontend::graph::{Built, Graph, Term};

/// Bounds share a fit if their magnitudes lie between the same two powers of this.
const CLASS_RATIO: f64 = 16.0;

/// Up to this class, which ends at 4096, subtracting a bound and adding it back loses at most 12 of
/// a double's 53 bits.
const LAST_NEAR_CLASS: i32 = 2;

const REAL: Element = Element::Float(Float::Double);

/// Which end a bound is.
#[derive(Clone, Copy, PartialEq)]
enum End {
    Lower,
    Upper,
}

/// The type of the operands, and the degree of each fit.
#[derive(Clone, Copy)]
pub struct Clamp {
    pub element: Element,
    pub degree: usize,
}

impl Clamp {
    pub fn max(self, graph: &mut Graph, a: &Term, b: &Term) -> Built {
        self.bounded(graph, a, b, End::Lower)
    }

    pub fn min(self, graph: &mut Graph, a: &Term, b: &Term) -> Built {
        self.bounded(graph, a, b, End::Upper)
    }

    /// `min(max(x, lo), hi)`. The two fits stand side by side, at the depth of one.
    pub fn clip(self, graph: &mut Graph, x: &Term, [lo, hi]: [&Term; 2]) -> Built {
        if x.kind() == Kind::Constant {
            return self.max(graph, x, lo).and_then(|raised| self.min(graph, &raised, hi));
        }
        let lo = self.min(graph, lo, hi)?;
        let (raised, excess) = (self.max(graph, x, &lo)?, self.excess(graph, x, hi, End::Upper)?);
        graph.sub(&raised, &excess)
    }

    fn bounded(self, graph: &mut Graph, x: &Term, bound: &Term, end: End) -> Built {
        let is_near = |class: &Option<i32>| class.is_some_and(|n| n.abs() <= LAST_NEAR_CLASS);
        let (base, distance) = match (x.kind(), bound.kind()) {
            (Kind::Constant, Kind::Constant) => return self.on_constants(graph, [x, bound], end),
            (Kind::Constant, _) => return self.bounded(graph, bound, x, end),
            // Measuring from the bound gives the narrower range.
            _ => match self.classes(bound, end) {
                classes if classes.len() <= 1 && classes.keys().all(is_near) => {
                    (bound, self.beyond(graph, bound, x, end)?)
                }
                _ => (x, self.excess(graph, x, bound, end)?),
            },
        };
        if end == End::Lower { graph.add(base, &distance) } else { graph.sub(base, &distance) }
    }

    /// How far `x` lies beyond `bound`, with a fit for each class of its elements.
    fn excess(self, graph: &mut Graph, x: &Term, bound: &Term, end: End) -> Built {
        let classes = self.classes(bound, end);
        if classes.len() <= 1 && !classes.contains_key(&None) {
            return self.beyond(graph, x, bound, end);
        }
        let mut total = graph.filled(bound.shape(), 0.0)?;
        for (class, member) in classes.into_iter().filter(|(class, _)| class.is_some()) {
            let belongs = |own: f64| self.class(own, end) == class;
            let mask = fold::reals(graph, [bound], REAL, |[own]| belongs(own).into())?;
            let alike =
                fold::reals(graph, [bound], REAL, |[b]| if belongs(b) { b } else { member });
            let excess = self.beyond(graph, x, &alike?, end)?;
            let excess = graph.mul(&excess, &mask)?;
            total = graph.add(&total, &excess)?;
        }
        Ok(total)
    }

    /// How far `x` lies beyond `bound`, with one fit.
    fn beyond(self, graph: &mut Graph, x: &Term, bound: &Term, end: End) -> Built {
        let gap = if end == End::Lower { graph.sub(bound, x) } else { graph.sub(x, bound) }?;
        graph.approximate(Function::Relu, &gap, self.degree)
    }

    /// One member of each class that a constant bound has.
    fn classes(self, bound: &Term, end: End) -> BTreeMap<Option<i32>, f64> {
        let mut classes = BTreeMap::new();
        if let Term::Constant(bound) = bound {
            classes.extend(bound.doubles().iter().map(|&own| (self.class(own, end), own)));
        }
        classes
    }

    /// A bound's sign and order of magnitude; `None` if no number of the type lies beyond it.
    fn class(self, bound: f64, end: End) -> Option<i32> {
        let [least, greatest] = self.element.limits();
        let is_open = if end == End::Lower { bound <= least } else { bound >= greatest };
        let order = (bound.abs().max(1.0).log2() / CLASS_RATIO.log2()).min(f64::MAX_EXP.into());
        (!is_open).then_some(order.copysign(bound) as i32)
    }

    /// A NaN wins.
    fn on_constants(self, graph: &mut Graph, operands: [&Term; 2], end: End) -> Built {
        let is_max = end == End::Lower;
        match self.element {
            Element::Integer(integer) => {
                let pick = |[a, b]: [i128; 2]| Some(if is_max { a.max(b) } else { a.min(b) });
                fold::integers(graph, operands, integer, self.element, pick)
            }
            Element::Float(_) => fold::reals(graph, operands, self.element, |[a, b]| {
                let keeps_first = !b.is_nan() && a.total_cmp(&b).is_gt() == is_max;
                if a.is_nan() || keeps_first { a } else { b }
            }),
        }
    }
}
