//! The modular reduction: the scales and limbs of each step of a [`Series`], and its ops.
//!
//! Both are found backwards from the result. A product's scale is its result's times the fewest
//! primes that leave its factors above their noise, and a square's factor has the root of that. The
//! coefficients are encoded at whatever scale is then asked of them, so every sum has equal scales.

use std::f64::consts::TAU;

use f1c_dialects::Value;

use super::emitter::{Emitter, Target};
use super::series::{Series, divide};
use super::{LIMB_BITS, limbs_for};
use crate::noise::contract::MOST_RESCALED_LIMBS;

/// The last power is tried at these bits above its least scale. Those before it follow from it.
const SPARE_POWER_BITS: [f64; 4] = [0.0, 8.0, 16.0, 24.0];

/// `y (y^2 + 24) / 24` is nearly `2 asin(y / 2)`.
pub const ARCSINE_CONSTANT: f64 = 24.0;

/// What each source of error may add to `t`.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    /// The deviation of a rescale's noise in the phase, over what one may add.
    pub least_scale: f64,
    pub key_switch: f64,
    /// For the rounding of all coefficients together.
    pub rounding: f64,
}

/// A series whose limbs are settled.
#[derive(Clone, Debug)]
pub struct Sine<'a> {
    pub series: &'a Series,
    allowance: Allowance,
    /// The limbs dropped after the square and after the product of the arcsine, if there is one.
    arcsine: Option<(u8, u8)>,
    /// The limbs dropped after the series, and after each doubling.
    cosines: Vec<u8>,
    tree: Tree,
    /// The argument, and then each power.
    powers: Vec<Power>,
}

/// How a part of the series is evaluated.
#[derive(Clone, Debug)]
enum Tree {
    Linear,
    /// The quotient loses `dropped` limbs before it is multiplied.
    Division {
        quotient: Box<Tree>,
        dropped: u8,
        remainder: Box<Tree>,
    },
}

#[derive(Clone, Copy, Debug, Default)]
struct Power {
    bits: f64,
    /// Its limbs beyond those of the series before its rescale.
    height: u8,
    /// The limbs dropped after squaring it.
    dropped: u8,
}

impl<'a> Sine<'a> {
    /// The fewest limbs that give `series` a result at a scale of `result_bits`. With an
    /// `arcsine_angle`, the largest that the sine sees, the result goes through the arcsine.
    pub fn new(
        series: &'a Series,
        allowance: Allowance,
        result_bits: f64,
        arcsine_angle: Option<f64>,
    ) -> Option<Self> {
        let blank = Self {
            series,
            allowance,
            arcsine: None,
            cosines: Vec::new(),
            tree: Tree::Linear,
            powers: Vec::new(),
        };
        let (arcsine, bits) = match arcsine_angle {
            Some(angle) => {
                blank.fit_arcsine(result_bits, angle).map(|(a, bits)| (Some(a), bits))?
            }
            None => (None, result_bits),
        };
        let fitted = |spare| Self { arcsine, ..blank.clone() }.fitted(bits, spare);
        let all = SPARE_POWER_BITS.into_iter().map(fitted);
        all.filter(|sine| sine.most_dropped() <= MOST_RESCALED_LIMBS).min_by_key(Self::limbs)
    }

    /// The limbs that it takes.
    pub fn limbs(&self) -> u8 {
        let arcsine = self.arcsine.map_or(0, |(square, product)| square + product);
        arcsine + self.cosines.iter().sum::<u8>() + self.powers[0].height
    }

    pub fn key_switches(&self) -> usize {
        self.series.key_switches() + if self.arcsine.is_some() { 2 } else { 0 }
    }

    /// The scale of its argument, nearly.
    pub fn argument_bits(&self) -> f64 {
        self.powers[0].bits
    }

    /// The least scale of a value with this gain.
    fn least_bits(&self, gain: f64) -> f64 {
        (self.allowance.least_scale * gain).log2()
    }

    fn most_dropped(&self) -> u8 {
        let powers = self.powers.iter().map(|power| power.dropped);
        powers.chain(self.cosines.iter().copied()).fold(self.tree.most_dropped(), u8::max)
    }

    /// The limbs that the arcsine drops, and the scale of its operand.
    fn fit_arcsine(&self, result_bits: f64, angle: f64) -> Option<((u8, u8), f64)> {
        let gain = (2.0 * TAU).recip();
        let counts = || 1..=MOST_RESCALED_LIMBS;
        let fitted = counts().flat_map(|square| counts().map(move |product| (square, product)));
        let with_bits = fitted.map(|(square, product)| {
            ((square, product), (result_bits + f64::from(square + product) * LIMB_BITS) / 3.0)
        });
        let holds = |&((square, _), bits): &((u8, u8), f64)| {
            let square_bits = 2.0 * bits - f64::from(square) * LIMB_BITS;
            bits >= self.least_bits(gain)
                && square_bits >= self.least_bits(gain * 2.0 * angle / ARCSINE_CONSTANT)
        };
        with_bits.filter(holds).min_by_key(|((square, product), _)| square + product)
    }

    fn fitted(mut self, mut bits: f64, spare_bits: f64) -> Self {
        let Series { power_gains, cosine_gains, .. } = self.series;
        let depth = self.series.depth();
        self.powers = vec![Power::default(); depth + 1];
        self.powers[depth].bits = self.least_bits(power_gains[depth]) + spare_bits;
        for index in (0..depth).rev() {
            let square_bits = self.powers[index + 1].bits;
            let dropped = limbs_for(2.0 * self.least_bits(power_gains[index]) - square_bits).max(1);
            let bits = (square_bits + f64::from(dropped) * LIMB_BITS) / 2.0;
            self.powers[index] = Power { bits, height: 0, dropped };
        }
        self.cosines = vec![0; cosine_gains.len()];
        for index in (0..cosine_gains.len()).rev() {
            let least = match index {
                0 => self.least_sum_bits(depth, cosine_gains[0]),
                _ => 2.0 * self.least_bits(cosine_gains[index - 1]),
            };
            self.cosines[index] = limbs_for(least - bits).max(1);
            bits += f64::from(self.cosines[index]) * LIMB_BITS;
            bits /= if index > 0 { 2.0 } else { 1.0 };
        }
        self.tree = self.fit_tree(depth, cosine_gains[0], bits, 0);
        for index in (0..depth).rev() {
            let needed = self.powers[index + 1].height + self.powers[index].dropped;
            self.powers[index].height = self.powers[index].height.max(needed);
        }
        self
    }

    /// The least scale of a part of the series with `2^depth` coefficients, before its rescale. A
    /// power is at most 2, so a quotient has twice the gain.
    fn least_sum_bits(&self, depth: usize, gain: f64) -> f64 {
        let linear_parts = (self.series.coefficients.len() / 2) as f64;
        let linear = self.powers[1].bits + (linear_parts * gain / self.allowance.rounding).log2();
        let product = |power: &Power| power.bits + self.least_bits(2.0 * gain);
        self.powers[2..=depth].iter().map(product).fold(linear, f64::max)
    }

    fn fit_tree(&mut self, depth: usize, gain: f64, bits: f64, height: u8) -> Tree {
        self.powers[depth].height = self.powers[depth].height.max(height);
        if depth == 1 {
            return Tree::Linear;
        }
        let factor_bits = bits - self.powers[depth].bits;
        let dropped = limbs_for(self.least_sum_bits(depth - 1, 2.0 * gain) - factor_bits).max(1);
        let quotient_bits = factor_bits + f64::from(dropped) * LIMB_BITS;
        let quotient = self.fit_tree(depth - 1, 2.0 * gain, quotient_bits, height + dropped).into();
        Tree::Division {
            quotient,
            dropped,
            remainder: self.fit_tree(depth - 1, gain, bits, height).into(),
        }
    }

    /// The result, before the rescale that takes it to `target`. `argument` must give the argument
    /// as it is asked to.
    pub fn emit(&self, emitter: &mut Emitter, target: Target, argument: Argument) -> Value {
        let last = self.cosines.len() - 1;
        let Some((square_drop, product_drop)) = self.arcsine else {
            return self.unrescaled_cosine(emitter, last, target, argument);
        };
        let tolerance = self.allowance.key_switch / self.series.cosine_gains[last];
        let product = emitter.before_rescale(target, product_drop);
        let cube = emitter.before_rescale(product, square_drop);
        let sine = Target { scale: cube.scale.cbrt(), ..cube };
        let y = self.unrescaled_cosine(emitter, last, sine, argument);
        let y = emitter.rescale(y, sine);
        let square = emitter.mul(y, y, Target { scale: sine.scale.powi(2), ..sine });
        let square = emitter.relinearize(square, tolerance);
        let square =
            emitter.rescale(square, Target { scale: product.scale / sine.scale, ..product });
        let factor = emitter.add_scalar(square, ARCSINE_CONSTANT);
        let result = emitter.mul(y, factor, product);
        emitter.relinearize(result, tolerance)
    }

    /// The result of `doublings` doublings, before the rescale that takes it to `target`.
    fn unrescaled_cosine(
        &self,
        emitter: &mut Emitter,
        doublings: usize,
        target: Target,
        argument: Argument,
    ) -> Value {
        let gain = self.series.cosine_gains[doublings];
        let product = emitter.before_rescale(target, self.cosines[doublings]);
        let result = if doublings == 0 {
            let powers = self.emit_powers(emitter, product.limbs, argument);
            self.emit_tree(emitter, &self.tree, &self.series.coefficients, &powers, gain, product)
        } else {
            let factor = Target { scale: product.scale.sqrt(), ..product };
            let x = self.unrescaled_cosine(emitter, doublings - 1, factor, argument);
            let x = emitter.rescale(x, factor);
            doubled(emitter, x, product)
        };
        emitter.relinearize(result, self.allowance.key_switch / gain)
    }

    /// The argument and the powers, for a series of `limbs` limbs.
    fn emit_powers(&self, emitter: &mut Emitter, limbs: u8, argument: Argument) -> Vec<Value> {
        let depth = self.series.depth();
        let target =
            |power: &Power| Target { limbs: limbs + power.height, scale: power.bits.exp2() };
        let mut targets: Vec<Target> = self.powers.iter().map(target).collect();
        for index in (0..depth).rev() {
            let square = emitter.before_rescale(targets[index + 1], self.powers[index].dropped);
            targets[index].scale = square.scale.sqrt();
        }
        let mut powers = vec![argument(emitter, targets[0])];
        for index in 1..=depth {
            let product = emitter.before_rescale(targets[index], self.powers[index - 1].dropped);
            let square = doubled(emitter, powers[index - 1], product);
            let tolerance = self.allowance.key_switch / self.series.power_gains[index];
            let square = emitter.relinearize(square, tolerance);
            powers.push(emitter.rescale(square, targets[index]));
        }
        powers
    }

    /// A part of the series, at `target`. Only a quotient needs its own key switch.
    fn emit_tree(
        &self,
        emitter: &mut Emitter,
        tree: &Tree,
        coefficients: &[f64],
        powers: &[Value],
        gain: f64,
        target: Target,
    ) -> Value {
        let power = powers[coefficients.len().ilog2() as usize];
        let Tree::Division { quotient, dropped, remainder } = tree else {
            let term = emitter.mul_scalar(power, coefficients[1], target);
            return emitter.add_scalar(term, coefficients[0]);
        };
        let (high, low) = divide(coefficients);
        let factor = Target { scale: target.scale / emitter.ty(power).scale, ..target };
        let unrescaled = emitter.before_rescale(factor, *dropped);
        let x = self.emit_tree(emitter, quotient, high, powers, 2.0 * gain, unrescaled);
        let x = emitter.relinearize(x, self.allowance.key_switch / (2.0 * gain));
        let x = emitter.rescale(x, factor);
        let product = emitter.mul(x, power, target);
        let rest = self.emit_tree(emitter, remainder, &low, powers, gain, target);
        emitter.add(product, rest)
    }
}

/// Makes the argument, with the limbs and the scale that it is given.
pub type Argument<'a> = &'a mut dyn FnMut(&mut Emitter, Target) -> Value;

/// `x^2 - 2`, at `target`.
fn doubled(emitter: &mut Emitter, x: Value, target: Target) -> Value {
    let square = emitter.mul(x, x, target);
    emitter.add_scalar(square, -2.0)
}

impl Tree {
    fn most_dropped(&self) -> u8 {
        match self {
            Self::Linear => 0,
            Self::Division { quotient, dropped, remainder } => {
                quotient.most_dropped().max(remainder.most_dropped()).max(*dropped)
            }
        }
    }
}
