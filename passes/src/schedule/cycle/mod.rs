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
use f1c_dialects::{Module, Operation};

use self::placer::Placer;
use self::strategy::Strategy;
use super::machine::{Machine, unit_kind};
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
    (strategy::SEARCH, "Offers the tuner several strategies of scheduling."),
];

pub fn run(module: Module<Mem>, context: &mut Context) -> PassResult<Module<F1>> {
    let Module { header, body } = module;
    let machine = Machine::new(&context.options.arch, &header)?;
    for (value, op) in body.iter() {
        if let Some(kind) = unit_kind(op) {
            machine.check_instruction(kind, op.info().operands.len(), body.loc(value))?;
        }
    }
    let strategies = Strategy::candidates(&machine, context);
    let strategy = strategies[context.decisions.choose("schedule", strategies.len())];
    let uses = NextUses::new(&body, |_| true);
    let tasks = tasks::cut(&body, &uses, &tasks::ties(&body, &uses), &machine, strategy.limit)?;
    let heights = strategy.by_height.then(|| tasks::heights(&body, &tasks, &machine));
    let rank = |task| heights.as_ref().map_or(0, |heights| !heights[task as usize]);
    let mut placer = Placer::new(&body, &uses, &machine, strategy);
    dispatch::run(&mut placer, &tasks, rank);
    let Placer { end, counts, draft, .. } = placer;
    context.count("tasks", tasks.len());
    context.count("lost bets", counts.lost_bets);
    context.count("relays", counts.relays);
    context.count("bank changes", counts.bank_changes);
    context.count("cycles", end as usize);
    context.cycles = Some(end);
    Ok(Module { header, body: draft.finish(&body, &machine) })
}
