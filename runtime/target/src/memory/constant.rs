//! Slot values that the compiler knows, kept so that a repeated value is stored once.
//!
//! A diagonal of a convolution has a few weights, each repeated over the pixels of a map, between
//! gaps of zeros. So a constant is a list of *runs*: some zeros, some new values, and a copy of
//! earlier slots, as in LZ77. A copy may overlap itself, and so repeats a block any number of times.
//! The runs are found from the values alone, whichever pass or file those came from.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use crate::codec::{DecodeError, Reader, Stored, Writer};

/// Fewer zeros, or a shorter copy, would save less than the run that it needs costs.
const MIN_ZEROS: usize = 2;
const MIN_COPY: usize = 3;

/// The most that any field of a [`Run`] counts.
const MAX_COUNT: usize = u16::MAX as usize;

/// An odd number with well-mixed bits: 2^64 over the golden ratio.
pub(super) const HASH_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

/// One period of slot values. Every value keeps its bits. Cloning is cheap.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Vec<f64>", into = "Vec<f64>")]
pub struct Constant(Arc<Shared>);

struct Shared {
    runs: Box<[Run]>,
    /// The new values of all runs, in order.
    literals: Box<[f64]>,
    period: usize,
    summary: OnceLock<Summary>,
}

/// `zeros` zeros, then the next `literals` literals, then `copied` slots that each equal the one
/// `distance` before it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Run {
    zeros: u16,
    literals: u16,
    copied: u16,
    distance: u16,
}

/// What the compiler's analyses ask of a constant again and again.
pub(super) struct Summary {
    pub largest: f64,
    pub signature: u64,
    pub support: Box<[u64]>,
}

impl Constant {
    fn new(runs: Vec<Run>, literals: Vec<f64>) -> Self {
        let period = runs.iter().map(|run| run.slots()).sum();
        let (runs, literals) = (runs.into(), literals.into());
        Self(Arc::new(Shared { runs, literals, period, summary: OnceLock::new() }))
    }

    /// The number of values.
    pub fn period(&self) -> usize {
        self.0.period
    }

    /// All the values.
    pub fn to_vec(&self) -> Vec<f64> {
        let mut values = vec![0.0; self.period()];
        self.write_to(&mut values);
        values
    }

    /// Writes all the values over `values`, which is as long.
    pub fn write_to(&self, values: &mut [f64]) {
        let (mut slot, mut literals) = (0, &self.0.literals[..]);
        for run in &self.0.runs {
            let (new, later) = literals.split_at(run.literals.into());
            values[slot..][..run.zeros.into()].fill(0.0);
            slot += usize::from(run.zeros);
            values[slot..slot + new.len()].copy_from_slice(new);
            (slot, literals) = (slot + new.len(), later);
            let (from, end) = (slot - usize::from(run.distance), slot + usize::from(run.copied));
            while slot < end {
                // What lies between `from` and `slot` is a whole number of repeats.
                let count = (slot - from).min(end - slot);
                values.copy_within(from..from + count, slot);
                slot += count;
            }
        }
    }

    /// Every value other than zero, at least once. It is far shorter than the period, as a rule.
    pub fn literals(&self) -> &[f64] {
        &self.0.literals
    }

    pub(super) fn summary(&self) -> &Summary {
        self.0.summary.get_or_init(|| {
            let values = self.to_vec();
            Summary {
                largest: self.literals().iter().fold(0.0, |most, x| x.abs().max(most)),
                signature: super::cleartext::signature(&values, |x| x.abs().to_bits()),
                support: super::cleartext::bit_set(&values, |x| x != 0.0).into(),
            }
        })
    }
}

impl Run {
    fn slots(self) -> usize {
        usize::from(self.zeros) + usize::from(self.literals) + usize::from(self.copied)
    }
}

/// Cuts values into runs, greedily.
struct RunFinder<'a> {
    values: &'a [f64],
    /// By a hash of a value, the first slot that had it. A collision only loses a copy.
    first_slots: Vec<usize>,
    last_distance: usize,
}

impl<'a> RunFinder<'a> {
    fn new(values: &'a [f64]) -> Self {
        let buckets = values.len().next_power_of_two().max(2);
        Self { values, first_slots: vec![0; buckets], last_distance: 0 }
    }

    /// The run that starts at `start`.
    fn run(&mut self, start: usize) -> Run {
        let zeros = self.zeros(start, MAX_COUNT);
        let first = start + zeros;
        let (mut slot, mut copy) = (first, None);
        while slot < self.values.len().min(first + MAX_COUNT)
            && self.zeros(slot, MIN_ZEROS) < MIN_ZEROS
        {
            copy = self.copy(slot);
            if copy.is_some() {
                break;
            }
            slot += 1;
        }
        let (copied, distance) = copy.unwrap_or_default();
        let [zeros, literals, copied, distance] =
            [zeros, slot - first, copied, distance].map(|count| count as u16);
        Run { zeros, literals, copied, distance }
    }

    fn zeros(&self, slot: usize, most: usize) -> usize {
        self.values[slot..].iter().take(most).take_while(|value| value.to_bits() == 0).count()
    }

    /// The length and the distance of a copy that starts at `slot`. A block that is repeated starts
    /// where its first value first appeared, or else as far back as the last one did.
    fn copy(&mut self, slot: usize) -> Option<(usize, usize)> {
        let bits = self.values[slot].to_bits();
        let hash = (bits ^ bits >> 32).wrapping_mul(HASH_MULTIPLIER);
        let bucket = (hash >> (u64::BITS - self.first_slots.len().ilog2())) as usize;
        let first = self.first_slots[bucket];
        if self.values[first].to_bits() != bits {
            self.first_slots[bucket] = slot;
            return None;
        }
        let mut best = (self.matching(slot, slot - first), slot - first);
        if self.last_distance != slot - first {
            best = best.max((self.matching(slot, self.last_distance), self.last_distance));
        }
        if best.0 < MIN_COPY {
            return None;
        }
        self.last_distance = best.1;
        Some(best)
    }

    /// How many slots from `slot` on equal those `distance` before them.
    fn matching(&self, slot: usize, distance: usize) -> usize {
        if !(1..=MAX_COUNT).contains(&distance) {
            return 0;
        }
        let pairs = self.values[slot..].iter().zip(&self.values[slot - distance..]);
        pairs.take(MAX_COUNT).take_while(|(a, b)| a.to_bits() == b.to_bits()).count()
    }
}

impl From<&[f64]> for Constant {
    fn from(values: &[f64]) -> Self {
        let mut finder = RunFinder::new(values);
        let (mut runs, mut literals, mut slot) = (Vec::new(), Vec::new(), 0);
        while slot < values.len() {
            let run = finder.run(slot);
            literals.extend(&values[slot + usize::from(run.zeros)..][..run.literals.into()]);
            runs.push(run);
            slot += run.slots();
        }
        Self::new(runs, literals)
    }
}

impl From<Vec<f64>> for Constant {
    fn from(values: Vec<f64>) -> Self {
        values[..].into()
    }
}

impl From<Arc<[f64]>> for Constant {
    fn from(values: Arc<[f64]>) -> Self {
        values[..].into()
    }
}

impl<const N: usize> From<[f64; N]> for Constant {
    fn from(values: [f64; N]) -> Self {
        values[..].into()
    }
}

impl From<Constant> for Vec<f64> {
    fn from(constant: Constant) -> Self {
        constant.to_vec()
    }
}

/// Equal values are always cut into equal runs.
impl PartialEq for Constant {
    fn eq(&self, other: &Self) -> bool {
        let (a, b) = (&self.0, &other.0);
        Arc::ptr_eq(a, b) || (a.literals == b.literals && a.runs == b.runs)
    }
}

impl Hash for Constant {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.runs.hash(state);
        // Adding zero makes -0.0 the 0.0 that it equals. Round numbers differ only in their top bits.
        self.literals().iter().for_each(|x| state.write_u64((x + 0.0).to_bits().rotate_left(16)));
    }
}

impl fmt::Debug for Constant {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.to_vec().fmt(out)
    }
}

impl Stored for Run {
    fn put(&self, out: &mut Writer) {
        [self.zeros, self.literals, self.copied].iter().for_each(|count| count.put(out));
        if self.copied > 0 {
            self.distance.put(out);
        }
    }

    fn take(input: &mut Reader) -> Result<Self, DecodeError> {
        let (zeros, literals, copied) = (u16::take(input)?, u16::take(input)?, u16::take(input)?);
        let distance = if copied > 0 { u16::take(input)? } else { 0 };
        Ok(Self { zeros, literals, copied, distance })
    }
}

impl Stored for Constant {
    fn put(&self, out: &mut Writer) {
        out.list(&self.0.runs);
        out.list(&self.0.literals);
    }

    fn take(input: &mut Reader) -> Result<Self, DecodeError> {
        let (runs, literals) = (Vec::<Run>::take(input)?, Vec::take(input)?);
        let (mut slots, mut used) = (0, 0);
        for run in &runs {
            slots += run.slots();
            used += usize::from(run.literals);
            let before_copy = slots - usize::from(run.copied);
            if run.copied > 0 && !(1..=before_copy).contains(&run.distance.into()) {
                return Err(DecodeError::malformed(
                    "a constant copies slots that it does not have",
                ));
            }
        }
        if used != literals.len() {
            return Err(DecodeError::malformed("a constant has too few or too many values"));
        }
        Ok(Self::new(runs, literals))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::{decode, encode};

    fn bits(values: &[f64]) -> Vec<u64> {
        values.iter().map(|value| value.to_bits()).collect()
    }

    /// Checks that no value changes, in memory or in a file, and returns the bytes there.
    fn stored_size(values: &[f64]) -> usize {
        let constant = Constant::from(values);
        assert_eq!(bits(&constant.to_vec()), bits(values));
        let bytes = encode(&constant);
        assert_eq!(bits(&decode::<Constant>(&bytes).unwrap().to_vec()), bits(values));
        bytes.len()
    }

    #[test]
    fn every_short_list_keeps_its_bits() {
        let alphabet = [0.0, -0.0, 1.5, f64::NAN];
        for length in 0..=8 {
            for number in 0..1usize << (2 * length) {
                let values: Vec<_> = (0..length).map(|i| alphabet[number >> (2 * i) & 3]).collect();
                stored_size(&values);
            }
        }
    }

    #[test]
    fn runs_longer_than_a_count_are_split() {
        let slots = || (0..1 << 17).map(f64::from);
        assert!(stored_size(&slots().map(|_| 0.0).collect::<Vec<_>>()) < 32);
        assert!(stored_size(&slots().map(|x| x % 3.0).collect::<Vec<_>>()) < 1 << 20);
        assert!(stored_size(&slots().collect::<Vec<_>>()) < (8 << 17) + 32);
    }

    #[test]
    fn a_diagonal_of_a_convolution_takes_little_more_than_its_weights() {
        // 32 maps of 14 x 13 pixels in tiles of 16 x 16, with one weight each.
        let value = |slot: u32| match (slot / 256, slot / 16 % 16, slot % 16) {
            (map, 0..14, 1..14) => f64::from(map) + 0.5,
            _ => 0.0,
        };
        for steps in [0, 5, 100] {
            let values: Vec<_> = (0..8192).map(|slot| value((slot + steps) % 8192)).collect();
            assert!(stored_size(&values) < 32 * 24);
        }
    }

    #[test]
    fn runs_that_do_not_fit_their_values_are_refused() {
        let read = |run: Run, literals: &[f64]| {
            let bytes = [encode(&vec![run]), encode(&literals.to_vec())].concat();
            decode::<Constant>(&bytes).map(|constant| constant.to_vec())
        };
        let run = Run { zeros: 1, literals: 1, copied: 2, distance: 2 };
        assert_eq!(read(run, &[7.0]).unwrap(), [0.0, 7.0, 0.0, 7.0]);
        assert!(read(run, &[]).is_err());
        assert!(read(run, &[7.0, 8.0]).is_err());
        assert!(read(Run { distance: 0, ..run }, &[7.0]).is_err());
        assert!(read(Run { distance: 3, ..run }, &[7.0]).is_err());
    }
}
