//! The tunable choices of the cycle scheduler.

use f1c_target::isa::UnitKind;

use super::registers::Patience;
use super::timeline::Comb;
use crate::schedule::machine::{Cycle, Machine};

/// One way to schedule. None affects whether the schedule is right.
#[derive(Clone, Copy, Debug)]
pub struct Strategy {
    pub max_task_ops: u32,
    pub patience: Patience,
    /// How long before it is wanted an operand may be fetched.
    pub lead: Cycle,
    /// How much later than a fill a move may arrive and still be taken; none forbids moves.
    pub move_bias: Option<Cycle>,
    /// How long a move may keep its source register beyond what its own cluster needs.
    pub hold: Cycle,
    /// How long a task waits for a cluster, for each operand that the cluster holds.
    pub affinity: Cycle,
    /// The expected time from one operand of a task to the next.
    pub operand_interval: Cycle,
    /// A task that can start this soon competes with those that can start now.
    pub foresight: Cycle,
    /// If set, fills start only on these cycles.
    pub beat: Option<Comb>,
    pub shunned: [[u64; 2]; 4],
}

impl Strategy {
    pub fn new(machine: &Machine, moves: bool) -> Self {
        let eighths = |count| count * machine.stream / 8;
        Self {
            max_task_ops: 128,
            patience: Patience { later: eighths(4), task: eighths(32) },
            lead: eighths(64),
            move_bias: moves.then_some(eighths(8)),
            hold: eighths(32),
            affinity: eighths(6),
            operand_interval: eighths(6),
            foresight: eighths(8),
            beat: None,
            shunned: [[0; 2]; 4],
        }
    }

    #[inline]
    pub fn shunned(&self, kind: UnitKind, reads: usize) -> u64 {
        self.shunned[kind as usize][reads - 1]
    }

    /// The cycles from `from` on at which no fill starts.
    #[inline]
    pub fn off_beat(&self, from: Cycle) -> u64 {
        self.beat.map_or(0, |beat| !beat.window(0, from))
    }
}
