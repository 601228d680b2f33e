//! The folder's short forms for ops along the last axis.

use f1c_dialects::Value;
use f1c_dialects::array::{Kind, Op};

use super::Interval;
use super::folder::Folder;

impl Folder<'_> {
    pub(super) fn row_length(&self, x: Value) -> usize {
        self.shape(x).last().copied().unwrap_or(1)
    }

    /// The shape of `x`, with `row` in place of its last axis.
    pub(super) fn with_row(&self, x: Value, row: &[usize]) -> Vec<usize> {
        let shape = self.shape(x);
        [&shape[..shape.len() - 1], row].concat()
    }

    /// `x`, with each row in the shape `row`.
    pub(super) fn reshape_rows(&mut self, x: Value, row: &[usize]) -> Value {
        self.reshape(x, &self.with_row(x, row))
    }

    /// `length` elements of each row, from `first` on.
    pub(super) fn slice_rows(&mut self, x: Value, first: usize, length: usize) -> Value {
        let mut start = vec![0; self.shape(x).len() - 1];
        start.push(first);
        self.make(Op::Slice { x, start }, &self.with_row(x, &[length]))
    }

    /// `x`, with zeros after each row up to `length`.
    pub(super) fn pad_rows(&mut self, x: Value, length: usize) -> Value {
        let start = vec![0; self.shape(x).len()];
        self.make(Op::Pad { x, start }, &self.with_row(x, &[length]))
    }

    /// The elements at the even and at the odd places of each row, which has an even length.
    pub(super) fn evens_and_odds(&mut self, x: Value) -> [Value; 2] {
        let pairs = self.reshape_rows(x, &[self.row_length(x) / 2, 2]);
        [0, 1].map(|at| {
            let column = self.slice_rows(pairs, at, 1);
            self.reshape_rows(column, &[])
        })
    }

    pub(super) fn sum_rows(&mut self, x: Value) -> Value {
        let shape = self.with_row(x, &[]);
        self.make(Op::Sum { x, axis: shape.len() }, &shape)
    }

    pub(super) fn prod_rows(&mut self, x: Value) -> Value {
        let shape = self.with_row(x, &[]);
        self.make(Op::Prod { x, axis: shape.len() }, &shape)
    }

    pub(super) fn broadcast(&mut self, x: Value, shape: &[usize]) -> Value {
        self.make(Op::Broadcast { x }, shape)
    }

    /// Each element of `x`, repeated along a new last axis of `length`.
    pub(super) fn repeat_elements(&mut self, x: Value, length: usize) -> Value {
        let shape = self.shape(x);
        let column = self.reshape(x, &[&shape[..], &[1]].concat());
        self.broadcast(column, &[&shape[..], &[length]].concat())
    }

    /// Each row of `x`, repeated to a square.
    pub(super) fn repeat_rows(&mut self, x: Value) -> Value {
        let length = self.row_length(x);
        let row = self.reshape_rows(x, &[1, length]);
        self.broadcast(row, &self.with_row(x, &[length, length]))
    }

    /// For each row of `x`, the square of `x[j] - x[i]` at `[j, i]`.
    pub(super) fn differences(&mut self, x: Value) -> Value {
        let (own, others) = (self.repeat_elements(x, self.row_length(x)), self.repeat_rows(x));
        self.sub(own, others)
    }

    /// A constant in the shape of `like`, whose elements repeat after `count`.
    pub(super) fn pattern(
        &mut self,
        like: Value,
        count: usize,
        element: impl Fn(usize) -> f64,
    ) -> Value {
        let shape = self.shape(like);
        let number = |at: usize| super::Algebra::number(&self.arithmetic, element(at % count));
        let data = (0..shape.iter().product()).map(number).collect();
        self.new.constant(data, &shape, self.loc)
    }

    pub(super) fn neg(&mut self, x: Value) -> Value {
        self.make(Op::Neg { x }, &self.shape(x))
    }

    /// `1 - x`.
    pub(super) fn complement(&mut self, x: Value) -> Value {
        let negated = self.neg(x);
        self.add_number(negated, 1.0)
    }

    pub(super) fn unique(&mut self, x: Value) -> Value {
        self.make(Op::Unique { x }, &self.shape(x))
    }

    /// `x`, marked as lying in `range`.
    pub(super) fn bound(&mut self, x: Value, Interval { lo, hi }: Interval) -> Value {
        self.make(Op::Bound { x, lo, hi, margin: None }, &self.shape(x))
    }

    /// The same, for readers that allow for noise up to `margin`.
    pub(super) fn with_margin(&mut self, x: Value, range: Interval, margin: f64) -> Value {
        let margin = (self.kind(x) == Kind::Secret).then_some(margin);
        self.make(Op::Bound { x, lo: range.lo, hi: range.hi, margin }, &self.shape(x))
    }
}
