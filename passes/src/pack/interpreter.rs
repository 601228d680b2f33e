//! The meaning of `fhe` code, slot by slot, without encryption or noise.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Module, Operation, Value};
use f1c_target::memory::{Cleartext, CleartextId};
use f1c_target::slots::{Shift, SlotMap};

use super::place::shortest_period;
use crate::array::{self, Algebra, Arithmetic, Elements};

/// The outputs of `module`, by index, from all of its `inputs`.
///
/// `visit` sees each value's slots: a power of two of them, which repeat. Ops that only manage noise
/// change nothing. A value is `None` where it is not a vector of the program's numbers, as within an
/// expanded bootstrap.
pub fn interpret_slots(
    module: &Module<Fhe>,
    inputs: &[Option<Elements>],
    mut visit: impl FnMut(Value, Option<&[f64]>),
) -> Result<Vec<Vec<f64>>, Diagnostic> {
    let interface = &module.header.interface;
    let nothing = |shape: &[usize]| vec![f64::NAN; shape.iter().product()];
    let mut outputs: Vec<_> =
        interface.outputs.iter().map(|output| nothing(&output.shape)).collect();
    SlotMachine::new(module, inputs)?.run(|value, slots| {
        if let (Op::Output { ct, .. }, Some(slots)) = (&module.body[value], slots) {
            let packed = &interface.output_cts[*ct];
            for slot in 0..packed.map.0.len().max(slots.len()) {
                if let Some(element) = packed.map.element(slot) {
                    outputs[packed.array as usize][element] = slots[slot % slots.len()];
                }
            }
        }
        visit(value, slots);
    });
    Ok(outputs)
}

/// A program with its inputs, and with what the host computes from them.
pub(crate) struct SlotMachine<'a> {
    module: &'a Module<Fhe>,
    inputs: &'a [Option<Elements>],
    host: Vec<Option<Elements>>,
}

impl<'a> SlotMachine<'a> {
    pub fn new(
        module: &'a Module<Fhe>,
        inputs: &'a [Option<Elements>],
    ) -> Result<Self, Diagnostic> {
        let host = array::interpret(&module.header.host, module.header.interface.params.t, inputs)?;
        Ok(Self { module, inputs, host })
    }

    /// Shows `visit` the slots of each value, as [`interpret_slots`] does.
    pub fn run(&self, mut visit: impl FnMut(Value, Option<&[f64]>)) {
        let body = &self.module.body;
        let (mut values, mut uses_left) = (Vec::<Option<Vec<f64>>>::new(), body.use_counts());
        for (value, op) in body.iter() {
            let read = match *op {
                Op::Refreshed { from, .. } | Op::Bootstrapped { from, .. } => [from][..].into(),
                _ => op.operands(),
            };
            let operands: Option<Vec<_>> =
                read.iter().map(|x| values[x.index()].as_deref()).collect();
            let slots = operands.and_then(|operands| self.apply(op, &operands));
            visit(value, slots.as_deref());
            values.push(slots);
            for x in op.operands() {
                uses_left[x.index()] -= 1;
                values[x.index()].take_if(|_| uses_left[x.index()] == 0);
            }
        }
    }

    fn apply(&self, op: &Op, operands: &[&[f64]]) -> Option<Vec<f64>> {
        let interface = &self.module.header.interface;
        let numbers = Arithmetic { t: interface.params.t };
        let add = |b: &[f64]| zip(operands[0], b, |a, b| numbers.add(a, b));
        let mul = |b: &[f64]| zip(operands[0], b, |a, b| numbers.mul(a, b));
        Some(match *op {
            Op::Input { ct } => {
                let packed = &interface.input_cts[ct];
                placed(self.inputs.get(packed.array as usize)?.as_ref()?, &packed.map)
            }
            Op::Zero {} => vec![0.0],
            Op::Add { .. } => add(operands[1]),
            Op::Sub { .. } => zip(operands[0], operands[1], |a, b| numbers.sub(a, b)),
            Op::Mul { .. } | Op::External { .. } | Op::Internal { .. } => mul(operands[1]),
            Op::AddScalar { value, .. } => add(&[numbers.number(value)]),
            Op::MulScalar { value, .. } => mul(&[numbers.number(value)]),
            Op::AddPlain { clear: id, .. } => add(&self.cleartext(id)?),
            Op::MulPlain { clear: id, .. } => mul(&self.cleartext(id)?),
            Op::Complement { .. } => zip(&[1.0], operands[0], |a, b| numbers.sub(a, b)),
            Op::Rotate { steps, swap: false, .. } if interface.params.t == 0 => {
                let (before, after) = operands[0].split_at(steps as usize % operands[0].len());
                [after, before].concat()
            }
            Op::Rotate { steps, swap, .. } => {
                let (x, slots) = (operands[0], interface.params.slots());
                (0..x.len())
                    .map(|at| x[slots.source(at, Shift { steps, swap }) % x.len()])
                    .collect()
            }
            Op::Bootstrap { period: Some(period), .. } | Op::Bootstrapped { period, .. } => {
                let (x, period) = (operands[0], operands[0].len().min(period as usize));
                let sum = |slot: usize| x[slot..].iter().step_by(period).sum::<f64>();
                (0..period).map(|slot| sum(slot) / (x.len() / period) as f64).collect()
            }
            Op::Bootstrap { .. } if shortest_period(operands[0]).len() > 1 => return None,
            Op::Raise { .. } | Op::MulRatio { .. } => return None,
            _ => operands.first()?.to_vec(),
        })
    }

    /// One period of a cleartext, if it is real.
    pub fn cleartext(&self, id: CleartextId) -> Option<Vec<f64>> {
        match &self.module.header.memory.cleartexts[id] {
            Cleartext::Constant(constant) => Some(constant.to_vec()),
            Cleartext::Host { array, map, .. } => {
                Some(placed(self.host.get(*array as usize)?.as_ref()?, map))
            }
            Cleartext::Imaginary | Cleartext::Complex { .. } => None,
        }
    }
}

/// One period of the slots that hold `elements` as `map` says.
fn placed(elements: &[f64], map: &SlotMap) -> Vec<f64> {
    (0..map.0.len())
        .map(|slot| map.element(slot).map_or(0.0, |element| elements[element]))
        .collect()
}

/// `f` of each pair of slots. The shorter side repeats.
fn zip(a: &[f64], b: &[f64], f: impl Fn(&f64, &f64) -> f64) -> Vec<f64> {
    let (count, run) = (a.len().max(b.len()), a.len().min(b.len()));
    let mut result = Vec::with_capacity(count);
    match (a, b) {
        (a, [b]) => result.extend(a.iter().map(|a| f(a, b))),
        _ => (0..count).step_by(run).for_each(|first| {
            let (a, b) = (&a[first % a.len()..][..run], &b[first % b.len()..][..run]);
            result.extend(a.iter().zip(b).map(|(a, b)| f(a, b)));
        }),
    }
    result
}
