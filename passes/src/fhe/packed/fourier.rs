//! The transform between slots and coefficients, as a product of sparse matrices.
//!
//! With `ζ` a root of unity of order `4p`, slot `j` of `p` is the sum of `c[k] ζ^(k 5^j)`, where the
//! real and imaginary parts of `c[k]` are the coefficients `k` and `k + p`. That is an FFT. Its bit
//! reversal is left out both ways, since all that lies between them acts on each coefficient alone.

use std::f64::consts::TAU;

use f1c_target::memory::Cleartext;

/// One factor: some successive layers of butterflies. Each row has `radix` entries of modulus 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stage {
    /// The distance between the slots that it mixes.
    pub stride: usize,
    pub radix: usize,
    /// Whether its blocks are the whole period, so that diagonals `radix` apart are one.
    pub wraps: bool,
    /// Whether it is the conjugate transpose, which goes towards the slots holding coefficients.
    pub is_inverse: bool,
}

impl Stage {
    /// The factors that take `period` slots to coefficients, in order. None has more than about
    /// `2^(most_bits + 1)` diagonals.
    pub fn to_coefficients(period: usize, most_bits: u32) -> Vec<Self> {
        // The stage that wraps has half the diagonals of another, so it takes one more layer.
        let (spread, extra) = (period.ilog2().saturating_sub(1), period.ilog2().min(1));
        let count = spread.div_ceil(most_bits).max(1);
        let mut stride = 1;
        let stage = |index: u32| {
            let wraps = index + 1 == count;
            let bits = (spread + count - 1 - index) / count + if wraps { extra } else { 0 };
            let stage = Self { stride, radix: 1 << bits, wraps, is_inverse: false };
            stride <<= bits;
            stage
        };
        (0..count).map(stage).collect()
    }

    /// The factors that undo those, but for a factor of `period`.
    pub fn to_slots(period: usize, most_bits: u32) -> Vec<Self> {
        let stages = Self::to_coefficients(period, most_bits).into_iter().rev();
        stages.map(|stage| Self { is_inverse: true, ..stage }).collect()
    }

    /// The slots after which its diagonals repeat.
    pub fn block(self) -> usize {
        self.stride * self.radix
    }

    /// The offsets of its diagonals, in strides.
    pub fn offsets(self) -> std::ops::Range<isize> {
        let radix = self.radix as isize;
        if self.wraps { 0..radix } else { 1 - radix..radix }
    }

    /// What multiplies the slot `offset` strides ahead, rotated right by `delay` strides.
    pub fn diagonal(self, offset: isize, delay: isize) -> Cleartext {
        let (block, stride) = (self.block() as isize, self.stride as isize);
        let order = 4 * self.block();
        let powers = std::iter::successors(Some(1), |power| Some(power * 5 % order));
        let powers: Vec<usize> = powers.take(self.block()).collect();
        let entry = |slot: isize| {
            let to = (slot - delay * stride).rem_euclid(block);
            let from =
                if self.wraps { (to + offset * stride) % block } else { to + offset * stride };
            if !(0..block).contains(&from) {
                return (0.0, 0.0);
            }
            let (row, column) = if self.is_inverse { (from, to) } else { (to, from) };
            let exponent = powers[row as usize] * self.reversed(column as usize / self.stride);
            let (sin, cos) = (TAU * (exponent % order) as f64 / order as f64).sin_cos();
            (cos, if self.is_inverse { -sin } else { sin })
        };
        let (re, im): (Vec<f64>, Vec<f64>) = (0..block).map(entry).unzip();
        Cleartext::Complex { re: re.into(), im: im.into() }
    }

    /// `digit`, which is below the radix, with its bits in reverse order.
    fn reversed(self, digit: usize) -> usize {
        digit.reverse_bits().checked_shr(usize::BITS - self.radix.ilog2()).unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    type Slots = Vec<(f64, f64)>;

    fn apply(x: Slots, stage: Stage) -> Slots {
        let mut y = vec![(0.0, 0.0); x.len()];
        for offset in stage.offsets() {
            let Cleartext::Complex { re, im } = stage.diagonal(offset, 0) else { unreachable!() };
            let (re, im) = (re.to_vec(), im.to_vec());
            for (slot, sum) in y.iter_mut().enumerate() {
                let from = slot as isize + offset * stage.stride as isize;
                let (a, b) = x[from.rem_euclid(x.len() as isize) as usize];
                let (c, d) = (re[slot % re.len()], im[slot % re.len()]);
                *sum = (sum.0 + a * c - b * d, sum.1 + a * d + b * c);
            }
        }
        y
    }

    #[test]
    fn the_stages_evaluate_a_polynomial_and_their_inverses_undo_them() {
        for (period, most_bits) in [(1, 2), (2, 1), (16, 1), (64, 2), (64, 5), (256, 3)] {
            let x: Slots = (0..period).map(|k| ((k * k + 1) as f64).sin_cos()).collect();
            let y = Stage::to_coefficients(period, most_bits).into_iter().fold(x.clone(), apply);
            let whole = Stage { stride: 1, radix: period, wraps: true, is_inverse: false };
            let mut power = 1;
            for &(re, _) in &y {
                let term = |(k, &(a, b)): (usize, &(f64, f64))| {
                    let angle = TAU * (power * whole.reversed(k)) as f64 / (4 * period) as f64;
                    a * angle.cos() - b * angle.sin()
                };
                assert!((x.iter().enumerate().map(term).sum::<f64>() - re).abs() < 1e-9);
                power = power * 5 % (4 * period);
            }
            let back = Stage::to_slots(period, most_bits + 1).into_iter().fold(y, apply);
            for (&(a, b), (c, d)) in x.iter().zip(back) {
                assert!((a - c / period as f64).hypot(b - d / period as f64) < 1e-9);
            }
        }
    }
}
