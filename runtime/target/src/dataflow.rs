//! A hash of how a value is computed, which shows without data whether a schedule is faithful.
//!
//! An instruction that issues too early reads an older value and breaks no other rule of the chip.
//! So the compiler hashes the compute graph before scheduling it, and the checker hashes what the
//! streams really deliver to each instruction. Transfers leave a digest as it is.

use serde::{Deserialize, Serialize};

use crate::isa::{Compute, Opcode, Operand};
use crate::memory::VectorId;
use crate::params::ModulusId;

/// The code of the step that makes a value an output.
const OUTPUT: u64 = 10;

/// The hash of a value, or of a set of outputs. The default is that of no outputs.
///
/// It guards against mistakes, not against forgery.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Digest(pub(crate) u64);

impl Digest {
    /// A vector that is off-chip at the start.
    pub fn input(vector: VectorId) -> Self {
        Self(1).absorb(vector.as_u32().into())
    }

    /// The result of `compute`, given the digest of each operand. Those of a sum or a product may
    /// come in either order.
    #[inline]
    pub fn of<T: Operand>(compute: &Compute<T>, operands: &[Self]) -> Self {
        let (opcode, domain) = (compute.opcode(), compute.domain as u64);
        // Bundles hold hashes in which F1's opcodes have the codes below `OUTPUT`.
        let code = match opcode <= Opcode::Aut {
            true => opcode as u64 + domain,
            false => OUTPUT + 2 * opcode as u64 + domain,
        };
        let start =
            |first: Self| first.step(code, compute.modulus, compute.immediate().unwrap_or(0));
        match (opcode, operands) {
            (Opcode::Add | Opcode::Mul, &[a, b]) if b.0 < a.0 => start(b).absorb(a.0),
            (_, [first, rest @ ..]) => rest.iter().fold(start(*first), |hash, x| hash.absorb(x.0)),
            (_, []) => start(Self::default()),
        }
    }

    /// Adds to a set of outputs, in any order, that `vector` ends up holding `value`.
    pub fn with_output(self, vector: VectorId, value: Self) -> Self {
        Self(self.0.wrapping_add(value.step(OUTPUT, ModulusId(0), vector.as_u32()).0))
    }

    fn step(self, code: u64, modulus: ModulusId, imm: u32) -> Self {
        self.absorb(code << 40 | u64::from(modulus.0) << 32 | u64::from(imm))
    }

    /// A bijection in each argument, so that one difference can never be lost.
    fn absorb(self, word: u64) -> Self {
        const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
        let x =
            (self.0.wrapping_add(ODD).wrapping_mul(ODD).rotate_left(29) ^ word).wrapping_mul(ODD);
        Self(x ^ x >> 32)
    }
}
