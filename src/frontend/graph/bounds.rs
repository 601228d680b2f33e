//! Bounds on the integers that a program computes, while it is being built.
//!
//! There is one interval for each array. It bounds the true integers, not their residues modulo `t`.

use cranelift_entity::EntityRef;
use f1c_dialects::Value;
use f1c_dialects::array::{Function, Kind, Op, Relation};
use f1c_passes::array::Interval;
use rustc_hash::FxHashMap;

use super::{Graph, Term};
use crate::data::EXACT_INTEGERS;

const UNBOUNDED: Interval = Interval::EVERYTHING;

#[derive(Default)]
pub(super) struct Bounds {
    /// Of the first values, as far as any was asked for.
    values: Vec<Interval>,
    /// Of each constant before it was reduced modulo `t`.
    constants: FxHashMap<Value, Interval>,
}

impl Bounds {
    /// Notes that `value` stands for a constant within `own`. Congruent constants share a value.
    pub fn record(&mut self, value: Value, own: Interval) {
        let all = self.constants.entry(value).or_insert(own);
        if all.hull(own) != *all {
            *all = all.hull(own);
            self.values.truncate(value.index());
        }
    }
}

impl Graph {
    /// An interval that holds every element of `term`. An input without a range has no bounds.
    pub fn bounds(&mut self, term: &Term) -> Interval {
        let wanted = match term {
            Term::Constant(constant)
                if self.t() != 0 && !constant.is_integral() && !self.has_machine_numbers =>
            {
                return UNBOUNDED;
            }
            Term::Constant(constant) => return Interval::of(&constant.doubles()),
            Term::Runtime(value, _) => value.index(),
        };
        for index in self.bounds.values.len()..=wanted {
            let next = self.bounds_from_operands(Value::new(index));
            self.bounds.values.push(rounded_outwards(next));
        }
        self.bounds.values[wanted]
    }

    /// The index of the input that `term` is, or that it only moves the elements of.
    pub fn source_input(&self, term: &Term) -> Option<usize> {
        let &Term::Runtime(mut value, _) = term else { return None };
        loop {
            match self.builder.body()[value] {
                Op::Input { index } => return Some(index as usize),
                ref op => value = moved(op)?,
            }
        }
    }

    /// Changes the range of an input that is already declared.
    pub fn set_input_range(&mut self, index: usize, range: Interval) {
        self.header.interface.inputs[index].range = Some((range.lo, range.hi));
        self.bounds.values.clear();
    }

    /// Whether integers of a written program in `range` may have equal residues.
    fn may_wrap(&self, range: Interval) -> bool {
        self.t() != 0 && !self.has_machine_numbers && range.hi - range.lo >= self.t().into()
    }

    fn bounds_from_operands(&self, value: Value) -> Interval {
        let body = self.builder.body();
        let of = |x: Value| self.bounds.values[x.index()];
        let shape = |x: Value| &body.ty(x).shape;
        let sum_of = |count: usize, each| product(each, Interval::point(count as f64));
        let or_zero = |x: Interval| x.hull(Interval::point(0.0));
        match body[value] {
            _ if body.ty(value).kind == Kind::Bit => Interval { lo: 0.0, hi: 1.0 },
            Op::Input { index } => {
                self.header.interface.inputs[index as usize].range.map_or(UNBOUNDED, Interval::from)
            }
            Op::Constant { .. } => self.bounds.constants.get(&value).copied().unwrap_or(UNBOUNDED),
            Op::Add { a, b } => sum(of(a), of(b)),
            Op::Sub { a, b } => sum(of(a), negation(of(b))),
            Op::Neg { x } => negation(of(x)),
            Op::Mul { a, b } if a == b => power(of(a), 2.0),
            Op::Mul { a, b } => product(of(a), of(b)),
            Op::Pow { x, exponent } => power(of(x), exponent as f64),
            Op::Sum { x, axis } => sum_of(shape(x)[axis], of(x)),
            Op::Prod { x, axis } => {
                let (each, count) = (of(x), shape(x)[axis] as f64);
                let hi = each.magnitude().powf(count);
                if each.lo >= 0.0 { power(each, count) } else { Interval { lo: -hi, hi } }
            }
            Op::Matmul { a, b } if a == b && shape(a).len() == 1 => {
                sum_of(shape(a)[0], power(of(a), 2.0))
            }
            Op::Matmul { a, b } => sum_of(shape(b)[0], product(of(a), of(b))),
            Op::Conv2d { x, w, .. } => {
                sum_of(shape(w)[1..].iter().product(), or_zero(product(of(x), of(w))))
            }
            Op::Pad { x, .. } => or_zero(of(x)),
            Op::Concat { ref parts, .. } => {
                parts.iter().map(|&part| of(part)).fold(Interval::EMPTY, Interval::hull)
            }
            // The promise may be about another integer with the same residue.
            Op::Assume { x, lo, hi } if self.may_wrap(of(x).hull(Interval { lo, hi })) => {
                Interval { lo, hi }
            }
            Op::Assume { x, lo, hi } => of(x).within(Interval { lo, hi }),
            Op::Bound { lo, hi, .. } => Interval { lo, hi },
            Op::Compare { relation, .. } => {
                Interval { lo: -f64::from(relation == Relation::Sign), hi: 1.0 }
            }
            Op::Select { x, y, .. } | Op::Blend { x, y, .. } => of(x).hull(of(y)),
            Op::Maximum { a, b } => {
                Interval { lo: of(a).lo.max(of(b).lo), hi: of(a).hi.max(of(b).hi) }
            }
            Op::Argmax { x } => Interval { lo: 0.0, hi: (shape(x)[shape(x).len() - 1] - 1) as f64 },
            Op::Max { x } | Op::Sort { x } | Op::Bootstrap { x } => of(x),
            Op::Approximate { x, function: Function::Relu, .. } => {
                of(x).within(Interval { lo: 0.0, ..UNBOUNDED })
            }
            ref op => moved(op).map_or(UNBOUNDED, of),
        }
    }
}

/// The operand of an op whose elements all come from it.
fn moved(op: &Op) -> Option<Value> {
    match *op {
        Op::Broadcast { x }
        | Op::Reshape { x }
        | Op::Transpose { x, .. }
        | Op::Slice { x, .. }
        | Op::Rotate { x, .. } => Some(x),
        _ => None,
    }
}

/// An end beyond 2^53 may have been rounded inwards, by a few steps of a double.
fn rounded_outwards(x: Interval) -> Interval {
    let margin = |end: f64| match end.abs() {
        size @ EXACT_INTEGERS..f64::INFINITY => 4.0 * f64::EPSILON * size,
        _ => 0.0,
    };
    Interval { lo: x.lo - margin(x.lo), hi: x.hi + margin(x.hi) }
}

/// `max` and `min` turn the NaN of two opposite infinities into no bound.
fn sum(a: Interval, b: Interval) -> Interval {
    Interval { lo: (a.lo + b.lo).max(UNBOUNDED.lo), hi: (a.hi + b.hi).min(UNBOUNDED.hi) }
}

fn negation(x: Interval) -> Interval {
    Interval { lo: -x.hi, hi: -x.lo }
}

fn product(a: Interval, b: Interval) -> Interval {
    let times = |x: f64, y: f64| if x == 0.0 || y == 0.0 { 0.0 } else { x * y };
    Interval::of(&[times(a.lo, b.lo), times(a.lo, b.hi), times(a.hi, b.lo), times(a.hi, b.hi)])
}

/// `exponent` is a positive integer.
fn power(x: Interval, exponent: f64) -> Interval {
    let nearest_zero = 0f64.clamp(x.lo, x.hi);
    Interval::of(&[x.lo, nearest_zero, x.hi].map(|base| base.powf(exponent)))
}
