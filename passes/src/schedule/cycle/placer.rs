//! Places the ops of a task in order, and backtracks when a speculative replica meets a conflict.
//!
//! All is then undone back to the op that opened the replica, which starts again later. An op
//! stops speculating after a few conflicts, so this ends.

use f1c_dialects::Value;
use f1c_dialects::mem::Op;

use super::cursor::{Assignment, Cursor};
use super::instruction;
use super::memory::Memory;
use super::replicas::Conflict;
use super::schedule::{Checkpoint, Schedule};
use super::spread::choose_cluster;
use crate::schedule::machine::Cycle;
use crate::schedule::ops::VectorOp;

/// An op that has caused this many conflicts takes only registers that are free for ever. Each
/// conflict repeats the placement of the ops after it, so more tries would cost compile time.
const MAX_CONFLICTS: u32 = 2;

/// What is remembered of an op of the running task when it is undone.
#[derive(Clone, Copy, Debug, Default)]
struct Attempts {
    not_before: Cycle,
    conflicts: u32,
    /// The state before it.
    checkpoint: Checkpoint,
}

/// Places tasks, one at a time.
#[derive(Default)]
pub struct Placer {
    /// For each op of the running task.
    attempts: Vec<Attempts>,
}

impl Placer {
    /// Places all of a task but its loads.
    pub fn run(&mut self, schedule: &mut Schedule, memory: &mut Memory, assignment: &Assignment) {
        let task = assignment.task;
        self.attempts.clear();
        self.attempts.resize((task.end - task.start) as usize, Attempts::default());
        let (mut next, mut committed) = (task.start, task.start);
        while next < task.end {
            let attempts = &mut self.attempts[(next - task.start) as usize];
            attempts.checkpoint = schedule.checkpoint();
            let speculates = assignment.may_speculate && attempts.conflicts < MAX_CONFLICTS;
            // After a conflict, the op asks for room for twice as long.
            let lifetime = assignment.strategy.speculation_cycles << attempts.conflicts;
            let cursor = Cursor {
                assignment,
                op: Value::from_u32(next),
                not_before: attempts.not_before,
                speculative_lifetime: speculates.then_some(lifetime),
            };
            next = match place(schedule, &cursor) {
                Ok(()) => next + 1,
                Err(conflict) => self.backtrack(schedule, assignment, conflict),
            };
            if !schedule.replicas.may_conflict() {
                schedule.commit();
                for op in (committed..next).map(Value::from_u32) {
                    commit(schedule, memory, op, &assignment.program.body[op]);
                }
                committed = next;
            }
        }
    }

    /// Undoes all from the op of `conflict` on, and returns its position.
    fn backtrack(
        &mut self,
        schedule: &mut Schedule,
        assignment: &Assignment,
        conflict: Conflict,
    ) -> u32 {
        let Conflict { value, op, full } = conflict;
        // The op's result needs its register only when it lands; an operand, when the op issues.
        let delay = if value == op { assignment.program.latency(op) } else { 0 };
        let attempts = &mut self.attempts[(op.as_u32() - assignment.task.start) as usize];
        attempts.not_before = attempts.not_before.max((full + 1).saturating_sub(delay));
        attempts.conflicts += 1;
        schedule.backtrack(attempts.checkpoint);
        op.as_u32()
    }
}

/// Does for an op what can be undone.
fn place(schedule: &mut Schedule, cursor: &Cursor) -> Result<(), Conflict> {
    let Assignment { program, clusters, .. } = *cursor.assignment;
    match &program.body[cursor.op] {
        Op::Load { .. } => {}
        Op::Store { x, .. } => cursor.close_if_done(schedule, *x, program.uses.after(cursor.op)[0]),
        Op::Compute(compute) => {
            let cluster = match *clusters {
                [only] => only,
                _ => choose_cluster(schedule, cursor, compute.opcode()),
            };
            instruction::place(schedule, cursor, compute, cluster)?;
        }
    }
    Ok(())
}

/// Does for the op of `value` what cannot be undone.
fn commit(schedule: &mut Schedule, memory: &mut Memory, value: Value, op: &Op) {
    match *op {
        Op::Load { .. } => {}
        Op::Store { x, vector } => memory.store(schedule, value, x, vector),
        Op::Compute(_) => {
            // The cluster can start another task one stream after this chain of ops started.
            let live = &schedule.values[value];
            let start = live.ready.expect("it is placed").saturating_sub(live.depth);
            let clock = &mut schedule.clocks[usize::from(live.cluster)];
            *clock = (*clock).max(start + schedule.machine.stream);
            schedule.retire_if_dead(value);
        }
    }
    for &operand in op.reads() {
        schedule.values[operand].reads -= 1;
        schedule.retire_if_dead(operand);
    }
}
