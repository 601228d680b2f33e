//! A hash of how a value is computed, which shows without data whether a schedule is faithful.
//!
//! An instruction that issues too early reads an older value and breaks no other rule of the chip.
//! So the compiler hashes the compute graph before scheduling it, and the checker hashes what the
//! streams really deliver to each instruction. Transfers leave a digest as it is.

use serde::{Deserialize, Serialize};

use crate::isa::{Arith, Domain};
use crate::memory::VectorId;
use crate::params::ModulusId;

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

    /// An element-wise operation. The operands of a sum or product may come in either order.
    pub fn arith(self, op: Arith, modulus: ModulusId, b: Self) -> Self {
        let (a, b) = if op != Arith::Sub && b.0 < self.0 { (b, self) } else { (self, b) };
        a.step(op as u8, modulus, 0).absorb(b.0)
    }

    /// An element-wise operation with an immediate.
    pub fn arith_imm(self, op: Arith, modulus: ModulusId, imm: u32) -> Self {
        self.step(3 + op as u8, modulus, imm)
    }

    /// The NTT.
    pub fn ntt(self, modulus: ModulusId) -> Self {
        self.step(6, modulus, 0)
    }

    /// Its inverse.
    pub fn intt(self, modulus: ModulusId) -> Self {
        self.step(7, modulus, 0)
    }

    /// An automorphism.
    pub fn aut(self, modulus: ModulusId, domain: Domain, galois: u32) -> Self {
        self.step(8 + domain as u8, modulus, galois)
    }

    /// Adds to a set of outputs, in any order, that `vector` ends up holding `value`.
    pub fn with_output(self, vector: VectorId, value: Self) -> Self {
        Self(self.0.wrapping_add(value.step(10, ModulusId(0), vector.as_u32()).0))
    }

    fn step(self, opcode: u8, modulus: ModulusId, imm: u32) -> Self {
        self.absorb(u64::from(opcode) << 40 | u64::from(modulus.0) << 32 | u64::from(imm))
    }

    /// A bijection in each argument, so that one difference can never be lost.
    fn absorb(self, word: u64) -> Self {
        const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
        let x =
            (self.0.wrapping_add(ODD).wrapping_mul(ODD).rotate_left(29) ^ word).wrapping_mul(ODD);
        Self(x ^ x >> 32)
    }
}
