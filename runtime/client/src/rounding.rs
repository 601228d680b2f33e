//! Keeps noise, which depends on the secret key, out of decrypted results.
//!
//! CKKS rounds it away, and BGV takes it away modulo `t`. The bundle comes from the server and
//! steers both, so the client checks that it leaves them in effect.

use f1c_target::interface::{Output, Packed};
use f1c_target::params::Scheme;
use rustfft::num_complex::Complex64;

use crate::poly::Ciphertext;
use crate::{Context, Error, Result};

/// The scale that the compiler gives an output that it knows to be zero. Only such an output can
/// have a tolerance of 0.
const SCALE_OF_ZERO: f64 = 1.0;

/// The compiler keeps noise below the tolerance. This much more is no accident.
const NOISE_MARGIN: f64 = 4.0;

impl Context<'_> {
    /// Lets results show their noise, whatever the bundle says. That is safe only if the secret key
    /// or the results never leave this process.
    pub fn allow_unrounded(self) -> Self {
        Self { allows_unrounded: true, ..self }
    }

    /// Refuses what the interface alone shows would leave noise in the results. Decryption checks
    /// this too, and more.
    pub fn check_rounding(&self) -> Result<()> {
        let interface = self.interface;
        if self.allows_unrounded {
            return Ok(());
        }
        if self.params.scheme != Scheme::Ckks {
            let mut hints = interface.hints.iter();
            let stray = hints.find(|(_, hint)| !hint.error_multiple.is_multiple_of(self.params.t));
            return stray.map_or(Ok(()), |(id, _)| {
                Err(Error::ExposedNoise(format!("the error of {id} is not a multiple of t")))
            });
        }
        let is_unrounded =
            |ct: &&Packed| self.output(ct).tolerance == 0.0 && ct.scale != SCALE_OF_ZERO;
        let unrounded = interface.output_cts.values().find(is_unrounded);
        unrounded.map_or(Ok(()), |ct| Err(too_fine(self.output(ct))))
    }

    /// Refuses a CKKS output whose tolerance is below the noise of `ciphertext`, which has `slots`.
    ///
    /// Messages are real, so the imaginary parts are a sample of the noise. A sample can be small by
    /// chance or design, so the step must also reach the least noise that there can be.
    pub(crate) fn check_noise(
        &self,
        layout: &Packed,
        ciphertext: &Ciphertext,
        slots: &[Complex64],
    ) -> Result<()> {
        // A constant output, or one of plain inputs alone, has no noise and may have any tolerance.
        let involves_key = ciphertext.polys[1].iter().any(|limb| limb.iter().any(|&w| w != 0));
        if self.allows_unrounded || !involves_key {
            return Ok(());
        }
        let output @ &Output { range, tolerance, .. } = self.output(layout);
        let is_read = |slot: &usize| layout.map.element(*slot).is_some();
        let read = || (0..layout.map.0.len()).filter(is_read).map(|slot| slots[slot]);
        let is_noisy = read().any(|z| z.im.abs() > NOISE_MARGIN * tolerance);
        // A broken `assume` can make garbage, which is shown with a warning that it is out of range.
        let largest = range.map_or(f64::INFINITY, |(lo, hi)| lo.abs().max(hi.abs()).max(1.0));
        let is_garbage = read().any(|z| z.re.abs() > 2.0 * (largest + tolerance));
        let is_below_any_noise = step(tolerance) * layout.scale.abs() < self.least_noise();
        if is_below_any_noise || (is_noisy && !is_garbage) { Err(too_fine(output)) } else { Ok(()) }
    }

    /// The deviation of a slot of the phase after one rescale, which no ciphertext is quieter than.
    /// The compiler's tolerances give a step of over three times this.
    fn least_noise(&self) -> f64 {
        let n = self.params.n as f64;
        let weight = self.params.secret_weight.map_or(n * 2.0 / 3.0, f64::from);
        (n * (1.0 + weight) / 12.0).sqrt()
    }

    fn output(&self, layout: &Packed) -> &Output {
        &self.interface.outputs[layout.array as usize]
    }
}

fn too_fine(Output { name, tolerance, .. }: &Output) -> Error {
    Error::ExposedNoise(format!(
        "the tolerance of output `{name}`, {tolerance:?}, is too small to round away its noise"
    ))
}

/// The largest power of two that is at most half of `tolerance`, or 0 if no normal number is.
fn step(tolerance: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    f64::from_bits((tolerance.min(f64::MAX) / 2.0).to_bits() & EXPONENT)
}

/// Rounds to a multiple of the step of `tolerance`.
pub(crate) fn round(x: f64, tolerance: f64) -> f64 {
    let step = step(tolerance);
    let steps = x / step;
    // A number of too many steps to count is a multiple already. Adding zero turns -0 into 0, whose
    // sign would be one more bit of the noise.
    if steps.is_finite() { steps.round() * step + 0.0 } else { x }
}

#[cfg(test)]
mod tests {
    use super::round;

    #[test]
    fn rounding_uses_at_most_a_quarter_of_the_tolerance() {
        assert_eq!(round(3.19, 400.0 / 1024.0), 3.25);
        assert_eq!(round(0.3, 0.25), 0.25);
        assert_eq!(round(-1e-9, 0.25).to_bits(), 0);
        assert_eq!(round(0.3, 0.0), 0.3);
        assert_eq!(round(0.3, f64::INFINITY), 0.0);
    }
}
