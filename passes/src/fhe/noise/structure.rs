//! What the analysis and the manager know of a program from its graph alone.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};
use f1c_target::memory::Cleartext;

/// Depths are cut into at most this many bands, since each class costs a pass over the slots.
const BANDS: u32 = 7;

/// The number of classes of random noise.
pub const CLASSES: usize = 3 * BANDS as usize;

/// Facts about each value. Noise management does not change those of the values that it keeps.
pub struct Structure {
    /// The longest period of any layout or cleartext.
    pub period: usize,
    /// Multiplications on the longest path to each value.
    pub depth: Vec<u32>,
    /// Whether a value goes into a multiplication with no addition in between.
    pub is_factor: Vec<bool>,
    /// Whether a value goes, in the end, into a product of two ciphertexts.
    pub meets_product: Vec<bool>,
    is_rotation: Vec<bool>,
    pub deepest: u32,
}

impl Structure {
    pub fn of(module: &Module<Fhe>) -> Self {
        let body = &module.body;
        let mut depth: Vec<u32> = Vec::with_capacity(body.len());
        for (_, op) in body.iter() {
            let before = op.operands().iter().map(|x| depth[x.index()]).max().unwrap_or(0);
            depth.push(before + u32::from(multiplies(module, op)));
        }
        let mut is_factor = vec![false; body.len()];
        let mut meets_product = vec![false; body.len()];
        for (value, op) in body.iter().rev() {
            if meets_product[value.index()] || matches!(op, Op::Mul { .. }) {
                op.operands().into_iter().for_each(|x| meets_product[x.index()] = true);
            }
            let adds = matches!(op, Op::Add { .. } | Op::Sub { .. });
            if multiplies(module, op) || (is_factor[value.index()] && !adds) {
                op.operands().into_iter().for_each(|x| is_factor[x.index()] = true);
            }
        }
        let deepest = depth.iter().copied().max().unwrap_or(0);
        let is_rotation = body.iter().map(|(_, op)| matches!(op, Op::Rotate { .. })).collect();
        Self { period: period(module), depth, is_factor, meets_product, is_rotation, deepest }
    }

    /// The class of the noise that enters at `value`.
    ///
    /// Noise that enters a factor is still independent from slot to slot when the next linear
    /// layer reads it; noise that enters within a layer is not. Each has its own class, so that
    /// the first is not charged for the correlations of the second. A layer's rotations have a
    /// third, so that its cleartexts' scales do not pay for them.
    pub fn class(&self, value: Value) -> usize {
        let band = self.depth[value.index()] * BANDS / BANDS.max(self.deepest + 1);
        let within = 2 * usize::from(self.is_rotation[value.index()]);
        3 * band as usize + if self.is_factor[value.index()] { 1 } else { within }
    }
}

/// Whether `op` multiplies by something that has a scale of its own.
pub fn multiplies(module: &Module<Fhe>, op: &Op) -> bool {
    match *op {
        Op::Mul { .. } => true,
        Op::MulScalar { value, .. } => value.fract() != 0.0,
        Op::MulPlain { clear, .. } => {
            module.header.memory.cleartexts[clear] != Cleartext::Imaginary
        }
        _ => false,
    }
}

/// The number of values in one period of a cleartext.
pub fn cleartext_period(clear: &Cleartext) -> usize {
    match clear {
        Cleartext::Constant(values) => values.len(),
        Cleartext::Host { map, .. } => map.0.len(),
        Cleartext::Imaginary => 1,
    }
}

/// The longest period of any layout or cleartext.
pub fn period(module: &Module<Fhe>) -> usize {
    let Module { header, body } = module;
    let cts = header.interface.input_cts.values().chain(header.interface.output_cts.values());
    let assumed = body.iter().filter_map(|(_, op)| match op {
        Op::Assume { slots, .. } => Some(slots.0.len()),
        _ => None,
    });
    let cleartexts = header.memory.cleartexts.values().map(cleartext_period);
    cts.map(|ct| ct.map.0.len()).chain(assumed).chain(cleartexts).max().unwrap_or(1)
}
