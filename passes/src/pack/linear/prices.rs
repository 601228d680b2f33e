//! What the packer's plans are priced by.

use super::Chaining;
use crate::cost::{KeySwitch, Rates};

/// The limbs at which ops are priced, since packing comes before they are known.
const TYPICAL_LIMBS: f64 = 4.0;

/// The share of a rotation's latency that other work does not hide, in a program that keeps the
/// chip busy, and how much it weighs in one that does not.
const EXPOSED_LATENCY: f64 = 0.35;
const LATENCY_WHEN_IDLE: f64 = 1.7;

/// What ops cost by the cost model, in cycles.
#[derive(Clone, Copy, Debug)]
pub struct Prices {
    /// Loading a plaintext, multiplying by it, and adding the product to a sum.
    pub plaintext: f64,
    pub input: f64,
    /// A product of ciphertexts that is added to a sum, without its key switch.
    pub product: f64,
    pub rotation: f64,
    /// A rotation that shares its decomposition or its mod-down with others.
    pub hoisted: f64,
    pub hint: f64,
    /// The wait for a rotation that another depends on.
    pub latency: f64,
    /// The one way of chaining that is allowed, if there is only one.
    pub chaining: Option<Chaining>,
    /// Whether baby steps may go to both sides.
    pub centres: bool,
}

impl Prices {
    pub fn new(rates: Rates, hoisting: bool) -> Self {
        let (switch, ciphertext) = (KeySwitch::typical(TYPICAL_LIMBS), 2.0 * TYPICAL_LIMBS);
        let rotation = |decompositions| {
            rates.key_switches(switch, 1.0, decompositions)
                + rates.automorphism(ciphertext)
                + rates.sum(ciphertext)
        };
        let plaintext = rates.plaintext(TYPICAL_LIMBS)
            + rates.plaintext_product(ciphertext)
            + rates.sum(ciphertext);
        Self {
            plaintext: plaintext.busy_cycles(),
            input: rates.off_chip(ciphertext).busy_cycles(),
            product: (rates.tensor_product(TYPICAL_LIMBS) + rates.sum(3.0 * TYPICAL_LIMBS))
                .busy_cycles(),
            rotation: rotation(1.0).busy_cycles(),
            hoisted: rotation(if hoisting { 0.0 } else { 1.0 }).busy_cycles(),
            hint: rates.off_chip(switch.hint_limbs()).busy_cycles(),
            latency: EXPOSED_LATENCY * rotation(1.0).path,
            chaining: None,
            centres: true,
        }
    }

    /// The same, where each step is taken from the first.
    pub fn without_chains(self) -> Self {
        Self { chaining: Some(Chaining::Star), centres: false, ..self }
    }

    /// The same, in a program too small to keep the chip busy.
    pub fn for_latency(self) -> Self {
        Self { latency: self.latency * LATENCY_WHEN_IDLE / EXPOSED_LATENCY, ..self }
    }

    /// Roughly what `count` evenly spaced diagonals of one ciphertext cost, by baby and giant steps.
    pub fn diagonals(&self, count: f64) -> f64 {
        count * self.plaintext + (2.0 * count.sqrt() - 1.0) * self.rotation
    }

    /// The price of rotations that are not hoisted, each hint's after the last's.
    pub fn rotations(&self, count: usize, hints: usize) -> f64 {
        count as f64 * self.rotation + hints as f64 * (self.hint + self.latency)
    }
}
