//! What an instruction reads and writes, and how it is spelt.

use std::fmt;

use f1c_target::isa::{Arith, Component, Op, Reg, Slot, UnitKind};
use f1c_target::memory::VectorId;
use f1c_target::params::ModulusId;
use f1c_target::source::Loc;

/// Where an RVec can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Register(Reg),
    Slot(Slot),
    Vector(VectorId),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Register(Reg { cluster, index }) => write!(f, "r{cluster}.{index}"),
            Self::Slot(Slot { bank, index }) => write!(f, "s{bank}.{index}"),
            Self::Vector(id) => write!(f, "{id}"),
        }
    }
}

/// An instruction at its cycle.
#[derive(Clone, Copy, Debug)]
pub struct Issue {
    pub cycle: u64,
    pub component: Component,
    pub op: Op,
    pub loc: Loc,
}

/// The places of an operation.
#[derive(Clone, Copy)]
pub(crate) struct Operands {
    pub dst: Place,
    pub a: Place,
    pub b: Option<Place>,
}

impl Operands {
    #[inline]
    pub fn of(op: Op) -> Self {
        use Place::{Register, Slot, Vector};
        let (dst, a, b) = match op {
            Op::Load { dst, src } => (Slot(dst), Vector(src), None),
            Op::Store { dst, src } => (Vector(dst), Slot(src), None),
            Op::Fill { dst, src } => (Register(dst), Slot(src), None),
            Op::Spill { dst, src } => (Slot(dst), Register(src), None),
            Op::Move { dst, src: a }
            | Op::Ntt { dst, a, .. }
            | Op::Intt { dst, a, .. }
            | Op::Aut { dst, a, .. }
            | Op::ArithImm { dst, a, .. } => (Register(dst), Register(a), None),
            Op::Arith { dst, a, b, .. } => (Register(dst), Register(a), Some(Register(b))),
        };
        Self { dst, a, b }
    }

    pub fn reads(self) -> impl Iterator<Item = Place> {
        std::iter::once(self.a).chain(self.b)
    }
}

/// The kind of unit and the modulus of a compute operation.
#[inline]
pub(crate) fn computation(op: Op) -> Option<(UnitKind, ModulusId)> {
    match op {
        Op::Ntt { modulus, .. } | Op::Intt { modulus, .. } => Some((UnitKind::Ntt, modulus)),
        Op::Aut { modulus, .. } => Some((UnitKind::Aut, modulus)),
        Op::Arith { op, modulus, .. } | Op::ArithImm { op, modulus, .. } => {
            Some((if op == Arith::Mul { UnitKind::Mul } else { UnitKind::Add }, modulus))
        }
        Op::Load { .. }
        | Op::Store { .. }
        | Op::Fill { .. }
        | Op::Spill { .. }
        | Op::Move { .. } => None,
    }
}

impl Issue {
    /// The name of the operation.
    pub fn mnemonic(&self) -> &'static str {
        match self.op {
            Op::Load { .. } => "load",
            Op::Store { .. } => "store",
            Op::Fill { .. } => "fill",
            Op::Spill { .. } => "spill",
            Op::Move { .. } => "move",
            Op::Ntt { .. } => "ntt",
            Op::Intt { .. } => "intt",
            Op::Aut { .. } => "aut",
            Op::Arith { op, .. } | Op::ArithImm { op, .. } => match op {
                Arith::Add => "add",
                Arith::Sub => "sub",
                Arith::Mul => "mul",
            },
        }
    }

    /// The modulus, if it computes.
    pub fn modulus(&self) -> Option<ModulusId> {
        computation(self.op).map(|(_, modulus)| modulus)
    }

    /// The destination and the operands, with `separator` between them. A missing second operand
    /// is empty, and an immediate starts with `#`.
    pub fn operands(&self, separator: &'static str) -> impl fmt::Display + use<> {
        let op = self.op;
        fmt::from_fn(move |f| {
            let Operands { dst, a, b } = Operands::of(op);
            write!(f, "{dst}{separator}{a}{separator}")?;
            match (op, b) {
                (Op::ArithImm { imm, .. } | Op::Aut { galois: imm, .. }, _) => write!(f, "#{imm}"),
                (_, Some(b)) => write!(f, "{b}"),
                (_, None) => Ok(()),
            }
        })
    }
}

impl fmt::Display for Issue {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let text = format!("{} {}", self.mnemonic(), self.operands(" "));
        let (cycle, component) = (self.cycle, component_name(self.component));
        write!(f, "`{}` on {component} at cycle {cycle}", text.trim_end())
    }
}

/// `hbm0`, `c3.fill` or `c3.mul1`.
pub fn component_name(component: Component) -> impl fmt::Display {
    fmt::from_fn(move |f| match component {
        Component::Channel { index } => write!(f, "hbm{index}"),
        Component::Fill { cluster } => write!(f, "c{cluster}.fill"),
        Component::Spill { cluster } => write!(f, "c{cluster}.spill"),
        Component::Move { cluster } => write!(f, "c{cluster}.move"),
        Component::Unit { cluster, index, .. } => {
            write!(f, "c{cluster}.{}{index}", crate::Resource::of(component).key())
        }
    })
}
