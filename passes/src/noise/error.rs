//! The error of a CKKS value: random components, and deterministic biases.
//!
//! Variances add only where errors are known to be uncorrelated; elsewhere deviations add, which
//! holds for any correlation. A footprint tells the two cases apart.

use super::slot_set::SlotSet;
use super::slotwise::Slotwise;
use super::structure::CLASSES;

/// The real part of an error exceeds this many complex deviations with probability below 2^-32.
/// Each noise term is a product of two Gaussians, so the tail is Laplace's.
pub const TAIL: f64 = 11.1;

/// What a random error depends on: slot `i` reads the sources `first..=last` at most at the slots
/// `i + offset`. Errors whose footprints do not meet are uncorrelated.
#[derive(Clone, Debug)]
pub struct Footprint {
    pub first: u32,
    pub last: u32,
    pub offsets: SlotSet,
}

impl Footprint {
    fn meets(&self, other: &Self) -> bool {
        self.first <= other.last && other.first <= self.last && self.offsets.meets(&other.offsets)
    }

    fn union(&self, other: &Self) -> Self {
        Self {
            first: self.first.min(other.first),
            last: self.last.max(other.last),
            offsets: self.offsets.union(&other.offsets),
        }
    }
}

/// The part of an error that came in one class.
#[derive(Clone, Debug)]
pub struct Component {
    pub variance: Slotwise,
    pub footprint: Footprint,
}

impl Component {
    fn plus(&self, other: &Self) -> Self {
        let variance = if self.footprint.meets(&other.footprint) {
            self.variance.zip(&other.variance, |a, b| a + b + 2.0 * (a * b).sqrt())
        } else {
            self.variance.zip(&other.variance, |a, b| a + b)
        };
        Self { variance, footprint: self.footprint.union(&other.footprint) }
    }
}

/// Errors of different classes come from different sources, and so are uncorrelated.
#[derive(Clone, Debug, Default)]
pub struct Error {
    pub random: [Option<Component>; CLASSES],
    /// From rounding scalars to integers.
    pub rounding: Option<Slotwise>,
    /// From what no scale lessens: floating point, and a bootstrap's approximations.
    pub fixed: Option<Slotwise>,
}

impl Error {
    /// The error of a sum or difference.
    pub fn plus(&self, other: &Self) -> Self {
        let sum = |a: &Slotwise, b: &Slotwise| a.zip(b, |a, b| a + b);
        Self {
            random: std::array::from_fn(|c| {
                either(&self.random[c], &other.random[c], Component::plus)
            }),
            rounding: either(&self.rounding, &other.rounding, sum),
            fixed: either(&self.fixed, &other.fixed, sum),
        }
    }

    /// The error after a multiplication by values of at most this magnitude.
    pub fn times(&self, magnitude: &Slotwise) -> Self {
        if magnitude[..] == [1.0] {
            return self.clone();
        }
        self.map(
            |variance| variance.zip(magnitude, |v, m| v * m * m),
            |bias| bias.zip(magnitude, |b, m| b * m),
            SlotSet::clone,
        )
    }

    pub fn rotated(&self, steps: u32) -> Self {
        self.map(|x| x.rotated(steps), |x| x.rotated(steps), |offsets| offsets.shifted(steps))
    }

    /// The error after the mean of all slots has been put in each.
    pub fn averaged(&self, everywhere: &SlotSet) -> Self {
        let mean = |x: &Slotwise| Slotwise::uniform(x.mean());
        self.map(mean, mean, |_| everywhere.clone())
    }

    /// Adds noise from a source that may enter elsewhere too.
    pub fn add_shared(&mut self, class: usize, noise: Component) {
        self.random[class] = either(&self.random[class], &Some(noise), Component::plus);
    }

    /// Adds noise from a source that enters only here. It travels with the component that it
    /// joins from now on, so that component's footprint can stand for it.
    pub fn add_private(&mut self, class: usize, noise: Component) {
        match &mut self.random[class] {
            Some(host) => host.variance = host.variance.zip(&noise.variance, |a, b| a + b),
            none => *none = Some(noise),
        }
    }

    /// The variance of all random components together.
    pub fn variance(&self) -> Slotwise {
        let variances = self.random.iter().flatten().map(|c| c.variance.clone());
        variances.reduce(|a, b| a.zip(&b, |a, b| a + b)).unwrap_or(Slotwise::uniform(0.0))
    }

    /// What the error of each slot stays within.
    pub fn bound(&self) -> Slotwise {
        let random = self.variance().map(|v| TAIL * v.sqrt());
        let biases = [&self.rounding, &self.fixed].into_iter().flatten();
        biases.fold(random, |sum, bias| sum.zip(bias, |a, b| a + b))
    }

    fn map(
        &self,
        variance: impl Fn(&Slotwise) -> Slotwise,
        bias: impl Fn(&Slotwise) -> Slotwise,
        offsets: impl Fn(&SlotSet) -> SlotSet,
    ) -> Self {
        let component = |c: &Component| Component {
            variance: variance(&c.variance),
            footprint: Footprint { offsets: offsets(&c.footprint.offsets), ..c.footprint },
        };
        Self {
            random: std::array::from_fn(|c| self.random[c].as_ref().map(component)),
            rounding: self.rounding.as_ref().map(&bias),
            fixed: self.fixed.as_ref().map(&bias),
        }
    }
}

/// `both` of the two, or the one that there is.
pub fn either<T: Clone>(a: &Option<T>, b: &Option<T>, both: impl Fn(&T, &T) -> T) -> Option<T> {
    match (a, b) {
        (Some(a), Some(b)) => Some(both(a, b)),
        _ => a.as_ref().or(b.as_ref()).cloned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn white(source: u32) -> Error {
        let offsets = SlotSet::from_fn(128, |i| i == 0);
        let footprint = Footprint { first: source, last: source, offsets };
        let mut error = Error::default();
        error.add_private(0, Component { variance: Slotwise::uniform(1.0), footprint });
        error
    }

    #[test]
    fn variances_add_only_for_uncorrelated_errors() {
        let x = white(0);
        assert_eq!(x.plus(&white(1)).variance()[0], 2.0);
        assert_eq!(x.plus(&x.rotated(1)).variance()[0], 2.0);
        assert_eq!(x.plus(&x).variance()[0], 4.0);
    }

    #[test]
    fn a_sum_that_fills_all_slots_is_correlated_with_its_rotations() {
        let sum = (0..7).fold(white(0), |x, bit| x.plus(&x.rotated(1 << bit)));
        assert_eq!(sum.variance()[0], 128.0);
        assert_eq!(sum.plus(&sum.rotated(3)).variance()[0], 4.0 * 128.0);
    }
}
