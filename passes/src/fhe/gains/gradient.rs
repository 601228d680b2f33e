//! The gradient of the outputs by the slots of every value, at one sample.

use cranelift_entity::{EntityRef, SecondaryMap};
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustc_hash::FxHashSet;

use crate::PassResult;
use crate::array::Elements;
use crate::noise::ckks::allowed_noise;
use crate::pack::SlotMachine;

/// Whose gradient is taken. Noise is limited at outputs and at margins, and each element there counts in
/// units of the noise that it may have.
#[derive(Clone, Copy)]
pub enum Probe {
    /// An element of one output and of each margin, at random.
    One,
    /// The sum of all, with random signs.
    All,
}

/// A run of the program without encryption.
pub struct Sample<'a> {
    module: &'a Module<Fhe>,
    machine: SlotMachine<'a>,
    period: usize,
    /// The slots of each operand of a product.
    factors: SecondaryMap<Value, Vec<f64>>,
    /// One slot of each element of each output, with its op.
    elements: Vec<(Value, usize)>,
}

impl<'a> Sample<'a> {
    /// There is none if some value is not a vector of reals.
    pub fn new(
        module: &'a Module<Fhe>,
        inputs: &'a [Option<Elements>],
        period: usize,
    ) -> PassResult<Option<Self>> {
        let products = module.body.iter().filter(|(_, op)| matches!(op, Op::Mul { .. }));
        let is_factor: FxHashSet<Value> = products.flat_map(|(_, op)| op.operands()).collect();
        let (machine, mut factors) = (SlotMachine::new(module, inputs)?, SecondaryMap::new());
        let mut is_whole = true;
        machine.run(|value, slots| match slots {
            Some(slots) if is_factor.contains(&value) => factors[value] = slots.to_vec(),
            slots => is_whole &= slots.is_some(),
        });
        let (mut elements, mut found) = (Vec::new(), FxHashSet::default());
        for (value, op) in module.body.iter() {
            let Op::Output { ct, .. } = *op else { continue };
            let packed = &module.header.interface.output_cts[ct];
            let mut is_new = |element| found.insert((packed.array, element));
            let slots =
                (0..period).filter(|&slot| packed.map.element(slot).is_some_and(&mut is_new));
            elements.extend(slots.map(|slot| (value, slot)));
        }
        let is_usable = is_whole && !elements.is_empty();
        Ok(is_usable.then_some(Self { module, machine, period, factors, elements }))
    }

    /// The number of values.
    pub fn len(&self) -> usize {
        self.module.body.len()
    }

    /// The number of elements in all outputs.
    pub fn elements(&self) -> usize {
        self.elements.len()
    }

    /// Shows `see` the gradient by each value that has one, from the last.
    pub fn gradients(&self, probe: Probe, seed: u64, mut see: impl FnMut(Value, &[f64])) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut gradients: Vec<Vec<f64>> = vec![Vec::new(); self.len()];
        for (output, slot) in probe.of(&self.elements, &mut random) {
            let Op::Output { ct, .. } = self.module.body[*output] else { continue };
            gradients[output.index()].resize(self.period, 0.0);
            gradients[output.index()][*slot] =
                sign(&mut random) / allowed_noise(&self.module.header, ct);
        }
        for (value, op) in self.module.body.iter().rev() {
            let mut own = std::mem::take(&mut gradients[value.index()]);
            if !own.is_empty() {
                see(value, &own);
            }
            if let Op::Assume { ref slots, margin: Some(margin), .. } = *op {
                let held: Vec<_> =
                    (0..self.period).filter(|&s| slots.element(s).is_some()).collect();
                own.resize(self.period, 0.0);
                held.iter().for_each(|&slot| own[slot] = 0.0);
                for &slot in probe.of(&held, &mut random) {
                    own[slot] = sign(&mut random) / margin;
                }
            }
            if own.is_empty() {
                continue;
            }
            match *op {
                Op::Rotate { steps, .. } => own.rotate_right(steps as usize % self.period),
                Op::Bootstrap { period: Some(period), .. } => fold(&mut own, period as usize),
                _ => {}
            }
            let mut send = |x: Value, factors: &[f64]| {
                let sum = &mut gradients[x.index()];
                sum.resize(self.period, 0.0);
                if let [factor] = factors {
                    return sum.iter_mut().zip(&own).for_each(|(sum, own)| *sum += own * factor);
                }
                let period = factors.len().max(1);
                for (sums, own) in sum.chunks_mut(period).zip(own.chunks(period)) {
                    let terms = own.iter().zip(factors).map(|(own, factor)| own * factor);
                    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
                }
            };
            match *op {
                Op::Mul { a, b } => {
                    send(a, &self.factors[b]);
                    send(b, &self.factors[a]);
                }
                Op::Sub { a, b } => {
                    send(a, &[1.0]);
                    send(b, &[-1.0]);
                }
                Op::MulScalar { x, value } => send(x, &[value]),
                Op::MulPlain { x, clear } => {
                    send(x, &self.machine.cleartext(clear).unwrap_or_default())
                }
                Op::Leave { x, .. } => send(x, &[1.0]),
                _ => op.operands().into_iter().for_each(|x| send(x, &[1.0])),
            }
        }
    }
}

impl Probe {
    /// Those of `elements` whose gradient is taken.
    fn of<'a, T>(self, elements: &'a [T], random: &mut ChaCha8Rng) -> &'a [T] {
        match self {
            Self::One if !elements.is_empty() => {
                &elements[random.random_range(0..elements.len())..][..1]
            }
            _ => elements,
        }
    }
}

fn sign(random: &mut ChaCha8Rng) -> f64 {
    if random.random() { 1.0 } else { -1.0 }
}

/// Gives each slot the mean of those that are a multiple of `period` apart.
fn fold(slots: &mut [f64], period: usize) {
    let repeats = slots.len() / period;
    for first in (0..period).filter(|_| repeats > 1) {
        let mean = slots[first..].iter().step_by(period).sum::<f64>() / repeats as f64;
        slots[first..].iter_mut().step_by(period).for_each(|slot| *slot = mean);
    }
}
