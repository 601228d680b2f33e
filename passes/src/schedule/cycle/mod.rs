//! `mem-to-f1` gives every instruction its cluster, registers, bank, ports and cycle.
//!
//! It cuts the ops into tasks, list-schedules the tasks onto clusters, and places each op and the
//! transfers that it needs at the earliest cycle that is free. It adds no off-chip traffic.
//! Linear time; `docs/scheduling.md` has the design.

mod cluster;
mod cursor;
mod dispatch;
mod draft;
mod instruction;
mod memory;
mod needs;
mod placer;
mod registers;
mod replicas;
mod routes;
mod schedule;
mod scratchpad;
mod spread;
mod strategy;
mod tasks;
mod timeline;
mod values;

use f1c_dialects::f1::F1;
use f1c_dialects::mem::Mem;
use f1c_dialects::{Body, Module, Value};

use self::schedule::Schedule;
use self::strategy::Strategy;
use super::machine::{Cycle, Machine};
use super::ops::VectorOp;
use super::uses::NextUses;
use crate::{Context, PassResult};

pub const SWITCHES: &[(&str, &str)] = &[
    (strategy::FORWARD, "Passes operands from register to register over the `move` crossbar."),
    (strategy::RELAY, "Borrows the `fill` port of another cluster; needs `forward-operands`."),
    (
        strategy::LATE_BANKS,
        "Chooses a vector's bank when it is first read, so that the bank is free.",
    ),
    (
        strategy::SPREAD,
        "Shares a run of ops among clusters that would be idle; needs `forward-operands`.",
    ),
    (strategy::SEARCH, "Offers the tuner several strategies of scheduling."),
];

pub fn run(module: Module<Mem>, context: &mut Context) -> PassResult<Module<F1>> {
    let Module { header, body } = module;
    let machine = Machine::new(&context.options.arch, &header)?;
    for (value, op) in body.iter() {
        if let Some(compute) = op.compute() {
            machine.check_instruction(compute.opcode(), body.loc(value))?;
        }
    }
    let strategies = Strategy::candidates(&machine, context);
    let strategy = strategies[context.decisions.choose("schedule", strategies.len())];
    let uses = NextUses::new(&body, |_| true);
    let program = Program { body: &body, uses: &uses, machine: &machine };
    let tasks = tasks::cut(program, strategy.max_task_ops)?;
    let (Schedule { draft, counts, .. }, end) = dispatch::run(program, &strategy, &tasks);
    context.count("tasks", tasks.len());
    context.count("backtracks", counts.backtracks);
    context.count("relays", counts.relays);
    context.count("bank changes", counts.bank_changes);
    context.count("cycles", end as usize);
    context.cycles = Some(end);
    Ok(Module { header, body: draft.finish(&body, &machine) })
}

/// What is being scheduled, and for which chip.
#[derive(Clone, Copy)]
struct Program<'a> {
    body: &'a Body<Mem>,
    uses: &'a NextUses,
    machine: &'a Machine,
}

impl<'a> Program<'a> {
    /// The distinct operands of `op`, each with its next use.
    #[inline]
    fn operands(self, op: Value) -> impl Iterator<Item = (Value, u32)> + 'a {
        self.uses.operands(op, &self.body[op])
    }

    /// The latency of `op` if it computes, and else 0.
    #[inline]
    fn latency(self, op: Value) -> Cycle {
        self.body[op].compute().map_or(0, |compute| self.machine.latency(compute.opcode()))
    }
}
