//! Writes the `mem` ops that carry out a plan of evictions.

use std::collections::VecDeque;

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntityRef, PrimaryMap};
use f1c_dialects::mem::{self, Mem};
use f1c_dialects::rvec::{Op, Rvec};
use f1c_dialects::{Body, Value};
use f1c_target::memory::{Content, VectorId};
use f1c_target::source::Loc;
use rustc_hash::FxHashMap;

use super::eviction::{Eviction, reads_in_place};
use crate::schedule::uses::{NEVER, NextUses};

/// The off-chip transfers that a plan costs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub loads: usize,
    pub clean_evictions: usize,
    pub dirty_evictions: usize,
}

/// Lowers `body`. Room for dirty values is added to `vectors`.
pub fn emit(
    body: &Body<Rvec>,
    uses: &NextUses,
    evictions: &[Eviction],
    vectors: &mut PrimaryMap<VectorId, Content>,
) -> (Body<Mem>, Traffic) {
    let mut emitter = Emitter {
        old: body,
        new: Body::default(),
        on_chip: vec![None.into(); body.len()],
        off_chip: FxHashMap::default(),
        vectors,
        spare: VecDeque::new(),
        traffic: Traffic::default(),
    };
    let mut outputs = computed_outputs(body).into_iter().peekable();
    let mut evictions = evictions.iter().peekable();
    for (value, op) in body.iter().filter(|(_, op)| reads_in_place(body, op)) {
        emitter.lower(value);
        for (operand, _) in uses.operands(value, op).filter(|&(_, next)| next == NEVER) {
            emitter.retire(operand);
        }
        while let Some((_, vector, loc)) = outputs.next_if(|output| output.0 == value) {
            emitter.store(value, vector, loc);
        }
        while let Some(eviction) = evictions.next_if(|eviction| eviction.after == value) {
            emitter.evict(eviction.value);
        }
    }
    (emitter.new, emitter.traffic)
}

/// The outputs that the chip computes, in the order in which it does.
fn computed_outputs(body: &Body<Rvec>) -> Vec<(Value, VectorId, Loc)> {
    let output = |(value, op): (Value, &Op)| match *op {
        Op::Output { x, vector } if !reads_in_place(body, op) => Some((x, vector, body.loc(value))),
        _ => None,
    };
    let mut outputs: Vec<_> = body.iter().filter_map(output).collect();
    outputs.sort_by_key(|output| output.0);
    outputs
}

struct Emitter<'a> {
    old: &'a Body<Rvec>,
    new: Body<Mem>,
    on_chip: Vec<PackedOption<Value>>,
    /// Where computed values have been stored.
    off_chip: FxHashMap<Value, VectorId>,
    vectors: &'a mut PrimaryMap<VectorId, Content>,
    /// Scratch vectors whose values have died, oldest first.
    spare: VecDeque<VectorId>,
    traffic: Traffic,
}

impl Emitter<'_> {
    fn lower(&mut self, value: Value) {
        let (op, loc) = (self.old[value], self.old.loc(value));
        let mut get = |operand| self.load(operand, loc);
        let op = match op {
            Op::Input { vector } => mem::Op::Load { vector },
            Op::Output { x, vector } => mem::Op::Store { x: get(x), vector },
            Op::Compute(compute) => mem::Op::Compute(compute.map(get)),
        };
        self.on_chip[value.index()] = self.new.push(op, (), loc).into();
    }

    /// The on-chip copy of `value`, loaded for the op at `loc` if there is none.
    fn load(&mut self, value: Value, loc: Loc) -> Value {
        if let Some(copy) = self.on_chip[value.index()].expand() {
            return copy;
        }
        let vector = self.off_chip_copy(value).expect("a dirty value is stored before it leaves");
        let copy = self.new.push(mem::Op::Load { vector }, (), loc);
        self.on_chip[value.index()] = copy.into();
        self.traffic.loads += 1;
        copy
    }

    fn off_chip_copy(&self, value: Value) -> Option<VectorId> {
        match self.old[value] {
            Op::Input { vector } => Some(vector),
            _ => self.off_chip.get(&value).copied(),
        }
    }

    fn store(&mut self, value: Value, vector: VectorId, loc: Loc) {
        let x = self.load(value, loc);
        self.new.push(mem::Op::Store { x, vector }, (), loc);
        self.off_chip.insert(value, vector);
    }

    fn evict(&mut self, value: Value) {
        if self.off_chip_copy(value).is_some() {
            self.traffic.clean_evictions += 1;
        } else {
            let vector = self.spare.pop_front();
            let vector = vector.unwrap_or_else(|| self.vectors.push(Content::Scratch));
            self.store(value, vector, self.old.loc(value));
            self.traffic.dirty_evictions += 1;
        }
        self.on_chip[value.index()] = None.into();
    }

    /// Frees the off-chip room of a value that has died.
    fn retire(&mut self, value: Value) {
        if !self.off_chip.is_empty()
            && let Some(vector) = self.off_chip.remove(&value)
            && self.vectors.get(vector) == Some(&Content::Scratch)
        {
            self.spare.push_back(vector);
        }
    }
}
