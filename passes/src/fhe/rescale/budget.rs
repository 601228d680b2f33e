//! Shares a CKKS program's tolerance out among its ops, as the least scale that each needs.
//!
//! An op may add noise in inverse proportion to its gain. One sweep of the analysis finds the
//! factor for each class of noise that just fills the tolerance, correlations included. This only
//! guides the manager: the analysis of the managed code has the last word.

use std::cell::OnceCell;

use cranelift_entity::{EntityRef, PrimaryMap};
use f1c_dialects::fhe::{Contract, Fhe, Op};
use f1c_dialects::{Diagnostic, Module, Operation, Value};
use f1c_target::memory::CleartextId;

use super::refusal;
use super::strategy::Strategy;
use crate::PassResult;
use crate::fhe::packed::Planner;
use crate::noise::TAIL;
use crate::noise::ckks::{Entering, Mode, Verdict, analyse};
use crate::noise::gain::{Gain, gains};
use crate::noise::loss::worst_loss;
use crate::noise::model::Model;
use crate::noise::sources::{Encoding, encodings, fixed_error};
use crate::noise::structure::{CLASSES, Structure, multiplies};

/// The part of the tolerance for rounded scalars.
const ROUNDING_SHARE: f64 = 0.125;

/// Factors of one depth get one relative precision, and so one scale, unless one matters this
/// many times less than the most important.
const PEERS: f64 = 16.0;

/// The part that the shares add up to; the rest is for what the linear analysis leaves out.
const SHARED_PART: f64 = 0.97;

/// Errors that no scale changes may take at most this part of the tolerance.
const MOST_FIXED_PART: f64 = 0.75;

/// A class that reaches no output may add this many times the noise of one that does.
const UNSEEN_FACTOR: f64 = 4.0;

/// A class that took more than its share is cut to this part of the share.
const CUT_MARGIN: f64 = 0.7;

/// Errors so many times their tolerance have fed on each other, and a small cut may stop that.
const RUNAWAY: f64 = 1000.0;
const RUNAWAY_CUT: f64 = 0.25;

/// From the third round on, all noise is also cut by a growing power of this.
const SAFETY_STEP: f64 = 8.0;

/// The error of a value that is still to be multiplied stays this many times below the value, or
/// the product of two errors would matter.
const FACTOR_OVER_ERROR: f64 = 256.0;

/// An added constant or a key switch takes this part of what its value may, which others share.
const MINOR_PART: f64 = 0.25;

/// The quietest key switch adds about the noise of dividing by this many limbs.
const QUIET_HINT_LIMBS: usize = 6;

/// The guess at L stops here, since a key switch's noise grows only with its root.
const MOST_GUESSED_LIMBS: u32 = 40;

/// A bit of a bootstrap's precision costs as many limbs as a bit of some 16 other ops does, so it
/// gets as much of the variance, and of the bias, as they all.
const BOOTSTRAP_SHARES: f64 = 16.0;

/// Of the bias, it gets at least as much as the scalars of so many levels, which it is likely to serve.
const BOOTSTRAP_LEVELS: f64 = 12.0;

/// A bootstrap's operand may exceed its range by this factor, through noise.
const BOOTSTRAP_HEADROOM: f64 = 1.02;

/// With a written scale, a bootstrap is asked for no smaller relative error than this.
const FINEST_WRITTEN_ERROR: f64 = 1e-8;

/// The noise that each op of unmanaged code may add.
pub struct Budget {
    structure: Structure,
    gains: Vec<Gain>,
    /// For each class, the largest effect on an output of a relative error in one of its factors.
    importance: [f64; CLASSES],
    pub encodings: PrimaryMap<CleartextId, Encoding>,
    pub model: Model,
    /// A guess at L. It ignores a written one, so that an error's advice holds once it is taken.
    limbs: usize,
    /// The scale of a program that writes one.
    written: Option<f64>,
    random: [f64; CLASSES],
    rounding: f64,
    /// What the analysis finds, over what the gains alone give.
    corrections: Usage,
    /// What each class of random noise may take of the tolerance.
    class_share: f64,
    /// Multiplies all that any op may add. It falls when cuts by class have not helped.
    safety_factor: f64,
    /// Further factors on the shares, each for an equal band of depths. There may be none.
    pub band_factors: Vec<f64>,
    /// Kept free in each output's modulus, for noise.
    pub headroom_bits: f64,
    /// How many times the bias of another op a bootstrap may add.
    bootstrap_biases: f64,
    planner: OnceCell<Planner>,
}

/// Errors at the outputs by the gains alone, over the tolerance: a variance for each class, and a bias.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    random: [f64; CLASSES],
    rounding: f64,
}

impl Budget {
    pub fn new(module: &Module<Fhe>) -> PassResult<Self> {
        let (options, structure) = (&module.header.options, Structure::of(module));
        let gains = gains(module, &structure)?;
        let mut importance = [0.0f64; CLASSES];
        for (value, gain) in module.body.values().zip(&gains) {
            let most = &mut importance[structure.class(value)];
            *most = most.max(gain.random * gain.magnitude);
        }
        let is_scalar = |op: &Op| matches!(op, Op::MulScalar { .. } | Op::AddScalar { .. });
        let scalars = module.body.iter().filter(|(_, op)| is_scalar(op)).count() as f64;
        let served = (BOOTSTRAP_LEVELS / f64::from(structure.deepest)).min(1.0);
        let mut budget = Self {
            bootstrap_biases: BOOTSTRAP_SHARES.max(served * scalars),
            gains,
            importance,
            encodings: encodings(module, &structure),
            model: Model::new(&module.header.interface.params),
            limbs: structure.deepest.min(MOST_GUESSED_LIMBS) as usize + 1,
            written: options.scale_bits.map(|bits| f64::from(bits).exp2()),
            random: [1.0; CLASSES],
            rounding: 1.0,
            corrections: Usage::default(),
            class_share: 1.0,
            safety_factor: 1.0,
            band_factors: Vec::new(),
            headroom_bits: 0.25,
            planner: OnceCell::new(),
            structure,
        };
        if budget.written.is_none() {
            budget.find_factors(module)?;
        }
        Ok(budget)
    }

    fn find_factors(&mut self, module: &Module<Fhe>) -> PassResult<()> {
        let mut rescaled = vec![false; module.body.len()];
        let rescales = |op: &Op| {
            multiplies(module, op) || matches!(op, Op::Bootstrap { .. }) || op.starts_polynomial()
        };
        for (_, op) in module.body.iter().filter(|(_, op)| rescales(op)) {
            op.operands().into_iter().for_each(|x| rescaled[x.index()] = true);
        }
        let entering = |value: Value| self.expected(module, value, rescaled[value.index()]);
        let verdict = analyse(module, &self.structure, Mode::Linear, entering, |_, _| ())?;
        if verdict.fixed > MOST_FIXED_PART || !verdict.total.is_finite() {
            return Err(self.explained(module, refusal::beyond_floating_point(module, &verdict)));
        }
        let mut usage = Usage::default();
        for (value, op) in module.body.iter() {
            let Entering { deviation, afterwards, rounding, .. } = entering(value);
            let by = match *op {
                Op::MulPlain { x, .. } | Op::MulScalar { x, .. } => self.magnitude(x),
                _ => 1.0,
            };
            self.charge(&mut usage, value, (deviation * by).hypot(afterwards), rounding * by);
        }
        let ratio = |found: f64, guess: f64| if found * guess > 0.0 { found / guess } else { 1.0 };
        self.corrections = Usage {
            random: std::array::from_fn(|c| ratio(verdict.random[c].powi(2), usage.random[c])),
            rounding: ratio(verdict.rounding, usage.rounding),
        };
        let classes = verdict.random.iter().filter(|&&part| part > 0.0).count().max(1);
        let left = 1.0 - verdict.fixed;
        self.class_share = left * (SHARED_PART - ROUNDING_SHARE) / (classes as f64).sqrt();
        let factor = |share: f64, part: f64| {
            share / if part > 0.0 { part.max(1.0 / PEERS) } else { UNSEEN_FACTOR }
        };
        self.random = verdict.random.map(|part| factor(self.class_share, part));
        self.rounding = factor(left * ROUNDING_SHARE, verdict.rounding);
        Ok(())
    }

    /// What will probably enter at `value`, if every factor is 1.
    fn expected(&self, module: &Module<Fhe>, value: Value, rescaled: bool) -> Entering {
        let (allowed, bias) = self.allowed(value);
        let op = &module.body[value];
        let rounds = matches!(op, Op::Input { .. } | Op::Rotate { .. })
            || (rescaled && self.structure.depth[value.index()] > 0 && !op.starts_polynomial());
        let base = Entering {
            afterwards: if rounds { allowed } else { 0.0 },
            fixed: fixed_error(module, value, |clear| self.encodings[clear].largest),
            ..Entering::default()
        };
        let depth = |x: Value| self.structure.depth[x.index()];
        let is_product = |x: Value| matches!(module.body[x], Op::Mul { .. });
        match *op {
            Op::MulPlain { x, clear } if multiplies(module, op) => {
                let deviation = allowed / self.magnitude(x);
                Entering { deviation, shared: self.encodings[clear].shared, ..base }
            }
            Op::AddPlain { clear, .. } => Entering {
                deviation: allowed * MINOR_PART,
                shared: self.encodings[clear].shared,
                ..base
            },
            Op::MulScalar { x, .. } if multiplies(module, op) => {
                Entering { rounding: bias / self.magnitude(x), ..base }
            }
            Op::AddScalar { .. } => Entering { rounding: bias * MINOR_PART, ..base },
            Op::Bootstrap { .. } => Entering {
                afterwards: allowed.hypot(self.allowed_alone(value) * BOOTSTRAP_SHARES.sqrt()),
                rounding: bias * self.bootstrap_biases,
                ..base
            },
            // Their scales are likely to differ.
            Op::Add { a, b } | Op::Sub { a, b }
                if depth(a) != depth(b) || is_product(a) || is_product(b) =>
            {
                Entering { rounding: bias, ..base }
            }
            _ => base,
        }
    }

    /// The deviation and the bias that `value` may take on, before their factors.
    fn allowed(&self, value: Value) -> (f64, f64) {
        let Gain { mut random, bias, magnitude, .. } = self.gains[value.index()];
        if self.structure.is_factor[value.index()] {
            random = (self.importance[self.structure.class(value)] / magnitude).min(PEERS * random);
        }
        ((TAIL * random).recip(), bias.recip())
    }

    /// That deviation, if `value` need not be as precise as its peers. A bootstrap has scales of its own.
    fn allowed_alone(&self, value: Value) -> f64 {
        (TAIL * self.gains[value.index()].random).recip()
    }

    /// Counts errors that enter at `value`, in the units of its slots.
    pub fn charge(&self, usage: &mut Usage, value: Value, deviation: f64, bias: f64) {
        let gain = self.gains[value.index()];
        usage.random[self.structure.class(value)] += (TAIL * gain.random * deviation).powi(2);
        usage.rounding += gain.bias * bias;
    }

    /// Roughly the part of the tolerance that the analysis would find taken.
    pub fn tolerance_used(&self, usage: &Usage) -> f64 {
        let variances = usage.random.iter().zip(self.corrections.random).map(|(v, by)| v * by);
        variances.sum::<f64>().sqrt() + usage.rounding * self.corrections.rounding
    }

    /// Allows less of whatever took more than its share in managed code.
    pub fn tighten(&mut self, verdict: &Verdict, round: i32) {
        if verdict.overflow_bits > 0.0 && (verdict.total <= RUNAWAY || self.written.is_some()) {
            self.headroom_bits += verdict.overflow_bits.min(64.0) + 1.0;
        }
        if verdict.total > 1.0 {
            self.safety_factor /= SAFETY_STEP.powi((round - 1).max(0));
            let least = if verdict.total > RUNAWAY { RUNAWAY_CUT } else { 0.0 };
            let cut = |share: f64, part: f64| CUT_MARGIN * (share / part).clamp(least, 1.0);
            for (class, part) in verdict.random.into_iter().enumerate() {
                let cut = cut(self.class_share, part);
                self.random[class] *= cut;
                self.corrections.random[class] /= cut * cut;
            }
            let cut = cut(ROUNDING_SHARE, verdict.rounding);
            self.rounding *= cut;
            self.corrections.rounding /= cut;
        }
    }

    /// `error`, at the place where the program loses its precision, if it loses much.
    pub fn explained(&self, module: &Module<Fhe>, error: Diagnostic) -> Diagnostic {
        refusal::with_loss(error, worst_loss(&module.body, &self.gains))
    }

    /// The scales that `value` needs under a strategy.
    pub fn of(&self, value: Value, strategy: Strategy) -> LeastScales<'_> {
        let (deviation, bias) = self.allowed(value);
        let (deviation, ceiling) =
            (deviation * self.random[self.structure.class(value)], self.ceiling(value));
        let depth = self.structure.depth[value.index()] as usize;
        let band = depth * self.band_factors.len() / self.depths();
        let share_factor = strategy.share_factor * self.band_factors.get(band).unwrap_or(&1.0);
        let alone = self.allowed_alone(value) * self.random[self.structure.class(value)];
        LeastScales {
            budget: self,
            alone: (alone * strategy.share_factor).min(ceiling) * self.safety_factor,
            deviation: (deviation * share_factor).min(ceiling) * self.safety_factor,
            own_share: deviation.min(ceiling) * self.safety_factor,
            bias: (bias * self.rounding * share_factor).min(ceiling) * self.safety_factor,
            needs_quiet_hints: strategy.needs_quiet_hints,
        }
    }

    /// How many depths its values have.
    pub fn depths(&self) -> usize {
        self.structure.deepest as usize + 1
    }

    /// No error may swamp its value, even one that reaches no output.
    fn ceiling(&self, value: Value) -> f64 {
        let below =
            if self.structure.meets_product[value.index()] { FACTOR_OVER_ERROR } else { 1.0 };
        self.magnitude(value).max(1e-12) / below
    }

    /// The root mean square of the magnitudes of the slots that matter.
    pub fn magnitude(&self, value: Value) -> f64 {
        self.gains[value.index()].magnitude
    }

    /// The greatest magnitude in any slot of a value that may be refreshed.
    pub fn greatest(&self, operand: Value) -> f64 {
        self.gains[operand.index()].greatest
    }

    pub fn planner(&self, module: &Module<Fhe>) -> &Planner {
        self.planner.get_or_init(|| Planner::new(&module.header))
    }

    /// The mean magnitude of all slots of an output op.
    pub fn mean_magnitude(&self, output: Value) -> f64 {
        self.gains[output.index()].mean
    }
}

/// The least scales at which each kind of noise is harmless to one value.
#[derive(Clone, Copy)]
pub struct LeastScales<'a> {
    budget: &'a Budget,
    deviation: f64,
    /// The same at a share factor of 1.
    own_share: f64,
    /// The deviation, whatever its peers need.
    alone: f64,
    bias: f64,
    needs_quiet_hints: bool,
}

impl LeastScales<'_> {
    fn or_written(self, chosen: f64) -> f64 {
        self.budget.written.unwrap_or(chosen)
    }

    pub fn encrypted(self) -> f64 {
        self.or_written(self.budget.model.fresh() / self.deviation).max(self.key_switched())
    }

    pub fn rescaled(self) -> f64 {
        self.or_written(self.budget.model.rounding(1) / self.deviation)
    }

    pub fn key_switched(self) -> f64 {
        self.or_written(self.key_switch_noise() / self.deviation)
    }

    /// The noise that a key switch may add to the phase at `scale`.
    pub fn max_noise(self, scale: f64) -> f64 {
        let noise = self.key_switch_noise();
        match self.budget.written {
            Some(written) => noise * scale / written,
            None => (self.own_share * scale * MINOR_PART).max(noise.min(self.deviation * scale)),
        }
    }

    fn key_switch_noise(self) -> f64 {
        let Budget { model, limbs, .. } = *self.budget;
        if self.needs_quiet_hints {
            model.rounding(QUIET_HINT_LIMBS)
        } else {
            model.nominal_switch(limbs)
        }
    }

    /// Of a bootstrap whose operand is at most `greatest`.
    pub fn contract(self, greatest: f64) -> Contract {
        let (deviation, bias) = match self.budget.written {
            Some(scale) => {
                let rescale =
                    (self.budget.model.rounding(1) / scale).max(FINEST_WRITTEN_ERROR * greatest);
                (rescale, rescale)
            }
            None => (self.alone, self.bias),
        };
        let (deviation, bias) =
            (deviation * BOOTSTRAP_SHARES.sqrt(), bias * self.budget.bootstrap_biases);
        let magnitude = BOOTSTRAP_HEADROOM * greatest + 2.0 * TAIL * deviation;
        Contract { magnitude, deviation, bias: bias.min(TAIL * deviation) }
    }

    /// Of a cleartext that multiplies `x`.
    pub fn factor(self, clear: CleartextId, x: Value) -> f64 {
        self.or_written(
            self.budget.encodings[clear].scale_for(self.deviation / self.budget.magnitude(x)),
        )
    }

    pub fn added_plain(self, clear: CleartextId) -> f64 {
        self.or_written(self.budget.encodings[clear].scale_for(self.deviation * MINOR_PART))
    }

    pub fn added_scalar(self) -> f64 {
        self.or_written(2.0 / self.bias)
    }

    /// Of a scalar that multiplies `x`.
    pub fn scalar(self, x: Value) -> f64 {
        self.or_written(self.budget.magnitude(x) / (2.0 * self.bias))
    }
}
