//! What an instruction reads and writes, and how it is spelt.

use std::fmt;

use f1c_target::isa::{Component, Compute, Op, Reg, Slot};
use f1c_target::memory::VectorId;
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

/// Where the result of an instruction comes from.
pub(crate) enum Work<'a> {
    Copy(Place),
    Compute(&'a Compute<Reg>),
}

impl Issue {
    /// The place that it writes.
    #[inline]
    pub(crate) fn dst(&self) -> Place {
        match self.op {
            Op::Load { dst, .. } | Op::Spill { dst, .. } => Place::Slot(dst),
            Op::Store { dst, .. } => Place::Vector(dst),
            Op::Fill { dst, .. } | Op::Move { dst, .. } | Op::Compute { dst, .. } => {
                Place::Register(dst)
            }
        }
    }

    #[inline]
    pub(crate) fn work(&self) -> Work<'_> {
        match self.op {
            Op::Load { src, .. } => Work::Copy(Place::Vector(src)),
            Op::Store { src, .. } | Op::Fill { src, .. } => Work::Copy(Place::Slot(src)),
            Op::Spill { src, .. } | Op::Move { src, .. } => Work::Copy(Place::Register(src)),
            Op::Compute { ref compute, .. } => Work::Compute(compute),
        }
    }

    /// The places that it reads.
    #[inline]
    pub(crate) fn reads(&self) -> impl Iterator<Item = Place> {
        let (copied, operands) = match self.work() {
            Work::Copy(place) => (Some(place), &[][..]),
            Work::Compute(compute) => (None, compute.operands()),
        };
        copied.into_iter().chain(operands.iter().copied().map(Place::Register))
    }

    /// What it computes, unless it is a transfer.
    pub fn compute(&self) -> Option<&Compute<Reg>> {
        if let Op::Compute { compute, .. } = &self.op { Some(compute) } else { None }
    }

    /// The name of the operation. Its operands show whether it takes an immediate.
    pub fn mnemonic(&self) -> &'static str {
        match self.op {
            Op::Load { .. } => "load",
            Op::Store { .. } => "store",
            Op::Fill { .. } => "fill",
            Op::Spill { .. } => "spill",
            Op::Move { .. } => "move",
            Op::Compute { compute, .. } => compute.info().name.trim_end_matches("_imm"),
        }
    }

    /// Three fields with `separator` between them: the destination, the first operand, and any
    /// others. An immediate comes last, and starts with `#`.
    pub fn operands(&self, separator: &'static str) -> impl fmt::Display {
        fmt::from_fn(move |f| {
            let mut reads = self.reads();
            write!(f, "{}{separator}", self.dst())?;
            reads.next().map_or(Ok(()), |first| write!(f, "{first}"))?;
            f.write_str(separator)?;
            let mut space = "";
            for place in reads {
                write!(f, "{space}{place}")?;
                space = " ";
            }
            let immediate = self.compute().and_then(Compute::immediate);
            immediate.map_or(Ok(()), |immediate| write!(f, "{space}#{immediate}"))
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
        Component::Unit { cluster, kind, index } => {
            write!(f, "c{cluster}.{}{index}", kind.key())
        }
    })
}
