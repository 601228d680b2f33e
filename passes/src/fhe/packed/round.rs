//! Turns the contract of one round of a bootstrap into the limbs and scales of its phases.
//!
//! A value of the contract's magnitude becomes a coefficient `t` of `angle / 2π` times the modulus,
//! to which raising adds an integer. Each source of error gets a part of the contract, and its gain
//! to `t` is known, which gives the least scale at which it stays within that part.

use std::f64::consts::TAU;

use f1c_dialects::Header;
use f1c_dialects::fhe::Contract;
use f1c_target::params::MAX_N;

use super::LIMB_BITS;
use super::fourier::Stage;
use super::linear::{Step, Transform};
use super::overflow::Secret;
use super::series::{MOST_OFFSET, Series, reach};
use super::sine::{ARCSINE_CONSTANT, Allowance, Sine};
use crate::noise::TAIL;
use crate::noise::contract::MOST_RESCALED_LIMBS;
use crate::noise::model::Model;

/// The parts of the contract's bias: for the sine's bend, for SlotToCoeff's diagonals, for the
/// series and floating point, and for the rounding of its coefficients. The diagonals count as a
/// bias since two bootstraps of equal values err alike there.
const BEND_PART: f64 = 0.5;
const DIAGONALS_PART: f64 = 0.2;
const SERIES_PART: f64 = 0.25;
const ROUNDING_PART: f64 = 0.05;

/// The parts of its variance: for the sources that decide the limbs, which are CoeffToSlot's
/// diagonals and the sine's rescales, and for all others, of which there are never more than so many.
const MAJOR_PART: f64 = 0.85;
const MINOR_SOURCES: f64 = 256.0;

/// A key switch may be this much noisier than a nominal one of so many limbs. That lets a hint have
/// no more special primes than a digit has limbs.
const SWITCH_MARGIN: f64 = 1.5;
const SWITCH_LIMBS: usize = 48;

/// Covers the difference between real primes and [`LIMB_BITS`].
const SCALE_MARGIN: f64 = 1.25;

/// The layers of butterflies in a stage. SlotToCoeff has few limbs, so its rotations are cheap. The
/// largest ring has limbs to spare for more stages, and too little scratchpad for more diagonals.
const TO_COEFFICIENTS_BITS: u32 = 5;
const TO_SLOTS_BITS: u32 = 4;
const TO_SLOTS_BITS_IN_LARGEST_RING: u32 = 3;

/// A key switch of the sine slows a bootstrap about as much as this part of a limb does.
const KEY_SWITCH_IN_LIMBS: f64 = 0.3;

/// What the bootstraps of one program share.
pub struct Planner {
    pub secret: Secret,
    pub(super) model: Model,
    series: Vec<Series>,
}

/// The phases of one round.
pub struct Round<'a> {
    pub period: usize,
    /// Of the largest value.
    pub magnitude: f64,
    /// What the sine sees of the largest value.
    pub angle: f64,
    /// What the sine, or its arcsine, gives for it.
    pub amplitude: f64,
    /// The limbs from which the modulus is raised.
    pub base_limbs: u8,
    pub to_coefficients: Transform,
    /// Of each key switch between the raise and CoeffToSlot.
    pub raised_tolerance: f64,
    /// How many of those there are.
    pub switches_at_top: usize,
    pub to_slots: Transform,
    pub sine: Sine<'a>,
}

impl Round<'_> {
    /// The limbs that the operand needs.
    pub fn input_limbs(&self) -> u8 {
        self.base_limbs + self.to_coefficients.limbs()
    }

    /// The limbs that the raised ciphertext has beyond those of the result.
    pub fn inner_limbs(&self) -> u8 {
        self.to_slots.limbs() + self.sine.limbs()
    }
}

impl Planner {
    pub fn new(header: &Header) -> Self {
        let secret = Secret::of(header);
        Self {
            secret,
            model: Model::new(&header.interface.params),
            series: Series::all(secret.overflow),
        }
    }

    /// The scale at which a ciphertext that is raised from `modulus` comes out of the trace and
    /// CoeffToSlot with half of the sine's argument in the real parts of its slots.
    pub fn raised_scale(&self, modulus: f64) -> f64 {
        modulus * self.model.n / 2.0 * reach(self.secret.overflow)
    }

    /// The round with the fewest limbs, from the first of `scales` to the second. There is none if
    /// floating point cannot keep the contract.
    pub(super) fn round(
        &self,
        period: u32,
        contract: Contract,
        scales: [f64; 2],
    ) -> Option<Round<'_>> {
        let price = |round: &Round| {
            f64::from(round.inner_limbs()) + KEY_SWITCH_IN_LIMBS * round.sine.key_switches() as f64
        };
        let choices = self.series.iter().flat_map(|series| [(series, false), (series, true)]);
        let rounds = choices.filter_map(|(series, has_arcsine)| {
            self.round_with(series, has_arcsine, period as usize, contract, scales)
        });
        rounds.min_by(|a, b| price(a).total_cmp(&price(b)))
    }

    fn round_with<'a>(
        &self,
        series: &'a Series,
        has_arcsine: bool,
        period: usize,
        contract: Contract,
        [input_scale, result_scale]: [f64; 2],
    ) -> Option<Round<'a>> {
        let Contract { magnitude, deviation, bias } = contract;
        let (angle, amplitude) = bend(BEND_PART * bias / magnitude, has_arcsine);
        // The sine flattens a little, so errors in `t` matter a little more than the angle says.
        let t_per_value = 0.98 * angle / TAU / magnitude;
        let is_usable = |x: f64| x.is_normal() && x < 1e100;
        if series.error > SERIES_PART * bias * t_per_value
            || ![t_per_value, deviation, input_scale, result_scale].into_iter().all(is_usable)
        {
            return None;
        }
        let is_largest = self.model.n == MAX_N as f64;
        let stages = Stage::to_slots(
            period,
            if is_largest { TO_SLOTS_BITS_IN_LARGEST_RING } else { TO_SLOTS_BITS },
        );
        let rescales = series.depth() + series.coefficients.len() / 2 + series.doublings + 3;
        let major = deviation * (MAJOR_PART / (stages.len() + rescales) as f64).sqrt();
        let minor = deviation * ((1.0 - MAJOR_PART) / MINOR_SOURCES).sqrt();
        let allowance = Allowance {
            least_scale: SCALE_MARGIN * self.model.rounding(MOST_RESCALED_LIMBS.into())
                / (major * t_per_value),
            key_switch: minor * t_per_value,
            rounding: ROUNDING_PART * bias * t_per_value,
        };
        let result_bits = (result_scale * magnitude / amplitude).log2();
        let sine = Sine::new(series, allowance, result_bits, has_arcsine.then_some(angle))?;

        let (noise, slots) =
            (SWITCH_MARGIN * self.model.nominal_switch(SWITCH_LIMBS), self.model.n / 2.0);
        let least_modulus = noise / (allowance.key_switch * slots.sqrt());
        let base_limbs = super::limbs_for(least_modulus.log2()).max(1);
        let modulus = (f64::from(base_limbs) * LIMB_BITS).exp2();
        let steps = self.steps_to_coefficients(period, DIAGONALS_PART * bias / magnitude, minor);
        let [start, first, end] =
            [input_scale, noise / steps[0].tolerance, modulus * angle / TAU / magnitude]
                .map(f64::log2);
        let to_coefficients = Transform::new(&steps, start, first, end, noise);

        let tolerance =
            |terms: f64| allowance.key_switch / (reach(self.secret.overflow) * terms.sqrt());
        // A slot has two coefficients' integers.
        let integers = std::f64::consts::SQRT_2 * self.secret.deviation;
        let step = |stage: Stage| Step {
            stage,
            plaintext_bits: (integers * encoding_error(stage) / (major * t_per_value))
                .log2()
                .ceil(),
            tolerance: tolerance(stage.block() as f64),
        };
        let steps: Vec<Step> = stages.into_iter().map(step).collect();
        let [start, first] = [self.raised_scale(modulus), noise / tolerance(slots)].map(f64::log2);
        let to_slots = Transform::new(&steps, start, first, sine.argument_bits(), noise);
        let raised_tolerance = tolerance(slots);
        let trace = (slots as usize / period).max(1).ilog2() as usize;
        let switches_at_top = trace + usize::from(self.secret.sparse_weight.is_some());
        Some(Round {
            period,
            magnitude,
            angle,
            amplitude,
            base_limbs,
            to_coefficients,
            raised_tolerance,
            switches_at_top,
            to_slots,
            sine,
        })
    }

    /// `bias` is relative, and `tolerance` is in the units of the values. The trace averages noise
    /// over the repeats of the period.
    fn steps_to_coefficients(&self, period: usize, bias: f64, tolerance: f64) -> Vec<Step> {
        let stages = Stage::to_coefficients(period, TO_COEFFICIENTS_BITS);
        let deviation = bias / TAIL / (stages.len() as f64).sqrt();
        let repeats = self.model.n / 2.0 / period as f64;
        let step = |stage: Stage| Step {
            stage,
            plaintext_bits: (encoding_error(stage) / deviation).max(1024.0).log2().ceil(),
            tolerance: tolerance * (repeats * stage.stride as f64).sqrt(),
        };
        stages.into_iter().map(step).collect()
    }
}

/// The largest angle at which the sine is within a relative `error` of a line, and what that line
/// gives there, in the units of [`Sine::emit`].
fn bend(error: f64, has_arcsine: bool) -> (f64, f64) {
    let most = TAU * MOST_OFFSET;
    if has_arcsine {
        // What is left of the angle `a` is `3 a^5 / 40`.
        let angle = (error * 40.0 / 3.0).powf(0.25).min(most);
        (angle, 2.0 * angle * ARCSINE_CONSTANT)
    } else {
        // The line nearest to `x^3` is `3x / 4`, and errs by a quarter. A little is kept for `x^5`.
        let angle = (error * 23.0).sqrt().min(most);
        (angle, 2.0 * angle * (1.0 - angle * angle / 8.0))
    }
}

/// The relative error that rounding the diagonals of `stage` adds, times their scale. Each has two
/// coefficients for each slot of its block, and its zeros are rounded too.
fn encoding_error(stage: Stage) -> f64 {
    (stage.offsets().len() as f64 / stage.radix as f64 * stage.block() as f64 / 6.0).sqrt()
}
