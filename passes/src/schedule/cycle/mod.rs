//! `mem-to-f1` gives every instruction its cluster, registers, bank, ports and cycle.
//!
//! It cuts the ops into tasks, list-schedules the tasks onto clusters, and places each op and the
//! transfers that it needs at the earliest cycle that is free. It adds no off-chip traffic.
//! Linear time; `docs/scheduling.md` has the design.

mod cluster;
mod dispatch;
mod draft;
mod instructions;
mod needs;
mod placer;
mod registers;
mod routes;
mod scratchpad;
mod spread;
mod strategy;
mod tasks;
mod timeline;
mod transfers;
mod values;

use f1c_dialects::f1::F1;
use f1c_dialects::mem::Mem;
use f1c_dialects::{Body, Module, Operation};
use rayon::prelude::*;

use self::draft::Draft;
use self::placer::{Counts, Placer};
use self::strategy::Strategy;
use super::machine::{Cycle, Machine, unit_kind};
use super::uses::NextUses;
use crate::{Context, PassResult};

pub const SWITCHES: &[(&str, &str)] = &[
    (strategy::FORWARD, "Passes operands from register to register over the `move` crossbar."),
    (strategy::RELAY, "Borrows the `fill` port of another cluster; needs `forward-operands`."),
    (strategy::REBANK, "Chooses a vector's bank when it is first read, so that the bank is free."),
    (
        strategy::SPREAD,
        "Shares a run of ops among clusters that would be idle; needs `forward-operands`.",
    ),
    (strategy::SEARCH, "Schedules a small program in several ways, and keeps the fastest."),
];

pub fn run(module: Module<Mem>, context: &mut Context) -> PassResult<Module<F1>> {
    let Module { header, body } = module;
    let machine = Machine::new(&context.options.arch, &header)?;
    for (value, op) in body.iter() {
        if let Some(kind) = unit_kind(op) {
            machine.check_instruction(kind, op.info().operands.len(), body.loc(value))?;
        }
    }
    let strategies = Strategy::candidates(&machine, context, body.len());
    let best = search(&body, &machine, &strategies)?;
    context.count("strategies", strategies.len());
    context.count("tasks", best.tasks);
    context.count("lost bets", best.counts.lost_bets);
    context.count("relays", best.counts.relays);
    context.count("bank changes", best.counts.bank_changes);
    context.count("cycles", best.cycles as usize);
    Ok(Module { header, body: best.draft.finish(&body, &machine) })
}

/// The schedule that one strategy gives.
struct Attempt {
    cycles: Cycle,
    tasks: usize,
    counts: Counts,
    draft: Draft,
}

/// The fastest attempt; of equals, the first.
fn search(body: &Body<Mem>, machine: &Machine, strategies: &[Strategy]) -> PassResult<Attempt> {
    let uses = NextUses::new(body, |_| true);
    let ties = tasks::ties(body, &uses);
    let attempts = strategies.par_iter().map(|&strategy| {
        let tasks = tasks::cut(body, &uses, &ties, machine, strategy.limit)?;
        let heights = strategy.by_height.then(|| tasks::heights(body, &tasks, machine));
        let rank = |task| heights.as_ref().map_or(0, |heights| !heights[task as usize]);
        let mut placer = Placer::new(body, &uses, machine, strategy);
        dispatch::run(&mut placer, &tasks, rank);
        let Placer { end: cycles, counts, draft, .. } = placer;
        Ok(Attempt { cycles, tasks: tasks.len(), counts, draft })
    });
    let faster = |a: Attempt, b| Ok(std::cmp::min_by_key(a, b, |attempt| attempt.cycles));
    attempts.try_reduce_with(faster).expect("there is a strategy")
}
