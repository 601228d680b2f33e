//! `stack-loops` turns a list or a sum of like expressions into one expression on larger arrays.
//!
//! `[sum((t[i] - q) ** 2) for i in 0..k]` becomes `sum((t - q) ** 2)`, whose rows can share a
//! ciphertext. The `k` expressions are *items*. They are alike if they differ only in their
//! constants and in where their slices start. Slices that do not advance evenly stay a list, of which
//! `find-linear-maps` makes one op. Each list and each sum is tried once.

mod conform;
mod ops;
mod slices;
mod windows;

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op, Type};
use f1c_dialects::{Body, Module, Operation, Value};
use f1c_target::slots::Slots;
use f1c_target::source::Loc;
use rustc_hash::{FxHashMap, FxHasher};

use super::gather::strides;
use super::spelling::{is_linear, push_simplified};
use crate::array::Builder;

/// A sum of fewer like terms is left as it is: the rotations that sum a stack would cost more.
const FEWEST_TERMS: usize = 4;

/// The ring by whose slots items are judged, where the program names none.
const USUAL_RING: usize = 8192;

/// `module` with its loops stacked, if it has any that can be.
pub fn stacked(module: &Module<Array>) -> Option<Module<Array>> {
    let (old, params) = (&module.body, &module.header.interface.params);
    let n = if params.n == 0 { USUAL_RING } else { params.n };
    let mut stacker = Stacker::new(Slots::new(params.scheme, n, params.t).count() / 2);
    let is_inner = inner_sums(old);
    let (mut values, mut changed) = (Vec::<Value>::with_capacity(old.len()), false);
    for (value, op) in old.iter() {
        let (mut op, ty) = (op.clone(), old.ty(value));
        op.map_operands(|x| values[x.index()]);
        stacker.loc = old.loc(value);
        let replacement = match &op {
            _ if ty.kind != Kind::Secret => None,
            Op::Concat { parts, axis: 0 } => stacker.list(parts, &ty.shape),
            Op::Add { .. } if !is_inner[value.index()] => {
                let terms = terms(old, value, &is_inner);
                stacker.sum(terms.into_iter().map(|term| values[term.index()]), &ty.shape)
            }
            _ => None,
        };
        changed |= replacement.is_some();
        values.push(replacement.unwrap_or_else(|| stacker.keep(op, ty)));
    }
    changed.then(|| Module { header: module.header.clone(), body: stacker.new.finish() })
}

/// Whether each value is a sum that only another sum reads.
fn inner_sums(body: &Body<Array>) -> Vec<bool> {
    let (uses, mut is_inner) = (body.use_counts(), vec![false; body.len()]);
    let is_sum = |op: &Op| matches!(op, Op::Add { .. });
    for x in body.iter().filter(|(_, op)| is_sum(op)).flat_map(|(_, op)| op.operands()) {
        is_inner[x.index()] = uses[x.index()] == 1 && is_sum(&body[x]);
    }
    is_inner
}

/// The terms of the sum `root`, oldest first.
fn terms(body: &Body<Array>, root: Value, is_inner: &[bool]) -> Vec<Value> {
    let (mut terms, mut pending) = (Vec::new(), body[root].operands().to_vec());
    while let Some(x) = pending.pop() {
        if is_inner[x.index()] { pending.extend(body[x].operands()) } else { terms.push(x) }
    }
    terms.sort_unstable();
    terms
}

/// The new code so far.
struct Stacker {
    new: Builder,
    loc: Loc,
    /// An item with more elements than this leaves no room in its ciphertext for another.
    largest_item: usize,
    /// For each new value, a hash that like expressions share.
    structures: Vec<u64>,
    /// For each new value that is a linear expression in slices, the first array that they read.
    sliced: Vec<Option<Value>>,
    /// For each new value, the sum of the row-major indices at which its slices start.
    positions: Vec<i64>,
    stacks: FxHashMap<Vec<Value>, Option<Value>>,
}

impl Stacker {
    fn new(largest_item: usize) -> Self {
        let (new, structures, sliced, positions, stacks) = Default::default();
        Self { new, loc: Loc::UNKNOWN, largest_item, structures, sliced, positions, stacks }
    }

    fn body(&self) -> &Body<Array> {
        self.new.body()
    }

    fn shape(&self, value: Value) -> Vec<usize> {
        self.body().ty(value).shape.clone()
    }

    fn keep(&mut self, op: Op, ty: &Type) -> Value {
        let value = self.new.push_typed(op, ty.clone(), self.loc);
        self.with_structure(value)
    }

    /// The value of `op`, unless it would only copy its operand.
    fn push(&mut self, op: Op, shape: &[usize]) -> Value {
        let value = push_simplified(&mut self.new, op, shape, self.loc);
        self.with_structure(value)
    }

    fn with_structure(&mut self, value: Value) -> Value {
        if value.index() == self.structures.len() {
            let (op, mut hasher) = (&self.body()[value], FxHasher::default());
            (std::mem::discriminant(op), self.body().ty(value)).hash(&mut hasher);
            if let Op::Input { index } = op {
                index.hash(&mut hasher);
            }
            let operands = self.operands(value);
            let own = if let Op::Slice { x, .. } = op { Some(*x) } else { None };
            let sliced = operands.iter().find_map(|x| self.sliced[x.index()]).or(own);
            let sliced = sliced.filter(|_| is_linear(self.body(), value));
            // Linear sums are alike whatever their lengths.
            if !(sliced.is_some() && matches!(op, Op::Sum { .. } | Op::Matmul { .. })) {
                operands.iter().for_each(|x| self.structures[x.index()].hash(&mut hasher));
            }
            let own = match op {
                Op::Slice { x, start } => {
                    let strides = strides(&self.body().ty(*x).shape);
                    start.iter().zip(strides).map(|(index, stride)| index * stride).sum()
                }
                _ => 0,
            };
            let inherited = operands.iter().map(|x| self.positions[x.index()]);
            self.positions.push(inherited.fold(own as i64, i64::wrapping_add));
            self.structures.push(hasher.finish());
            self.sliced.push(sliced);
        }
        value
    }

    /// The operands of `value`; those of a sum or a product in an order that like ones share.
    fn operands(&self, value: Value) -> Vec<Value> {
        let op = &self.body()[value];
        let mut operands = op.operands().to_vec();
        if matches!(op, Op::Add { .. } | Op::Mul { .. }) {
            operands.sort_by_key(|x| self.structures[x.index()]);
        }
        operands
    }

    /// `parts` joined along their first axis, if some run of them stacks.
    fn list(&mut self, parts: &[Value], shape: &[usize]) -> Option<Value> {
        let (written, parts) = (parts, self.conformed(parts));
        let runs: Vec<_> = parts
            .chunk_by(|a, b| self.structures[a.index()] == self.structures[b.index()])
            .collect();
        let (mut joined, mut end) = (Vec::new(), 0);
        for run in runs {
            end += run.len();
            let Some(x) = self.stack_distinct(run) else {
                joined.extend(&written[end - run.len()..end]);
                continue;
            };
            let mut shape = self.shape(run[0]);
            shape[0] *= run.len();
            joined.push(self.push(Op::Reshape { x }, &shape));
        }
        match joined[..] {
            _ if joined.len() == parts.len() => None,
            [whole] => Some(whole),
            _ => Some(self.push(Op::Concat { parts: joined, axis: 0 }, shape)),
        }
    }

    /// The sum of `terms`, if some of them stack.
    fn sum(&mut self, terms: impl Iterator<Item = Value>, shape: &[usize]) -> Option<Value> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        terms.for_each(|term| groups.entry(self.structures[term.index()]).or_default().push(term));
        let (mut terms, mut changed) = (Vec::new(), false);
        for items in groups.into_values() {
            match (items.len() >= FEWEST_TERMS).then(|| self.stack_distinct(&items)).flatten() {
                Some(x) => {
                    terms.push(self.push(Op::Sum { x, axis: 0 }, shape));
                    changed = true;
                }
                None => terms.extend(items),
            }
        }
        terms.sort_unstable();
        let terms = changed.then_some(terms)?;
        terms.into_iter().reduce(|a, b| self.push(Op::Add { a, b }, shape))
    }

    /// The stack of `items`, unless they are all one value.
    fn stack_distinct(&mut self, items: &[Value]) -> Option<Value> {
        items.iter().any(|&item| item != items[0]).then(|| self.stack(items, 0))?
    }
}
