//! Shifts that are multiples of one odd step, as those of a transposition are.

use crate::pack::place::Shifts;

/// With fewer shifts than this, there is little to share.
const FEWEST_SHIFTS: usize = 8;

/// An odd step. Each shift is one multiple of it, and which one is its *index*. A swap of BGV's rows
/// is the same in both.
#[derive(Clone, Copy)]
pub struct Progression {
    step: usize,
    inverse: usize,
    columns: usize,
}

impl Progression {
    /// That in which each shift is its own index.
    pub fn unit(shifts: Shifts) -> Self {
        Self { step: 1, inverse: 1, columns: shifts.columns }
    }

    /// The progression of the shortest of `all`, which act on values of `period`, unless that is
    /// the unit.
    pub fn of(
        all: impl ExactSizeIterator<Item = usize>,
        shifts: Shifts,
        period: usize,
    ) -> Option<Self> {
        let (cycle, count) = (period.min(shifts.columns), all.len());
        let distances = all.map(|shift| (shift % cycle).min(cycle - shift % cycle));
        let shortest = distances.filter(|&distance| distance > 0).min()?;
        let step = shortest >> shortest.trailing_zeros();
        // Newton's iteration doubles the right bits, from 3 to more than a slot's index has.
        let closer = |x: usize, _| x.wrapping_mul(2usize.wrapping_sub(step.wrapping_mul(x)));
        let inverse = (0..3).fold(step, closer) % shifts.columns;
        (step > 1 && count >= FEWEST_SHIFTS).then_some(Self { step, inverse, ..Self::unit(shifts) })
    }

    pub fn index(self, shift: usize) -> usize {
        self.times(shift, self.inverse)
    }

    pub fn shift(self, index: usize) -> usize {
        self.times(index, self.step)
    }

    fn times(self, x: usize, factor: usize) -> usize {
        ((x * factor) & (self.columns - 1)) | (x & self.columns)
    }
}
