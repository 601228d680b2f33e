//! A schedule whose registers are counted but not yet named.

use std::ops::{Index, IndexMut};

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntityRef, entity_impl};
use f1c_dialects::f1::{self, F1};
use f1c_dialects::mem::{Mem, Op};
use f1c_dialects::{Body, Value};
use f1c_target::isa::{Reg, Slot};

use crate::schedule::machine::{Cycle, Machine, unit_kind};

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
    Compute,
}

/// An instruction. Its operands are the steps that wrote them, so a place is named only once.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub action: Action,
    /// The op that it carries out, or for which it carries a value.
    pub op: Value,
    pub sources: [StepId; 2],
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
const _: () = assert!(size_of::<Step>() == 40);

impl Step {
    /// A step that reads nothing on chip.
    pub fn new(action: Action, op: Value, place: u16, landing: Cycle) -> Self {
        let (sources, previous) = ([StepId(0); 2], None.into());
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

    pub fn slot(&self) -> Slot {
        Slot { bank: self.place, index: self.index }
    }

    fn reg(&self) -> Reg {
        Reg { cluster: self.place, index: self.index }
    }

    fn writes_register(&self) -> bool {
        matches!(self.action, Action::Fill | Action::Move | Action::Compute)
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
        let cycle = step.landing
            - match step.action {
                Action::Load | Action::Store => machine.memory_latency,
                Action::Fill | Action::Spill | Action::Move => machine.crossbar_latency,
                Action::Compute => unit_kind(&op).map_or(0, |kind| machine.units(kind).latency),
            };
        let (unit, dst, source) = (step.unit, step.reg(), &self[step.sources[0]]);
        let (a, b) = (source.reg(), self[step.sources[1]].reg());
        match (step.action, op) {
            (Action::Fill, _) => f1::Op::Fill { cycle, dst, src: source.slot() },
            (Action::Spill, _) => f1::Op::Spill { cycle, dst: step.slot(), src: a },
            (Action::Move, _) => f1::Op::Move { cycle, dst, src: a },
            (_, Op::Load { vector }) => f1::Op::Load { cycle, unit, dst: step.slot(), src: vector },
            (_, Op::Store { vector, .. }) => {
                f1::Op::Store { cycle, unit, dst: vector, src: source.slot() }
            }
            (_, Op::Add { modulus, .. }) => f1::Op::Add { cycle, unit, modulus, dst, a, b },
            (_, Op::Sub { modulus, .. }) => f1::Op::Sub { cycle, unit, modulus, dst, a, b },
            (_, Op::Mul { modulus, .. }) => f1::Op::Mul { cycle, unit, modulus, dst, a, b },
            (_, Op::AddImm { modulus, imm, .. }) => {
                f1::Op::AddImm { cycle, unit, modulus, dst, a, imm }
            }
            (_, Op::MulImm { modulus, imm, .. }) => {
                f1::Op::MulImm { cycle, unit, modulus, dst, a, imm }
            }
            (_, Op::Ntt { modulus, .. }) => f1::Op::Ntt { cycle, unit, modulus, dst, a },
            (_, Op::Intt { modulus, .. }) => f1::Op::Intt { cycle, unit, modulus, dst, a },
            (_, Op::Aut { modulus, domain, galois, .. }) => {
                f1::Op::Aut { cycle, unit, modulus, domain, dst, a, galois }
            }
        }
    }
}
