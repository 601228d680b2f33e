//! The tunable choices of the cycle scheduler. None affects whether a schedule is right.

use crate::Context;
use crate::schedule::machine::{Cycle, Machine};

pub const FORWARD: &str = "forward-operands";
pub const RELAY: &str = "relay-fills";
pub const LATE_BANKS: &str = "late-banks";
pub const SPREAD: &str = "spread-tasks";
pub const SEARCH: &str = "search-schedules";

/// One way to schedule. Each field says what it trades; the values were found by measurement.
#[derive(Clone, Copy, Debug)]
pub struct Strategy {
    /// Long tasks move less data, and short ones use more clusters.
    pub max_task_ops: u32,
    /// Whether the task on the longest path goes first, and not the oldest.
    pub longest_path_first: bool,
    /// The expected time from one operand of a task to the next. A fill takes a stream, but some
    /// operands need none.
    pub operand_interval: Cycle,
    /// A task that can start this soon competes with those that can start now. More keeps closer
    /// to the program's order, and leaves more clusters waiting.
    pub look_ahead: Cycle,
    /// How long a task waits for a cluster, for each operand that the cluster holds: the time of
    /// the fill that this saves.
    pub affinity: Cycle,
    /// How long before its cluster's clock an instruction may issue. More fills older gaps, and
    /// takes longer to search.
    pub look_back: Cycle,
    /// A replica is speculative if the task is done with it at once, or within this many ops.
    pub speculation_ops: u32,
    /// For how long a speculative replica needs room. Less packs the registers more tightly, and
    /// backtracks more often.
    pub speculation_cycles: Cycle,
    /// A value that is in the scratchpad keeps its register for a use at most this many ops away.
    /// For a later one, another fill is cheaper than the register.
    pub keep_ops: u32,
    /// How long before its use an operand may land. It only bounds the search.
    pub prefetch_cycles: Cycle,
    /// How long after its last read a closed replica may be read again in its cluster. Keeping it
    /// takes a register for all that time.
    pub reuse_cycles: Cycle,
    /// The same for a move, which saves less; none forbids moves.
    pub move_cycles: Option<Cycle>,
    /// Whether a fill may pass through another cluster.
    pub relays: bool,
    /// A cluster relays nothing from this long before its clock, when its next task's first fills
    /// would start.
    pub own_port_before: Cycle,
    /// If its port is still free this long after its clock, it is taken to be idle.
    pub own_port_after: Cycle,
    /// How much sooner a value's first fill must start in another bank, for the value to go there
    /// and upset the even use of the banks; none forbids that.
    pub bank_change_gain: Option<Cycle>,
    /// The most clusters that share a task. Each is tried for each op.
    pub max_clusters: usize,
    /// Among those, the delay that is accepted to save one transfer.
    pub transfer_penalty: Cycle,
    /// A task aligns its fills if it has fewer free clusters than this to itself. Alignment adds
    /// latency, and pays only on a busy chip.
    pub align_below_clusters: usize,
}

impl Strategy {
    /// The strategies to try, the most promising first.
    pub fn candidates(machine: &Machine, context: &Context) -> Vec<Self> {
        let (basic, stream) = (Self::basic(machine), machine.stream);
        let forwards = context.enabled(FORWARD);
        let spreads = forwards && context.enabled(SPREAD);
        let mut first = Self {
            move_cycles: forwards.then_some(6 * stream),
            relays: forwards && context.enabled(RELAY),
            bank_change_gain: context.enabled(LATE_BANKS).then_some(stream / 2),
            max_clusters: if spreads { 8 } else { 1 },
            ..basic
        };
        if forwards {
            (first.look_ahead, first.speculation_ops) = (stream, 4);
        }
        if !context.enabled(SEARCH) {
            return vec![first];
        }
        // For programs that are short of parallel work.
        let short_tasks = Self { max_task_ops: 32, transfer_penalty: stream / 8, ..first };
        // For those that are short of crossbar ports.
        let few_transfers = Self {
            max_clusters: first.max_clusters.min(4),
            transfer_penalty: stream,
            align_below_clusters: usize::MAX,
            ..first
        };
        vec![
            first,
            Self { longest_path_first: true, ..first },
            short_tasks,
            few_transfers,
            Self { longest_path_first: true, align_below_clusters: 0, ..short_tasks },
            basic,
        ]
    }

    /// The strategy of -O0 and -O1.
    fn basic(machine: &Machine) -> Self {
        let stream = machine.stream;
        Self {
            max_task_ops: 128,
            longest_path_first: false,
            operand_interval: stream * 3 / 4,
            look_ahead: 3 * stream,
            affinity: stream,
            look_back: 24 * stream,
            speculation_ops: 0,
            speculation_cycles: stream.div_ceil(4),
            keep_ops: 16,
            prefetch_cycles: 32 * stream,
            reuse_cycles: 32 * stream,
            move_cycles: None,
            relays: false,
            own_port_before: stream,
            own_port_after: 4 * stream,
            bank_change_gain: None,
            max_clusters: 1,
            transfer_penalty: stream / 2,
            align_below_clusters: 2,
        }
    }
}
