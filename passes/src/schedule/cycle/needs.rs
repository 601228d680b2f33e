//! What a task needs from the rest of the program.

use f1c_dialects::Value;
use f1c_dialects::mem::{Mem, Op};
use f1c_dialects::{Body, Operation};

use super::tasks::Task;
use crate::schedule::machine::{Cycle, Machine, unit_kind};
use crate::schedule::uses::{NEVER, NextUses};

/// A value that a task reads but does not compute.
#[derive(Clone, Copy, Debug)]
pub struct Operand {
    pub value: Value,
    /// The latencies that lie between the task's start and the first op that reads it.
    pub depth: Cycle,
}

/// The traffic and the room of one task.
#[derive(Default)]
pub struct Needs {
    /// Its loads and other tasks' results, in the order of their first uses.
    pub operands: Vec<Operand>,
    /// Its results that other tasks or its stores read, last first.
    pub results: Vec<Value>,
    pub loads: usize,
    /// The most of its other results that are live at once.
    pub temporaries: usize,
    /// Whether those need slots, as they are too many for the registers.
    pub is_crowded: bool,
}

impl Needs {
    /// The most slots that the task can take.
    pub fn slots(&self) -> usize {
        self.loads + self.results.len() + if self.is_crowded { self.temporaries } else { 0 }
    }
}

/// What is known of one op of the task being surveyed.
#[derive(Clone, Copy)]
struct Note {
    /// When its result would land if nothing had to wait; 0 for a load.
    depth: Cycle,
    issue_depth: Cycle,
    is_computed: bool,
    outlives_task: bool,
}

/// Finds the needs of tasks, in buffers that it reuses.
#[derive(Default)]
pub struct Surveyor {
    notes: Vec<Note>,
    spare: Vec<Needs>,
}

impl Surveyor {
    pub fn recycle(&mut self, needs: Needs) {
        self.spare.push(needs);
    }

    pub fn survey(
        &mut self,
        body: &Body<Mem>,
        uses: &NextUses,
        machine: &Machine,
        task: Task,
    ) -> Needs {
        let mut needs = self.spare.pop().unwrap_or_default();
        needs.operands.clear();
        needs.results.clear();
        needs.loads = self.take_notes(body, uses, machine, task);
        // Going backwards, a result's fate is known at its last use within the task.
        let (mut live, mut peak) = (0, 0);
        for value in task.values().rev() {
            let (op, note) = (&body[value], self.notes[(value.as_u32() - task.start) as usize]);
            if note.is_computed && note.outlives_task {
                needs.results.push(value);
            } else if note.is_computed {
                live -= usize::from(uses.first(value) != NEVER);
            }
            for (operand, next) in uses.operands(value, op) {
                if let Some(own) = self.note(task, operand).filter(|own| own.is_computed) {
                    let was_temporary = next < task.end && !own.outlives_task;
                    own.outlives_task |= task.is_before(next) || !note.is_computed;
                    live = live + usize::from(!own.outlives_task) - usize::from(was_temporary);
                    continue;
                }
                if next < task.end {
                    let listed = needs.operands.iter().rposition(|entry| entry.value == operand);
                    needs.operands.remove(listed.expect("its next use listed it"));
                }
                needs.operands.push(Operand { value: operand, depth: note.issue_depth });
            }
            peak = peak.max(live);
        }
        needs.operands.reverse();
        (needs.temporaries, needs.is_crowded) = (peak, peak + 2 > machine.registers);
        needs
    }

    /// Starts a note for each op, and counts the loads.
    fn take_notes(
        &mut self,
        body: &Body<Mem>,
        uses: &NextUses,
        machine: &Machine,
        task: Task,
    ) -> usize {
        self.notes.clear();
        let mut loads = 0;
        for value in task.values() {
            let op = &body[value];
            let depths = op.operands().into_iter().filter_map(|x| Some(self.note(task, x)?.depth));
            let (issue_depth, kind) = (depths.max().unwrap_or(0), unit_kind(op));
            self.notes.push(Note {
                depth: kind.map_or(0, |kind| issue_depth + machine.units(kind).latency),
                issue_depth,
                is_computed: kind.is_some(),
                outlives_task: task.is_before(uses.first(value)),
            });
            loads += usize::from(matches!(op, Op::Load { .. }));
        }
        loads
    }

    fn note(&mut self, task: Task, value: Value) -> Option<&mut Note> {
        self.notes.get_mut(value.as_u32().checked_sub(task.start)? as usize)
    }
}
