//! The instruction set, and the stream that each component runs.

use serde::{Deserialize, Serialize};

use crate::memory::VectorId;
use crate::params::ModulusId;
use crate::source::Loc;

/// A vector register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Reg {
    pub cluster: u16,
    pub index: u16,
}

/// Room for one RVec in the scratchpad.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Slot {
    pub bank: u16,
    pub index: u16,
}

/// The kinds of functional unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum UnitKind {
    Ntt,
    Aut,
    Mul,
    Add,
}

/// Something that runs a stream of its own. A crossbar has one for each cluster: the port that
/// `fill` delivers to, and the ports that `spill` and `move` send from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Component {
    Channel { index: u16 },
    Fill { cluster: u16 },
    Spill { cluster: u16 },
    Move { cluster: u16 },
    Unit { cluster: u16, kind: UnitKind, index: u16 },
}

/// An element-wise operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Arith {
    Add,
    Sub,
    Mul,
}

/// Whether an RVec holds coefficients or their NTT.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Domain {
    Coeff,
    Ntt,
}

/// An operation. Compute operations reduce their operands by their modulus on entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Op {
    Load {
        dst: Slot,
        src: VectorId,
    },
    Store {
        dst: VectorId,
        src: Slot,
    },
    Fill {
        dst: Reg,
        src: Slot,
    },
    Spill {
        dst: Slot,
        src: Reg,
    },
    Move {
        dst: Reg,
        src: Reg,
    },
    Ntt {
        modulus: ModulusId,
        dst: Reg,
        a: Reg,
    },
    Intt {
        modulus: ModulusId,
        dst: Reg,
        a: Reg,
    },
    /// Substitutes X^`galois` for X.
    Aut {
        modulus: ModulusId,
        domain: Domain,
        dst: Reg,
        a: Reg,
        galois: u32,
    },
    Arith {
        op: Arith,
        modulus: ModulusId,
        dst: Reg,
        a: Reg,
        b: Reg,
    },
    ArithImm {
        op: Arith,
        modulus: ModulusId,
        dst: Reg,
        a: Reg,
        imm: u32,
    },
}

/// An operation, and the cycles from its issue to the next one's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Instruction {
    pub op: Op,
    pub wait_cycles: u32,
    /// For reports; the chip does not see it.
    pub loc: Loc,
}
const _: () = assert!(size_of::<Instruction>() == 24);

/// All that one component does.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stream {
    pub component: Component,
    /// When the first instruction issues.
    pub start_cycle: u64,
    pub instructions: Vec<Instruction>,
}
