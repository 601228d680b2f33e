//! Places one compute instruction: at the first cycle that has a unit, ports and registers for it,
//! with its operands fetched just before.

use f1c_dialects::Value;
use f1c_target::isa::{Compute, MAX_OPERANDS, Opcode};

use super::cursor::{Assignment, Cursor};
use super::draft::{NO_SOURCES, StepId};
use super::registers::Open;
use super::replicas::Conflict;
use super::schedule::Schedule;
use crate::schedule::machine::Cycle;
use crate::schedule::ops::VectorOp;
use crate::schedule::uses::NEVER;

/// Places the op of `cursor`, which is `compute`, on `cluster`.
pub fn place(
    schedule: &mut Schedule,
    cursor: &Cursor,
    compute: &Compute<Value>,
    cluster: usize,
) -> Result<(), Conflict> {
    let mut instruction = Instruction::new(schedule, cursor, compute.opcode(), cluster);
    instruction.make_room(schedule)?;
    let ready = instruction.gather(schedule)?;
    let cycle = instruction.first_cycle(schedule, ready);
    instruction.issue(schedule, compute, cycle)
}

#[derive(Clone, Copy)]
struct Operand {
    value: Value,
    next_use: u32,
    /// If it has yet to be fetched, for how long it will need room.
    absent: Option<Cycle>,
    /// Whether it gives up its register to this instruction.
    closes: bool,
}

struct Instruction<'a> {
    cursor: &'a Cursor<'a>,
    opcode: Opcode,
    cluster: usize,
    /// The distinct operands are the first `operand_count`.
    operands: [Operand; MAX_OPERANDS],
    operand_count: usize,
    /// For how long its result needs room.
    lifetime: Cycle,
}

impl<'a> Instruction<'a> {
    fn new(schedule: &Schedule, cursor: &'a Cursor, opcode: Opcode, cluster: usize) -> Self {
        let (op, program) = (cursor.op, cursor.assignment.program);
        let unused = Operand { value: op, next_use: NEVER, absent: None, closes: false };
        let (mut operands, mut operand_count) = ([unused; MAX_OPERANDS], 0);
        for (value, next_use) in program.operands(op) {
            let closes = cursor.is_done(schedule, value, next_use);
            let lifetime = || cursor.lifetime(value, if closes { NEVER } else { next_use });
            let absent = schedule.replicas[cluster].find(value).is_none().then(lifetime);
            operands[operand_count] = Operand { value, next_use, absent, closes };
            operand_count += 1;
        }
        let lifetime = cursor.lifetime(op, program.uses.first(op));
        Self { cursor, opcode, cluster, operands, operand_count, lifetime }
    }

    fn operands(&self) -> std::slice::Iter<'_, Operand> {
        self.operands[..self.operand_count].iter()
    }

    /// The lifetimes of the operands that have yet to be fetched.
    fn absent(&self) -> impl Iterator<Item = Cycle> {
        self.operands().filter_map(|operand| operand.absent)
    }

    fn closes(&self, open: &Open) -> bool {
        self.operands().any(|operand| operand.closes && operand.value == open.value)
    }

    /// Evicts open replicas until the operands fit beside the others, and then the result does.
    fn make_room(&mut self, schedule: &mut Schedule) -> Result<(), Conflict> {
        let registers = schedule.machine.registers;
        loop {
            let before = schedule.replicas[self.cluster].open().len() + self.absent().count();
            let after = before + 1 - self.operands().filter(|operand| operand.closes).count();
            if before.max(after) <= registers {
                return Ok(());
            }
            let victim = self.victim(schedule, before <= registers);
            schedule.spill(victim, self.cluster)?;
            let index = self.operands().position(|operand| operand.value == victim);
            match index {
                Some(index) => self.operands[index].closes = true,
                None => schedule.replicas.close(&schedule.draft, victim, self.cluster),
            }
        }
    }

    /// Of the values that could leave the registers, the one that is read last.
    #[cold]
    fn victim(&self, schedule: &Schedule, may_be_operand: bool) -> Value {
        let Assignment { program, task, .. } = self.cursor.assignment;
        let open = schedule.replicas[self.cluster].open().iter().map(|open| open.value);
        let others = open.filter(|&value| self.operands().all(|operand| operand.value != value));
        let operands = self.operands().filter(|operand| may_be_operand && !operand.closes);
        let next_use = |value: &Value| {
            let mut later = (self.cursor.op.as_u32() + 1..task.end).map(Value::from_u32);
            later.find(|&user| program.body[user].reads().contains(value))
        };
        (others.chain(operands.map(|operand| operand.value)))
            .filter(|&value| schedule.values[value].is_promised_slot)
            .max_by_key(next_use)
            .expect("a task whose temporaries overflow the registers has slots for them")
    }

    /// Brings the operands into registers, and tells from when the instruction should issue.
    fn gather(&mut self, schedule: &mut Schedule) -> Result<Cycle, Conflict> {
        let (cursor, cluster) = (self.cursor, self.cluster);
        let look_back = cursor.assignment.strategy.look_back;
        let mut ready = schedule.clocks[cluster].saturating_sub(look_back).max(cursor.not_before);
        for operand in self.operands() {
            ready = ready.max(match schedule.replicas[cluster].find(operand.value) {
                Some(open) => schedule.draft[open.step].landing,
                None => schedule.values[operand.value].ready.expect("its op is placed"),
            });
        }
        for index in 0..self.operand_count {
            if let Operand { value, absent: Some(lifetime), .. } = self.operands[index]
                && let Some(from) = self.reopen(schedule, value, ready, lifetime)
            {
                (ready, self.operands[index].absent) = (from, None);
            }
        }
        for index in 0..self.operand_count {
            if let Operand { value, absent: Some(lifetime), .. } = self.operands[index] {
                let wanted = self.first_cycle(schedule, ready);
                let route = cursor.router(schedule).route(value, cluster, wanted, lifetime);
                let step = schedule.follow(route, cursor.op, value, cluster)?;
                let landing = schedule.draft[step].landing;
                self.open(schedule, value, step, landing, lifetime);
                (ready, self.operands[index].absent) = (wanted.max(landing), None);
            }
        }
        Ok(ready)
    }

    /// Opens a closed replica of `value` again, if the cluster has a recent one and had room to
    /// keep it. Tells from when the instruction should then issue.
    fn reopen(
        &self,
        schedule: &mut Schedule,
        value: Value,
        ready: Cycle,
        lifetime: Cycle,
    ) -> Option<Cycle> {
        let step = self.cursor.router(schedule).reusable(value, self.cluster, ready)?;
        let (ready, last_read) =
            (ready.max(schedule.draft[step].landing), schedule.draft[step].last_read);
        let cycle =
            schedule.clusters[self.cluster].find_issue(schedule.machine, self.opcode, ready);
        let is_recent = cycle <= last_read + self.cursor.assignment.strategy.reuse_cycles;
        let kept = (last_read + 1, cycle.saturating_add(lifetime));
        if !is_recent || schedule.replicas[self.cluster].last_full(kept, 1).is_some() {
            return None;
        }
        self.open(schedule, value, step, kept.0, lifetime);
        Some(ready)
    }

    fn open(
        &self,
        schedule: &mut Schedule,
        value: Value,
        step: StepId,
        from: Cycle,
        lifetime: Cycle,
    ) {
        schedule.replicas.open(self.cursor.op, value, (step, self.cluster), from, lifetime);
    }

    /// The first cycle from `from` on with a unit, and room for the result and absent operands.
    fn first_cycle(&self, schedule: &Schedule, mut from: Cycle) -> Cycle {
        let (machine, latency) = (schedule.machine, schedule.machine.latency(self.opcode));
        loop {
            let cycle = schedule.clusters[self.cluster].find_issue(machine, self.opcode, from);
            if let Some(full) = self.last_full_for_operands(schedule, cycle) {
                from = full + 1;
            } else if let Some(full) = self.last_full_for_result(schedule, cycle + latency) {
                from = full + 1 - latency;
            } else {
                return cycle;
            }
        }
    }

    /// The last cycle that lacks room for the absent operands, if they are read at `cycle`.
    fn last_full_for_operands(&self, schedule: &Schedule, cycle: Cycle) -> Option<Cycle> {
        let last_full = |lifetime| {
            let needed = self.absent().filter(|&other| other >= lifetime).count();
            let span = (cycle, cycle.saturating_add(lifetime));
            schedule.replicas[self.cluster].last_full(span, needed)
        };
        self.absent().filter_map(last_full).max()
    }

    /// The last cycle that lacks room for a result that lands at `landing`.
    fn last_full_for_result(&self, schedule: &Schedule, landing: Cycle) -> Option<Cycle> {
        let registers = &schedule.replicas[self.cluster];
        let stays = |operand: &&Operand| operand.absent.is_some() && !operand.closes;
        let needed = 1 + self.operands().filter(stays).count();
        let life = (landing, landing.saturating_add(self.lifetime));
        let mut full = registers.last_full_among(life, needed, |open| !self.closes(open));
        // An operand that closes here may have a later read, by an op that was placed before.
        let end_of = |open: &Open| schedule.draft[open.step].last_read + 1;
        let ends = registers.open().iter().filter(|open| self.closes(open)).map(end_of);
        for end in ends.filter(|&end| end > landing) {
            let lives = |open: &Open| !self.closes(open) || end_of(open) >= end;
            full = full.max(registers.last_full_among((landing, end), needed, lives));
        }
        full
    }

    /// Reads the operands at `cycle`, and opens the result.
    fn issue(
        &self,
        schedule: &mut Schedule,
        compute: &Compute<Value>,
        cycle: Cycle,
    ) -> Result<(), Conflict> {
        let (cursor, cluster) = (self.cursor, self.cluster);
        let (mut sources, mut depth) = (NO_SOURCES, 0);
        for (source, &value) in sources.iter_mut().zip(compute.operands()) {
            let open = *schedule.replicas[cluster].find(value).expect("it was gathered");
            schedule.replicas.read(&mut schedule.draft, open, cycle)?;
            (*source, depth) = (open.step, depth.max(schedule.values[value].depth));
        }
        for operand in self.operands().filter(|operand| operand.closes) {
            schedule.replicas.close(&schedule.draft, operand.value, cluster);
            cursor.close_if_done(schedule, operand.value, operand.next_use);
        }
        let (result, latency) = (cursor.op, schedule.machine.latency(self.opcode));
        let step = schedule.compute((result, self.opcode), sources, cluster, cycle);
        self.open(schedule, result, step, cycle + latency, self.lifetime);
        let live = &mut schedule.values[result];
        (live.ready, live.depth) = (Some(cycle + latency), depth + latency);
        live.cluster = cluster as u16;
        if live.outlives_task {
            schedule.spill(result, cluster)?;
        }
        cursor.close_if_done(schedule, result, cursor.assignment.program.uses.first(result));
        Ok(())
    }
}
