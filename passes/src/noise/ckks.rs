//! The CKKS analysis: an interval and an error for every slot of every value, in one sweep.
//!
//! It runs on managed and on unmanaged code; its caller says what noise enters at each op.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Module, Operation, Value};
use f1c_target::interface::OutputCt;
use f1c_target::memory::{Cleartext, CleartextId};
use f1c_target::slots::SlotMap;

use super::error::{Component, Error, Footprint, TAIL, either};
use super::slot_set::SlotSet;
use super::slotwise::{Ranges, Slotwise};
use super::structure::{CLASSES, Structure};
use crate::PassResult;

/// The share of the promised error that noise may take. Decryption's rounding has the rest.
pub const NOISE_SHARE: f64 = 0.75;

/// No modulus holds a product beyond this.
const LARGEST_MAGNITUDE: f64 = 1e100;

/// What the sweep is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// A bound, products of errors included.
    Exact,
    /// The part that is linear in what enters, to share out the tolerance.
    Linear,
}

/// What enters at one op, in the units of the values. In a multiplication by a constant, each
/// figure is also multiplied by the magnitude of the operand.
#[derive(Clone, Copy, Debug, Default)]
pub struct Entering {
    /// The deviation of the random error in each slot.
    pub deviation: f64,
    /// Names that error if other ops add the very same.
    pub shared: Option<Value>,
    /// A further deviation, added to the result and never multiplied.
    pub afterwards: f64,
    pub rounding: f64,
    pub fixed: f64,
}

/// What is known of one value.
#[derive(Clone, Debug)]
pub struct State {
    pub ranges: Ranges,
    error: Error,
}

impl State {
    /// What the error of each slot stays within.
    pub fn bound(&self) -> Slotwise {
        self.error.bound()
    }

    /// The root mean square of the random error over `slots`.
    pub fn typical(&self, slots: &SlotSet) -> f64 {
        self.error
            .random
            .iter()
            .flatten()
            .map(|c| slots.mean([&c.variance], |[v]| v))
            .sum::<f64>()
            .sqrt()
    }
}

/// The largest errors of any element of any output, over what noise may take there.
#[derive(Clone, Debug, Default)]
pub struct Verdict {
    pub total: f64,
    pub random: [f64; CLASSES],
    pub rounding: f64,
    pub fixed: f64,
    /// The largest error of each output ciphertext, in the units of its values.
    pub errors: Vec<(OutputCt, f64)>,
    /// The most bits by which an output of managed code outgrows its modulus.
    pub overflow_bits: f64,
    /// The program fixes its scale, so its precision is reported and not promised.
    reported: bool,
}

impl Verdict {
    pub fn holds(&self) -> bool {
        (self.total <= 1.0 || self.reported) && self.overflow_bits <= 0.0
    }
}

/// Sweeps the program, and shows `see` the state of each value.
pub fn analyse(
    module: &Module<Fhe>,
    structure: &Structure,
    mode: Mode,
    entering: impl Fn(Value) -> Entering,
    mut see: impl FnMut(Value, &State),
) -> PassResult<Verdict> {
    let body = &module.body;
    let here = SlotSet::from_fn(structure.period, |slot| slot == 0);
    let everywhere = SlotSet::from_fn(structure.period, |_| true);
    let mut sweep = Sweep { module, structure, mode, here, everywhere, states: Vec::new() };
    let reported = module.header.options.scale_bits.is_some();
    let mut verdict = Verdict { reported, ..Verdict::default() };
    let mut uses = body.use_counts();
    for (value, op) in body.iter() {
        let mut state = sweep.transfer(value)?;
        sweep.inject(value, &mut state.error, entering(value));
        if let Op::Output { x, ct } = *op {
            sweep.judge(x, ct, &mut verdict);
        }
        see(value, &state);
        sweep.states.push(Some(Box::new(state)));
        for operand in op.operands() {
            uses[operand.index()] -= 1;
            if uses[operand.index()] == 0 {
                sweep.states[operand.index()] = None;
            }
        }
    }
    Ok(verdict)
}

struct Sweep<'a> {
    module: &'a Module<Fhe>,
    structure: &'a Structure,
    mode: Mode,
    here: SlotSet,
    everywhere: SlotSet,
    /// Of the values that still have a use.
    states: Vec<Option<Box<State>>>,
}

impl Sweep<'_> {
    fn state(&self, value: Value) -> &State {
        self.states[value.index()].as_ref().expect("a value is kept until its last use")
    }

    /// The state of `value` before its own noise enters.
    fn transfer(&self, value: Value) -> PassResult<State> {
        let exact = |ranges| State { ranges, error: Error::default() };
        let scalar = |value: f64| Ranges::exactly(Slotwise::uniform(value));
        let op = &self.module.body[value];
        Ok(match *op {
            Op::Input { ct } => {
                let interface = &self.module.header.interface;
                let packed = &interface.input_cts[ct];
                let range = interface.inputs[packed.array as usize].range.unwrap_or((-1.0, 1.0));
                exact(mapped(&packed.map, range, (0.0, 0.0)))
            }
            Op::Zero {} => exact(scalar(0.0)),
            Op::Add { a, b } | Op::Sub { a, b } => {
                let (a, b) = (self.state(a), self.state(b));
                let combine =
                    if matches!(op, Op::Add { .. }) { Ranges::plus } else { Ranges::minus };
                State { ranges: combine(&a.ranges, &b.ranges), error: a.error.plus(&b.error) }
            }
            Op::Mul { a, b } => self.bounded(value, self.product(a, b))?,
            Op::AddScalar { x, value } => self.with_ranges(x, |x| x.plus(&scalar(value))),
            Op::AddPlain { x, clear } => {
                self.with_ranges(x, |x| x.plus(&cleartext(self.module, clear)))
            }
            Op::MulScalar { x, value: 1.0 } => self.state(x).clone(),
            Op::MulScalar { x, value: by } => self.bounded(value, self.scaled(x, &scalar(by)))?,
            Op::MulPlain { x, clear } => {
                self.bounded(value, self.scaled(x, &cleartext(self.module, clear)))?
            }
            Op::Rotate { x, steps, .. } => {
                let x = self.state(x);
                State { ranges: x.ranges.rotated(steps), error: x.error.rotated(steps) }
            }
            Op::Assume { x, lo, hi, ref slots } => {
                let limits = mapped(slots, (lo, hi), (f64::NEG_INFINITY, f64::INFINITY));
                self.with_ranges(x, |x| x.clamped(&limits))
            }
            Op::Raise { .. } => exact(Ranges::within(Slotwise::uniform(1.0))),
            Op::Refreshed { x, from, .. } => {
                let from = self.state(from);
                let error = self.state(x).error.plus(&from.error.averaged(&self.everywhere));
                State { ranges: from.ranges.clone(), error }
            }
            _ => self.state(op.operands()[0]).clone(),
        })
    }

    fn with_ranges(&self, x: Value, f: impl Fn(&Ranges) -> Ranges) -> State {
        let x = self.state(x);
        State { ranges: f(&x.ranges), error: x.error.clone() }
    }

    fn scaled(&self, x: Value, by: &Ranges) -> State {
        let x = self.state(x);
        State { ranges: x.ranges.times(by), error: x.error.times(&by.magnitude()) }
    }

    fn product(&self, a: Value, b: Value) -> State {
        let (x, y) = (self.state(a), self.state(b));
        let ranges = if a == b { x.ranges.squared() } else { x.ranges.times(&y.ranges) };
        let error = x.error.times(&y.ranges.magnitude()).plus(&y.error.times(&self.held(a)));
        State { ranges, error }
    }

    fn bounded(&self, value: Value, state: State) -> PassResult<State> {
        if [&state.ranges.lo, &state.ranges.hi].iter().all(|x| x.greatest() <= LARGEST_MAGNITUDE) {
            return Ok(state);
        }
        let message = format!("the inferred range of this product exceeds {LARGEST_MAGNITUDE:e}");
        Err(Diagnostic::error(self.module.body.loc(value), message)
            .note("no number of limbs holds such values above their noise")
            .help("narrow the range with `assume(x, lo, hi)`, or measure it with `--calibrate`"))
    }

    /// The magnitude of what the slots of `x` really hold.
    fn held(&self, x: Value) -> Slotwise {
        let x = self.state(x);
        match self.mode {
            Mode::Exact => x.ranges.magnitude().zip(&x.bound(), |a, b| a + b),
            Mode::Linear => x.ranges.magnitude(),
        }
    }

    fn inject(&self, value: Value, error: &mut Error, entering: Entering) {
        let Entering { deviation, shared, afterwards, rounding, fixed } = entering;
        let factor = match self.module.body[value] {
            _ if deviation + rounding + fixed == 0.0 => Slotwise::uniform(0.0),
            Op::MulPlain { x, .. } | Op::MulScalar { x, .. } => self.held(x),
            _ => Slotwise::uniform(1.0),
        };
        let class = self.structure.class(value);
        let noise = |variance, source: Value| {
            let (first, offsets) = (source.as_u32(), self.here.clone());
            Component { variance, footprint: Footprint { first, last: first, offsets } }
        };
        if deviation > 0.0 {
            let variance = factor.map(|m| (m * deviation).powi(2));
            match shared {
                Some(source) => error.add_shared(class, noise(variance, source)),
                None => error.add_private(class, noise(variance, value)),
            }
        }
        if afterwards > 0.0 {
            error.add_private(class, noise(Slotwise::uniform(afterwards.powi(2)), value));
        }
        for (bias, amount) in [(&mut error.rounding, rounding), (&mut error.fixed, fixed)] {
            if amount > 0.0 {
                *bias =
                    either(bias, &Some(factor.map(|m| m * amount)), |a, b| a.zip(b, |a, b| a + b));
            }
        }
    }

    fn judge(&self, x: Value, ct: OutputCt, verdict: &mut Verdict) {
        let Module { header, body } = self.module;
        let output = &header.interface.outputs[header.interface.output_cts[ct].array as usize];
        let allowed = NOISE_SHARE * super::promised_error(output, header.options.precision);
        let elements = mapped(&header.interface.output_cts[ct].map, (1.0, 1.0), (0.0, 0.0)).hi;
        let worst =
            |x: &Slotwise| x.zip(&elements, |x, is| if is > 0.0 { x } else { 0.0 }).greatest();
        // A NaN must not pass for a small error.
        let raise =
            |most: &mut f64, x: f64| *most = if x.is_nan() { f64::INFINITY } else { most.max(x) };
        let error = &self.state(x).error;
        let largest = worst(&error.bound());
        verdict.errors.push((ct, largest));
        raise(&mut verdict.total, largest / allowed);
        for (most, component) in verdict.random.iter_mut().zip(&error.random) {
            raise(
                most,
                component.as_ref().map_or(0.0, |c| TAIL * worst(&c.variance).sqrt()) / allowed,
            );
        }
        raise(&mut verdict.rounding, error.rounding.as_ref().map_or(0.0, worst) / allowed);
        raise(&mut verdict.fixed, error.fixed.as_ref().map_or(0.0, worst) / allowed);

        // Sums and products wrap harmlessly, so only outputs must fit. No coefficient exceeds the
        // mean magnitude of the slots.
        let ty = body.ty(x);
        if ty.limbs > 0 {
            let room_bits = super::model::log_q(&header.interface.params.moduli[..ty.limbs.into()]);
            let bits = (2.0 * self.held(x).mean()).log2() + ty.scale.log2();
            raise(&mut verdict.overflow_bits, bits - room_bits);
        }
    }
}

/// The range of each slot of a cleartext.
pub fn cleartext(module: &Module<Fhe>, clear: CleartextId) -> Ranges {
    match &module.header.memory.cleartexts[clear] {
        Cleartext::Constant(values) => Ranges::exactly(Slotwise::new(values.to_vec())),
        Cleartext::Host { map, range, .. } => mapped(map, *range, (0.0, 0.0)),
        Cleartext::Imaginary => Ranges::within(Slotwise::uniform(1.0)),
    }
}

/// `inside` in the slots where `map` has an element, `outside` in the others.
pub fn mapped(map: &SlotMap, inside: (f64, f64), outside: (f64, f64)) -> Ranges {
    let pick = |inside: f64, outside: f64| {
        Slotwise::new(
            map.0.iter().map(|&e| if e == SlotMap::EMPTY { outside } else { inside }).collect(),
        )
    };
    Ranges { lo: pick(inside.0, outside.0), hi: pick(inside.1, outside.1) }
}
