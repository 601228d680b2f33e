//! The choice of a register.

use cranelift_entity::packed_option::PackedOption;
use f1c_dialects::Value;

use crate::schedule::machine::Cycle;

/// What it would cost to overwrite a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    Empty,
    /// Other tasks will read its value, perhaps from here.
    Later,
    /// The running task reads it again, at this position.
    Task(u32),
    /// It has nowhere else to go, or the instruction being placed needs it.
    Pinned,
}

/// A register after all that has been placed so far.
#[derive(Clone, Copy, Debug)]
pub struct Register {
    pub value: PackedOption<Value>,
    /// The first cycle at which a write may land: just after the last read *starts*.
    pub free_from: Cycle,
    pub claim: Claim,
}

impl Default for Register {
    fn default() -> Self {
        Self { value: None.into(), free_from: 0, claim: Claim::Empty }
    }
}

/// The delays that are worth accepting so as not to overwrite a value.
#[derive(Clone, Copy, Debug)]
pub struct Patience {
    pub later: Cycle,
    pub task: Cycle,
}

/// The register for a write that could land at `landing`.
///
/// Of equally cheap ones it takes the last to become free, so that a chain of ops stays in one
/// register and leaves the others to transfers that can run ahead.
#[inline]
pub fn choose(registers: &[Register], landing: Cycle, patience: Patience) -> usize {
    let mut best = ((Cycle::MAX, 0), usize::MAX);
    let mut furthest = (0, usize::MAX);
    for (index, register) in registers.iter().enumerate() {
        let penalty = match register.claim {
            Claim::Empty => 0,
            Claim::Later => patience.later,
            Claim::Task(position) => {
                furthest = if position >= furthest.0 { (position, index) } else { furthest };
                continue;
            }
            Claim::Pinned => continue,
        };
        let cost = (register.free_from.max(landing) + penalty, !register.free_from);
        best = best.min((cost, index));
    }
    match registers.get(furthest.1) {
        Some(register) if register.free_from.max(landing) + patience.task < best.0.0 => furthest.1,
        _ => best.1,
    }
}
