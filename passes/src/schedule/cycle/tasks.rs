//! Cuts the ops into *tasks*: runs of connected ops that are worth keeping in one cluster.

use cranelift_entity::EntityRef;
use f1c_dialects::mem::Op;
use f1c_dialects::{Diagnostic, Value};
use f1c_target::isa::UnitKind;
use f1c_target::memory::VectorId;

use super::Program;
use crate::PassResult;
use crate::schedule::groups;
use crate::schedule::machine::Cycle;
use crate::schedule::ops::VectorOp;
use crate::schedule::uses::NEVER;

/// A cluster is expected to run this many ops at once: F1's has two multipliers and two adders.
const OPS_IN_PARALLEL: Cycle = 4;

/// The ops at positions `start..end`. Each load belongs to the task of the op that follows it.
#[derive(Clone, Copy, Debug)]
pub struct Task {
    pub start: u32,
    pub end: u32,
}

impl Task {
    /// Whether `position` is that of an op after this task.
    pub fn is_before(self, position: u32) -> bool {
        (self.end..NEVER).contains(&position)
    }

    pub fn values(self) -> impl DoubleEndedIterator<Item = Value> {
        (self.start..self.end).map(Value::from_u32)
    }
}

/// For each task, the longest chain of work from its start to the end of the program.
pub fn heights(program: Program, tasks: &[Task]) -> Vec<Cycle> {
    // For each value, the longest chain from its landing on.
    let mut after = vec![0; program.body.len()];
    let lengthen = |after: &mut [Cycle], reader: Value, length: Cycle| {
        for operand in program.body[reader].reads() {
            after[operand.index()] = after[operand.index()].max(length);
        }
    };
    let mut heights = vec![0; tasks.len()];
    for (task, height) in tasks.iter().zip(&mut heights).rev() {
        for value in task.values().rev() {
            let length = after[value.index()] + program.latency(value);
            *height = length.max(*height);
            lengthen(&mut after, value, length);
        }
        *height += Cycle::from(task.end - task.start) * program.machine.stream / OPS_IN_PARALLEL;
        task.values().for_each(|value| lengthen(&mut after, value, *height));
    }
    heights
}

/// Cuts the program between groups, and wherever a task would pass `max_ops` or could not run in
/// the slots that the tasks before it leave.
pub fn cut(program: Program, max_ops: u32) -> PassResult<Vec<Task>> {
    let Program { body, uses, machine } = program;
    let groups = groups::find(body, uses);
    let (mut tasks, mut last) = (Vec::new(), LastTask::at(0, 0));
    let (mut live, mut first_load, mut last_group) = (0, 0, NEVER);
    for (value, op) in body.iter() {
        let is_last = value.index() + 1 == body.len();
        if op.brings_in() && !is_last {
            continue;
        }
        let with_loads = Task { start: first_load, end: value.as_u32() + 1 };
        let fits = last.extend(program, with_loads) && last.slots() <= machine.slots();
        // A sum stays with its product, which would otherwise cross the chip.
        let is_too_long = last.ops > max_ops + u32::from(op.unit() == Some(UnitKind::Add));
        let continues = groups[value.index()] == last_group && fits && !is_too_long;
        if with_loads.start > last.start && !continues {
            tasks.push(Task { start: last.start, end: with_loads.start });
            last = LastTask::at(with_loads.start, live);
            last.extend(program, with_loads);
        }
        if last.slots() > machine.slots() {
            return Err(overflow(program, value, last.slots()));
        }
        live += with_loads.values().filter(|&value| uses.first(value) != NEVER).count();
        live -= program.operands(value).filter(|&(_, next)| next == NEVER).count();
        (first_load, last_group) = (with_loads.end, groups[value.index()]);
    }
    if !body.is_empty() {
        tasks.push(Task { start: last.start, end: first_load });
    }
    Ok(tasks)
}

fn overflow(program: Program, value: Value, needed: usize) -> Diagnostic {
    let slots = program.machine.slots();
    let message = format!("{needed} vectors are live here, but the scratchpad holds {slots}");
    Diagnostic::error(program.body.loc(value), message).help("run `rvec-to-mem` for the same chip")
}

/// The task that is being extended.
#[derive(Default)]
struct LastTask {
    start: u32,
    ops: u32,
    /// Values that are live at its start, and its loads.
    held: usize,
    /// The values that it computes which are live now, and the most that have been.
    computed: usize,
    peak_computed: usize,
    stored: Vec<VectorId>,
}

impl LastTask {
    fn at(start: u32, held: usize) -> Self {
        Self { start, held, ..Self::default() }
    }

    /// The most slots that it could need, if it ran alone.
    fn slots(&self) -> usize {
        self.held + self.peak_computed
    }

    /// Adds an op and the loads before it. A task's loads are issued first, so this fails if one
    /// reads what the task stores.
    fn extend(&mut self, program: Program, with_loads: Task) -> bool {
        let mut in_order = true;
        for value in with_loads.values() {
            match program.body[value] {
                Op::Load { vector } => {
                    self.held += 1;
                    in_order &= !self.stored.contains(&vector);
                    continue;
                }
                Op::Store { vector, .. } => self.stored.push(vector),
                Op::Compute(_) => {
                    self.peak_computed = self.peak_computed.max(self.computed + 1);
                    self.computed += usize::from(program.uses.first(value) != NEVER);
                }
            }
            self.ops += 1;
            let is_own = |x: Value| x.as_u32() >= self.start && !program.body[x].brings_in();
            let dead = program.operands(value).filter(|&(x, next)| next == NEVER && is_own(x));
            self.computed -= dead.count();
        }
        in_order
    }
}
