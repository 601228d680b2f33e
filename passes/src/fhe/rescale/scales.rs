//! The scales that a CKKS value can take without a rescale, and a common one for two values.
//!
//! A value can be multiplied by an integer at no cost in limbs, and a product by a constant has a
//! scale that nothing has fixed yet. Both are a [`ScaleSet`].

/// The relative error within which two scales count as the same.
pub const EXACT: f64 = 8.0 * f64::EPSILON;

/// A set of scales: from `floor` up, those from `free` up and the near multiples of `unit`.
#[derive(Clone, Copy, Debug)]
pub struct ScaleSet {
    pub floor: f64,
    pub free: f64,
    pub unit: Option<f64>,
    /// How near a multiple must be, relatively.
    pub tolerance: f64,
}

impl ScaleSet {
    /// Any scale from `free` up.
    pub fn from(free: f64) -> Self {
        Self { floor: 0.0, free, unit: None, tolerance: EXACT }
    }

    /// The scales reached from `unit` by an integer, which may be rounded once it is `ratio` or more.
    pub fn multiples(unit: f64, ratio: f64) -> Self {
        let tolerance = (0.5 / ratio).clamp(EXACT, 0.5);
        Self { floor: 0.0, free: unit * ratio, unit: Some(unit), tolerance }
    }

    /// Any scale from `factor` times the least of these up, with a preference for its multiples.
    pub fn times(self, factor: f64) -> Self {
        let unit = factor * self.least();
        Self { unit: Some(unit), ..Self::from(unit) }
    }

    pub fn at_least(self, floor: f64) -> Self {
        Self { floor: self.floor.max(floor), ..self }
    }

    /// The scales that remain after a division.
    pub fn divided(self, by: f64) -> Self {
        Self {
            floor: self.floor / by,
            free: self.free / by,
            unit: self.unit.map(|u| u / by),
            ..self
        }
    }

    pub fn admits(self, scale: f64) -> bool {
        let near =
            |unit: f64| ((scale / unit).round() * unit / scale - 1.0).abs() <= self.tolerance;
        scale >= self.floor && (scale >= self.free || self.unit.is_some_and(near))
    }

    /// A least scale. Powers of two keep the ratios of scales simple, and so cheap to match.
    pub fn least(self) -> f64 {
        let free = power_of_two_from(self.free.max(self.floor));
        let multiple = self.unit.map(|unit| unit * power_of_two_from(self.floor / unit).max(1.0));
        multiple.filter(|&multiple| multiple <= 2.0 * free).unwrap_or(free)
    }

    /// The scales of both.
    pub fn meet(self, other: Self) -> Self {
        let tolerance = self.tolerance.min(other.tolerance);
        let unit = self.unit.zip(other.unit).and_then(|(a, b)| common_multiple(a, b, EXACT));
        Self {
            floor: self.floor.max(other.floor),
            free: self.free.max(other.free),
            unit,
            tolerance,
        }
    }

    /// A least scale of both.
    pub fn least_with(self, other: Self) -> f64 {
        let floor = self.floor.max(other.floor);
        let above =
            |unit: f64, free: f64| unit * power_of_two_from(free.max(floor) / unit).max(1.0);
        let exact_for = |a: Self, b: Self| {
            let unit = a.unit?;
            let near = b.unit.and_then(|other| common_multiple(unit, other, b.tolerance));
            Some(near.map_or(f64::INFINITY, |near| above(near, 0.0)).min(above(unit, b.free)))
        };
        let free = power_of_two_from(self.free.max(other.free).max(floor));
        let exact = [exact_for(self, other), exact_for(other, self)].into_iter().flatten();
        exact.filter(|&scale| scale <= 2.0 * free).reduce(f64::min).unwrap_or(free)
    }
}

fn power_of_two_from(x: f64) -> f64 {
    x.max(1e-200).log2().ceil().exp2()
}

/// The least multiple of `a` that is within `tolerance` of a multiple of `b`, by continued fractions.
fn common_multiple(a: f64, b: f64, tolerance: f64) -> Option<f64> {
    let ratio = a / b;
    let (mut before, mut multiplier, mut rest) = (0.0, 1.0, ratio);
    while multiplier < 1e15 {
        let product = multiplier * ratio;
        if (product.round() / product - 1.0).abs() <= tolerance {
            return Some(multiplier * a);
        }
        rest = rest.fract().recip();
        (before, multiplier) = (multiplier, rest.floor() * multiplier + before);
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn simple_ratios_meet_exactly() {
        let (a, b) = (ScaleSet::multiples(6e9, 1e9), ScaleSet::multiples(4e9, 1e9));
        assert_eq!(a.least_with(b), 12e9);
    }

    #[test]
    fn unrelated_scales_meet_at_half_the_bits_of_rounding() {
        let ratio = 20f64.exp2();
        let (a, b) =
            (ScaleSet::multiples(1e9, ratio), ScaleSet::multiples(1e9 * 2f64.sqrt(), ratio));
        let scale = a.least_with(b);
        assert!(a.admits(scale) && b.admits(scale));
        assert!(scale < 1e9 * 12f64.exp2());
    }

    #[test]
    fn a_free_scale_follows_a_fixed_one() {
        assert_eq!(ScaleSet::from(1e6).least_with(ScaleSet::multiples(3e9, 1e6)), 3e9);
    }
}
