//! Shares a CKKS program's tolerance out among its ops, as the least scale that each needs.
//!
//! One sweep sends a reference noise from the inputs through the program. An op may add noise in
//! proportion to the reference noise that passes it, and more if little of that reaches an output.
//! A second sweep finds the factor for each class of noise that just fills the tolerance. This
//! only guides the manager: the analysis of the managed code has the last word.

use cranelift_entity::{EntityRef, PrimaryMap};
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Module, Operation, Value};
use f1c_target::memory::CleartextId;

use super::builder::Strategy;
use crate::PassResult;
use crate::fhe::noise::ckks::{Entering, Mode, Verdict, analyse};
use crate::fhe::noise::model::Model;
use crate::fhe::noise::slot_set::Liveness;
use crate::fhe::noise::sources::{Encoding, encodings, fixed_error, largest_input};
use crate::fhe::noise::structure::{CLASSES, Structure, multiplies};
use crate::fhe::noise::{TAIL, promised_error};

/// Stands for a magnitude or a noise of zero, so that ratios exist.
const TINY: f64 = 1e-60;

/// The part of the tolerance for rounded scalars.
const ROUNDING_SHARE: f64 = 0.125;

/// What the reference sweep finds of one value, over the slots that reach an output.
#[derive(Clone, Copy, Default)]
struct Profile {
    noise: f64,
    magnitude: f64,
    /// The noise that the value may take on, before its class's factor.
    allowed: f64,
    /// The mean magnitude of all slots; only for outputs.
    mean: f64,
}

/// The noise that each op of unmanaged code may add.
pub struct Budget {
    structure: Structure,
    profiles: Vec<Profile>,
    encodings: PrimaryMap<CleartextId, Encoding>,
    model: Model,
    /// A guess at L.
    limbs: usize,
    /// The scale of a program that writes one.
    written: Option<f64>,
    random: [f64; CLASSES],
    rounding: f64,
    /// What each class of random noise may take of the tolerance.
    class_share: f64,
    /// Kept free in each output's modulus, for noise.
    pub headroom_bits: f64,
}

impl Budget {
    pub fn new(module: &Module<Fhe>) -> PassResult<Self> {
        let (options, structure) = (&module.header.options, Structure::of(module));
        let mut budget = Self {
            profiles: profiles(module, &structure)?,
            encodings: encodings(module, &structure),
            model: Model::new(&module.header.interface.params),
            limbs: options.limbs.map_or(structure.deepest.min(40) as usize + 1, usize::from),
            written: options.scale_bits.map(|bits| f64::from(bits).exp2()),
            random: [1.0; CLASSES],
            rounding: 1.0,
            class_share: 1.0,
            headroom_bits: 0.25,
            structure,
        };
        if budget.written.is_none() {
            budget.calibrate(module)?;
        }
        Ok(budget)
    }

    fn calibrate(&mut self, module: &Module<Fhe>) -> PassResult<()> {
        let mut rescaled = vec![false; module.body.len()];
        for (_, op) in module.body.iter().filter(|(_, op)| multiplies(module, op)) {
            op.operands().into_iter().for_each(|x| rescaled[x.index()] = true);
        }
        let entering = |value: Value| self.expected(module, value, rescaled[value.index()]);
        let verdict = analyse(module, &self.structure, Mode::Linear, entering, |_, _| ())?;
        if verdict.fixed > 0.75 || !verdict.total.is_finite() {
            return Err(beyond_reach(module, &verdict));
        }
        let classes = verdict.random.iter().filter(|&&part| part > 0.0).count().max(1);
        let left = 1.0 - verdict.fixed;
        self.class_share = left * (0.97 - ROUNDING_SHARE) / (classes as f64).sqrt();
        let factor = |share: f64, part: f64| share / if part > 0.0 { part } else { 4.0 };
        self.random = verdict.random.map(|part| factor(self.class_share, part));
        self.rounding = factor(left * ROUNDING_SHARE, verdict.rounding);
        Ok(())
    }

    /// What will probably enter at `value`, if every factor is 1.
    fn expected(&self, module: &Module<Fhe>, value: Value, rescaled: bool) -> Entering {
        let allowed = self.profiles[value.index()].allowed;
        let per_unit_of = |x: Value| allowed / self.profiles[x.index()].magnitude;
        let op = &module.body[value];
        let rounds = matches!(op, Op::Input { .. } | Op::Rotate { .. })
            || (rescaled && self.structure.depth[value.index()] > 0);
        let base = Entering {
            afterwards: if rounds { allowed } else { 0.0 },
            fixed: fixed_error(module, value, |clear| self.encodings[clear].largest),
            ..Entering::default()
        };
        let depth = |x: Value| self.structure.depth[x.index()];
        let is_product = |x: Value| matches!(module.body[x], Op::Mul { .. });
        match *op {
            Op::MulPlain { x, clear } if multiplies(module, op) => {
                Entering { deviation: per_unit_of(x), shared: self.encodings[clear].shared, ..base }
            }
            Op::AddPlain { clear, .. } => {
                Entering { deviation: allowed / 4.0, shared: self.encodings[clear].shared, ..base }
            }
            Op::MulScalar { x, .. } if multiplies(module, op) => {
                Entering { rounding: per_unit_of(x), ..base }
            }
            Op::AddScalar { .. } => Entering { rounding: allowed / 4.0, ..base },
            // Their scales are likely to differ.
            Op::Add { a, b } | Op::Sub { a, b }
                if depth(a) != depth(b) || is_product(a) || is_product(b) =>
            {
                Entering { rounding: allowed, ..base }
            }
            _ => base,
        }
    }

    /// Allows less of whatever took more than its share in managed code.
    pub fn tighten(&mut self, verdict: &Verdict) {
        self.headroom_bits +=
            if verdict.overflow_bits > 0.0 { verdict.overflow_bits.min(64.0) + 1.0 } else { 0.0 };
        if verdict.total > 1.0 {
            let cut = |share: f64, part: f64| 0.7 * (share / part).clamp(1e-6, 1.0);
            for (factor, part) in self.random.iter_mut().zip(verdict.random) {
                *factor *= cut(self.class_share, part);
            }
            self.rounding *= cut(ROUNDING_SHARE, verdict.rounding);
        }
    }

    /// The scales that `value` needs under a strategy.
    pub fn of(&self, value: Value, strategy: Strategy) -> Wants<'_> {
        let profile = self.profiles[value.index()];
        let allowed = profile.allowed * strategy.boldness;
        let deviation =
            (allowed * self.random[self.structure.class(value)]).min(self.ceiling(value));
        let bias = (allowed * self.rounding).min(self.ceiling(value));
        Wants { budget: self, deviation, bias, quiet: strategy.quiet }
    }

    /// Errors must stay well below the values that are still to be multiplied, or the product of
    /// two errors would matter.
    fn ceiling(&self, value: Value) -> f64 {
        if self.structure.meets_product[value.index()] {
            self.magnitude(value).max(1e-12) / 256.0
        } else {
            1e60
        }
    }

    /// The root mean square of the magnitudes of the slots that matter.
    pub fn magnitude(&self, value: Value) -> f64 {
        self.profiles[value.index()].magnitude
    }

    /// The mean magnitude of all slots of an output op.
    pub fn mean_magnitude(&self, output: Value) -> f64 {
        self.profiles[output.index()].mean
    }
}

/// The least scales at which each kind of noise is harmless to one value.
#[derive(Clone, Copy)]
pub struct Wants<'a> {
    budget: &'a Budget,
    deviation: f64,
    bias: f64,
    quiet: bool,
}

impl Wants<'_> {
    fn or_written(self, chosen: f64) -> f64 {
        self.budget.written.unwrap_or(chosen)
    }

    pub fn encrypted(self) -> f64 {
        self.or_written(self.budget.model.fresh() / self.deviation).max(self.switched())
    }

    pub fn rescaled(self) -> f64 {
        self.or_written(self.budget.model.rounding(1) / self.deviation)
    }

    pub fn switched(self) -> f64 {
        self.or_written(self.switch_noise() / self.deviation)
    }

    /// The noise that a key switch may add to the phase at `scale`.
    pub fn allowance(self, scale: f64) -> f64 {
        self.switch_noise() * scale / self.switched()
    }

    fn switch_noise(self) -> f64 {
        let Budget { model, limbs, .. } = *self.budget;
        if self.quiet { model.rounding(6) } else { model.nominal_switch(limbs) }
    }

    /// Of a cleartext that multiplies `x`.
    pub fn factor(self, clear: CleartextId, x: Value) -> f64 {
        self.or_written(
            self.budget.encodings[clear].scale_for(self.deviation / self.budget.magnitude(x)),
        )
    }

    pub fn added_plain(self, clear: CleartextId) -> f64 {
        self.or_written(self.budget.encodings[clear].scale_for(self.deviation / 4.0))
    }

    pub fn added_scalar(self) -> f64 {
        self.or_written(2.0 / self.bias)
    }

    /// Of a scalar that multiplies `x`.
    pub fn scalar(self, x: Value) -> f64 {
        self.or_written(self.budget.magnitude(x) / (2.0 * self.bias))
    }
}

fn profiles(module: &Module<Fhe>, structure: &Structure) -> PassResult<Vec<Profile>> {
    let body = &module.body;
    let live = Liveness::of(module, structure.period);
    let entering = |value| match body[value] {
        Op::Input { ct } => {
            Entering { deviation: largest_input(module, ct).max(TINY), ..Entering::default() }
        }
        _ => Entering::default(),
    };
    let mut profiles: Vec<Profile> = Vec::with_capacity(body.len());
    analyse(module, structure, Mode::Reference, entering, |value, state| {
        let magnitude = match body[value] {
            Op::Rotate { x, .. } if live[value].is_full() => profiles[x.index()].magnitude,
            _ => live[value]
                .mean([&state.ranges.lo, &state.ranges.hi], |[lo, hi]| (lo * lo).max(hi * hi))
                .sqrt(),
        };
        let is_output = matches!(body[value], Op::Output { .. });
        let mean = if is_output { state.ranges.magnitude().mean() } else { 0.0 };
        let noise = state.typical(&live[value]).max(TINY);
        profiles.push(Profile { noise, magnitude: magnitude.max(TINY), allowed: 0.0, mean });
    })?;
    let shares = shares(module, &profiles);
    let ops = body.len() as f64;
    let greatest = body.iter().filter(|(_, op)| matches!(op, Op::Output { .. }));
    let greatest = greatest.map(|(value, _)| shares[value.index()]).fold(TINY, f64::max);
    for (profile, share) in profiles.iter_mut().zip(shares) {
        // Ops whose share is below 1 / `ops` cannot matter, even all together.
        profile.allowed = profile.noise / (TAIL * greatest.min(share * ops).max(TINY * TINY));
    }
    Ok(profiles)
}

/// For each value, the reference noise that reaches the outputs through it, over their tolerance.
fn shares(module: &Module<Fhe>, profiles: &[Profile]) -> Vec<f64> {
    let Module { header, body } = module;
    let mut shares = vec![0.0; body.len()];
    for (value, op) in body.iter().rev() {
        if let Op::Output { ct, .. } = *op {
            let tolerance = promised_error(&header.interface, ct, header.options.precision);
            shares[value.index()] = profiles[value.index()].noise / tolerance;
        }
        let (share, operands) = (shares[value.index()], op.operands());
        let weight = |i: usize| {
            let by = if let Op::Mul { .. } = op {
                profiles[operands[1 - i].index()].magnitude
            } else {
                1.0
            };
            profiles[operands[i].index()].noise * by
        };
        let total: f64 = (0..operands.len()).map(weight).sum();
        for (i, operand) in operands.iter().enumerate() {
            shares[operand.index()] += share * (weight(i) / total);
        }
    }
    shares
}

fn beyond_reach(module: &Module<Fhe>, verdict: &Verdict) -> Diagnostic {
    let precision = module.header.options.precision;
    let error = Diagnostic::error(
        module.header.options.loc,
        format!("no scale gives `precision = {precision}`: this program amplifies errors too much"),
    )
    .note("values are encoded from 64-bit floating-point numbers, whose own error is already too large");
    match f64::from(precision) - (2.0 * verdict.fixed).log2().ceil() {
        bits if bits >= 1.0 && verdict.total.is_finite() => {
            error.help(format!("`precision = {bits}` would fit"))
        }
        _ => error
            .help("narrow the ranges with `assume(x, lo, hi)`, or measure them with `--calibrate`"),
    }
}
