//! The tunable choices of the cycle scheduler. None affects whether a schedule is right.

use f1c_target::isa::UnitKind;

use super::registers::Patience;
use super::tasks::Limit;
use super::timeline::Comb;
use crate::Context;
use crate::schedule::machine::{Cycle, Machine};

pub const FORWARD: &str = "forward-operands";
pub const REBANK: &str = "late-banks";
pub const SPREAD: &str = "spread-tasks";
pub const SEARCH: &str = "search-schedules";

/// A search places at most this many ops in all.
const SEARCH_OPS: usize = 600_000;

/// One way to schedule.
#[derive(Clone, Copy, Debug)]
pub struct Strategy {
    pub limit: Limit,
    /// Whether the task on the longest path goes first, and not the oldest.
    pub by_height: bool,
    /// The expected time from one operand of a task to the next.
    pub operand_interval: Cycle,
    /// A task that can start this soon competes with those that can start now.
    pub foresight: Cycle,
    /// How long a task waits for a cluster, for each operand that the cluster holds.
    pub affinity: Cycle,
    pub patience: Patience,
    /// How much later than a fill a move may arrive and still be taken; none forbids moves.
    pub move_bias: Option<Cycle>,
    /// How long a move may keep its source register beyond what its own cluster needs.
    pub hold: Cycle,
    /// The least gain for which a value's first fill changes its bank; none forbids that.
    pub rebank_gain: Option<Cycle>,
    /// The most clusters that share a task.
    pub max_team: usize,
    /// What a team pays for each transfer that the choice of a member causes.
    pub toll: Cycle,
    /// If set, fills start only on these cycles, so that they leave no odd gaps.
    pub beat: Option<Comb>,
    pub lead: Cycle,
    pub shunned: [[u64; 2]; 4],
}

impl Strategy {
    /// The strategies to try on a program of `ops` ops, the most promising first.
    pub fn candidates(machine: &Machine, context: &Context, ops: usize) -> Vec<Self> {
        let basic = Self::basic(machine);
        let mut best = basic;
        if context.enabled(FORWARD) {
            best.move_bias = Some(machine.stream);
            best.max_team = if context.enabled(SPREAD) { 4 } else { 1 };
        }
        best.rebank_gain = context.enabled(REBANK).then_some(machine.stream / 2);
        if !context.enabled(SEARCH) {
            return vec![best];
        }
        let mut all = vec![
            best,
            Self { beat: Some(Comb::new(machine.stream)), ..best },
            Self { by_height: true, ..best },
            basic,
            Self { limit: Limit { transforms: 2, ..best.limit }, ..best },
            Self { max_team: 1, ..best },
        ];
        all.truncate((SEARCH_OPS / ops.max(1)).max(1));
        all
    }

    /// The strategy of -O0 and -O1.
    fn basic(machine: &Machine) -> Self {
        let stream = machine.stream;
        Self {
            limit: Limit { ops: 128, transforms: 128 },
            by_height: false,
            operand_interval: stream * 3 / 4,
            foresight: stream,
            affinity: stream * 3 / 4,
            patience: Patience { later: stream / 2, task: 4 * stream },
            move_bias: None,
            hold: 4 * stream,
            rebank_gain: None,
            max_team: 1,
            toll: stream / 4,
            beat: None,
            lead: 16 * stream,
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
