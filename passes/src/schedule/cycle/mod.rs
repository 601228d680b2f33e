//! `mem-to-f1` gives every instruction its cluster, registers, bank, ports and cycle.
//!
//! It cuts the ops into tasks, list-schedules the tasks onto clusters, and places each op and the
//! transfers that it needs at the earliest cycle that is free. It adds no off-chip traffic.
//! Linear time; `docs/scheduling.md` has the design.

mod cluster;
mod dispatch;
mod placer;
mod registers;
mod scratchpad;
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

pub fn run(module: Module<Mem>, context: &mut Context) -> PassResult<Module<F1>> {
    let Module { header, body } = module;
    let machine = Machine::new(&context.options.arch, &header)?;
    for (value, op) in body.iter() {
        if let Some(kind) = unit_kind(op) {
            machine.check_instruction(kind, op.info().operands.len(), body.loc(value))?;
        }
    }
    let uses = NextUses::new(&body, |_| true);
    let ties = tasks::ties(&body, &uses);
    let strategy = Strategy::new(&machine, context.enabled("forward-operands"));
    let tasks = tasks::cut(&body, &uses, &ties, &machine, strategy.max_task_ops)?;
    let mut placer = Placer::new(&body, &uses, &machine, strategy);
    dispatch::run(&mut placer, &tasks, u64::from);
    context.count("tasks", tasks.len());
    context.count("cycles", placer.end as usize);
    Ok(Module { header, body: placer.out })
}
