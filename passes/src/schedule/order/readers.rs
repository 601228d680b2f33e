//! `hoist-readers` runs instructions early, while the vectors that they read are still on chip.
//!
//! After a run of instructions, it looks for a later run that would have to load many of the same
//! operands again. The part of that run which is ready goes next, if this saves more than spilling
//! its results can cost. So a product of matrices is tiled when an operand overflows the scratchpad.
//! The new order is kept only if it evicts less. Time n log n.

use cranelift_entity::EntityRef;
use f1c_dialects::rvec::Rvec;
use f1c_dialects::{Body, Module, Value};
use f1c_target::isa::MAX_OPERANDS;

use super::{MAX_RUN_OPS, Order};
use crate::schedule::groups;
use crate::schedule::machine::Machine;
use crate::schedule::off_chip::{self, Victim};
use crate::schedule::ops::{VectorOp, instructions};
use crate::schedule::uses::{NEVER, NextUses};
use crate::{Context, PassResult};

/// With this many instructions to an eviction, the loads hide behind the work.
const OPS_PER_EVICTION: usize = 128;

/// A result that is made early may cost a store and a load.
const SPILL_COST: usize = 2;

pub fn run(module: Module<Rvec>, context: &mut Context) -> PassResult<Module<Rvec>> {
    let Module { header, mut body } = module;
    let capacity = off_chip::capacity(&Machine::new(&context.options.arch, &header)?);
    let evictions = |body: &Body<Rvec>| {
        off_chip::plan(body, &off_chip::uses(body), capacity, Victim::FurthestNextUse).len()
    };
    let (before, mut saved) = (evictions(&body), 0);
    if before * OPS_PER_EVICTION > body.len() {
        let hoisted = Runs::new(&body, capacity).hoist();
        saved = before.saturating_sub(evictions(&hoisted));
        if saved > 0 {
            body = hoisted;
        }
    }
    context.count("evictions saved", saved);
    Ok(Module { header, body })
}

/// The ops, cut into runs of one group.
struct Runs<'a> {
    body: &'a Body<Rvec>,
    uses: NextUses,
    /// The position of each run, and the end of the last.
    starts: Vec<u32>,
    /// For each op, whether a scratchpad full of other values passes before each operand's next use.
    is_reloaded: Vec<[bool; MAX_OPERANDS]>,
}

impl<'a> Runs<'a> {
    fn new(body: &'a Body<Rvec>, capacity: usize) -> Self {
        let mut is_reloaded = vec![[false; MAX_OPERANDS]; body.len()];
        for eviction in
            off_chip::plan(body, &off_chip::uses(body), capacity, Victim::LeastRecentlyUsed)
        {
            let operands = body[eviction.after].reads();
            if let Some(index) = operands.iter().position(|&x| x == eviction.value) {
                is_reloaded[eviction.after.index()][index] = true;
            }
        }
        let uses = NextUses::new(body, |_| true);
        let groups = groups::find(body, &uses);
        let (mut starts, mut last_group, mut length) = (Vec::new(), NEVER, 0);
        for (value, _) in instructions(body) {
            if groups[value.index()] != last_group || length > MAX_RUN_OPS {
                starts.push(value.as_u32());
                length = 0;
            }
            (last_group, length) = (groups[value.index()], length + 1);
        }
        starts.push(body.len() as u32);
        Self { body, uses, starts, is_reloaded }
    }

    /// The ops of `run` that are not yet taken, and could be now.
    fn ready(&self, run: usize, order: &Order) -> Vec<Value> {
        let mut ready = Vec::new();
        for value in (self.starts[run]..self.starts[run + 1]).map(Value::from_u32) {
            let can_read = |x: &Value| order.can_read(*x) || ready.binary_search(x).is_ok();
            if !order.can_read(value) && self.body[value].reads().iter().all(can_read) {
                ready.push(value);
            }
        }
        ready
    }

    fn hoist(&self) -> Body<Rvec> {
        let mut order = Order::new(self.body);
        for run in 0..self.starts.len() - 1 {
            let mut next = Some(self.ready(run, &order));
            while let Some(values) = next {
                values.iter().for_each(|&value| order.take(value));
                next = self.followers(&values, &order);
            }
        }
        order.finish()
    }

    /// The ready ops of the run that gains most by following `values`, if any gains.
    fn followers(&self, values: &[Value], order: &Order) -> Option<Vec<Value>> {
        let next_uses = values.iter().flat_map(|&value| {
            self.uses.after(value).into_iter().zip(self.is_reloaded[value.index()])
        });
        let reloads = next_uses.filter(|&(next, is_reloaded)| is_reloaded && next != NEVER);
        let mut readers: Vec<_> = reloads.map(|(next, _)| Value::from_u32(next)).collect();
        readers.retain(|&reader| !order.has(reader));
        readers.sort_unstable();
        let run = |reader: &Value| self.starts.partition_point(|&at| at <= reader.as_u32()) - 1;
        let gain = |readers: &[Value]| {
            let ready = self.ready(run(&readers[0]), order);
            let saved = readers.iter().filter(|reader| ready.binary_search(reader).is_ok()).count();
            let cost = SPILL_COST * self.results(&ready);
            (saved > cost).then(|| (saved - cost, ready))
        };
        let runs = readers.chunk_by(|a, b| run(a) == run(b));
        let best = runs.filter(|readers| readers.len() > SPILL_COST).filter_map(gain).max();
        best.map(|(_, ready)| ready)
    }

    /// How many of `values` other ops read.
    fn results(&self, values: &[Value]) -> usize {
        let escapes = |&&value: &&Value| {
            let mut next = self.uses.first(value);
            while next != NEVER && values.binary_search(&Value::from_u32(next)).is_ok() {
                let user = Value::from_u32(next);
                next = self.uses.next(user, &self.body[user], value);
            }
            next != NEVER
        };
        values.iter().filter(escapes).count()
    }
}
