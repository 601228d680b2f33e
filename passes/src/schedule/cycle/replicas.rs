//! The copies of values in the registers of all clusters, with a journal by which to undo changes.
//!
//! A *speculative* replica is one that should die soon. It is given room only for a while, so it
//! fits between the peaks of earlier tasks. If it must then live into a cycle at which its register
//! file is full, that is a [`Conflict`].

use std::ops::Index;

use f1c_dialects::Value;

use super::draft::{Draft, StepId};
use super::registers::{Open, Registers};
use crate::schedule::machine::{Cycle, Machine};

/// The lifetime of a replica that is not speculative.
pub const FOR_EVER: Cycle = Cycle::MAX;

/// A speculative replica would have to live until `full`, when there is no register for it.
#[derive(Clone, Copy, Debug)]
pub struct Conflict {
    pub value: Value,
    /// The op for which it was opened.
    pub op: Value,
    pub full: Cycle,
}

/// Something that can be undone.
#[derive(Clone, Copy, Debug)]
enum Change {
    Opened {
        cluster: usize,
        value: Value,
    },
    Closed {
        cluster: usize,
        replica: Open,
    },
    /// An open replica was read later than `last_read`.
    Read {
        step: StepId,
        last_read: Cycle,
    },
    /// A closed replica was kept from this cycle on.
    Kept {
        step: StepId,
        from: Cycle,
    },
}

/// The register files, by cluster. Every change to them goes through this.
pub struct Replicas {
    files: Vec<Registers>,
    journal: Vec<Change>,
    /// How many have ever been opened.
    opened: u64,
    /// How many open ones are speculative.
    speculative: usize,
}

impl Index<usize> for Replicas {
    type Output = Registers;

    #[inline]
    fn index(&self, cluster: usize) -> &Registers {
        &self.files[cluster]
    }
}

impl Replicas {
    pub fn new(machine: &Machine) -> Self {
        let files = vec![Registers::new(machine); machine.clusters];
        Self { files, journal: Vec::new(), opened: 0, speculative: 0 }
    }

    /// Whether a conflict could still undo what has been placed.
    pub fn may_conflict(&self) -> bool {
        self.speculative > 0
    }

    /// Opens for `op` the replica of `value` that `step` writes to `cluster`. The caller has found
    /// room for it for `lifetime` from `from` on.
    #[inline]
    pub fn open(
        &mut self,
        op: Value,
        value: Value,
        (step, cluster): (StepId, usize),
        from: Cycle,
        lifetime: Cycle,
    ) {
        let is_speculative = lifetime < FOR_EVER;
        self.opened += 1;
        self.speculative += usize::from(is_speculative);
        let serial = self.opened;
        self.files[cluster].insert(Open { value, step, from, op, serial, is_speculative });
        self.journal.push(Change::Opened { cluster, value });
    }

    /// Reads an open replica at `cycle`.
    ///
    /// A speculative one is checked against the closed replicas and those opened before it. That is
    /// enough, since any that was opened later counted this one as living for ever.
    #[inline]
    pub fn read(&mut self, draft: &mut Draft, replica: Open, cycle: Cycle) -> Result<(), Conflict> {
        let step = &mut draft[replica.step];
        let last_read = step.last_read;
        if cycle <= last_read {
            return Ok(());
        }
        let file = &self.files[usize::from(step.place)];
        let is_older = |other: &Open| other.serial < replica.serial;
        if replica.is_speculative
            && let Some(full) = file.last_full_among((last_read + 1, cycle + 1), 1, is_older)
        {
            return Err(Conflict { value: replica.value, op: replica.op, full });
        }
        step.last_read = cycle;
        self.journal.push(Change::Read { step: replica.step, last_read });
        Ok(())
    }

    /// Ends at its last read the life of the open replica of `value` in `cluster`, if there is one.
    #[inline]
    pub fn close(&mut self, draft: &Draft, value: Value, cluster: usize) {
        if let Some(replica) = self.files[cluster].remove(value) {
            self.files[cluster].occupy(replica.from, draft[replica.step].last_read);
            self.speculative -= usize::from(replica.is_speculative);
            self.journal.push(Change::Closed { cluster, replica });
        }
    }

    /// Keeps the closed replica that `step` writes from `from` to a read at `cycle`.
    pub fn keep(&mut self, draft: &mut Draft, step: StepId, from: Cycle, cycle: Cycle) {
        if from <= cycle {
            self.files[usize::from(draft[step].place)].occupy(from, cycle);
            draft[step].last_read = cycle;
            self.journal.push(Change::Kept { step, from });
        }
    }

    /// How many changes can be undone.
    pub fn changes(&self) -> usize {
        self.journal.len()
    }

    /// Undoes all but the first `changes`.
    pub fn undo_to(&mut self, draft: &mut Draft, changes: usize) {
        for change in self.journal.drain(changes..).rev() {
            match change {
                Change::Opened { cluster, value } => {
                    let replica = self.files[cluster].remove(value).expect("it was opened");
                    self.speculative -= usize::from(replica.is_speculative);
                }
                Change::Closed { cluster, replica } => {
                    self.files[cluster].vacate(replica.from, draft[replica.step].last_read);
                    self.files[cluster].insert(replica);
                    self.speculative += usize::from(replica.is_speculative);
                }
                Change::Read { step, last_read } => draft[step].last_read = last_read,
                Change::Kept { step, from } => {
                    let step = &mut draft[step];
                    self.files[usize::from(step.place)].vacate(from, step.last_read);
                    step.last_read = step.landing.max(from - 1);
                }
            }
        }
    }

    /// Makes the changes so far final.
    pub fn commit(&mut self) {
        self.journal.clear();
    }
}
