//! A schedule whose registers are counted but not yet named.

use std::ops::{Index, IndexMut};

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntityRef, entity_impl};
use f1c_dialects::f1::{self, F1, Scheduled};
use f1c_dialects::mem::{Mem, Op};
use f1c_dialects::{Body, Value};
use f1c_target::isa::{MAX_OPERANDS, Opcode, Reg, Slot};

use super::scratchpad::Access;
use crate::schedule::machine::{Cycle, Machine};

/// A step, and the copy of a value that it writes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct StepId(u32);
entity_impl!(StepId, "step");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Load,
    Store,
    Fill,
    Spill,
    Move,
    Compute(Opcode),
}

/// For each operand of a step, the step that wrote it. The rest are unused.
pub type Sources = [StepId; MAX_OPERANDS];
pub const NO_SOURCES: Sources = [StepId(0); MAX_OPERANDS];

/// An instruction. Its operands are the steps that wrote them, so a place is named only once.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub action: Action,
    /// The op that it carries out, or for which it carries a value.
    pub op: Value,
    pub sources: Sources,
    pub unit: u16,
    /// The cluster or the bank that it writes to.
    pub place: u16,
    /// The register or the slot there.
    pub index: u16,
    pub landing: Cycle,
    /// When the last read of its result starts, or else its landing.
    pub last_read: Cycle,
    /// How often a slot that it writes is read, up to `u8::MAX`.
    pub reads: u8,
    /// The last step before it that put the same value in a register.
    pub previous: PackedOption<StepId>,
}
const _: () = assert!(size_of::<Step>() == 32 + size_of::<Sources>().next_multiple_of(8));

impl Step {
    /// A step that reads nothing on chip.
    pub fn new(action: Action, op: Value, place: u16, landing: Cycle) -> Self {
        let (sources, previous) = (NO_SOURCES, None.into());
        let (unit, index, reads) = (0, 0, 0);
        Self {
            action,
            op,
            sources,
            unit,
            place,
            index,
            landing,
            last_read: landing,
            reads,
            previous,
        }
    }

    /// The same step, as a copy of what `source` wrote.
    pub fn of(mut self, source: StepId) -> Self {
        self.sources[0] = source;
        self
    }

    pub fn issue_cycle(&self, machine: &Machine) -> Cycle {
        let latency = match self.action {
            Action::Load | Action::Store => machine.memory_latency,
            Action::Fill | Action::Spill | Action::Move => machine.crossbar_latency,
            Action::Compute(opcode) => machine.latency(opcode),
        };
        self.landing - latency
    }

    /// How a load or a spill enters its bank.
    pub fn access(&self) -> Access {
        if self.action == Action::Load { Access::Memory } else { Access::Spill }
    }

    pub fn slot(&self) -> Slot {
        Slot { bank: self.place, index: self.index }
    }

    fn reg(&self) -> Reg {
        Reg { cluster: self.place, index: self.index }
    }

    fn writes_register(&self) -> bool {
        matches!(self.action, Action::Fill | Action::Move | Action::Compute(_))
    }
}

/// The steps so far.
#[derive(Default)]
pub struct Draft(Vec<Step>);

impl Index<StepId> for Draft {
    type Output = Step;

    #[inline]
    fn index(&self, id: StepId) -> &Step {
        &self.0[id.index()]
    }
}

impl IndexMut<StepId> for Draft {
    #[inline]
    fn index_mut(&mut self, id: StepId) -> &mut Step {
        &mut self.0[id.index()]
    }
}

impl Draft {
    #[inline]
    pub fn push(&mut self, step: Step) -> StepId {
        self.0.push(step);
        StepId::new(self.0.len() - 1)
    }

    pub fn pop(&mut self) -> Option<Step> {
        self.0.pop()
    }

    /// Names the registers, and writes the instructions. Spills that nothing reads are left out.
    pub fn finish(mut self, body: &Body<Mem>, machine: &Machine) -> Body<F1> {
        self.name_registers(machine);
        let mut out = Body::default();
        for step in self.0.iter().filter(|step| step.action != Action::Spill || step.reads > 0) {
            out.push(self.instruction(step, body[step.op], machine), (), body.loc(step.op));
        }
        out
    }

    /// Lifetimes are intervals, so in order of their starts any free register will do.
    fn name_registers(&mut self, machine: &Machine) {
        let mut writes = vec![Vec::new(); machine.clusters];
        for (index, step) in self.0.iter().enumerate().filter(|(_, step)| step.writes_register()) {
            writes[usize::from(step.place)].push((step.landing, StepId::new(index)));
        }
        for mut writes in writes {
            writes.sort_unstable_by_key(|write| write.0);
            let mut free_from = vec![0; machine.registers];
            for (landing, id) in writes {
                let index = free_from.iter().position(|&free| free <= landing);
                let index = index.expect("no more values are live than there are registers");
                free_from[index] = self[id].last_read + 1;
                self[id].index = index as u16;
            }
        }
    }

    fn instruction(&self, step: &Step, op: Op, machine: &Machine) -> f1::Op {
        let (cycle, unit, dst) = (step.issue_cycle(machine), step.unit, step.reg());
        let source = &self[step.sources[0]];
        match (step.action, op) {
            (Action::Fill, _) => f1::Op::Fill { cycle, dst, src: source.slot() },
            (Action::Spill, _) => f1::Op::Spill { cycle, dst: step.slot(), src: source.reg() },
            (Action::Move, _) => f1::Op::Move { cycle, dst, src: source.reg() },
            (_, Op::Load { vector }) => f1::Op::Load { cycle, unit, dst: step.slot(), src: vector },
            (_, Op::Store { vector, .. }) => {
                f1::Op::Store { cycle, unit, dst: vector, src: source.slot() }
            }
            (_, Op::Compute(compute)) => {
                let mut sources = step.sources.into_iter();
                let compute =
                    compute.map(|_| self[sources.next().expect("it is an operand")].reg());
                f1::Op::Compute(Scheduled { cycle, unit, dst, compute })
            }
        }
    }
}
