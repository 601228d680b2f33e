//! How much of an error at each value of unmanaged CKKS code reaches the outputs.
//!
//! One sweep finds the ranges, and one goes back from the outputs as a gradient would. It takes
//! all paths as uncorrelated, so it guides noise management and proves nothing.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};
use f1c_target::slots::SlotMap;
use rustc_hash::FxHashMap;

use super::ckks::{Entering, Mode, allowed_noise, analyse};
use super::measured::most_measured_error;
use super::ranges::{Ranges, element_mask, larger, smaller};
use super::slot_set::Liveness;
use super::slotwise::Slotwise;
use super::structure::Structure;
use crate::PassResult;

/// Stands for a magnitude or a gain of zero, so that ratios exist.
const TINY: f64 = 1e-60;

/// The most that a value's error adds to its magnitude.
const NEARLY_ZERO: f64 = 1e-4;

/// Gains stop here, so that their products stay finite.
const HUGE: f64 = 1e100;

/// The most slots of factors to remember: 256 MB. Later ones count with one magnitude in all slots.
const FACTOR_SLOTS: usize = 1 << 25;

/// The limit on the error at one `measured` op is not shared with the others, as a tolerance is, so it
/// counts as this many times looser.
const LIMIT_SHARES: f64 = 4.0;

/// The compiler gives no shallower program a bootstrap.
pub const LEAST_REFRESHED_DEPTH: u32 = 3;

/// What an error in every slot of one value does to an output element, over what noise may take.
#[derive(Clone, Copy, Debug, Default)]
pub struct Gain {
    /// For independent errors, as a deviation.
    pub random: f64,
    /// For errors that all push the same way.
    pub bias: f64,
    /// The root mean square of the value's magnitudes, over the slots that reach an output.
    pub magnitude: f64,
    /// Their mean over all slots; only for outputs.
    pub mean: f64,
    /// The greatest in any slot, junk included; only if the value may be refreshed.
    pub greatest: f64,
}

/// The gains of each slot.
#[derive(Clone)]
struct Gradient {
    variance: Slotwise,
    bias: Slotwise,
}

impl Gradient {
    /// Of the elements that `map` names, which share one `allowed` error equally.
    fn within(allowed: f64, map: &SlotMap, period: usize) -> Self {
        let elements = element_mask(map);
        let count = (elements.mean() * period as f64).max(1.0);
        Self {
            variance: elements.clone().map(move |mask| mask / (count * allowed * allowed)),
            bias: elements.map(move |mask| mask / (count * allowed)),
        }
    }

    /// The sign of `factor` is ignored.
    fn times(self, factor: &Slotwise) -> Self {
        Self {
            variance: self.variance.with([factor], |v, [m]| smaller(v * m * m, HUGE * HUGE)),
            bias: self.bias.with([factor], |b, [m]| smaller(b * m.abs(), HUGE)),
        }
    }

    fn plus(self, other: &Self) -> Self {
        Self { variance: self.variance.plus(&other.variance), bias: self.bias.plus(&other.bias) }
    }

    /// These gains in all, shared equally by the slots of `period` that have any.
    fn spread(self, random: f64, bias: f64, period: f64) -> Self {
        let reaches = self.bias.map(|bias| f64::from(bias > 0.0));
        let count = (reaches.mean() * period).max(1.0);
        Self {
            variance: reaches.clone().map(move |mask| mask * random * random / count),
            bias: reaches.map(move |mask| mask * bias / count),
        }
    }

    fn map(self, f: impl Fn(Slotwise) -> Slotwise) -> Self {
        Self { variance: f(self.variance), bias: f(self.bias) }
    }
}

/// The gain of every value.
pub fn gains(module: &Module<Fhe>, structure: &Structure) -> PassResult<Vec<Gain>> {
    let (mut gains, factors) = magnitudes(module, structure)?;
    let mut gradients: Vec<Option<Gradient>> = vec![None; module.body.len()];
    let period = structure.period as f64;
    for (value, op) in module.body.iter().rev() {
        let at_output = || output_gradient(module, op, structure.period);
        let Some(own) = gradients[value.index()].take().or_else(at_output) else { continue };
        let gain = &mut gains[value.index()];
        gain.random = (own.variance.mean() * period).sqrt().max(TINY);
        gain.bias = (own.bias.mean() * period).max(TINY);
        // Where a value is nearly zero, its slots hold mostly its error.
        gain.magnitude = gain.magnitude.max(gain.random.recip().min(NEARLY_ZERO));
        let magnitude = gain.magnitude;
        let least_factor = gain.random.sqrt().recip().min(1.0);
        let factor = |x: Value| factors[&x].clone().map(move |m| m.max(least_factor));
        let mut send = |x: Value, gradient: Gradient| {
            let sum = &mut gradients[x.index()];
            *sum = Some(match sum.take() {
                Some(sum) => sum.plus(&gradient),
                None => gradient,
            });
        };
        match *op {
            Op::Add { a, b } if a == b => send(a, own.times(&Slotwise::uniform(2.0))),
            Op::Mul { a, b } if a == b => send(a, own.times(&factor(a).map(|m| 2.0 * m))),
            Op::Mul { a, b } => {
                send(a, own.clone().times(&factor(b)));
                send(b, own.times(&factor(a)));
            }
            Op::MulScalar { x, value } => send(x, own.times(&Slotwise::uniform(value.abs()))),
            Op::MulPlain { x, clear } => {
                let by = Ranges::of_cleartext(&module.header.memory.cleartexts[clear]);
                send(x, own.times(&by.signed_magnitude()));
            }
            Op::Rotate { x, steps, .. } => send(x, own.map(|g| g.rotated(steps.wrapping_neg()))),
            Op::Refreshed { x, from, .. } => {
                send(from, own.clone().map(|g| Slotwise::uniform(g.mean())));
                send(x, own);
            }
            Op::Bootstrap { x, period: Some(period), .. } => send(x, own.map(|g| g.folded(period))),
            Op::Leave { x, from, slope } => {
                let argument = module.body[from].operands()[0];
                send(argument, own.clone().times(&Slotwise::uniform(slope)));
                send(x, own);
            }
            Op::Assume { x, ref slots, margin: Some(margin), .. } => {
                let others = element_mask(slots).map(|mask| 1.0 - mask);
                send(
                    x,
                    own.times(&others).plus(&Gradient::within(margin, slots, structure.period)),
                );
            }
            Op::Measured { x, random, bias } => {
                let least = (LIMIT_SHARES * most_measured_error(magnitude)).recip();
                send(x, own.spread(random.max(least), bias.max(least), period));
            }
            // What its operand's error does, the end of the bootstrap or the polynomial passes on.
            Op::Raise { .. } | Op::Enter { .. } => {}
            _ => op.operands().into_iter().for_each(|x| send(x, own.clone())),
        }
    }
    Ok(gains)
}

fn output_gradient(module: &Module<Fhe>, op: &Op, period: usize) -> Option<Gradient> {
    let Op::Output { ct, .. } = *op else { return None };
    let map = &module.header.interface.output_cts[ct].map;
    Some(Gradient::within(allowed_noise(&module.header, ct), map, period))
}

/// The magnitude of every value, and that of each slot of the operands of products.
fn magnitudes(
    module: &Module<Fhe>,
    structure: &Structure,
) -> PassResult<(Vec<Gain>, FxHashMap<Value, Slotwise>)> {
    let body = &module.body;
    let live = Liveness::of(module, structure.period);
    let products = body.iter().filter(|(_, op)| matches!(op, Op::Mul { .. }));
    let mut factors: FxHashMap<Value, Slotwise> =
        products.flat_map(|(_, op)| op.operands()).map(|x| (x, Slotwise::uniform(0.0))).collect();
    let (mut gains, mut remembered) = (Vec::<Gain>::with_capacity(body.len()), 0);
    let has_bootstrap = body.iter().any(|(_, op)| matches!(op, Op::Bootstrap { .. }));
    let may_refresh = has_bootstrap || structure.deepest >= LEAST_REFRESHED_DEPTH;
    let nothing = |_| Entering::default();
    analyse(module, structure, Mode::Linear, nothing, |value, state| {
        let magnitude = match body[value] {
            Op::Rotate { x, .. } if live[value].is_full() => gains[x.index()].magnitude,
            _ => {
                let Ranges { lo, hi } = &state.ranges;
                let squares = lo.clone().with([hi], |lo, [hi]| larger(lo * lo, hi * hi));
                live[value].mean(&squares).sqrt()
            }
        };
        if let Some(factor) = factors.get_mut(&value) {
            let fits = remembered < FACTOR_SLOTS;
            *factor = if fits { state.ranges.magnitude() } else { Slotwise::uniform(magnitude) };
            remembered += factor.period();
        }
        let is_output = matches!(body[value], Op::Output { .. });
        let mean = if is_output { state.ranges.magnitude().mean() } else { 0.0 };
        let greatest = if may_refresh { state.ranges.greatest() } else { 0.0 };
        let magnitude = magnitude.max(TINY);
        gains.push(Gain { random: TINY, bias: TINY, magnitude, mean, greatest });
    })?;
    Ok((gains, factors))
}
