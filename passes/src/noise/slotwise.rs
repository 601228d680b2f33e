//! One number for each slot, stored as a single period.
//!
//! The analysis spends its time here. A rotation shares its operand's storage, a value that is the
//! same in all slots has none, and [`Slotwise::with`] writes over a value that nothing else holds.

use std::borrow::Cow;
use std::rc::Rc;

use super::buffer::Buffer;

/// A shorter period is repeated to this length before a loop reads it, so that loops are long.
const MIN_SLICE: usize = 256;

/// A sum has this many partial sums, so that it vectorises and is the same on every machine.
pub(super) const LANES: usize = 16;

/// A power-of-two number of values, which repeat to fill the slots.
#[derive(Clone, Debug)]
pub struct Slotwise(Storage);

#[derive(Clone, Debug)]
enum Storage {
    Uniform(f64),
    /// The first `period` values of the buffer count, and slot 0 has the one at `start`.
    Periodic {
        buffer: Rc<Buffer>,
        period: usize,
        start: usize,
    },
}

impl Slotwise {
    /// The shortest period of the `period` values that `write` writes.
    pub fn new(period: usize, write: impl FnOnce(&mut [f64])) -> Self {
        let mut buffer = Buffer::new(period);
        write(&mut buffer);
        Self::shortened(Rc::new(buffer), period, 0)
    }

    fn shortened(buffer: Rc<Buffer>, period: usize, start: usize) -> Self {
        match shortest_period(&buffer[..period]) {
            1 => Self::uniform(buffer[0]),
            period => Self(Storage::Periodic { buffer, period, start: start & (period - 1) }),
        }
    }

    pub fn from_values(values: Vec<f64>) -> Self {
        Self::new(values.len(), |slots| slots.copy_from_slice(&values))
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
            Storage::Periodic { buffer, period, start } => (&buffer[..*period], *start),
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

    /// `f` of each slot and the same slot of `others`. If `f` captures numbers, it must be a `move`
    /// closure, or the loop reads them anew for each slot and does not vectorise.
    #[inline]
    pub fn with<const N: usize>(
        self,
        others: [&Self; N],
        f: impl Fn(f64, [f64; N]) -> f64 + Copy,
    ) -> Self {
        match others.iter().map(|other| other.period()).fold(self.period(), usize::max) {
            1 => Self::uniform(f(self.stored().0[0], others.map(|other| other.stored().0[0]))),
            period => {
                self.with_period(period, others, &|out, own, others| apply(out, own, others, f))
            }
        }
    }

    /// [`Self::with`], where the longest period is `period`.
    fn with_period<const N: usize>(
        self,
        period: usize,
        others: [&Self; N],
        apply: Loop<N>,
    ) -> Self {
        let others = others.map(|other| Reader::new(other, period));
        // Fills `out`, whose first value is that of `slot`, a slice at a time.
        let fill = |mut out: &mut [f64], mut slot: usize, own: Option<&Reader>| {
            while !out.is_empty() {
                let own = own.map(|own| own.slice_from(slot));
                let others = others.each_ref().map(|other| other.slice_from(slot));
                let lengths = others.iter().chain(&own).map(|slice| slice.len());
                let (now, later) = out.split_at_mut(lengths.fold(out.len(), usize::min));
                apply(now, own, others);
                (slot, out) = (slot + now.len(), later);
            }
        };
        match self.0 {
            Storage::Periodic { mut buffer, period: own_period, start }
                if own_period == period && Rc::strong_count(&buffer) == 1 =>
            {
                let values = Rc::get_mut(&mut buffer).expect("nothing else holds it");
                fill(&mut values[..period], period - start, None);
                Self::shortened(buffer, period, start)
            }
            _ => Self::new(period, |out| fill(out, 0, Some(&Reader::new(&self, period)))),
        }
    }

    pub fn map(self, f: impl Fn(f64) -> f64 + Copy) -> Self {
        self.with([], move |x, []| f(x))
    }

    pub fn plus(self, other: &Self) -> Self {
        self.with([other], |a, [b]| a + b)
    }

    /// The values after a rotation to the left.
    pub fn rotated(mut self, steps: u32) -> Self {
        if let Storage::Periodic { period, start, .. } = &mut self.0 {
            *start = (*start + steps as usize) & (*period - 1);
        }
        self
    }

    /// In each slot, the mean of those that are a multiple of `period` apart from it.
    pub fn folded(mut self, period: u32) -> Self {
        for bit in (period.ilog2()..self.period().ilog2()).rev() {
            self = self.clone().with([&self.rotated(1 << bit)], |a, [b]| (a + b) / 2.0);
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
        let ((values, start), least) = (source.stored(), slots.min(MIN_SLICE));
        if values.len() >= least {
            Self { values: values.into(), start }
        } else {
            Self { values: source.slots(least), start: 0 }
        }
    }

    /// The values from `slot` on, as far as they lie side by side.
    fn slice_from(&self, slot: usize) -> &[f64] {
        &self.values[(self.start + slot) & (self.values.len() - 1)..]
    }
}

/// [`apply`], with its function chosen.
type Loop<'a, const N: usize> = &'a dyn Fn(&mut [f64], Option<&[f64]>, [&[f64]; N]);

/// Fills `out` with `f` of `own` and `others`, which are no shorter. Without `own`, `out` is read.
fn apply<const N: usize>(
    out: &mut [f64],
    own: Option<&[f64]>,
    others: [&[f64]; N],
    f: impl Fn(f64, [f64; N]) -> f64 + Copy,
) {
    vectorised(
        #[inline(always)]
        || {
            // The compiler keeps what a local copy has captured in registers.
            let (f, count) = (f, out.len());
            let others: [&[f64]; N] = std::array::from_fn(|k| &others[k][..count]);
            if let Some(own) = own.map(|own| &own[..count]) {
                for index in 0..count {
                    out[index] = f(own[index], std::array::from_fn(|k| others[k][index]));
                }
            } else {
                for index in 0..count {
                    out[index] = f(out[index], std::array::from_fn(|k| others[k][index]));
                }
            }
        },
    );
}

/// Runs a loop with the widest vector instructions that the processor has. They round as the
/// narrow ones do, so no result depends on the machine.
pub(super) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

fn shortest_period(mut values: &[f64]) -> usize {
    // Within a chunk there is no branch, so that the comparison vectorises.
    let agree = |(a, b): (&[f64], &[f64])| a.iter().zip(b).fold(true, |all, (a, b)| all & (a == b));
    while values.len() > 1 {
        let (first, second) = values.split_at(values.len() / 2);
        if !first.chunks(64).zip(second.chunks(64)).all(agree) {
            break;
        }
        values = first;
    }
    values.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn adding_the_half_turn_halves_the_period() {
        let x = Slotwise::from_values(vec![1.0, 2.0, 4.0, 8.0]);
        assert_eq!(x.clone().plus(&x.rotated(2)).slots(1)[..], [5.0, 10.0]);
    }

    #[test]
    fn any_periods_and_rotations_meet_slot_by_slot() {
        const SLOTS: usize = 4 * MIN_SLICE;
        let counting = |period: usize, steps: usize| {
            Slotwise::from_values((0..period).map(|x| x as f64).collect()).rotated(steps as u32)
        };
        let periods = [1, 2, 64, MIN_SLICE, SLOTS];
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
        let x = Slotwise::from_values(vec![0.0, 1.0, 2.0, 3.0]).rotated(3).map(|x| x % 2.0);
        assert_eq!((&x.slots(1)[..], x.mean()), (&[1.0, 0.0][..], 0.5));
    }
}
