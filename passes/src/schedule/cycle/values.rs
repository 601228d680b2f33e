//! Where each live value is, and when.

use std::ops::{Index, IndexMut};

use cranelift_entity::EntityRef;
use cranelift_entity::packed_option::PackedOption;
use f1c_dialects::Value;

use super::draft::StepId;
use crate::schedule::machine::Cycle;

/// A value that ops have yet to read.
#[derive(Clone, Debug, Default)]
pub struct Live {
    /// Reads that are not yet committed.
    pub reads: u32,
    /// Whether a slot is promised to it. If not, it must stay in a register.
    pub is_promised_slot: bool,
    /// Whether it is stored, or read by a later task, and so is spilled as soon as it is made.
    pub outlives_task: bool,
    /// The cluster that computes it.
    pub cluster: u16,
    /// When it first lands anywhere; none until its op is placed.
    pub ready: Option<Cycle>,
    /// How long after its task's start it would land if nothing had to wait.
    pub depth: Cycle,
    /// The load or spill that puts it in the scratchpad.
    pub in_scratchpad: PackedOption<StepId>,
    /// Since when that slot had been free.
    pub slot_free_from: Cycle,
    /// The latest of the steps that put it in a register, which are linked.
    pub last_replica: PackedOption<StepId>,
    /// The admitted tasks that wait for it.
    pub waiting: Vec<u32>,
}

/// The live values. Their records are recycled, as few are live at once.
pub struct Values {
    index: Vec<u32>,
    records: Vec<Live>,
    spare: Vec<u32>,
    promised_slots: usize,
}

impl Values {
    /// No live values, given how often each will be read.
    pub fn new(use_counts: Vec<u32>) -> Self {
        Self { index: use_counts, records: Vec::new(), spare: Vec::new(), promised_slots: 0 }
    }

    /// The slots that are promised to live values, whether or not they will take them.
    pub fn promised_slots(&self) -> usize {
        self.promised_slots
    }

    /// Starts the life of `value`. Until now its entry in the index was its count of uses.
    pub fn create(&mut self, value: Value, is_promised_slot: bool) -> &mut Live {
        let record = self.spare.pop().unwrap_or_else(|| {
            self.records.push(Live::default());
            self.records.len() as u32 - 1
        });
        self.promised_slots += usize::from(is_promised_slot);
        let reads = std::mem::replace(&mut self.index[value.index()], record);
        let live = &mut self.records[record as usize];
        let waiting = std::mem::take(&mut live.waiting);
        *live = Live { reads, is_promised_slot, waiting, ..Live::default() };
        live
    }

    /// Ends the life of `value`.
    pub fn remove(&mut self, value: Value) {
        self.promised_slots -= usize::from(self[value].is_promised_slot);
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
