//! The order in which the limbs of polynomial ops are computed.
//!
//! Only base conversion reads across limbs. So each modulus keeps a queue of the ops that await it,
//! and the queue runs only when a conversion needs one of its values. This gives long runs under one
//! modulus, whose temporaries can stay in one cluster's registers: a key switch does its special
//! limbs first, and then each other limb from the digits right through to the next decomposition.

use std::collections::VecDeque;

use cranelift_entity::EntityRef;
use f1c_dialects::poly::{Basis, Op, Poly};
use f1c_dialects::{Body, Value};
use f1c_target::arch::Arch;
use f1c_target::params::{ModulusId, Params};

/// A conversion from fewer limbs than this costs less where its result is used.
const LEAST_BLOCKED_SOURCES: usize = 3;

/// A block leaves this many registers for sources and products.
const SPARE_REGISTERS: usize = 3;

/// Wider blocks would leave clusters without work.
const MOST_BLOCK_LIMBS: usize = 4;

/// Queued conversions may keep one part in this many of the scratchpad live.
const PINNED_SHARE: u32 = 8;

/// What the chip has room for.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// Limbs that one pass over a conversion's sources accumulates.
    block_limbs: usize,
    /// Limbs that the conversions in one queue may read.
    pinned_limbs: usize,
}

impl Limits {
    pub fn new(arch: &Arch, params: &Params, blocked: bool) -> Self {
        let words = params.rvec_words();
        let slots = arch.scratchpad.banks * arch.slots_per_bank(words);
        let accumulators = (arch.registers_per_cluster(words) as usize)
            .saturating_sub(SPARE_REGISTERS)
            .clamp(1, MOST_BLOCK_LIMBS);
        Self {
            block_limbs: if blocked { accumulators } else { 1 },
            pinned_limbs: (slots / PINNED_SHARE) as usize / params.parts(),
        }
    }
}

/// Calls `compute` on limbs of values: on each of `needed` once, and after those that it reads.
pub(super) fn visit(
    body: &Body<Poly>,
    needed: &[Basis],
    limits: Limits,
    compute: impl FnMut(Value, Basis),
) {
    let queues = vec![Queue::default(); Basis::CAPACITY];
    let mut order = Order { body, limits, waiting: needed.to_vec(), queues, compute };
    let mut all = Basis::EMPTY;
    for (value, op) in body.iter().filter(|(value, _)| !needed[value.index()].is_empty()) {
        if let Op::Convert { x, .. } = *op {
            order.provide(x, all);
        }
        let pinned_limbs = order.source_limbs(value);
        for modulus in needed[value.index()].iter() {
            order.queue(modulus).ops.push_back(value);
            order.queue(modulus).pinned_limbs += pinned_limbs;
        }
        all = all | needed[value.index()];
    }
    all.iter().rev().for_each(|modulus| order.run(modulus, None));
}

#[derive(Clone, Default)]
struct Queue {
    ops: VecDeque<Value>,
    pinned_limbs: usize,
}

struct Order<'a, F> {
    body: &'a Body<Poly>,
    limits: Limits,
    /// The needed limbs of each value that are not yet computed.
    waiting: Vec<Basis>,
    queues: Vec<Queue>,
    compute: F,
}

impl<F: FnMut(Value, Basis)> Order<'_, F> {
    fn queue(&mut self, modulus: ModulusId) -> &mut Queue {
        &mut self.queues[usize::from(modulus.0)]
    }

    /// The limbs that `value` converts from; 0 if it is no conversion.
    fn source_limbs(&self, value: Value) -> usize {
        if let Op::Convert { x, .. } = self.body[value] { self.body.ty(x).basis.len() } else { 0 }
    }

    /// Computes all limbs of `x`, and runs any of the queues of `moduli` that has waited too long.
    fn provide(&mut self, x: Value, moduli: Basis) {
        let missing = self.waiting[x.index()];
        if missing.is_empty() {
            return;
        }
        for modulus in moduli.iter().rev() {
            if missing.contains(modulus)
                || self.queue(modulus).pinned_limbs > self.limits.pinned_limbs
            {
                self.run(modulus, Some(x));
            }
        }
    }

    /// Runs a queue up to its first conversion after `through`, or to its end.
    fn run(&mut self, modulus: ModulusId, through: Option<Value>) {
        let mut ops = std::mem::take(&mut self.queue(modulus).ops);
        let stops =
            |&value: &Value| through.is_some_and(|x| value > x) && self.source_limbs(value) > 0;
        let mut count = ops.iter().position(stops).unwrap_or(ops.len());
        while count > 0 {
            let batch = self.convert_blocks(ops.range(..count), modulus);
            ops.drain(..batch).for_each(|value| self.step(value, Basis::only(modulus)));
            count -= batch;
        }
        self.queue(modulus).ops = ops;
    }

    /// Does the wide conversions among the first of `ops` ahead of the rest, so that they do not
    /// break its run. Returns how many ops it looked at.
    fn convert_blocks<'o>(
        &mut self,
        ops: impl Iterator<Item = &'o Value>,
        modulus: ModulusId,
    ) -> usize {
        let (mut count, mut read) = (0, 0);
        for &value in ops {
            let sources = self.source_limbs(value);
            self.queue(modulus).pinned_limbs -= sources;
            if sources >= LEAST_BLOCKED_SOURCES && self.limits.block_limbs > 1 {
                self.convert_block(value, modulus);
            }
            (count, read) = (count + 1, read + sources);
            if read > self.limits.pinned_limbs {
                break;
            }
        }
        count
    }

    /// Converts to `modulus` and to the limbs whose turn comes next, and transforms them.
    fn convert_block(&mut self, conversion: Value, modulus: ModulusId) {
        let waiting = self.waiting[conversion.index()];
        if !waiting.contains(modulus) {
            return;
        }
        let width = waiting.len().div_ceil(waiting.len().div_ceil(self.limits.block_limbs));
        let below = (waiting & Basis::first(modulus.0 + 1)).iter().rev();
        let above = (waiting - Basis::first(modulus.0 + 1)).iter();
        let block: Basis = below.chain(above).take(width).collect();
        self.step(conversion, block);
        let continues = |&index: &usize| match self.body[Value::new(index)] {
            Op::AddConst { x, .. } | Op::Ntt { x } => x.index() + 1 == index,
            _ => false,
        };
        let first = conversion.index() + 1;
        let chain = first..first + (first..self.body.len()).take_while(continues).count();
        for limb in block.iter().rev() {
            chain.clone().for_each(|index| self.step(Value::new(index), Basis::only(limb)));
        }
    }

    fn step(&mut self, value: Value, limbs: Basis) {
        let waiting = &mut self.waiting[value.index()];
        let limbs = limbs & *waiting;
        if !limbs.is_empty() {
            *waiting = *waiting - limbs;
            (self.compute)(value, limbs);
        }
    }
}
