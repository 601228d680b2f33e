//! Cuts the ops into *tasks*: runs of connected ops that are worth keeping in one cluster.

use cranelift_entity::EntityRef;
use f1c_dialects::mem::{Mem, Op};
use f1c_dialects::{Body, Diagnostic, Operation, Value};
use f1c_target::isa::UnitKind;
use f1c_target::memory::VectorId;

use crate::PassResult;
use crate::schedule::groups;
use crate::schedule::machine::{Cycle, Machine, unit_kind};
use crate::schedule::uses::{NEVER, NextUses};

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

/// The most that a task may hold. Long tasks move less data, and short ones use more clusters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    pub ops: u32,
    /// NTTs in either direction.
    pub transforms: u32,
}

/// For each task, the longest chain of work from its start to the end of the program.
pub fn heights(body: &Body<Mem>, tasks: &[Task], machine: &Machine) -> Vec<Cycle> {
    // For each value, the greatest height of another task that reads it.
    let mut tails = vec![0; body.len()];
    let mut heights = vec![0; tasks.len()];
    for (task, height) in tasks.iter().zip(&mut heights).rev() {
        let mut longest = 0;
        for value in task.values().rev() {
            let op = &body[value];
            let latency = unit_kind(op).map_or(0, |kind| machine.units(kind).latency);
            let tail = tails[value.index()] + latency;
            longest = longest.max(tail);
            op.operands().iter().for_each(|x| tails[x.index()] = tails[x.index()].max(tail));
        }
        *height = longest + Cycle::from(task.end - task.start) * machine.stream / 4;
        let operands = task.values().flat_map(|value| body[value].operands());
        operands.for_each(|x| tails[x.index()] = tails[x.index()].max(*height));
    }
    heights
}

/// Whether each op is connected to the last one before it that is not a load.
pub fn ties(body: &Body<Mem>, uses: &NextUses) -> Vec<bool> {
    let groups = groups::find(body, uses);
    let (mut ties, mut last) = (vec![false; body.len()], NEVER);
    for (value, _) in groups::instructions(body) {
        let group = groups[value.index()];
        ties[value.index()] = std::mem::replace(&mut last, group) == group;
    }
    ties
}

/// Cuts `body` where ops are not tied, and wherever a task would pass `limit` or could not run
/// in the slots that the tasks before it leave.
pub fn cut(
    body: &Body<Mem>,
    uses: &NextUses,
    ties: &[bool],
    machine: &Machine,
    limit: Limit,
) -> PassResult<Vec<Task>> {
    let mut tasks = Vec::new();
    let mut open = Open::at(0, 0);
    let (mut live, mut first_load) = (0, 0);
    for (value, op) in body.iter() {
        let is_last = value.index() + 1 == body.len();
        if matches!(op, Op::Load { .. }) && !is_last {
            continue;
        }
        let step = Task { start: first_load, end: value.as_u32() + 1 };
        let dead = uses.operands(value, op).filter(|&(_, next)| next == NEVER).count();
        let fits = open.extend(body, uses, step) && open.slots() <= machine.slots();
        // A sum stays with its product, which would otherwise cross the chip.
        let too_long = open.ops > limit.ops + u32::from(unit_kind(op) == Some(UnitKind::Add))
            || open.transforms > limit.transforms;
        if step.start > open.start && (!ties[value.index()] || !fits || too_long) {
            tasks.push(Task { start: open.start, end: step.start });
            open = Open::at(step.start, live);
            open.extend(body, uses, step);
        }
        if open.slots() > machine.slots() {
            return Err(overflow(body, value, open.slots(), machine));
        }
        live += step.values().filter(|&value| uses.first(value) != NEVER).count();
        live -= dead;
        first_load = step.end;
    }
    tasks.extend((!body.is_empty()).then_some(Task { start: open.start, end: first_load }));
    Ok(tasks)
}

fn overflow(body: &Body<Mem>, value: Value, needed: usize, machine: &Machine) -> Diagnostic {
    let slots = machine.slots();
    let message = format!("{needed} vectors are live here, but the scratchpad holds {slots}");
    Diagnostic::error(body.loc(value), message).help("run `rvec-to-mem` for the same chip")
}

/// The task that is being extended.
struct Open {
    start: u32,
    ops: u32,
    transforms: u32,
    /// Values that are live at its start, and its loads.
    held: usize,
    /// Its results that are live now, and the most that have been.
    results: usize,
    peak_results: usize,
    stored: Vec<VectorId>,
}

impl Open {
    fn at(start: u32, held: usize) -> Self {
        Self { start, ops: 0, transforms: 0, held, results: 0, peak_results: 0, stored: Vec::new() }
    }

    /// The most slots that it could need, if it ran alone.
    fn slots(&self) -> usize {
        self.held + self.peak_results
    }

    /// Adds an op and the loads before it. A task's loads are issued first, so this fails if one
    /// reads what the task stores.
    fn extend(&mut self, body: &Body<Mem>, uses: &NextUses, step: Task) -> bool {
        let mut in_order = true;
        for value in step.values() {
            match body[value] {
                Op::Load { vector } => {
                    self.held += 1;
                    in_order &= !self.stored.contains(&vector);
                    continue;
                }
                Op::Store { vector, .. } => self.stored.push(vector),
                _ => {
                    self.peak_results = self.peak_results.max(self.results + 1);
                    self.results += usize::from(uses.first(value) != NEVER);
                }
            }
            self.ops += 1;
            self.transforms += u32::from(unit_kind(&body[value]) == Some(UnitKind::Ntt));
            let own = |x: Value| x.as_u32() >= self.start && !matches!(body[x], Op::Load { .. });
            let operands = uses.operands(value, &body[value]);
            self.results -= operands.filter(|&(x, next)| next == NEVER && own(x)).count();
        }
        in_order
    }
}
