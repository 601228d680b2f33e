//! The tunable choices of the cycle scheduler. None affects whether a schedule is right.

use super::tasks::Limit;
use super::timeline::Comb;
use crate::Context;
use crate::schedule::machine::{Cycle, Machine};

pub const FORWARD: &str = "forward-operands";
pub const RELAY: &str = "relay-fills";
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
    /// How long before its cluster's clock an instruction may issue.
    pub look_back: Cycle,
    /// A replica is a bet if the task is done with it within this many ops.
    pub bet_ops: u32,
    /// For how long a bet needs room.
    pub bet_cycles: Cycle,
    /// A value that is in the scratchpad stays open for a use at most this many ops away.
    pub keep_ops: u32,
    /// How long a result may wait for its reader, if its instruction frees no register.
    pub slack: Cycle,
    /// How long before its use an operand may land.
    pub lead: Cycle,
    /// How long after its last read a closed replica may be read again in its cluster.
    pub linger: Cycle,
    /// The same for a move; none forbids moves.
    pub hold: Option<Cycle>,
    pub relays: bool,
    pub relay_after: Cycle,
    pub relay_margin: Cycle,
    pub relay_idle: Cycle,
    /// The slots of each bank that loads leave for values that change their bank.
    pub spare_slots: usize,
    /// The least gain for which a value's first fill changes its bank; none forbids that.
    pub rebank_gain: Option<Cycle>,
    /// The most clusters that share a task.
    pub max_team: usize,
    /// What a team pays for each transfer that the choice of a member causes.
    pub toll: Cycle,
    /// If set, fills start only on these cycles, so that they leave no odd gaps.
    pub beat: Option<Comb>,
    /// The cycles modulo 64 that one stream in the registers, or several, leave to the fills.
    pub lane: [u64; 2],
}

impl Strategy {
    /// The strategies to try on a program of `ops` ops, the most promising first.
    pub fn candidates(machine: &Machine, context: &Context, ops: usize) -> Vec<Self> {
        let (basic, stream) = (Self::basic(machine), machine.stream);
        let mut best = basic;
        if context.enabled(FORWARD) {
            best.hold = Some(6 * stream);
            best.relays = context.enabled(RELAY);
            best.max_team = if context.enabled(SPREAD) { 4 } else { 1 };
        }
        if context.enabled(REBANK) {
            best.rebank_gain = Some(stream / 2);
        }
        if !context.enabled(SEARCH) {
            return vec![best];
        }
        let mut all = vec![
            best,
            best.off_the_beat(),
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
        // With few banks, or a beat that drifts across them, no bank can be set aside.
        let has_lane = machine.register_banks == 8 && stream.is_multiple_of(8);
        let lane = Comb::new(machine.register_banks).window(machine.crossbar_latency, 0);
        Self {
            limit: Limit { ops: 128, transforms: 128 },
            by_height: false,
            operand_interval: stream * 3 / 4,
            foresight: stream / 2,
            affinity: stream,
            look_back: 24 * stream,
            bet_ops: 4,
            bet_cycles: stream.div_ceil(4),
            keep_ops: 16,
            slack: 3 * stream,
            lead: 8 * stream,
            linger: 8 * stream,
            hold: None,
            relays: false,
            relay_after: 1,
            relay_margin: stream,
            relay_idle: 4 * stream,
            spare_slots: 0,
            rebank_gain: None,
            max_team: 1,
            toll: stream / 2,
            beat: Some(Comb::new(stream)),
            lane: if has_lane { [lane; 2] } else { [0; 2] },
        }
    }

    fn off_the_beat(self) -> Self {
        Self { beat: None, lane: [0; 2], ..self }
    }

    /// The cycles from `from` on at which no fill starts.
    #[inline]
    pub fn off_beat(&self, from: Cycle) -> u64 {
        self.beat.map_or(0, |beat| !beat.window(0, from))
    }
}
