//! The CKKS analysis: an interval and an error for every slot of every value, in one sweep.
//!
//! It runs on managed and on unmanaged code; its caller says what noise enters at each op.

use std::cell::OnceCell;

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Header, Module, Operation, Value};
use f1c_target::interface::OutputCt;
use f1c_target::slots::SlotMap;
use rustc_hash::FxHashMap;

use super::error::{Component, Error, Footprint, TAIL};
use super::measured::MeasuredErrors;
use super::polynomial;
use super::ranges::{Ranges, element_mask};
use super::slot_set::{Liveness, SlotSet};
use super::slotwise::Slotwise;
use super::structure::{CLASSES, Structure};
use crate::PassResult;

/// The share of the promised error that noise and fits may take. Decryption's rounding has the rest.
pub const NOISE_SHARE: f64 = 0.75;

/// A product beyond this is refused: the square of its error would soon overflow a double.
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
    pub(super) error: Error,
}

impl State {
    /// What the error of each slot stays within.
    pub fn bound(&self) -> Slotwise {
        self.error.bound()
    }

    /// The root mean square of the random error over `slots`.
    pub fn typical(&self, slots: &SlotSet) -> f64 {
        self.error.random.iter().map(|c| slots.mean(&c.variance)).sum::<f64>().sqrt()
    }
}

/// The largest errors of any element of an output, or with a margin, over what noise may take there.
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

    /// Enters the `error` of the elements that `map` names, and gives the largest.
    fn judge(&mut self, error: &Error, map: &SlotMap, allowed: f64) -> f64 {
        let elements = element_mask(map);
        let worst = |x: &Slotwise| {
            x.clone().with([&elements], |x, [mask]| if mask > 0.0 { x } else { 0.0 }).greatest()
        };
        let largest = worst(&error.bound());
        raise(&mut self.total, largest / allowed);
        for Component { class, variance, .. } in &error.random {
            raise(&mut self.random[*class], TAIL * worst(variance).sqrt() / allowed);
        }
        raise(&mut self.rounding, error.rounding.as_ref().map_or(0.0, worst) / allowed);
        raise(&mut self.fixed, error.fixed.as_ref().map_or(0.0, worst) / allowed);
        largest
    }
}

/// A NaN must not pass for a small error.
fn raise(most: &mut f64, x: f64) {
    *most = if x.is_nan() { f64::INFINITY } else { most.max(x) };
}

/// The error that noise may add to an element of an output ciphertext.
pub fn allowed_noise(header: &Header, ct: OutputCt) -> f64 {
    let index = header.interface.output_cts[ct].array as usize;
    let tolerance = super::promised_error(&header.interface.outputs[index], &header.options);
    NOISE_SHARE * tolerance - header.fit_errors.get(index).unwrap_or(&0.0)
}

/// Sweeps the program, and shows `see` the state of each value.
pub fn analyse(
    module: &Module<Fhe>,
    structure: &Structure,
    mode: Mode,
    entering: impl Fn(Value) -> Entering,
    mut see: impl FnMut(Value, &State),
) -> PassResult<Verdict> {
    let mut sweep = Sweep {
        module,
        structure,
        mode,
        first_slot: SlotSet::first_slot(structure.period),
        uses_left: module.body.use_counts(),
        live: Vec::with_capacity(module.body.len()),
        set_aside: FxHashMap::default(),
        measured: MeasuredErrors::default(),
        liveness: OnceCell::new(),
    };
    let reported = module.header.options.scale_bits.is_some();
    let mut verdict = Verdict { reported, ..Verdict::default() };
    for (value, op) in module.body.iter() {
        match *op {
            Op::Output { x, ct } => sweep.judge_output(x, ct, &mut verdict),
            Op::Assume { x, ref slots, margin: Some(margin), .. } => {
                verdict.judge(&sweep.live(x).state.error, slots, margin);
            }
            _ => {}
        }
        let entering = entering(value);
        let factor = sweep.noise_factor(op, entering);
        let mut state = sweep.transfer(value)?;
        sweep.inject(value, &mut state.error, entering, &factor);
        if let Op::Bootstrap { period: Some(period), .. } = *op {
            state.ranges = state.ranges.folded(period);
            state.error.fold(period);
        }
        see(value, &state);
        sweep.keep(value, state);
    }
    sweep.measured.charge(module, &mut verdict);
    Ok(verdict)
}

struct Sweep<'a> {
    module: &'a Module<Fhe>,
    structure: &'a Structure,
    mode: Mode,
    /// The offsets of noise that has just entered.
    first_slot: SlotSet,
    uses_left: Vec<u32>,
    /// The values that still have a use.
    live: Vec<Option<Box<Live>>>,
    /// By the `enter` op of each polynomial that is being computed.
    set_aside: FxHashMap<Value, polynomial::SetAside>,
    measured: MeasuredErrors,
    liveness: OnceCell<Liveness>,
}

/// A state, with what each of the many products that may read it needs.
struct Live {
    state: State,
    greatest: OnceCell<f64>,
    noisy_magnitude: OnceCell<Slotwise>,
}

impl Sweep<'_> {
    fn keep(&mut self, value: Value, state: State) {
        let live = Live { state, greatest: OnceCell::new(), noisy_magnitude: OnceCell::new() };
        self.live.push((self.uses_left[value.index()] > 0).then(|| Box::new(live)));
    }

    fn live(&self, value: Value) -> &Live {
        self.live[value.index()].as_ref().expect("a value is kept until its last use")
    }

    /// Counts a use of `value`. The last use gets the state itself, and can write over it.
    fn read(&mut self, value: Value) -> State {
        self.uses_left[value.index()] -= 1;
        match self.live[value.index()].take_if(|_| self.uses_left[value.index()] == 0) {
            Some(live) => live.state,
            None => self.live(value).state.clone(),
        }
    }

    /// The state of `value` before its own noise enters. It reads each operand once.
    fn transfer(&mut self, value: Value) -> PassResult<State> {
        let exact = |ranges| State { ranges, error: Error::default() };
        let scalar = |value: f64| Ranges::exactly(Slotwise::uniform(value));
        let Module { header, body } = self.module;
        let (op, cleartexts) = (&body[value], &header.memory.cleartexts);
        Ok(match *op {
            Op::Input { ct } => {
                let packed = &header.interface.input_cts[ct];
                exact(Ranges::of_input(
                    &header.interface.inputs[packed.array as usize],
                    &packed.map,
                ))
            }
            Op::Zero {} => exact(scalar(0.0)),
            Op::Add { a, b } | Op::Sub { a, b } => {
                let (State { ranges, mut error }, b) = (self.read(a), self.read(b));
                let combine =
                    if matches!(op, Op::Add { .. }) { Ranges::plus } else { Ranges::minus };
                error.add(&b.error);
                State { ranges: combine(ranges, &b.ranges), error }
            }
            Op::Mul { a, b } => self.product(value, a, b)?,
            Op::AddScalar { x, value } => self.with_ranges(x, |x| x.plus(&scalar(value))),
            Op::AddPlain { x, clear } => {
                self.with_ranges(x, |x| x.plus(&Ranges::of_cleartext(&cleartexts[clear])))
            }
            Op::MulScalar { x, value: 1.0 } => self.read(x),
            Op::MulScalar { x, value: by } => self.scaled(value, x, &scalar(by), by.abs())?,
            Op::MulPlain { x, clear } => {
                let by = &cleartexts[clear];
                self.scaled(value, x, &Ranges::of_cleartext(by), by.largest())?
            }
            Op::Rotate { x, steps, .. } => {
                let State { ranges, mut error } = self.read(x);
                error.rotate(steps);
                State { ranges: ranges.rotated(steps), error }
            }
            Op::Assume { x, lo, hi, ref slots, margin: None } => {
                self.with_ranges(x, |x| x.clamped(slots, lo, hi))
            }
            // The noise becomes part of the value.
            Op::Assume { x, lo, hi, ref slots, margin: Some(margin) } => {
                let State { ranges, mut error } = self.read(x);
                let others = element_mask(slots).map(|mask| 1.0 - mask);
                if others.greatest() == 0.0 {
                    error = Error::default();
                }
                error.multiply(&others);
                let noise = Ranges::of_elements(slots, (-margin, margin));
                State { ranges: ranges.clamped(slots, lo, hi).plus(&noise), error }
            }
            Op::Raise { x } => {
                self.read(x);
                exact(Ranges::unit())
            }
            Op::Refreshed { x, from, .. } => {
                let (mut error, mut from) = (self.read(x).error, self.read(from));
                from.error.fold(1);
                error.add(&from.error);
                State { ranges: from.ranges, error }
            }
            Op::Enter { x, lo, hi, degree } => {
                let (inside, outside) =
                    polynomial::split(self.read(x), (lo, hi), degree, self.mode);
                self.set_aside.insert(value, inside);
                outside
            }
            Op::Leave { x, from, slope } => {
                let (State { ranges, error }, _) = (self.read(x), self.read(from));
                let error = self.set_aside[&from].joined(error, slope);
                if self.uses_left[from.index()] == 0 {
                    self.set_aside.remove(&from);
                }
                State { ranges, error }
            }
            Op::Measured { x, random, bias } => {
                let state = self.read(x);
                let live =
                    self.liveness.get_or_init(|| Liveness::of(self.module, self.structure.period));
                self.measured.add(&state, &live[value], random, bias);
                exact(state.ranges)
            }
            _ => self.read(op.operands()[0]),
        })
    }

    fn with_ranges(&mut self, x: Value, f: impl Fn(Ranges) -> Ranges) -> State {
        let State { ranges, error } = self.read(x);
        State { ranges: f(ranges), error }
    }

    /// The state of `value`, which is `x` times unencrypted values of at most `largest`.
    fn scaled(&mut self, value: Value, x: Value, by: &Ranges, largest: f64) -> PassResult<State> {
        let live = self.live(x);
        let greatest = live.greatest.get_or_init(|| live.state.ranges.greatest());
        let surely_fits = greatest * largest <= LARGEST_MAGNITUDE;
        let State { ranges, mut error } = self.read(x);
        let ranges = ranges.times(by);
        if !surely_fits {
            self.check_magnitude(value, &ranges)?;
        }
        error.multiply(&by.signed_magnitude());
        Ok(State { ranges, error })
    }

    /// The state of `value`, which is `a` times `b`.
    fn product(&mut self, value: Value, a: Value, b: Value) -> PassResult<State> {
        let noisy_a = self.noisy_magnitude(a);
        let (mut x, mut y) = (self.read(a), self.read(b));
        let ranges = if a == b { x.ranges.squared() } else { x.ranges.times(&y.ranges) };
        self.check_magnitude(value, &ranges)?;
        x.error.multiply(&y.ranges.magnitude());
        y.error.multiply(&noisy_a);
        x.error.add(&y.error);
        Ok(State { ranges, error: x.error })
    }

    fn check_magnitude(&self, product: Value, ranges: &Ranges) -> PassResult<()> {
        if ranges.greatest() <= LARGEST_MAGNITUDE {
            return Ok(());
        }
        let message = format!("the inferred range of this product exceeds {LARGEST_MAGNITUDE:e}");
        Err(Diagnostic::error(self.module.body.loc(product), message)
            .note("no number of limbs holds such values above their noise")
            .help(self.module.header.cure_for_wide_range()))
    }

    /// The magnitude of each slot of `x`, with its error unless the mode is linear.
    fn noisy_magnitude(&self, x: Value) -> Slotwise {
        let Live { state, noisy_magnitude, .. } = self.live(x);
        let compute = || match self.mode {
            Mode::Exact => state.ranges.magnitude().plus(&state.bound()),
            Mode::Linear => state.ranges.magnitude(),
        };
        noisy_magnitude.get_or_init(compute).clone()
    }

    /// What multiplies the noise that enters at `op`. A constant's error scales with the operand.
    fn noise_factor(&self, op: &Op, entering: Entering) -> Slotwise {
        let enters = entering.deviation + entering.rounding + entering.fixed != 0.0;
        match *op {
            Op::MulPlain { x, .. } | Op::MulScalar { x, .. } if enters => self.noisy_magnitude(x),
            // Beyond the contract, no error grows faster than the arcsine's bend does, in two rounds.
            Op::Bootstrap { x, contract: Some(contract), .. } => {
                let excess = self.noisy_magnitude(x).greatest() / contract.magnitude;
                Slotwise::uniform(if excess <= 1.0 { 1.0 } else { excess.powi(25) })
            }
            _ => Slotwise::uniform(1.0),
        }
    }

    fn inject(&self, value: Value, error: &mut Error, entering: Entering, factor: &Slotwise) {
        let Entering { deviation, shared, afterwards, rounding, fixed } = entering;
        let class = self.structure.class(value);
        let footprint = |source: Value| {
            let (first, offsets) = (source.as_u32(), self.first_slot.clone());
            Footprint { first, last: first, offsets }
        };
        if deviation > 0.0 {
            match shared {
                Some(source) => {
                    let variance = factor.clone().map(move |m| (m * deviation).powi(2));
                    error.add_shared(&Component { class, variance, footprint: footprint(source) });
                }
                None => error.add_private(class, footprint(value), deviation, factor),
            }
        }
        if afterwards > 0.0 {
            error.add_private(class, footprint(value), afterwards, &Slotwise::uniform(1.0));
        }
        for (bias, amount) in [(&mut error.rounding, rounding), (&mut error.fixed, fixed)] {
            if amount > 0.0 {
                let before = bias.take().unwrap_or(Slotwise::uniform(0.0));
                *bias = Some(before.with([factor], move |b, [m]| b + m * amount));
            }
        }
    }

    /// Enters in `verdict` the errors of `x`, which is the output ciphertext `ct`.
    fn judge_output(&self, x: Value, ct: OutputCt, verdict: &mut Verdict) {
        let Module { header, body } = self.module;
        let (error, map) = (&self.live(x).state.error, &header.interface.output_cts[ct].map);
        let largest = verdict.judge(error, map, allowed_noise(header, ct));
        verdict.errors.push((ct, largest));

        // Sums and products wrap harmlessly, so only outputs must fit. No coefficient exceeds the
        // mean magnitude of the slots.
        let ty = body.ty(x);
        if ty.limbs > 0 {
            let room_bits = super::model::log_q(&header.interface.params.moduli[..ty.limbs.into()]);
            let bits = (2.0 * self.noisy_magnitude(x).mean()).log2() + ty.scale.log2();
            raise(&mut verdict.overflow_bits, bits - room_bits);
        }
    }
}
