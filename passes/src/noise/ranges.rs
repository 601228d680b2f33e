//! Interval arithmetic on all slots at once.

use f1c_target::interface::Input;
use f1c_target::memory::Cleartext;
use f1c_target::slots::SlotMap;

use super::slot_set::SlotSet;
use super::slotwise::Slotwise;

/// An interval for each slot.
#[derive(Clone, Debug)]
pub struct Ranges {
    pub lo: Slotwise,
    pub hi: Slotwise,
}

impl Ranges {
    pub fn exactly(values: Slotwise) -> Self {
        Self { lo: values.clone(), hi: values }
    }

    /// From -1 to 1 in every slot.
    pub fn unit() -> Self {
        Self { lo: Slotwise::uniform(-1.0), hi: Slotwise::uniform(1.0) }
    }

    /// From `lo` to `hi` in the slots where `map` has an element, and zero in the others.
    pub fn of_elements(map: &SlotMap, (lo, hi): (f64, f64)) -> Self {
        let elements = element_mask(map);
        let bound = |end: f64| elements.clone().map(move |mask| if mask > 0.0 { end } else { 0.0 });
        Self { lo: bound(lo), hi: bound(hi) }
    }

    /// The same, with the range that `input` gives each element.
    pub fn of_input(input: &Input, map: &SlotMap) -> Self {
        if input.features.is_none() {
            return Self::of_elements(map, input.range.unwrap_or((-1.0, 1.0)));
        }
        let range = |slot| map.element(slot).and_then(|at| input.range_at(at)).unwrap_or_default();
        let (lo, hi) = (0..map.0.len()).map(range).unzip();
        Self { lo: Slotwise::from_values(lo), hi: Slotwise::from_values(hi) }
    }

    pub fn of_cleartext(cleartext: &Cleartext) -> Self {
        match cleartext {
            Cleartext::Constant(constant) => {
                Self::exactly(Slotwise::new(constant.period(), |slots| constant.write_to(slots)))
            }
            Cleartext::Host { map, range, .. } => Self::of_elements(map, *range),
            // Intervals around zero bound the modulus of a complex slot.
            Cleartext::Imaginary | Cleartext::Complex { .. } => {
                Self::unit().times(&Self::exactly(Slotwise::uniform(cleartext.largest())))
            }
        }
    }

    pub fn magnitude(&self) -> Slotwise {
        self.lo.clone().with([&self.hi], |lo, [hi]| larger(-lo, hi))
    }

    /// The magnitude of each slot, with either sign. It costs nothing if the values are exact.
    pub fn signed_magnitude(&self) -> Slotwise {
        if self.lo.is_same(&self.hi) { self.lo.clone() } else { self.magnitude() }
    }

    /// The greatest magnitude in any slot, or a NaN if there is one.
    pub fn greatest(&self) -> f64 {
        std::cmp::max_by(self.lo.greatest(), self.hi.greatest(), f64::total_cmp)
    }

    /// The ends of the least interval that holds all slots.
    pub fn hull(&self) -> (f64, f64) {
        let lo = self.lo.slots(1).iter().copied().fold(f64::INFINITY, smaller);
        (lo, self.hi.slots(1).iter().copied().fold(f64::NEG_INFINITY, larger))
    }

    /// The same for some slots; for all if there are none.
    pub fn hull_of(&self, slots: &SlotSet) -> (f64, f64) {
        let (lo, hi) = (self.lo.slots(1), self.hi.slots(1));
        let each = slots.members().map(|slot| (lo[slot % lo.len()], hi[slot % hi.len()]));
        each.reduce(|a, b| (smaller(a.0, b.0), larger(a.1, b.1))).unwrap_or_else(|| self.hull())
    }

    pub fn rotated(self, steps: u32) -> Self {
        Self { lo: self.lo.rotated(steps), hi: self.hi.rotated(steps) }
    }

    pub fn folded(self, period: u32) -> Self {
        Self { lo: self.lo.folded(period), hi: self.hi.folded(period) }
    }

    pub fn plus(self, other: &Self) -> Self {
        Self { lo: self.lo.plus(&other.lo), hi: self.hi.plus(&other.hi) }
    }

    pub fn minus(self, other: &Self) -> Self {
        let minus = |a: Slotwise, b| a.with([b], |a, [b]| a - b);
        Self { lo: minus(self.lo, &other.hi), hi: minus(self.hi, &other.lo) }
    }

    pub fn times(self, other: &Self) -> Self {
        let Self { lo, hi } = self;
        if other.lo.is_same(&other.hi) {
            return Self {
                lo: lo.clone().with([&hi, &other.lo], |lo, [hi, c]| smaller(lo * c, hi * c)),
                hi: hi.with([&lo, &other.lo], |hi, [lo, c]| larger(lo * c, hi * c)),
            };
        }
        let others = [&hi, &other.lo, &other.hi];
        let least = |a, [b, c, d]: [f64; 3]| smaller(smaller(a * c, b * c), smaller(a * d, b * d));
        let most = |a, [b, c, d]: [f64; 3]| larger(larger(a * c, b * c), larger(a * d, b * d));
        Self { lo: lo.clone().with(others, least), hi: lo.with(others, most) }
    }

    pub fn squared(&self) -> Self {
        let lo = self.lo.clone().with([&self.hi], |lo, [hi]| lo.max(-hi).max(0.0).powi(2));
        Self { lo, hi: self.magnitude().map(|x| x * x) }
    }

    /// The same, but within `lo` and `hi` in the slots where `map` has an element.
    pub fn clamped(self, map: &SlotMap, lo: f64, hi: f64) -> Self {
        let elements = element_mask(map);
        let clamp =
            move |x, [mask]: [f64; 1]| if mask > 0.0 { smaller(larger(x, lo), hi) } else { x };
        Self { lo: self.lo.with([&elements], clamp), hi: self.hi.with([&elements], clamp) }
    }
}

/// 1 in the slots where `map` has an element, and 0 in the others.
pub fn element_mask(map: &SlotMap) -> Slotwise {
    Slotwise::new(map.0.len(), |slots| {
        for (slot, &entry) in slots.iter_mut().zip(&*map.0) {
            *slot = f64::from(entry != SlotMap::EMPTY);
        }
    })
}

// Unlike `f64::max` and `f64::min`, these compile to one vector instruction.
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ends(ranges: Ranges) -> [Vec<f64>; 2] {
        [ranges.lo, ranges.hi].map(|end| end.slots(2).to_vec())
    }

    #[test]
    fn a_square_is_tighter_than_a_product() {
        let x = Ranges { lo: Slotwise::uniform(-2.0), hi: Slotwise::uniform(3.0) };
        assert_eq!(ends(x.squared()), [[0.0; 2], [9.0; 2]]);
        assert_eq!(ends(x.clone().times(&x)), [[-6.0; 2], [9.0; 2]]);
    }

    #[test]
    fn a_negative_factor_swaps_the_ends() {
        let x = Ranges { lo: Slotwise::uniform(-2.0), hi: Slotwise::uniform(3.0) };
        let factors = Ranges::exactly(Slotwise::from_values(vec![2.0, -1.0]));
        assert_eq!(ends(x.times(&factors)), [[-4.0, -3.0], [6.0, 2.0]]);
    }
}
