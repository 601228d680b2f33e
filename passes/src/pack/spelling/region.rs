//! The matrix of a region of linear ops, whose rows are found by running the ops backwards.

use std::collections::BTreeMap;

use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Body, Operation, Value};
use rustc_hash::FxHashMap;

use super::is_constant;
use crate::array::{Algebra, Arithmetic};
use crate::pack::gather::Gather;
use crate::pack::place::is_element;

/// Rows are best found so many at a time, which spreads the work of passing an op.
pub const BATCH_ROWS: usize = 64;

/// The most terms that may pass through the ops for one batch of rows, which bounds the memory.
const MOST_TERMS_IN_BATCH: usize = 1 << 24;

/// Passing an op takes about as long as passing so many terms.
const WORK_PER_OP: usize = 16;

/// Real weights have cancelled if their sum is less than this share of the last.
pub const ROUNDING: f64 = 1e-12;

/// One element of an array, times a weight, in a row of the matrix.
#[derive(Clone, Copy)]
pub struct Term {
    pub row: u32,
    pub element: u32,
    pub weight: f64,
}

impl Term {
    /// The term that makes a row of its own element of the root.
    pub fn unit(row: usize) -> Self {
        Self { row: row as u32, element: row as u32, weight: 1.0 }
    }
}

/// The element of a row's constant term.
pub const ONE: u32 = u32::MAX;

/// Linear ops, from some sources to a root.
pub struct Region<'a> {
    pub body: &'a Body<Array>,
    pub root: Value,
    /// In ascending order. Their elements are numbered as if they were joined.
    pub sources: Vec<Value>,
    pub numbers: Arithmetic,
    firsts: Vec<u32>,
    views: FxHashMap<Value, Gather>,
    /// For each `concat`, where each part starts in a line of the result.
    part_starts: FxHashMap<Value, Vec<u32>>,
    /// The terms that have yet to pass each op.
    pending: BTreeMap<Value, Vec<Term>>,
    /// The terms that have passed an op so far.
    pub work: usize,
}

impl<'a> Region<'a> {
    pub fn new(body: &'a Body<Array>, root: Value, sources: Vec<Value>, t: u32) -> Self {
        let firsts = starts(sources.iter().map(|&x| body.ty(x).size()));
        let (views, part_starts, pending) = Default::default();
        let numbers = Arithmetic { t };
        Self { body, root, sources, numbers, firsts, views, part_starts, pending, work: 0 }
    }

    /// Sums of elements of the root as sums of elements of the sources, by row and then by element.
    pub fn rows(&mut self, sums: Vec<Term>) -> Option<Vec<Term>> {
        let (mut found, limit) = (Vec::new(), self.work + MOST_TERMS_IN_BATCH);
        self.pending = BTreeMap::from([(self.root, sums)]);
        while let Some((value, mut terms)) = self.pending.pop_last() {
            self.work += terms.len() + WORK_PER_OP;
            if self.work + terms.len() * self.fan_out(value) > limit {
                return None;
            }
            self.merge(&mut terms);
            if let Ok(source) = self.sources.binary_search(&value) {
                let first = self.firsts[source];
                found.extend(terms.iter().map(|&t| Term { element: first + t.element, ..t }));
            } else if is_constant(self.body, value) {
                let constant = self.constant(value);
                found.extend(terms.iter().map(|t| self.scaled(*t, ONE, constant(t.element))));
            } else {
                self.pass(value, terms);
            }
        }
        self.merge(&mut found);
        Some(found)
    }

    /// The terms that one term of `value` becomes.
    fn fan_out(&self, value: Value) -> usize {
        match self.body[value] {
            _ if self.sources.binary_search(&value).is_ok() => 1,
            Op::Sum { x, axis } => self.body.ty(x).shape[axis],
            Op::Matmul { b, .. } => self.body.ty(b).shape[0],
            _ => 1,
        }
    }

    /// Hands the terms of `value` on to its operands.
    fn pass(&mut self, value: Value, terms: Vec<Term>) {
        let (body, minus_one) = (self.body, self.numbers.number(-1.0));
        let negated = |terms: &[Term]| {
            terms.iter().map(|&t| self.scaled(t, t.element, minus_one)).collect::<Vec<_>>()
        };
        let (x, passed) = match body[value] {
            Op::Concat { ref parts, axis } => return self.pass_list(value, parts, axis, terms),
            Op::Add { a, b } | Op::Sub { a, b } => {
                let is_sum = matches!(body[value], Op::Add { .. });
                let second = if is_sum { terms.clone() } else { negated(&terms) };
                self.pending.entry(b).or_default().extend(second);
                (a, terms)
            }
            Op::Neg { x } => (x, negated(&terms)),
            Op::Mul { a, b } => {
                let (x, factors) = if is_constant(body, b) { (a, b) } else { (b, a) };
                let factor = self.constant(factors);
                (x, terms.iter().map(|&t| self.scaled(t, t.element, factor(t.element))).collect())
            }
            Op::Sum { x, axis } => {
                let shape = &body.ty(x).shape;
                let (len, inner) = (shape[axis] as u32, size(&shape[axis + 1..]));
                let line = |&t: &Term| {
                    let first = t.element / inner * len * inner + t.element % inner;
                    (0..len).map(move |k| Term { element: first + k * inner, ..t })
                };
                (x, terms.iter().flat_map(line).collect())
            }
            Op::Matmul { a, b } => self.through_product([a, b], &terms),
            _ => {
                let view = self.view(value);
                let moved = terms.iter().map(|&t| Term { element: view.source(t.element), ..t });
                (body[value].operands()[0], moved.filter(|t| is_element(t.element)).collect())
            }
        };
        match self.pending.entry(x).or_default() {
            known if known.is_empty() => *known = passed,
            known => known.extend(passed),
        }
    }

    fn through_product(&mut self, operands: [Value; 2], terms: &[Term]) -> (Value, Vec<Term>) {
        let side = usize::from(is_constant(self.body, operands[0]));
        let (weight, shape) = (self.constant(operands[1 - side]), &self.body.ty(operands[1]).shape);
        let (inner, columns) = (shape[0] as u32, size(&shape[1..]));
        let mut passed = Vec::new();
        for &term in terms {
            let (row, column) = (term.element / columns, term.element % columns);
            let pairs = (0..inner).map(|k| [row * inner + k, k * columns + column]);
            let all = pairs.map(|pair| self.scaled(term, pair[side], weight(pair[1 - side])));
            passed.extend(all.filter(|term| term.weight != 0.0));
        }
        (operands[side], passed)
    }

    fn pass_list(&mut self, list: Value, parts: &[Value], axis: usize, terms: Vec<Term>) {
        let line = |x: Value| size(&self.body.ty(x).shape[axis..]);
        let lines = || starts(parts.iter().map(|&part| line(part) as usize));
        let part_starts = self.part_starts.entry(list).or_insert_with(lines);
        for term in terms {
            let (outer, at) = (term.element / line(list), term.element % line(list));
            let index = part_starts.partition_point(|&start| start <= at) - 1;
            let element = outer * line(parts[index]) + at - part_starts[index];
            self.pending.entry(parts[index]).or_default().push(Term { element, ..term });
        }
    }

    fn view(&mut self, value: Value) -> Gather {
        let (body, op) = (self.body, &self.body[value]);
        let view = || {
            let (from, to) = (&body.ty(op.operands()[0]).shape, &body.ty(value).shape);
            Gather::of(op, from, to).expect("the other linear ops only move elements")
        };
        self.views.entry(value).or_insert_with(view).clone()
    }

    /// The elements of `value`, for which [`is_constant`] holds.
    fn constant(&mut self, mut value: Value) -> impl Fn(u32) -> f64 + use<'a> {
        let (body, mut views) = (self.body, Vec::new());
        let data = loop {
            if let Op::Constant { data } = &body[value] {
                break data;
            }
            views.push(self.view(value));
            value = body[value].operands()[0];
        };
        move |element| match data[..] {
            [all] => all,
            _ => data[views.iter().fold(element, |at, view| view.source(at)) as usize],
        }
    }

    fn scaled(&self, term: Term, element: u32, factor: f64) -> Term {
        Term { row: term.row, element, weight: self.numbers.mul(&term.weight, &factor) }
    }

    /// Sorts `terms`, and adds up those of one row and element.
    fn merge(&self, terms: &mut Vec<Term>) {
        terms.sort_by_key(|term| (term.row, term.element));
        terms.dedup_by(|next, sum| {
            let is_same = (next.row, next.element) == (sum.row, sum.element);
            if is_same {
                let total = self.numbers.add(&sum.weight, &next.weight);
                sum.weight = if total.abs() < ROUNDING * next.weight.abs() { 0.0 } else { total };
            }
            is_same
        });
        terms.retain(|term| term.weight != 0.0);
    }
}

fn size(shape: &[usize]) -> u32 {
    shape.iter().product::<usize>() as u32
}

/// Where each of some runs starts, if they are joined.
fn starts(lengths: impl Iterator<Item = usize>) -> Vec<u32> {
    lengths.scan(0, |end, len| Some(std::mem::replace(end, *end + len) as u32)).collect()
}
