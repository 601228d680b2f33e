//! Where each live value is, and when.

use std::ops::{Index, IndexMut};

use cranelift_entity::EntityRef;
use f1c_dialects::Value;
use f1c_target::isa::{Reg, Slot};

use super::scratchpad::Access;
use crate::schedule::machine::Cycle;

/// A value in a register, which may be read in `from..until`.
#[derive(Clone, Copy, Debug)]
pub struct Replica {
    pub reg: Reg,
    pub from: Cycle,
    /// When the next write lands; `Cycle::MAX` while none is planned.
    pub until: Cycle,
}

impl Replica {
    /// Whether the register still holds it after all that has been placed.
    pub fn is_resident(&self) -> bool {
        self.until == Cycle::MAX
    }
}

/// A value in the scratchpad.
#[derive(Clone, Copy, Debug)]
pub struct Banked {
    pub slot: Slot,
    pub from: Cycle,
    /// The last cycle at which it lands or is read.
    pub last_access: Cycle,
    /// The load or spill that wrote it, while nothing has read it and so its bank can change.
    pub writer: Option<(Value, Access)>,
}

/// A value that ops have yet to read.
#[derive(Clone, Debug, Default)]
pub struct Live {
    /// Reads that are not yet placed.
    pub reads: u32,
    /// Whether a slot is promised to it. If not, it must stay in its register.
    pub has_room: bool,
    /// When it first lands anywhere; none until its op is placed.
    pub ready: Option<Cycle>,
    /// How long after its task's start it would land if nothing had to wait.
    pub depth: Cycle,
    pub banked: Option<Banked>,
    /// Oldest first. Until the value is banked, the first is resident, and is where it was made.
    pub replicas: Vec<Replica>,
    /// The admitted tasks that wait for it.
    pub waiting: Vec<u32>,
}

/// The live values. Their records are recycled, as few are live at once.
pub struct Values {
    index: Vec<u32>,
    records: Vec<Live>,
    spare: Vec<u32>,
}

impl Values {
    /// No live values, given how often each will be read.
    pub fn new(use_counts: Vec<u32>) -> Self {
        Self { index: use_counts, records: Vec::new(), spare: Vec::new() }
    }

    /// Starts the life of `value`. Until now its entry in the index was its count of uses.
    pub fn create(&mut self, value: Value, has_room: bool) -> &mut Live {
        let record = self.spare.pop().unwrap_or_else(|| {
            self.records.push(Live::default());
            self.records.len() as u32 - 1
        });
        let reads = std::mem::replace(&mut self.index[value.index()], record);
        let live = &mut self.records[record as usize];
        (live.reads, live.has_room, live.ready, live.banked) = (reads, has_room, None, None);
        live.replicas.clear();
        live
    }

    /// Ends the life of `value`.
    pub fn remove(&mut self, value: Value) {
        self.spare.push(self.index[value.index()]);
    }
}

impl Index<Value> for Values {
    type Output = Live;

    #[inline]
    fn index(&self, value: Value) -> &Live {
        &self.records[self.index[value.index()] as usize]
    }
}

impl IndexMut<Value> for Values {
    #[inline]
    fn index_mut(&mut self, value: Value) -> &mut Live {
        &mut self.records[self.index[value.index()] as usize]
    }
}
