//! Places loads and stores, and keeps those of one off-chip vector in order. None is ever undone.

use f1c_dialects::mem::{Mem, Op};
use f1c_dialects::{Body, Value};
use f1c_target::memory::VectorId;
use rustc_hash::FxHashMap;

use super::draft::{Action, Step};
use super::schedule::Schedule;
use crate::schedule::machine::Cycle;

/// The accesses so far to an off-chip vector that the program stores to.
#[derive(Clone, Copy, Debug, Default)]
struct Written {
    landed: Cycle,
    last_access: Cycle,
}

/// What has happened in off-chip memory.
pub struct Memory {
    written: FxHashMap<VectorId, Written>,
    /// When the last store is complete.
    pub end: Cycle,
}

impl Memory {
    pub fn new(body: &Body<Mem>) -> Self {
        let stored = body.iter().filter_map(|(_, op)| match *op {
            Op::Store { vector, .. } => Some((vector, Written::default())),
            _ => None,
        });
        Self { written: stored.collect(), end: 0 }
    }

    /// Issues the load of `value` as early as a channel and a slot were ever free.
    pub fn load(&mut self, schedule: &mut Schedule, value: Value, vector: VectorId) {
        let written = self.written.get_mut(&vector);
        let from = written.as_ref().map_or(0, |written| written.landed);
        let (cycle, unit, taken) = schedule.scratchpad.load(from);
        if let Some(written) = written {
            written.last_access = written.last_access.max(cycle);
        }
        let landing = cycle + schedule.machine.memory_latency;
        let step = Step::new(Action::Load, value, taken.slot.bank, landing);
        let step = schedule.draft.push(Step { unit, index: taken.slot.index, ..step });
        let live = &mut schedule.values[value];
        live.in_scratchpad = step.into();
        (live.ready, live.slot_free_from) = (Some(landing), taken.free_from);
        schedule.retire_if_dead(value);
    }

    /// Issues the store `op` of `x`, so that it lands after every earlier access to `vector`.
    pub fn store(&mut self, schedule: &mut Schedule, op: Value, x: Value, vector: VectorId) {
        let source = schedule.values[x].in_scratchpad.expect("it was loaded or spilled");
        let (write, latency) = (&mut schedule.draft[source], schedule.machine.memory_latency);
        let written = self.written.get_mut(&vector).expect("every stored vector is listed");
        let from = write.landing.max((written.last_access + 1).saturating_sub(latency));
        let (cycle, unit) = schedule.scratchpad.store(write.place, from);
        let landing = cycle + latency;
        *written = Written { landed: landing, last_access: landing };
        // No backtracking may bring its count of reads to 0 again.
        (write.last_read, write.reads) = (write.last_read.max(cycle), u8::MAX);
        self.end = self.end.max(landing + schedule.machine.stream);
        schedule.draft.push(Step { unit, ..Step::new(Action::Store, op, 0, landing).of(source) });
    }
}
