//! One number for each slot, stored as a single period.
//!
//! The analysis spends its time here. A rotation shares its operand's storage, a value that is the
//! same in all slots has none, and [`Slotwise::with`] writes over a value that nothing else holds.

use std::borrow::Cow;
use std::rc::Rc;

/// Loops take at most this many slots at once, so that they stay in the first-level cache.
const CHUNK: usize = 1024;

/// A sum has this many partial sums, so that it vectorises and is the same on every machine.
pub(super) const LANES: usize = 16;

/// A power-of-two number of values, which repeat to fill the slots.
#[derive(Clone, Debug)]
pub struct Slotwise(Storage);

#[derive(Clone, Debug)]
enum Storage {
    Uniform(f64),
    /// Slot 0 has `values[start]`.
    Periodic {
        values: Rc<Vec<f64>>,
        start: usize,
    },
}

impl Slotwise {
    /// Keeps the shortest period of `values`.
    pub fn new(mut values: Vec<f64>) -> Self {
        keep_shortest_period(&mut values);
        match values[..] {
            [value] => Self::uniform(value),
            _ => Self(Storage::Periodic { values: Rc::new(values), start: 0 }),
        }
    }

    pub fn uniform(value: f64) -> Self {
        Self(Storage::Uniform(value))
    }

    /// The value of all slots, if they have one.
    pub fn as_uniform(&self) -> Option<f64> {
        if let Storage::Uniform(value) = self.0 { Some(value) } else { None }
    }

    /// One period, and the index in it of slot 0.
    fn stored(&self) -> (&[f64], usize) {
        match &self.0 {
            Storage::Uniform(value) => (std::slice::from_ref(value), 0),
            Storage::Periodic { values, start } => (values, *start),
        }
    }

    pub fn period(&self) -> usize {
        self.stored().0.len()
    }

    /// The slots from 0 on: one period, or `least`, a power of two, if that is more.
    pub fn slots(&self, least: usize) -> Cow<'_, [f64]> {
        match self.stored() {
            (values, 0) if values.len() >= least => values.into(),
            (&[value], _) => vec![value; least].into(),
            (values, start) => {
                let mut slots = Vec::with_capacity(values.len().max(least));
                slots.extend_from_slice(&values[start..]);
                slots.extend_from_slice(&values[..start]);
                while slots.len() < least {
                    slots.extend_from_within(..);
                }
                slots.into()
            }
        }
    }

    /// Whether the two are one value, and not merely equal.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self.stored(), other.stored()) {
            (([a], _), ([b], _)) => a == b,
            ((a, a_start), (b, b_start)) => std::ptr::eq(a, b) && a_start == b_start,
        }
    }

    /// `f` of each slot and the same slot of `others`.
    #[inline]
    pub fn with<const N: usize>(
        self,
        others: [&Self; N],
        f: impl Fn(f64, [f64; N]) -> f64,
    ) -> Self {
        match others.iter().map(|other| other.period()).fold(self.period(), usize::max) {
            1 => Self::uniform(f(self.stored().0[0], others.map(|other| other.stored().0[0]))),
            period => self.with_period(period, others, &|own, others| update(own, others, &f)),
        }
    }

    /// [`Self::with`], where the longest period is `period`.
    fn with_period<const N: usize>(
        mut self,
        period: usize,
        others: [&Self; N],
        update: &dyn Fn(&mut [f64], [&[f64]; N]),
    ) -> Self {
        let others = others.map(|other| Reader::new(other, period));
        let chunk_at = |slot: usize, most: usize| {
            let rests = others.each_ref().map(|other| other.from(slot));
            let count = rests.iter().map(|rest| rest.len()).fold(most.min(CHUNK), usize::min);
            (count, rests)
        };
        if let Storage::Periodic { values, start } = &mut self.0
            && let Some(values) = Rc::get_mut(values).filter(|values| values.len() == period)
        {
            let mut index = 0;
            while index < period {
                let (count, rests) = chunk_at(index + period - *start, period - index);
                update(&mut values[index..index + count], rests);
                index += count;
            }
            keep_shortest_period(values);
            *start &= values.len() - 1;
            return if let [value] = values[..] { Self::uniform(value) } else { self };
        }
        let (own, mut values) = (Reader::new(&self, period), Vec::with_capacity(period));
        while values.len() < period {
            let slot = values.len();
            let (count, rests) = chunk_at(slot, own.from(slot).len().min(period - slot));
            values.extend_from_slice(&own.from(slot)[..count]);
            update(&mut values[slot..], rests);
        }
        Self::new(values)
    }

    pub fn map(self, f: impl Fn(f64) -> f64) -> Self {
        self.with([], |x, []| f(x))
    }

    pub fn plus(self, other: &Self) -> Self {
        self.with([other], |a, [b]| a + b)
    }

    /// The values after a rotation to the left.
    pub fn rotated(mut self, steps: u32) -> Self {
        if let Storage::Periodic { values, start } = &mut self.0 {
            *start = (*start + steps as usize) & (values.len() - 1);
        }
        self
    }

    /// The greatest magnitude, or a NaN if there is one.
    pub fn greatest(&self) -> f64 {
        // Magnitudes are ordered as their bits are, with NaNs last.
        f64::from_bits(vectorised(
            #[inline(always)]
            || {
                let mut most = 0;
                for value in self.stored().0 {
                    most = value.abs().to_bits().max(most);
                }
                most
            },
        ))
    }

    pub fn mean(&self) -> f64 {
        let (chunks, rest) = self.stored().0.as_chunks::<LANES>();
        let mut sums = [0.0; LANES];
        for chunk in chunks {
            sums = std::array::from_fn(|lane| sums[lane] + chunk[lane]);
        }
        sums.iter().chain(rest).sum::<f64>() / self.period() as f64
    }
}

/// Reads a value in long slices, even if its period is short.
struct Reader<'a> {
    values: Cow<'a, [f64]>,
    start: usize,
}

impl<'a> Reader<'a> {
    /// For a loop over `slots` slots.
    fn new(source: &'a Slotwise, slots: usize) -> Self {
        let ((values, start), least) = (source.stored(), slots.min(CHUNK));
        if values.len() >= least {
            Self { values: values.into(), start }
        } else {
            Self { values: source.slots(least), start: 0 }
        }
    }

    /// The values from `slot` on, as far as they lie side by side.
    fn from(&self, slot: usize) -> &[f64] {
        &self.values[(self.start + slot) & (self.values.len() - 1)..]
    }
}

/// Replaces each of `own` by `f` of it and the same index of `others`, which are no shorter.
fn update<const N: usize>(own: &mut [f64], others: [&[f64]; N], f: impl Fn(f64, [f64; N]) -> f64) {
    vectorised(
        #[inline(always)]
        || {
            let count = own.len();
            let others: [&[f64]; N] = std::array::from_fn(|k| &others[k][..count]);
            for index in 0..count {
                own[index] = f(own[index], std::array::from_fn(|k| others[k][index]));
            }
        },
    );
}

/// Runs a loop with the widest vector instructions that the processor has. They round as the
/// narrow ones do, so no result depends on the machine.
pub(super) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

fn keep_shortest_period(values: &mut Vec<f64>) {
    // Within a chunk there is no branch, so that the comparison vectorises.
    let agree = |(a, b): (&[f64], &[f64])| a.iter().zip(b).fold(true, |all, (a, b)| all & (a == b));
    while values.len() > 1 {
        let (first, second) = values.split_at(values.len() / 2);
        if !first.chunks(64).zip(second.chunks(64)).all(agree) {
            break;
        }
        values.truncate(values.len() / 2);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn adding_the_half_turn_halves_the_period() {
        let x = Slotwise::new(vec![1.0, 2.0, 4.0, 8.0]);
        assert_eq!(x.clone().plus(&x.rotated(2)).slots(1)[..], [5.0, 10.0]);
    }

    #[test]
    fn any_periods_and_rotations_meet_slot_by_slot() {
        const SLOTS: usize = 4 * CHUNK;
        let counting = |period: usize, steps: usize| {
            Slotwise::new((0..period).map(|x| x as f64).collect()).rotated(steps as u32)
        };
        let periods = [1, 2, 64, CHUNK, SLOTS];
        let shapes = periods.iter().flat_map(|&period| [0, 1, 1501].map(|steps| (period, steps)));
        for (own, own_steps) in shapes.clone() {
            for (other, steps) in shapes.clone() {
                let expected: Vec<_> = (0..SLOTS)
                    .map(|slot| ((slot + own_steps) % own * SLOTS + (slot + steps) % other) as f64)
                    .collect();
                let combined =
                    |x: Slotwise| x.with([&counting(other, steps)], |a, [b]| a * SLOTS as f64 + b);
                let shared = counting(own, own_steps);
                assert_eq!(combined(shared.clone()).slots(SLOTS), expected);
                // Now nothing else holds it, and it is written over.
                assert_eq!(combined(shared).slots(SLOTS), expected);
            }
        }
    }

    #[test]
    fn a_value_that_is_written_over_keeps_its_rotation_as_its_period_shrinks() {
        let x = Slotwise::new(vec![0.0, 1.0, 2.0, 3.0]).rotated(3).map(|x| x % 2.0);
        assert_eq!((&x.slots(1)[..], x.mean()), (&[1.0, 0.0][..], 0.5));
    }
}
