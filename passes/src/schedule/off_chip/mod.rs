//! `rvec-to-mem` decides what crosses between off-chip memory and the scratchpad.
//!
//! It keeps the order of the ops, loads a value for its first use, and evicts the value whose next
//! use is furthest. It leaves part of the scratchpad empty, the *headroom*, in which `mem-to-f1`
//! runs the loads far ahead of their uses. Time n log(slots).

mod csr;
mod digest;
mod emit;
mod eviction;
#[cfg(test)]
mod tests;

use f1c_dialects::mem::Mem;
use f1c_dialects::rvec::Rvec;
use f1c_dialects::{Body, Module};

pub use self::eviction::{Victim, plan};
use super::machine::Machine;
use super::uses::NextUses;
use crate::{Context, OffChipPolicy, PassResult};

/// One slot in this many is headroom. More hides more of the loads, and evicts more values.
const HEADROOM_DIVISOR: usize = 4;

pub fn run(module: Module<Rvec>, context: &mut Context) -> PassResult<Module<Mem>> {
    let Module { mut header, mut body } = module;
    let machine = Machine::new(&context.options.arch, &header)?;
    let capacity = capacity(&machine);
    header.memory.dataflow = Some(digest::of(&body));
    let policy = context.options.off_chip;
    if policy == OffChipPolicy::Csr {
        body = csr::reorder(&body, capacity - machine.instruction_slots());
    }
    let victim = match policy {
        OffChipPolicy::Belady | OffChipPolicy::Csr => Victim::FurthestNextUse,
        OffChipPolicy::Lru => Victim::LeastRecentlyUsed,
    };
    let uses = uses(&body);
    let evictions = plan(&body, &uses, capacity, victim);
    let (body, traffic) = emit::emit(&body, &uses, &evictions, &mut header.memory.vectors);
    context.count("loads", traffic.loads);
    context.count("clean evictions", traffic.clean_evictions);
    context.count("dirty evictions", traffic.dirty_evictions);
    Ok(Module { header, body })
}

/// The values that may stay in the scratchpad: all but the headroom.
pub fn capacity(machine: &Machine) -> usize {
    (machine.slots() - machine.slots() / HEADROOM_DIVISOR).max(machine.instruction_slots())
}

/// The uses for which a value must be in the scratchpad.
pub fn uses(body: &Body<Rvec>) -> NextUses {
    NextUses::new(body, |op| eviction::reads_in_place(body, op))
}
