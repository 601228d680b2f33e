//! How many of a cluster's registers are in use at each cycle.
//!
//! A copy of a value, a *replica*, takes a register from its landing to the start of its last read.
//! While the running task may read it again it is *open*, and counts as living for ever.

use f1c_dialects::Value;

use super::draft::StepId;
use super::timeline::{Span, Timeline, count_down, count_up};
use crate::schedule::machine::{Cycle, Machine};

/// A replica whose last read is not yet placed.
#[derive(Clone, Copy, Debug)]
pub struct Open {
    pub value: Value,
    pub step: StepId,
    /// The first cycle of its life that the closed replicas do not account for.
    pub from: Cycle,
    /// The op for which it was opened.
    pub op: Value,
    /// Greater for a replica that was opened later.
    pub serial: u64,
    /// Whether there was room for it only for a while, since it should die soon.
    pub is_speculative: bool,
}

/// The use of one register file.
#[derive(Clone, Debug)]
pub struct Registers {
    /// Plane `k` holds the cycles at which over `k` closed replicas live.
    closed: Timeline,
    /// Sorted by their first cycles.
    open: Vec<Open>,
    count: usize,
}

impl Registers {
    pub fn new(machine: &Machine) -> Self {
        let closed = Timeline::new(machine.registers, machine.cluster_history());
        Self { closed, open: Vec::new(), count: machine.registers }
    }

    pub fn open(&self) -> &[Open] {
        &self.open
    }

    #[inline]
    pub fn find(&self, value: Value) -> Option<&Open> {
        self.open.iter().find(|open| open.value == value)
    }

    #[inline]
    pub fn insert(&mut self, open: Open) {
        let later = self.open.iter().rev().take_while(|other| other.from > open.from).count();
        self.open.insert(self.open.len() - later, open);
    }

    #[inline]
    pub fn remove(&mut self, value: Value) -> Option<Open> {
        let index = self.open.iter().position(|open| open.value == value)?;
        Some(self.open.remove(index))
    }

    /// Counts a closed replica in `from..=last`.
    #[inline]
    pub fn occupy(&mut self, from: Cycle, last: Cycle) {
        if from <= last {
            self.closed.update(from, last + 1, |_, levels, cycles| count_up(levels, cycles));
        }
    }

    /// Undoes [`Self::occupy`].
    pub fn vacate(&mut self, from: Cycle, last: Cycle) {
        if from <= last {
            self.closed.update(from, last + 1, |_, levels, cycles| count_down(levels, cycles));
        }
    }

    /// The last cycle in `span` that lacks room for `needed` more replicas.
    #[inline]
    pub fn last_full(&self, span: Span, needed: usize) -> Option<Cycle> {
        self.last_full_among(span, needed, |_| true)
    }

    /// The same, beside the closed replicas and only those open ones for which `counts` holds.
    #[inline]
    pub fn last_full_among(
        &self,
        (from, mut to): Span,
        needed: usize,
        counts: impl Fn(&Open) -> bool,
    ) -> Option<Cycle> {
        if from >= to {
            return None;
        }
        // Going back in time, one register fewer is taken at the start of each open replica.
        let mut taken = needed + self.open.iter().filter(|open| counts(open)).count();
        let starts = self.open.iter().rev().filter(|open| counts(open)).map(|open| open.from);
        for start in starts.chain([0]).map(|start| start.max(from)) {
            if start < to {
                let Some(spare) = self.count.checked_sub(taken) else { return Some(to - 1) };
                if let Some(cycle) = self.closed.last_held(spare, start, to) {
                    return Some(cycle);
                }
                to = start;
            }
            if to <= from {
                break;
            }
            taken -= 1;
        }
        None
    }
}
