//! Decides which values rank_or_free the scratchpad, for a fixed order of ops.

use std::collections::BinaryHeap;

use cranelift_entity::EntityRef;
use f1c_dialects::rvec::{Op, Rvec};
use f1c_dialects::{Body, Value};
use f1c_target::isa::MAX_OPERANDS;

use crate::schedule::uses::{NEVER, NextUses};

/// Beyond this, most candidates are stale, so dropping those takes constant time for each.
const MAX_CANDIDATES_PER_SLOT: usize = 4;

/// Which value leaves when there is no room.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Victim {
    FurthestNextUse,
    LeastRecentlyUsed,
}

/// A value that gives up its room. It can do so from its last use before the room is needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Eviction {
    pub after: Value,
    pub value: Value,
}

/// Whether `op` needs its operands where it stands. A computed output is stored as soon as it is
/// made, so its `output` op does not.
pub fn reads_in_place(body: &Body<Rvec>, op: &Op) -> bool {
    match *op {
        Op::Input { .. } => false,
        Op::Output { x, .. } => matches!(body[x], Op::Input { .. }),
        Op::Compute(_) => true,
    }
}

/// The evictions, in order, that keep at most `capacity` values on chip.
pub fn plan(body: &Body<Rvec>, uses: &NextUses, capacity: usize, victim: Victim) -> Vec<Eviction> {
    let mut planner = Planner {
        capacity,
        victim,
        touched: vec![NEVER; body.len()],
        resident: 0,
        candidates: BinaryHeap::new(),
        evictions: Vec::new(),
    };
    for (value, op) in body.iter().filter(|(_, op)| reads_in_place(body, op)) {
        let has_result = !matches!(op, Op::Output { .. });
        planner.resident += usize::from(has_result);
        uses.operands(value, op).for_each(|(operand, _)| planner.touch(operand, value));
        planner.make_room();
        uses.operands(value, op)
            .for_each(|(operand, next)| planner.rank_or_free(operand, value, next));
        if has_result {
            planner.rank_or_free(value, value, uses.first(value));
        }
    }
    planner.evictions.sort_unstable();
    planner.evictions
}

struct Planner {
    capacity: usize,
    victim: Victim,
    /// The op that last made or read each value; `NEVER` while it is not on chip.
    touched: Vec<u32>,
    resident: usize,
    /// The best victim first. An entry is stale once its value is touched again.
    candidates: BinaryHeap<(u32, Eviction)>,
    evictions: Vec<Eviction>,
}

impl Planner {
    fn touch(&mut self, value: Value, user: Value) {
        let before = std::mem::replace(&mut self.touched[value.index()], user.as_u32());
        self.resident += usize::from(before == NEVER);
    }

    fn make_room(&mut self) {
        while self.resident > self.capacity {
            let (_, eviction) = self.candidates.pop().expect("the capacity holds any one op");
            if self.touched[eviction.value.index()] == eviction.after.as_u32() {
                self.touched[eviction.value.index()] = NEVER;
                self.resident -= 1;
                self.evictions.push(eviction);
            }
        }
    }

    /// Frees `value` if the op `after` was its last use, and else ranks it as a victim.
    fn rank_or_free(&mut self, value: Value, after: Value, next_use: u32) {
        if next_use == NEVER {
            self.touched[value.index()] = NEVER;
            self.resident -= 1;
            return;
        }
        self.touched[value.index()] = after.as_u32();
        // If the ops up to its next use cannot fill the scratchpad, some value waits longer.
        let ops_until_use = (next_use - after.as_u32()) as usize;
        let is_soon = MAX_OPERANDS * (ops_until_use + 2) < self.capacity;
        let rank = match self.victim {
            Victim::FurthestNextUse if is_soon => return,
            Victim::FurthestNextUse => next_use,
            Victim::LeastRecentlyUsed => NEVER - after.as_u32(),
        };
        if self.candidates.len() > MAX_CANDIDATES_PER_SLOT * self.capacity {
            self.candidates.retain(|(_, e)| self.touched[e.value.index()] == e.after.as_u32());
        }
        self.candidates.push((rank, Eviction { after, value }));
    }
}
