//! The tunable choices of the cycle scheduler. None affects whether a schedule is right.

use super::tasks::Limit;
use crate::Context;
use crate::schedule::machine::{Cycle, Machine};

pub const FORWARD: &str = "forward-operands";
pub const RELAY: &str = "relay-fills";
pub const REBANK: &str = "late-banks";
pub const SPREAD: &str = "spread-tasks";
pub const SEARCH: &str = "search-schedules";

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
    /// How long before its cluster's clock an instruction may issue.
    pub look_back: Cycle,
    /// A replica is a bet if the task is done with it at once, or within this many ops.
    pub bet_ops: u32,
    /// For how long a bet needs room.
    pub bet_cycles: Cycle,
    /// A value that is in the scratchpad stays open for a use at most this many ops away.
    pub keep_ops: u32,
    /// How long before its use an operand may land.
    pub lead: Cycle,
    /// How long after its last read a closed replica may be read again in its cluster.
    pub linger: Cycle,
    /// The same for a move; none forbids moves.
    pub hold: Option<Cycle>,
    /// Whether a fill may pass through another cluster.
    pub relays: bool,
    /// A cluster needs its own fill port from this long before its clock,
    pub relay_margin: Cycle,
    /// to this long after it.
    pub relay_idle: Cycle,
    /// The least gain for which a value's first fill changes its bank; none forbids that.
    pub rebank_gain: Option<Cycle>,
    /// The most clusters that share a task.
    pub max_team: usize,
    /// What a team pays for each transfer that the choice of a member causes.
    pub toll: Cycle,
    /// A task whose share of the free clusters is less than this keeps to the beat.
    pub beat_share: usize,
}

impl Strategy {
    /// The strategies to try, the most promising first.
    pub fn candidates(machine: &Machine, context: &Context) -> Vec<Self> {
        let (basic, stream) = (Self::basic(machine), machine.stream);
        let forwards = context.enabled(FORWARD);
        let team = |size| if forwards && context.enabled(SPREAD) { size } else { 1 };
        let mut first = Self {
            hold: forwards.then_some(6 * stream),
            relays: forwards && context.enabled(RELAY),
            rebank_gain: context.enabled(REBANK).then_some(stream / 2),
            max_team: team(8),
            ..basic
        };
        if forwards {
            (first.foresight, first.bet_ops) = (stream, 4);
        }
        if !context.enabled(SEARCH) {
            return vec![first];
        }
        let short = Limit { ops: 32, ..first.limit };
        vec![
            first,
            Self { by_height: true, ..first },
            Self { limit: short, toll: stream / 8, ..first },
            Self { max_team: team(4), toll: stream, beat_share: usize::MAX, ..first },
            Self { by_height: true, limit: short, toll: stream / 8, beat_share: 0, ..first },
            basic,
        ]
    }

    /// The strategy of -O0 and -O1.
    fn basic(machine: &Machine) -> Self {
        let stream = machine.stream;
        Self {
            limit: Limit { ops: 128, transforms: 128 },
            by_height: false,
            operand_interval: stream * 3 / 4,
            foresight: 3 * stream,
            affinity: stream,
            look_back: 24 * stream,
            bet_ops: 0,
            bet_cycles: stream.div_ceil(4),
            keep_ops: 16,
            lead: 32 * stream,
            linger: 32 * stream,
            hold: None,
            relays: false,
            relay_margin: stream,
            relay_idle: 4 * stream,
            rebank_gain: None,
            max_team: 1,
            toll: stream / 2,
            beat_share: 2,
        }
    }
}
