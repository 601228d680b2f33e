//! A module: a header, and ops in an order in which each follows its operands.

use std::fmt::Debug;
use std::ops::Index;

use cranelift_entity::{EntityRef, Keys, entity_impl};
use f1c_target::source::Loc;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Header, Operation};

/// An op, and its result if it has one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Value(u32);
entity_impl!(Value, "%");

/// A level of the IR.
pub trait Dialect: Clone + Debug + Default + 'static {
    const NAME: &'static str;
    type Op: Operation;
    /// The type of a result. An op without one has the default.
    type Type: Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned;
}

/// A whole program in one dialect.
#[derive(Clone, Debug, Default)]
pub struct Module<D: Dialect> {
    pub header: Header,
    pub body: Body<D>,
}

impl<D: Dialect> Module<D> {
    /// Whether `other` has the same ops, types and interface. Constants and locations may differ.
    pub fn has_code_of(&self, other: &Self) -> bool {
        self.body.ops == other.body.ops
            && self.body.types == other.body.types
            && self.header.interface == other.header.interface
    }
}

/// Ops in order, with their types and locations in side tables.
#[derive(Clone, Debug)]
pub struct Body<D: Dialect> {
    ops: Vec<D::Op>,
    types: Vec<D::Type>,
    locs: Vec<Loc>,
}

impl<D: Dialect> Default for Body<D> {
    fn default() -> Self {
        Self { ops: Vec::new(), types: Vec::new(), locs: Vec::new() }
    }
}

impl<D: Dialect> Index<Value> for Body<D> {
    type Output = D::Op;

    fn index(&self, value: Value) -> &D::Op {
        &self.ops[value.index()]
    }
}

impl<D: Dialect> Body<D> {
    /// Appends an op.
    pub fn push(&mut self, op: D::Op, ty: D::Type, loc: Loc) -> Value {
        self.ops.push(op);
        self.types.push(ty);
        self.locs.push(loc);
        Value::new(self.ops.len() - 1)
    }

    pub fn len(&self) -> usize {
        self.ops.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ops.is_empty()
    }

    /// Every op's value, in order.
    pub fn values(&self) -> Keys<Value> {
        Keys::with_len(self.len())
    }

    /// Every op, in order.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Value, &D::Op)> + ExactSizeIterator {
        self.values().zip(&self.ops)
    }

    pub fn ty(&self, value: Value) -> &D::Type {
        &self.types[value.index()]
    }

    pub fn loc(&self, value: Value) -> Loc {
        self.locs[value.index()]
    }

    pub fn op_mut(&mut self, value: Value) -> &mut D::Op {
        &mut self.ops[value.index()]
    }

    pub fn ty_mut(&mut self, value: Value) -> &mut D::Type {
        &mut self.types[value.index()]
    }

    /// How often each value is an operand, by index.
    pub fn use_counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.len()];
        for operand in self.ops.iter().flat_map(Operation::operands) {
            counts[operand.index()] += 1;
        }
        counts
    }

    /// The ops of `order`, which must name each after its operands.
    pub fn reordered(&self, order: impl IntoIterator<Item = Value>) -> Self {
        let mut rewriter = Rewriter::new(self);
        for value in order {
            rewriter.keep(value);
        }
        rewriter.new
    }

    /// The same ops, without those that no effect depends on.
    pub fn without_dead_ops(&self) -> Self {
        let mut live = vec![false; self.len()];
        for (value, op) in self.iter().rev() {
            if live[value.index()] || !op.info().has_result {
                live[value.index()] = true;
                op.operands().into_iter().for_each(|operand| live[operand.index()] = true);
            }
        }
        self.reordered(self.values().filter(|value| live[value.index()]))
    }
}

/// Builds a new body from an old one. Passes copy rather than edit, so ops need no links.
pub struct Rewriter<'a, D: Dialect> {
    pub old: &'a Body<D>,
    pub new: Body<D>,
    replacements: Vec<Value>,
}

impl<'a, D: Dialect> Rewriter<'a, D> {
    pub fn new(old: &'a Body<D>) -> Self {
        Self { old, new: Body::default(), replacements: vec![Value(u32::MAX); old.len()] }
    }

    /// The new value that stands for `old`.
    pub fn get(&self, old: Value) -> Value {
        self.replacements[old.index()]
    }

    /// Lets `new` stand for `old`.
    pub fn replace(&mut self, old: Value, new: Value) {
        self.replacements[old.index()] = new;
    }

    /// The op of `old`, reading new values.
    pub fn translated(&self, old: Value) -> D::Op {
        let mut op = self.old[old].clone();
        op.map_operands(|operand| self.get(operand));
        op
    }

    /// Copies `old` into the new body.
    pub fn keep(&mut self, old: Value) -> Value {
        let new = self.new.push(self.translated(old), self.old.ty(old).clone(), self.old.loc(old));
        self.replace(old, new);
        new
    }
}
