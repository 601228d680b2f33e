//! SlotToCoeff and CoeffToSlot: the scales and limbs of their stages, and their ops.

use cranelift_entity::PrimaryMap;
use f1c_dialects::Value;
use f1c_dialects::fhe::{Op, Type};
use f1c_target::memory::{Cleartext, CleartextId};
use f1c_target::slots::Shift;
use rustc_hash::FxHashMap;

use super::emitter::{Emitter, Target};
use super::fourier::Stage;
use super::{LIMB_BITS, limbs_for};

/// What one stage needs.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub stage: Stage,
    /// The least scale of its diagonals.
    pub plaintext_bits: f64,
    /// Of each key switch or rescale before the stage.
    pub tolerance: f64,
}

/// A transform whose limbs are settled.
#[derive(Clone, Debug)]
pub struct Transform {
    /// The power of two by which the scale is raised before the first stage.
    boost_bits: f64,
    /// Each with the limbs that are dropped after it.
    steps: Vec<(Step, u8)>,
}

/// The cleartexts of a module, and which of them are the diagonals of a stage.
pub struct Diagonals<'a> {
    pub cleartexts: &'a mut PrimaryMap<CleartextId, Cleartext>,
    pub known: FxHashMap<(Stage, isize), CleartextId>,
}

impl Step {
    /// Of each key switch or rescale after the stage. An error before the stage reaches
    /// `radix` slots, so one after it matters less by the root of that.
    fn tolerance_after(self) -> f64 {
        self.tolerance * (self.stage.radix as f64).sqrt()
    }
}

impl Transform {
    /// The fewest limbs that take a scale of `start_bits` to one of `end_bits`. The first scale is
    /// raised to at least `first_bits`, and the others stay above a key switch's `noise`.
    pub fn new(
        steps: &[Step],
        start_bits: f64,
        first_bits: f64,
        end_bits: f64,
        noise: f64,
    ) -> Self {
        let least_boost = (first_bits - start_bits).ceil().max(0.0);
        let growth: f64 = steps.iter().map(|step| step.plaintext_bits).sum();
        let excess = start_bits + least_boost + growth - end_bits;
        let mut left = limbs_for(excess);
        // What the last limb has to spare goes to the ciphertext, so the plaintexts stay small.
        let boost_bits = least_boost + (f64::from(left) * LIMB_BITS - excess).floor();
        let mut bits = start_bits + boost_bits;
        let settle = |(index, &step): (usize, &Step)| {
            bits += step.plaintext_bits;
            let spare_limbs = (bits - (noise / step.tolerance_after()).log2()) / LIMB_BITS;
            let dropped = if index + 1 == steps.len() { left } else { left.min(spare_limbs as u8) };
            bits -= f64::from(dropped) * LIMB_BITS;
            left -= dropped;
            (step, dropped)
        };
        Self { boost_bits, steps: steps.iter().enumerate().map(settle).collect() }
    }

    /// The limbs that it takes.
    pub fn limbs(&self) -> u8 {
        self.steps.iter().map(|step| step.1).sum()
    }

    /// Each with the limbs that are dropped after it.
    pub fn stages(&self) -> impl Iterator<Item = (Stage, u8)> {
        self.steps.iter().map(|&(step, dropped)| (step.stage, dropped))
    }

    /// Of each key switch after the last stage.
    pub fn last_tolerance(&self) -> f64 {
        self.steps[self.steps.len() - 1].0.tolerance_after()
    }

    /// `x` at the scale of the first stage.
    pub fn boosted(&self, emitter: &mut Emitter, x: Value) -> Value {
        let Type { limbs, scale, .. } = emitter.ty(x);
        let boosted = Target { limbs, scale: scale * self.boost_bits.exp2() };
        if self.boost_bits > 0.0 { emitter.mul_scalar(x, 1.0, boosted) } else { x }
    }

    /// The transform of the [boosted](Self::boosted) `x`, which a rescale then takes to `target`.
    pub fn emit(
        &self,
        emitter: &mut Emitter,
        diagonals: &mut Diagonals,
        mut x: Value,
        target: Target,
    ) -> Value {
        let period = self.stages().map(|(stage, _)| stage.block()).fold(1, usize::max);
        let (&(last, dropped), others) = self.steps.split_last().expect("there is a stage");
        for &(step, dropped) in others {
            let Type { limbs, scale, .. } = emitter.ty(x);
            let (limbs, scale) = (limbs - dropped, scale * step.plaintext_bits.exp2());
            let divisor = emitter.before_rescale(Target { limbs, scale: 1.0 }, dropped).scale;
            let product = multiply(emitter, diagonals, x, step, period, scale);
            x = emitter.rescale(product, Target { limbs, scale: scale / divisor });
        }
        let scale = emitter.before_rescale(target, dropped).scale;
        multiply(emitter, diagonals, x, last, period, scale)
    }
}

/// A giant step has a decomposition and a sum of its own, which baby steps share. So it costs this many
/// times as much.
const GIANT_STEP: f64 = 1.6;

/// How the offsets of a stage are cut into baby steps and giant steps.
#[derive(Clone, Copy)]
struct Split {
    babies: isize,
    /// So many of the baby steps go backwards.
    backwards: isize,
}

impl Split {
    fn cheapest(stage: Stage) -> Self {
        let counts = 1..=(stage.offsets().len() as f64 * GIANT_STEP).sqrt() as isize + 2;
        let counts = counts.filter(|&babies| babies <= stage.offsets().len() as isize);
        let each = |babies| (0..babies).map(move |backwards| Self { babies, backwards });
        let splits =
            counts.flat_map(each).filter(|split| stage.offsets().contains(&-split.backwards));
        let price = |split: &Self| split.babies as f64 + GIANT_STEP * split.giants(stage) as f64;
        splits.min_by(|a, b| price(a).total_cmp(&price(b))).expect("a stage has a diagonal")
    }

    fn giant(self, offset: isize) -> isize {
        (offset + self.backwards).div_euclid(self.babies) * self.babies
    }

    /// The giant steps other than 0.
    fn giants(self, stage: Stage) -> isize {
        let offsets = stage.offsets();
        (self.giant(offsets.end - 1) - self.giant(offsets.start)) / self.babies
    }
}

/// The key switches of `stage`.
pub fn rotations(stage: Stage) -> usize {
    let split = Split::cheapest(stage);
    (split.babies - 1 + split.giants(stage)) as usize
}

/// The product of one stage with `x`, at `scale`, by baby and giant steps.
fn multiply(
    emitter: &mut Emitter,
    diagonals: &mut Diagonals,
    x: Value,
    step: Step,
    period: usize,
    scale: f64,
) -> Value {
    let (stage, split) = (step.stage, Split::cheapest(step.stage));
    let shift = |strides: isize| {
        let steps = (strides * stage.stride as isize).rem_euclid(period as isize) as u32;
        Shift { steps, swap: false }
    };
    let baby = |k| emitter.rotate(x, shift(k - split.backwards), step.tolerance);
    let babies: Vec<_> = (0..split.babies).map(baby).collect();
    let (ty, offsets) = (Type { scale, ..emitter.ty(x) }, Vec::from_iter(stage.offsets()));
    let mut total = None;
    for group in offsets.chunk_by(|&a, &b| split.giant(a) == split.giant(b)) {
        let giant = split.giant(group[0]);
        let mut sum = None;
        for &offset in group {
            let new = || diagonals.cleartexts.push(stage.diagonal(offset, giant));
            let clear = *diagonals.known.entry((stage, offset)).or_insert_with(new);
            let x = babies[(offset - giant + split.backwards) as usize];
            let term = emitter.push(Op::MulPlain { x, clear }, ty);
            sum = Some(sum.map_or(term, |sum| emitter.add(sum, term)));
        }
        let sum = sum.expect("a group has a diagonal");
        let moved = emitter.rotate(sum, shift(giant), step.tolerance_after());
        total = Some(total.map_or(moved, |total| emitter.add(total, moved)));
    }
    total.expect("a stage has a diagonal")
}
