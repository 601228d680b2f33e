//! The order in which the limbs of polynomial ops are computed.
//!
//! Only base conversion reads across limbs. So each modulus keeps a queue of the ops that await it,
//! and the queue runs only when a conversion needs one of its values. This gives long runs under one
//! modulus, whose temporaries can stay in one cluster's registers: a key switch does its special
//! limbs first, and then each other limb from the digits right through to the next decomposition.

mod paths;

use std::collections::VecDeque;

use cranelift_entity::EntityRef;
use f1c_dialects::poly::{Basis, Op, Poly};
use f1c_dialects::{Body, Operation, Value};
use f1c_target::arch::Arch;
use f1c_target::params::{ModulusId, Params};
use rustc_hash::FxHashSet;

/// A conversion from fewer limbs than this costs less where its result is used.
const MIN_BLOCKED_SOURCES: usize = 3;

/// A queue may keep one slot in this many live. Several queues wait at once, and the rest of the
/// scratchpad is for hints and ciphertexts.
const PINNED_SLOTS_DIVISOR: u32 = 8;

/// The choices that shape an order.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Tuning {
    /// The most limbs that one pass over a conversion's sources accumulates.
    pub block_limbs: usize,
    /// Blocks are made narrow enough for this many of them to run side by side.
    pub parallel_blocks: usize,
    /// Limbs that the conversions and expansions in one queue may read.
    pub pinned_limbs: usize,
    pub critical_first: bool,
}

impl Tuning {
    /// The order of -O0 and -O1.
    pub fn basic(arch: &Arch, params: &Params) -> Self {
        let slots = arch.scratchpad.banks * arch.slots_per_bank(params.rvec_words());
        Self {
            block_limbs: 1,
            parallel_blocks: arch.clusters.count as usize,
            pinned_limbs: (slots / PINNED_SLOTS_DIVISOR) as usize / params.parts(),
            critical_first: false,
        }
    }
}

/// Calls `compute` on limbs of values: on each of `needed` once, and after those that it reads.
pub(super) fn visit(
    body: &Body<Poly>,
    needed: &[Basis],
    tuning: Tuning,
    compute: impl FnMut(Value, Basis),
) {
    let mut order = Order {
        body,
        tuning,
        waiting: needed.to_vec(),
        queues: vec![Queue::default(); Basis::CAPACITY],
        parallel_limbs: paths::parallel_limbs(body, needed),
        critical: tuning.critical_first.then(|| paths::critical(body)),
        batch: Vec::new(),
        compute,
    };
    let mut all = Basis::EMPTY;
    for (value, op) in body.iter().filter(|(value, _)| !needed[value.index()].is_empty()) {
        match *op {
            Op::Convert { x, .. } => order.complete(x, all),
            Op::Expand { .. } => order.run_all_if_over_limit(all),
            _ => {}
        }
        let pinned_limbs = order.pinned_limbs(value);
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
    tuning: Tuning,
    /// The needed limbs of each value that are not yet computed.
    waiting: Vec<Basis>,
    queues: Vec<Queue>,
    parallel_limbs: Vec<u32>,
    critical: Option<Vec<bool>>,
    batch: Vec<Value>,
    compute: F,
}

impl<F: FnMut(Value, Basis)> Order<'_, F> {
    fn queue(&mut self, modulus: ModulusId) -> &mut Queue {
        &mut self.queues[usize::from(modulus.0)]
    }

    /// The limbs that `value` reads under every modulus, and so keeps live until the last.
    fn pinned_limbs(&self, value: Value) -> usize {
        match self.body[value] {
            Op::Convert { x, .. } => self.body.ty(x).basis.len(),
            Op::Expand { .. } => 1,
            _ => 0,
        }
    }

    fn is_over_limit(&self, modulus: ModulusId) -> bool {
        self.queues[usize::from(modulus.0)].pinned_limbs > self.tuning.pinned_limbs
    }

    /// Runs all queues of `moduli` if one keeps too many limbs live.
    fn run_all_if_over_limit(&mut self, moduli: Basis) {
        if moduli.iter().any(|modulus| self.is_over_limit(modulus)) {
            moduli.iter().rev().for_each(|modulus| self.run(modulus, None));
        }
    }

    /// Computes all limbs of `x`, and runs any queue of `moduli` that keeps too many limbs live.
    fn complete(&mut self, x: Value, moduli: Basis) {
        let missing = self.waiting[x.index()];
        if missing.is_empty() {
            return;
        }
        missing.iter().rev().for_each(|modulus| self.run_critical(modulus, x));
        for modulus in moduli.iter().rev() {
            if missing.contains(modulus) || self.is_over_limit(modulus) {
                self.run(modulus, Some(x));
            }
        }
    }

    /// How many ops of a queue are *due*: those before its first conversion after `through`.
    fn due(&self, modulus: ModulusId, through: Option<Value>) -> usize {
        let ops = &self.queues[usize::from(modulus.0)].ops;
        let stops = |&value: &Value| {
            through.is_some_and(|x| value > x) && matches!(self.body[value], Op::Convert { .. })
        };
        ops.iter().position(stops).unwrap_or(ops.len())
    }

    /// Runs the due ops that the critical path needs. They stay in the queue, with nothing to do.
    fn run_critical(&mut self, modulus: ModulusId, through: Value) {
        let Some(critical) = &self.critical else { return };
        let (mut read, mut urgent) = (FxHashSet::default(), Vec::new());
        let due = self.queues[usize::from(modulus.0)].ops.range(..self.due(modulus, Some(through)));
        for &value in due.rev() {
            if critical[value.index()] || read.contains(&value) {
                read.extend(self.body[value].operands());
                urgent.push(value);
            }
        }
        urgent.reverse();
        self.run_batch(&mut urgent, modulus);
    }

    /// Runs the due ops of a queue, in batches that each read a bounded number of limbs.
    fn run(&mut self, modulus: ModulusId, through: Option<Value>) {
        let (mut batch, mut read) = (std::mem::take(&mut self.batch), 0);
        for left in (0..self.due(modulus, through)).rev() {
            let value = self.queue(modulus).ops.pop_front().expect("due ops are queued");
            let limbs = self.pinned_limbs(value);
            self.queue(modulus).pinned_limbs -= limbs;
            read += limbs;
            batch.push(value);
            if left == 0 || read > self.tuning.pinned_limbs {
                self.run_batch(&mut batch, modulus);
                read = 0;
            }
        }
        self.batch = batch;
    }

    /// Runs and removes all of `batch`. Its blocked conversions go first, so as not to break its run.
    fn run_batch(&mut self, batch: &mut Vec<Value>, modulus: ModulusId) {
        batch.iter().for_each(|&value| self.convert_block(value, modulus));
        batch.drain(..).for_each(|value| self.compute_waiting(value, Basis::only(modulus)));
    }

    /// If `conversion` is worth blocking, converts to `modulus` and to the limbs whose turn comes
    /// next, and transforms them.
    fn convert_block(&mut self, conversion: Value, modulus: ModulusId) {
        let Op::Convert { x, .. } = self.body[conversion] else { return };
        let waiting = self.waiting[conversion.index()];
        let parallel = self.parallel_limbs[conversion.index()] as usize;
        let most = parallel.div_ceil(self.tuning.parallel_blocks).min(self.tuning.block_limbs);
        if most < 2
            || self.body.ty(x).basis.len() < MIN_BLOCKED_SOURCES
            || !waiting.contains(modulus)
        {
            return;
        }
        let blocks = waiting.len().div_ceil(most);
        let width = waiting.len().div_ceil(blocks);
        // Queues run from the highest modulus down.
        let below = (waiting & Basis::first(modulus.0 + 1)).iter().rev();
        let above = (waiting - Basis::first(modulus.0 + 1)).iter();
        let block: Basis = below.chain(above).take(width).collect();
        self.compute_waiting(conversion, block);
        // The ops right after the conversion that finish each of its limbs.
        let continues = |&index: &usize| match self.body[Value::new(index)] {
            Op::AddConst { x, .. } | Op::Ntt { x } => x.index() + 1 == index,
            _ => false,
        };
        let first = conversion.index() + 1;
        let chain = first..first + (first..self.body.len()).take_while(continues).count();
        for limb in block.iter().rev() {
            chain
                .clone()
                .for_each(|index| self.compute_waiting(Value::new(index), Basis::only(limb)));
        }
    }

    fn compute_waiting(&mut self, value: Value, limbs: Basis) {
        let waiting = &mut self.waiting[value.index()];
        let limbs = limbs & *waiting;
        if !limbs.is_empty() {
            *waiting = *waiting - limbs;
            (self.compute)(value, limbs);
        }
    }
}
