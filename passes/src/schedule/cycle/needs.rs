//! What a task needs from the rest of the program.

use f1c_dialects::Value;

use super::Program;
use super::tasks::Task;
use crate::schedule::machine::Cycle;
use crate::schedule::ops::VectorOp;
use crate::schedule::uses::NEVER;

/// A value that a task reads but does not compute.
#[derive(Clone, Copy, Debug)]
pub struct Import {
    pub value: Value,
    /// The latencies that lie between the task's start and the first op that reads it.
    pub depth: Cycle,
}

/// The traffic and the room of one task.
#[derive(Default)]
pub struct Needs {
    /// Its loads and other tasks' results, in the order of their first uses.
    pub imports: Vec<Import>,
    /// What it computes that other tasks or its stores read, last first.
    pub exports: Vec<Value>,
    pub loads: usize,
    /// The most of the other values that it computes which are live at once.
    pub temporaries: usize,
    /// Whether those need slots, as they are too many for the registers.
    pub spills_temporaries: bool,
}

impl Needs {
    /// The slots that its temporaries can take.
    pub fn temporary_slots(&self) -> usize {
        if self.spills_temporaries { self.temporaries } else { 0 }
    }

    /// The most slots that the task can take.
    pub fn slots(&self) -> usize {
        self.loads + self.exports.len() + self.temporary_slots()
    }
}

/// What is known of one op of the task being examined.
#[derive(Clone, Copy)]
struct Facts {
    /// When its result would land if nothing had to wait; 0 for a load.
    depth: Cycle,
    issue_depth: Cycle,
    is_computed: bool,
    outlives_task: bool,
}

/// Finds the needs of tasks, in buffers that it reuses.
#[derive(Default)]
pub struct NeedsFinder {
    facts: Vec<Facts>,
    spare: Vec<Needs>,
}

impl NeedsFinder {
    pub fn recycle(&mut self, needs: Needs) {
        self.spare.push(needs);
    }

    pub fn find(&mut self, program: Program, task: Task) -> Needs {
        let mut needs = self.spare.pop().unwrap_or_default();
        needs.imports.clear();
        needs.exports.clear();
        needs.loads = self.first_facts(program, task);
        // Going backwards, whether a value outlives the task is known at its last use within it.
        let (mut live, mut peak) = (0, 0);
        for value in task.values().rev() {
            let facts = self.facts[(value.as_u32() - task.start) as usize];
            if facts.is_computed && facts.outlives_task {
                needs.exports.push(value);
            } else if facts.is_computed {
                live -= usize::from(program.uses.first(value) != NEVER);
            }
            for (operand, next) in program.operands(value) {
                if let Some(own) = self.facts(task, operand).filter(|own| own.is_computed) {
                    let was_temporary = next < task.end && !own.outlives_task;
                    own.outlives_task |= task.is_before(next) || !facts.is_computed;
                    live = live + usize::from(!own.outlives_task) - usize::from(was_temporary);
                    continue;
                }
                if next < task.end {
                    let listed = needs.imports.iter().rposition(|entry| entry.value == operand);
                    needs.imports.remove(listed.expect("its next use listed it"));
                }
                needs.imports.push(Import { value: operand, depth: facts.issue_depth });
            }
            peak = peak.max(live);
        }
        needs.imports.reverse();
        needs.temporaries = peak;
        needs.spills_temporaries = peak + program.machine.max_operands > program.machine.registers;
        needs
    }

    /// Records what a pass forwards can know of each op, and counts the loads.
    fn first_facts(&mut self, program: Program, task: Task) -> usize {
        self.facts.clear();
        let mut loads = 0;
        for value in task.values() {
            let op = &program.body[value];
            let depths = op.reads().iter().filter_map(|&x| Some(self.facts(task, x)?.depth));
            let (issue_depth, is_computed) = (depths.max().unwrap_or(0), op.compute().is_some());
            self.facts.push(Facts {
                depth: if is_computed { issue_depth + program.latency(value) } else { 0 },
                issue_depth,
                is_computed,
                outlives_task: task.is_before(program.uses.first(value)),
            });
            loads += usize::from(op.brings_in());
        }
        loads
    }

    fn facts(&mut self, task: Task, value: Value) -> Option<&mut Facts> {
        self.facts.get_mut(value.as_u32().checked_sub(task.start)? as usize)
    }
}
