//! The BGV and GSW analysis: a bound on each phase in the canonical embedding.
//!
//! That norm is sub-multiplicative and no smaller than any coefficient, so all steps are worst
//! cases but for the size of each new noise term.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Body, Header, Module, Operation, Value};
use f1c_ring::modular;
use f1c_target::interface::HintId;

use super::model::{Model, log_q};

/// A product of two complex Gaussians exceeds this many deviations with probability below 2^-47,
/// so that all slots of one noise term stay within it but for 2^-32.
const TAIL: f64 = 17.5;

/// The same for one complex Gaussian.
const GAUSSIAN_TAIL: f64 = 5.8;

/// A bootstrap's operand may wrap up to T/32 times; see [`headroom_bits`].
const WRAP_MARGIN_BITS: f64 = 5.0;

/// Bounds the phase of each op from those of its operands.
pub struct Bounds<'a> {
    header: &'a Header,
    moduli: &'a [u32],
    model: Model,
    /// The largest plaintext modulus of the program, which a hint that is not yet chosen may serve.
    largest_t: u32,
}

impl<'a> Bounds<'a> {
    pub fn new(module: &'a Module<Fhe>, moduli: &'a [u32]) -> Self {
        let Module { header, body } = module;
        let largest_t =
            body.values().map(|v| body.ty(v).t).fold(header.interface.params.t, u32::max);
        Self { header, moduli, model: Model::new(&header.interface.params), largest_t }
    }

    /// The plaintext modulus of a type's `t`.
    pub fn modulus(&self, t: u32) -> u32 {
        if t == 0 { self.header.interface.params.t } else { t }
    }

    /// What a modulus switch over `limbs` limbs adds.
    pub fn floor(&self, t: u32, limbs: usize) -> f64 {
        f64::from(self.modulus(t)) * self.term(self.model.rounding(limbs), limbs)
    }

    /// The deviation, before any factor of `t`, of a noise term with about this bound.
    pub fn deviation(&self, bound: f64) -> f64 {
        bound / TAIL / f64::from(self.largest_t)
    }

    /// A noise term of this deviation, of which the part in `c0` alone is Gaussian.
    fn term(&self, deviation: f64, limbs: usize) -> f64 {
        TAIL * deviation + GAUSSIAN_TAIL * self.model.digit(limbs)
    }

    /// The bound on `value`, given those of all values before it.
    pub fn of(&self, body: &Body<Fhe>, value: Value, before: &[f64]) -> f64 {
        let ty = body.ty(value);
        let t = self.modulus(ty.t);
        let at = |x: Value| before[x.index()];
        let plaintext = |coefficients: usize| f64::from(t) / 2.0 * coefficients as f64;
        let encoded = |clear| {
            // Values that repeat every p slots have at most 2p nonzero coefficients.
            let period = self.header.memory.cleartexts[clear].period();
            plaintext((2 * period).min(self.header.interface.params.slots().count()))
        };
        match body[value] {
            Op::Input { .. } => {
                plaintext(self.model.n as usize) + f64::from(t) * TAIL * self.model.fresh()
            }
            Op::Zero {} => 0.0,
            Op::Add { a, b } | Op::Sub { a, b } => at(a) + at(b),
            Op::Mul { a, b } => at(a) * at(b),
            Op::AddScalar { x, .. } => at(x) + plaintext(1),
            Op::MulScalar { x, value } => {
                at(x) * multiplier(value, body.ty(x).scale, ty.scale, t).abs()
            }
            Op::AddPlain { x, clear } => at(x) + encoded(clear),
            Op::MulPlain { x, clear } => at(x) * encoded(clear),
            Op::Rotate { x, hint, .. }
            | Op::Relinearize { x, hint, .. }
            | Op::SwitchKey { x, hint, .. } => at(x) + self.switch(hint, ty.limbs),
            Op::External { bit, x } | Op::Internal { a: bit, b: x } => {
                let digits = GAUSSIAN_TAIL * self.model.digit(2 * usize::from(ty.limbs));
                at(x) + at(bit) * digits * f64::from(u32::MAX)
            }
            Op::Rescale { x } => {
                let dropped = &self.moduli[ty.limbs.into()..body.ty(x).limbs.into()];
                at(x) / log_q(dropped).exp2() + self.floor(ty.t, dropped.len())
            }
            Op::Raise { .. } => f64::from(self.moduli[0]) * self.term(self.model.rounding(1), 1),
            Op::MulRatio { x, numerator, denominator } => {
                at(x) * numerator.abs() / f64::from(denominator)
            }
            Op::Output { x, .. }
            | Op::Drop { x }
            | Op::Assume { x, .. }
            | Op::Bootstrap { x, .. }
            | Op::Refreshed { x, .. }
            | Op::Bootstrapped { x, .. }
            | Op::Enter { x, .. }
            | Op::Leave { x, .. }
            | Op::Measured { x, .. }
            | Op::Complement { bit: x } => at(x),
        }
    }

    fn switch(&self, hint: Option<HintId>, limbs: u8) -> f64 {
        match hint.map(|id| &self.header.interface.hints[id]) {
            Some(hint) => {
                let deviation = self.model.switch(self.moduli, hint, limbs, 1);
                f64::from(hint.error_multiple) * self.term(deviation, hint.special.len())
            }
            None => {
                f64::from(self.largest_t) * self.term(self.model.nominal_switch(limbs.into()), 1)
            }
        }
    }
}

/// The centred integer that takes slots scaled by `from` to `value` times them, scaled by `to`.
fn multiplier(value: f64, from: f64, to: f64, t: u32) -> f64 {
    let [value, from, to] = [value, from, to].map(|x| modular::from_f64(x, t));
    let ratio = modular::mul(to, modular::inverse(from, t).unwrap_or(0), t);
    modular::centred(modular::mul(value, ratio, t), t) as f64
}

/// The bits of modulus that `op` needs beyond the bound on its operand, if it reads the phase as
/// an integer.
///
/// A bootstrap's operand has been multiplied by T/2 and may wrap, by less than T/32 times.
pub fn headroom_bits(op: &Op, result_t: u32) -> Option<f64> {
    match op {
        Op::Output { .. } => Some(1.0),
        Op::Raise { .. } => Some(WRAP_MARGIN_BITS - f64::from(result_t).log2()),
        _ => None,
    }
}

/// The bound on each value of managed code.
pub fn bounds(module: &Module<Fhe>) -> Vec<f64> {
    let rules = Bounds::new(module, &module.header.interface.params.moduli);
    let mut bounds = Vec::with_capacity(module.body.len());
    for value in module.body.values() {
        bounds.push(rules.of(&module.body, value, &bounds));
    }
    bounds
}

/// The ops that read a phase as an integer though it may not fit its modulus, and by how many bits.
pub fn overflows(module: &Module<Fhe>) -> Vec<(Value, f64)> {
    let (body, bounds) = (&module.body, bounds(module));
    let overflow = |(value, op): (Value, &Op)| {
        let headroom = headroom_bits(op, body.ty(value).t)?;
        let x = op.operands()[0];
        let primes = &module.header.interface.params.moduli[..body.ty(x).limbs.into()];
        let excess_bits = bounds[x.index()].log2() + headroom - log_q(primes);
        (excess_bits > 0.0 || excess_bits.is_nan()).then_some((value, excess_bits))
    };
    body.iter().filter_map(overflow).collect()
}

/// The bound on each value, as the deviation of a noise term of the same size.
pub fn ambient(module: &Module<Fhe>) -> Vec<f64> {
    let rules = Bounds::new(module, &module.header.interface.params.moduli);
    bounds(module).into_iter().map(|bound| rules.deviation(bound)).collect()
}
