//! Where the placer stands, and what follows from that for the lifetimes of replicas.

use f1c_dialects::Value;

use super::Program;
use super::replicas::FOR_EVER;
use super::routes::Router;
use super::schedule::Schedule;
use super::strategy::Strategy;
use super::tasks::Task;
use super::timeline::Periodic;
use crate::schedule::machine::Cycle;

/// A task, and what the dispatcher has decided for it.
pub struct Assignment<'a> {
    pub program: Program<'a>,
    pub strategy: &'a Strategy,
    pub task: Task,
    /// Where its ops may run.
    pub clusters: &'a [usize],
    /// If set, its fills start only at multiples of this period.
    pub fill_alignment: Option<Periodic>,
    /// A task that must reuse slots has to free each at once, which cannot be undone.
    pub may_speculate: bool,
}

/// The op that is being placed.
pub struct Cursor<'a> {
    pub assignment: &'a Assignment<'a>,
    pub op: Value,
    /// Before this cycle it has met a conflict.
    pub not_before: Cycle,
    /// For how long its speculative replicas need room; none if it may have none.
    pub speculative_lifetime: Option<Cycle>,
}

impl Cursor<'_> {
    pub fn router<'a>(&'a self, schedule: &'a Schedule) -> Router<'a> {
        let Assignment { strategy, fill_alignment, .. } = *self.assignment;
        Router { schedule, strategy, fill_alignment }
    }

    /// For how long after this op there must be room for a replica of `value`, whose next use is
    /// at `next`: for a while if the task is soon done with it, and else for ever.
    #[inline]
    pub fn lifetime(&self, value: Value, mut next: u32) -> Cycle {
        let Assignment { program, strategy, task, .. } = self.assignment;
        let Some(lifetime) = self.speculative_lifetime else { return FOR_EVER };
        while next < task.end {
            if next - self.op.as_u32() > strategy.speculation_ops {
                return FOR_EVER;
            }
            let user = Value::from_u32(next);
            next = program.uses.next(user, &program.body[user], value);
        }
        lifetime
    }

    /// Whether `value` should give up its registers, given its next use: the task has no more, or
    /// it is far and the scratchpad has the value.
    #[inline]
    pub fn is_done(&self, schedule: &Schedule, value: Value, next: u32) -> bool {
        let Assignment { strategy, task, .. } = self.assignment;
        let is_far = || next - self.op.as_u32() > strategy.keep_ops;
        next >= task.end || (is_far() && schedule.values[value].in_scratchpad.is_some())
    }

    #[inline]
    pub fn close_if_done(&self, schedule: &mut Schedule, value: Value, next: u32) {
        if self.is_done(schedule, value, next) {
            for &cluster in self.assignment.clusters {
                schedule.replicas.close(&schedule.draft, value, cluster);
            }
        }
    }
}
