//! The slots of a plaintext, how automorphisms move them, and what they hold.

use std::sync::Arc;

use f1c_ring::{modular, primes};
use serde::{Deserialize, Serialize};

use crate::params::Scheme;

/// The slots, as rows that rotate together. Slot `i` is column `i % columns` of row `i / columns`.
///
/// With `ζ` a root of unity of the plaintext ring, column `c` is the value at `ζ^(5^c)` in row 0
/// and at `ζ^(-5^c)` in row 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slots {
    pub rows: usize,
    pub columns: usize,
}

impl Slots {
    /// CKKS has one row of `n / 2`. BGV has as many slots as `t` allows, in two rows; else one.
    pub fn new(scheme: Scheme, n: usize, t: u32) -> Self {
        if scheme == Scheme::Ckks {
            return Self { rows: 1, columns: n / 2 };
        }
        let twos = primes::factors(t).into_iter().map(|p| (p - 1).trailing_zeros()).min();
        let count = n.min(1 << twos.unwrap_or(0).saturating_sub(1));
        if count > 1 { Self { rows: 2, columns: count / 2 } } else { Self { rows: 1, columns: 1 } }
    }

    /// The number of slots.
    pub fn count(self) -> usize {
        self.rows * self.columns
    }

    /// The slot whose value `shift` brings to `slot`.
    pub fn source(self, slot: usize, shift: Shift) -> usize {
        let row = (slot / self.columns + usize::from(shift.swap)) % self.rows;
        row * self.columns + (slot + shift.steps as usize) % self.columns
    }
}

/// A rotation of each row to the left, with or without a swap of BGV's rows. In CKKS the swap is
/// complex conjugation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Shift {
    pub steps: u32,
    pub swap: bool,
}

impl Shift {
    /// The odd `g` for which substituting X^g for X performs this shift.
    pub fn galois(self, n: usize) -> u32 {
        let order = 2 * n as u32;
        let g = modular::pow(5, self.steps.into(), order);
        if self.swap { order - g } else { g }
    }
}

/// Which element of an array, by row-major index, each slot holds. Its length is a power of two,
/// and it repeats to fill the slots.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SlotMap(pub Arc<[u32]>);

impl SlotMap {
    /// A slot without an element: zero in an input or plaintext, anything in an output.
    pub const EMPTY: u32 = u32::MAX;

    /// The element in `slot`, if there is one.
    pub fn element(&self, slot: usize) -> Option<usize> {
        let entry = self.0[slot % self.0.len()];
        (entry != Self::EMPTY).then_some(entry as usize)
    }
}
