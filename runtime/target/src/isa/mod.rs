//! The instruction set, and the stream that each component runs.

mod compute;

use serde::{Deserialize, Serialize};

pub use self::compute::{Compute, MAX_ARGUMENTS, MAX_OPERANDS, Opcode, OpcodeInfo, Operand};
pub use crate::arch::UnitKind;
use crate::memory::VectorId;
use crate::source::Loc;

/// A vector register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Reg {
    pub cluster: u16,
    pub index: u16,
}

impl Operand for Reg {
    #[inline]
    fn from_word(word: u32) -> Self {
        Self { cluster: word as u16, index: (word >> 16) as u16 }
    }

    #[inline]
    fn to_word(self) -> u32 {
        u32::from(self.cluster) | u32::from(self.index) << 16
    }
}

/// Room for one RVec in the scratchpad.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Slot {
    pub bank: u16,
    pub index: u16,
}

/// Something that runs a stream of its own. A crossbar has one for each cluster: the port that
/// `fill` delivers to, and the ports that `spill` and `move` send from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Component {
    Channel { index: u16 },
    Fill { cluster: u16 },
    Spill { cluster: u16 },
    Move { cluster: u16 },
    Unit { cluster: u16, kind: UnitKind, index: u16 },
}

/// Whether an RVec holds coefficients or their NTT.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Domain {
    Coeff,
    Ntt,
}

/// An operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Load { dst: Slot, src: VectorId },
    Store { dst: VectorId, src: Slot },
    Fill { dst: Reg, src: Slot },
    Spill { dst: Slot, src: Reg },
    Move { dst: Reg, src: Reg },
    Compute { dst: Reg, compute: Compute<Reg> },
}

/// An operation, and the cycles from its issue to the next one's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub op: Op,
    pub wait_cycles: u32,
    /// For reports; the chip does not see it.
    pub loc: Loc,
}
const _: () = assert!(size_of::<Instruction>() == 16 + 4 * MAX_ARGUMENTS);

/// All that one component does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stream {
    pub component: Component,
    /// When the first instruction issues.
    pub start_cycle: u64,
    pub instructions: Vec<Instruction>,
}
