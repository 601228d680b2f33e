//! The error of a CKKS value: random components, and deterministic biases.
//!
//! Variances add only where errors are known to be uncorrelated; elsewhere deviations add, which
//! holds for any correlation. A footprint tells the two cases apart.

use smallvec::SmallVec;

use super::slot_set::SlotSet;
use super::slotwise::Slotwise;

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

/// The random part of an error that entered in one class.
#[derive(Clone, Debug)]
pub struct Component {
    pub class: usize,
    pub variance: Slotwise,
    pub footprint: Footprint,
}

impl Component {
    fn add(&mut self, other: &Self) {
        let own = take(&mut self.variance);
        self.variance = if self.footprint.meets(&other.footprint) {
            own.with([&other.variance], |a, [b]| a + b + 2.0 * (a * b).sqrt())
        } else {
            own.plus(&other.variance)
        };
        self.footprint = self.footprint.union(&other.footprint);
    }
}

/// Errors of different classes come from different sources, and so are uncorrelated.
#[derive(Clone, Debug, Default)]
pub struct Error {
    /// At most one of each class, in the order of the classes.
    pub random: SmallVec<[Component; 4]>,
    /// The bias from rounding scalars to integers.
    pub rounding: Option<Slotwise>,
    /// The bias that no scale lessens: from floating point, and a bootstrap's approximations.
    pub fixed: Option<Slotwise>,
}

impl Error {
    /// Makes this the error of a sum or difference.
    pub fn add(&mut self, other: &Self) {
        other.random.iter().for_each(|component| self.add_shared(component));
        for (own, other) in [(&mut self.rounding, &other.rounding), (&mut self.fixed, &other.fixed)]
        {
            if let Some(other) = other {
                *own = Some(own.take().map_or_else(|| other.clone(), |own| own.plus(other)));
            }
        }
    }

    /// Makes this the error of a product by values no larger than `factor`, whose sign is ignored.
    pub fn multiply(&mut self, factor: &Slotwise) {
        if factor.as_uniform().is_none_or(|factor| factor.abs() != 1.0) {
            self.update(
                |variance| variance.with([factor], |v, [m]| v * m * m),
                |bias| bias.with([factor], |b, [m]| b * m.abs()),
            );
        }
    }

    pub fn rotate(&mut self, steps: u32) {
        self.update(|variance| variance.rotated(steps), |bias| bias.rotated(steps));
        for Component { footprint, .. } in &mut self.random {
            footprint.offsets = footprint.offsets.shifted(steps);
        }
    }

    /// Makes this the error after each slot has got the mean of those a multiple of `period` apart.
    pub fn fold(&mut self, period: u32) {
        let mean = |x: Slotwise| x.folded(period);
        self.update(mean, mean);
        for Component { footprint, .. } in &mut self.random {
            footprint.offsets = footprint.offsets.folded(period);
        }
    }

    /// Adds noise from a source that may enter elsewhere too.
    pub fn add_shared(&mut self, noise: &Component) {
        match self.position(noise.class) {
            Ok(index) => self.random[index].add(noise),
            Err(index) => self.random.insert(index, noise.clone()),
        }
    }

    /// Adds noise of `deviation` times `factor`, from a source that enters only here. It goes
    /// wherever the component that it joins goes, so that component's footprint can stand for it.
    pub fn add_private(
        &mut self,
        class: usize,
        footprint: Footprint,
        deviation: f64,
        factor: &Slotwise,
    ) {
        let index = self.position(class).unwrap_or_else(|index| {
            let variance = Slotwise::uniform(0.0);
            self.random.insert(index, Component { class, variance, footprint });
            index
        });
        let variance = &mut self.random[index].variance;
        *variance = take(variance).with([factor], move |v, [m]| v + (m * deviation).powi(2));
    }

    /// The variance of all random components together.
    pub fn variance(&self) -> Slotwise {
        let Some((first, rest)) = self.random.split_first() else { return Slotwise::uniform(0.0) };
        rest.iter().fold(first.variance.clone(), |sum, component| sum.plus(&component.variance))
    }

    /// What the error of each slot stays within.
    pub fn bound(&self) -> Slotwise {
        let random = self.variance().map(|v| TAIL * v.sqrt());
        [&self.rounding, &self.fixed].into_iter().flatten().fold(random, Slotwise::plus)
    }

    fn position(&self, class: usize) -> Result<usize, usize> {
        self.random.binary_search_by_key(&class, |component| component.class)
    }

    fn update(
        &mut self,
        variance: impl Fn(Slotwise) -> Slotwise,
        bias: impl Fn(Slotwise) -> Slotwise,
    ) {
        for component in &mut self.random {
            component.variance = variance(take(&mut component.variance));
        }
        self.rounding = self.rounding.take().map(&bias);
        self.fixed = self.fixed.take().map(&bias);
    }
}

/// Moves `values` out, so that their storage can be written over.
fn take(values: &mut Slotwise) -> Slotwise {
    std::mem::replace(values, Slotwise::uniform(0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Noise of variance 1 that is independent from slot to slot.
    fn white(source: u32) -> Error {
        let offsets = SlotSet::first_slot(128);
        let footprint = Footprint { first: source, last: source, offsets };
        let mut error = Error::default();
        error.add_private(0, footprint, 1.0, &Slotwise::uniform(1.0));
        error
    }

    /// `a`, plus `b` after a rotation.
    fn sum(a: &Error, b: &Error, steps: u32) -> Error {
        let (mut a, mut b) = (a.clone(), b.clone());
        b.rotate(steps);
        a.add(&b);
        a
    }

    #[test]
    fn variances_add_only_for_uncorrelated_errors() {
        let x = white(0);
        assert_eq!(sum(&x, &white(1), 0).variance().mean(), 2.0);
        assert_eq!(sum(&x, &x, 1).variance().mean(), 2.0);
        assert_eq!(sum(&x, &x, 0).variance().mean(), 4.0);
    }

    #[test]
    fn a_sum_that_fills_all_slots_is_correlated_with_its_rotations() {
        let total = (0..7).fold(white(0), |x, bit| sum(&x, &x, 1 << bit));
        assert_eq!(total.variance().mean(), 128.0);
        assert_eq!(sum(&total, &total, 3).variance().mean(), 4.0 * 128.0);
    }
}
