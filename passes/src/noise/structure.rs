//! What the analysis and noise management know of a program from its graph alone.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};
use f1c_target::memory::Cleartext;

/// Depths are cut into at most this many bands, since each class costs a pass over the slots.
const BANDS: u32 = 7;

/// Where in a layer noise enters: each band has a class for each of these.
#[derive(Clone, Copy)]
enum Kind {
    Other,
    Factor,
    Rotation,
}
const KINDS: usize = 3;

/// The number of classes of random noise.
pub const CLASSES: usize = KINDS * BANDS as usize;

/// Facts about each value. Noise management does not change those of the values that it keeps.
pub struct Structure {
    /// The longest period of any layout or cleartext.
    pub period: usize,
    /// Multiplications on the longest path to each value.
    pub depth: Vec<u32>,
    /// The depth that gives each value its band: its own, or for an input that of its first reader.
    band_depth: Vec<u32>,
    /// Whether a value goes into a multiplication with no addition in between.
    pub is_factor: Vec<bool>,
    /// Whether a value goes, in the end, into a product of two ciphertexts.
    pub meets_product: Vec<bool>,
    /// Which of its band's three classes the noise of each value has.
    kind: Vec<Kind>,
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
        let mut band_depth = vec![u32::MAX; body.len()];
        for (value, op) in body.iter().rev() {
            if depth[value.index()] > 0 || band_depth[value.index()] == u32::MAX {
                band_depth[value.index()] = depth[value.index()];
            }
            let operand_depth = band_depth[value.index()] - u32::from(multiplies(module, op));
            op.operands()
                .into_iter()
                .for_each(|x| band_depth[x.index()] = band_depth[x.index()].min(operand_depth));
            if meets_product[value.index()] || matches!(op, Op::Mul { .. }) {
                op.operands().into_iter().for_each(|x| meets_product[x.index()] = true);
            }
            let adds = matches!(op, Op::Add { .. } | Op::Sub { .. });
            if multiplies(module, op) || (is_factor[value.index()] && !adds) {
                op.operands().into_iter().for_each(|x| is_factor[x.index()] = true);
            }
        }
        let deepest = depth.iter().copied().max().unwrap_or(0);
        let kind = kinds(module, &is_factor);
        Self { period: period(module), depth, band_depth, is_factor, meets_product, kind, deepest }
    }

    /// The class of the noise that enters at `value`.
    pub fn class(&self, value: Value) -> usize {
        let band = self.band_depth[value.index()] * BANDS / BANDS.max(self.deepest + 1);
        KINDS * band as usize + self.kind[value.index()] as usize
    }
}

/// Noise that enters a factor is still independent from slot to slot when the next linear layer
/// reads it; noise that enters within a layer is not. Each has its own class, so that the first is
/// not charged for the correlations of the second. A layer's rotations have a third, so that its
/// cleartexts' scales do not pay for them.
fn kinds(module: &Module<Fhe>, is_factor: &[bool]) -> Vec<Kind> {
    let (body, uses) = (&module.body, module.body.use_counts());
    let kind = |(value, op): (Value, &Op)| match op {
        _ if is_factor[value.index()] => Kind::Factor,
        Op::Rotate { .. } => Kind::Rotation,
        _ => Kind::Other,
    };
    let mut kinds: Vec<Kind> = body.iter().map(kind).collect();
    // An encrypted weight stays apart from the shared input that it multiplies, or the footprints
    // of all such products would meet.
    let is_input = |x: Value| matches!(body[x], Op::Input { .. });
    for (_, op) in body.iter() {
        if let Op::Mul { a, b } = *op
            && is_input(a)
            && is_input(b)
        {
            match (uses[a.index()], uses[b.index()]) {
                (1, 2..) => kinds[a.index()] = Kind::Other,
                (2.., 1) => kinds[b.index()] = Kind::Other,
                _ => {}
            }
        }
    }
    kinds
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

/// The longest period of any layout or cleartext.
pub fn period(module: &Module<Fhe>) -> usize {
    let Module { header, body } = module;
    let cts = header.interface.input_cts.values().chain(header.interface.output_cts.values());
    let assumed = body.iter().filter_map(|(_, op)| match op {
        Op::Assume { slots, .. } => Some(slots.0.len()),
        _ => None,
    });
    let cleartexts = header.memory.cleartexts.values().map(Cleartext::period);
    cts.map(|ct| ct.map.0.len()).chain(assumed).chain(cleartexts).max().unwrap_or(1)
}
