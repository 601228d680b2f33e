//! The CKKS bootstrap, after HEAAN.
//!
//! At one limb and the scale of that limb, raising adds an integer `I` to the value `u`. For a
//! small `u`, `sin(2π(u + I)) / 2π` is nearly `u` again. The sine is the imaginary part of an
//! exponential: a series at a small angle, squared several times.

use std::f64::consts::TAU;
use std::sync::Arc;

use cranelift_entity::SecondaryMap;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Value};
use f1c_target::memory::{Cleartext, CleartextId};
use f1c_target::slots::{Shift, SlotMap};

use super::{Emitter, overflow};
use crate::PassResult;
use crate::noise::ckks::{Entering, Mode, analyse};
use crate::noise::structure::Structure;

/// The part of the noise's tolerance that the approximations of all bootstraps may take.
const APPROXIMATION_SHARE: f64 = 0.4;

/// The least relative error that floating point allows, and the most for which a sine is nearly linear.
const RELATIVE_ERRORS: (f64, f64) = (1e-12, 1e-2);

/// What the bootstraps of one program share.
pub struct Plan {
    /// The largest magnitude of each bootstrap's operand.
    magnitudes: SecondaryMap<Value, f64>,
    /// The error of each approximation, over that magnitude.
    relative_error: f64,
    imaginary: CleartextId,
}

impl Plan {
    /// Measures how errors of the bootstraps reach the outputs.
    pub fn new(module: &mut Module<Fhe>) -> PassResult<Self> {
        let structure = Structure::of(module);
        let mut magnitudes = SecondaryMap::new();
        analyse(
            module,
            &structure,
            Mode::Linear,
            |_| Entering::default(),
            |value, state| {
                if let Op::Bootstrap { .. } = module.body[value] {
                    magnitudes[value] = state.ranges.magnitude().greatest().max(1e-9);
                }
            },
        )?;
        let entering = |value| Entering { fixed: magnitudes[value], ..Entering::default() };
        let gain = analyse(module, &structure, Mode::Linear, entering, |_, _| ())?.fixed;
        let relative_error =
            (APPROXIMATION_SHARE / gain).clamp(RELATIVE_ERRORS.0, RELATIVE_ERRORS.1);
        let imaginary = module.header.memory.cleartexts.push(Cleartext::Imaginary);
        Ok(Self { magnitudes, relative_error, imaginary })
    }

    /// The ops of the bootstrap `old`, on `x`.
    pub fn expand(&self, emitter: &mut Emitter, old: Value, x: Value) -> Value {
        // The sine's cubic term takes three quarters of the error, the series the rest.
        let largest = (6.0 * 0.75 * self.relative_error).sqrt() / TAU;
        let error = self.relative_error * largest;
        let turns = overflow(emitter.params) + largest;
        let angle = |squarings: i32| TAU * turns / 2f64.powi(squarings);
        let series_error = |r: i32| 1.1 * series(angle(r)).1 * 2f64.powi(r) / TAU;
        let squarings = (1..)
            .find(|&r| angle(r) < 1.0 && series_error(r) <= error / 4.0)
            .expect("the error falls");

        let shrink = largest / self.magnitudes[old];
        let from = emitter.push(Op::MulScalar { x, value: shrink }, 0);
        let raised = emitter.push(Op::Raise { x: from }, 0);
        let traced = emitter.trace(raised, 0);
        let traced = within(emitter, traced, turns);
        let imaginary = emitter.push(Op::MulPlain { x: traced, clear: self.imaginary }, 0);
        let exponent =
            emitter.push(Op::MulScalar { x: imaginary, value: angle(squarings) / turns }, 0);
        let mut power = exponential(emitter, exponent, angle(squarings));
        for _ in 0..squarings {
            power = within(emitter, power, 1.0 + error);
            power = emitter.push(Op::Mul { a: power, b: power }, 0);
        }
        let conjugate = emitter.push(Op::rotate(power, Shift { steps: 0, swap: true }), 0);
        let twice_sine = emitter.push(Op::Sub { a: conjugate, b: power }, 0);
        let real = emitter.push(Op::MulPlain { x: twice_sine, clear: self.imaginary }, 0);
        let x = emitter.push(Op::MulScalar { x: real, value: 0.5 / TAU }, 0);
        let x = emitter.push(Op::Refreshed { x, from, error }, 0);
        emitter.push(Op::MulScalar { x, value: shrink.recip() }, 0)
    }
}

/// `x`, whose slots have at most this modulus. The analysis knows only intervals, which bound
/// the modulus of a complex slot as long as each product is put back around zero.
fn within(emitter: &mut Emitter, x: Value, modulus: f64) -> Value {
    emitter.push(
        Op::Assume { x, lo: -modulus, hi: modulus, slots: SlotMap(Arc::new([0])), margin: None },
        0,
    )
}

/// The coefficients of a polynomial of degree 7 near `exp(x)`, and its error, for imaginary `x` of
/// at most `modulus`, which is below 1.
///
/// Chebyshev's economisation: each higher term of Taylor's series is traded for the lower ones that
/// come nearest to it. The error is 128 times less than if they were cut.
fn series(modulus: f64) -> ([f64; 8], f64) {
    const TERMS: usize = 20;
    let mut terms = [1.0; TERMS];
    (1..TERMS).for_each(|k| terms[k] = terms[k - 1] / k as f64);
    // Monic Chebyshev polynomials on the imaginary axis; the first is doubled for the recurrence.
    let mut monic = [[0.0; TERMS]; TERMS];
    (monic[0][0], monic[1][1]) = (2.0, 1.0);
    for k in 2..TERMS {
        let shifted = |j: usize| if j > 0 { monic[k - 1][j - 1] } else { 0.0 };
        monic[k] = std::array::from_fn(|j| shifted(j) + modulus * modulus / 4.0 * monic[k - 2][j]);
    }
    let mut error = 0.0;
    for k in (8..TERMS).rev() {
        let top = terms[k];
        terms.iter_mut().zip(monic[k]).for_each(|(term, c)| *term -= top * c);
        error += top.abs() * 2.0 * (modulus / 2.0).powi(k as i32);
    }
    (std::array::from_fn(|k| terms[k]), error)
}

/// That polynomial of `x`, at depth 3. Its coefficients are positive, so the upper end
/// of each interval bounds the modulus.
fn exponential(emitter: &mut Emitter, x: Value, modulus: f64) -> Value {
    let (x, (terms, _)) = (within(emitter, x, modulus), series(modulus));
    let square = emitter.push(Op::Mul { a: x, b: x }, 0);
    let fourth = emitter.push(Op::Mul { a: square, b: square }, 0);
    let [a, b, c, d] = [0, 2, 4, 6].map(|degree| {
        let linear = emitter.push(Op::MulScalar { x, value: terms[degree + 1] }, 0);
        emitter.push(Op::AddScalar { x: linear, value: terms[degree] }, 0)
    });
    let mut join = |low: Value, power: Value, high: Value| {
        let product = emitter.push(Op::Mul { a: power, b: high }, 0);
        emitter.push(Op::Add { a: low, b: product }, 0)
    };
    let (low, high) = (join(a, square, b), join(c, square, d));
    join(low, fourth, high)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_is_within_its_error() {
        let (terms, error) = series(0.75);
        assert!(error < 0.75f64.powi(8) / 40320.0 / 100.0);
        assert!(terms.iter().all(|&term| term > 0.0));
        for angle in (-75..=75).map(|i| f64::from(i) / 100.0) {
            let (re, im) = terms
                .iter()
                .rev()
                .fold((0.0, 0.0), |(re, im), term| (term - im * angle, re * angle));
            assert!((re - angle.cos()).hypot(im - angle.sin()) <= error);
        }
    }
}
