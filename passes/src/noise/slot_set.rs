//! Sets of slots, and the slots of each value that reach an output.

use std::ops::Index;
use std::rc::Rc;

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};
use f1c_target::memory::Cleartext;

use super::slotwise::{LANES, Slotwise, vectorised};

/// A set of slots that repeats with the program's period, or every 64 slots if that is shorter.
#[derive(Clone, Debug, PartialEq)]
pub struct SlotSet(Rc<[u64]>);

impl SlotSet {
    pub fn from_fn(period: usize, has: impl Fn(usize) -> bool) -> Self {
        let bit = |slot: usize| u64::from(has(slot & (period - 1)));
        let word = |w: usize| (0..64).fold(0, |word, b| word | bit(w * 64 + b) << b);
        Self((0..period.div_ceil(64)).map(word).collect())
    }

    pub fn empty(period: usize) -> Self {
        Self(vec![0; period.div_ceil(64)].into())
    }

    pub fn full(period: usize) -> Self {
        Self(vec![u64::MAX; period.div_ceil(64)].into())
    }

    /// Slot 0 of each period.
    pub fn first_slot(period: usize) -> Self {
        let mut words = vec![0; period.div_ceil(64)];
        words[0] = fill_word(1, period);
        Self(words.into())
    }

    /// The slots in which `cleartext` may be nonzero. If it has a longer period than `period`, those
    /// in which any of the slots that are a multiple of `period` apart may be.
    pub fn support(cleartext: &Cleartext, period: usize) -> Self {
        let (own, own_period) = (cleartext.support(), cleartext.period());
        let mut words = vec![0; period.div_ceil(64)];
        let (mask, own_mask) = (words.len() - 1, own.len() - 1);
        for index in 0..=mask.max(own_mask) {
            words[index & mask] |= fill_word(own[index & own_mask], own_period.min(period));
        }
        Self(words.into())
    }

    pub fn is_full(&self) -> bool {
        self.0.iter().all(|&word| word == u64::MAX)
    }

    /// Whether it has `slot`, which lies within the period.
    pub fn contains(&self, slot: usize) -> bool {
        self.0[slot / 64] >> (slot % 64) & 1 == 1
    }

    pub fn intersection(&self, other: &Self) -> Self {
        match (self.is_full(), other.is_full()) {
            (true, _) => other.clone(),
            (_, true) => self.clone(),
            _ => Self(self.0.iter().zip(&*other.0).map(|(a, b)| a & b).collect()),
        }
    }

    pub fn meets(&self, other: &Self) -> bool {
        self.0.iter().zip(&*other.0).any(|(a, b)| a & b != 0)
    }

    pub fn union(&self, other: &Self) -> Self {
        if self == other || self.is_full() {
            return self.clone();
        }
        Self(self.0.iter().zip(&*other.0).map(|(a, b)| a | b).collect())
    }

    /// The set with `steps` added to each member.
    pub fn shifted(&self, steps: u32) -> Self {
        if self.is_full() {
            return self.clone();
        }
        let (len, bits) = (self.0.len(), steps % 64);
        let word = |w: usize| self.0[w.wrapping_sub(steps as usize / 64) & (len - 1)];
        let pair = |w: usize| u128::from(word(w)) << 64 | u128::from(word(w.wrapping_sub(1)));
        Self((0..len).map(|w| (pair(w) << bits >> 64) as u64).collect())
    }

    /// The slots that are a multiple of `period` away from a member.
    pub fn folded(&self, period: u32) -> Self {
        let bits = period.ilog2()..(64 * self.0.len()).ilog2();
        bits.fold(self.clone(), |set, bit| set.union(&set.shifted(1 << bit)))
    }

    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.0.iter().enumerate().flat_map(|(w, &word)| {
            std::iter::successors(Some(word), |&rest| Some(rest & rest.wrapping_sub(1)))
                .take_while(|&rest| rest != 0)
                .map(move |rest| w * 64 + rest.trailing_zeros() as usize)
        })
    }

    /// The mean of `values` over the members; over all slots if there are none.
    pub fn mean(&self, values: &Slotwise) -> f64 {
        if values.period() == 1 || self.is_full() {
            return values.mean();
        }
        let slots = values.slots(64);
        let (blocks, _) = slots.as_chunks::<64>();
        let (sums, count) = vectorised(
            #[inline(always)]
            || {
                let (mut sums, mut count) = ([0.0; LANES], 0);
                for (&word, block) in self.0.iter().zip(blocks.iter().cycle()) {
                    count += word.count_ones();
                    for (group, values) in block.as_chunks::<LANES>().0.iter().enumerate() {
                        let bits = word >> (group * LANES);
                        for lane in 0..LANES {
                            sums[lane] += if bits & 1 << lane != 0 { values[lane] } else { 0.0 };
                        }
                    }
                }
                (sums, count)
            },
        );
        if count == 0 { values.mean() } else { sums.iter().sum::<f64>() / f64::from(count) }
    }
}

/// `word`, with each bit again after every `period` bits, around the end too.
fn fill_word(mut word: u64, mut period: usize) -> u64 {
    while period < 64 {
        word |= word.rotate_left(period as u32);
        period *= 2;
    }
    word
}

/// For each value, the slots on which some element of an output depends.
pub struct Liveness(Vec<SlotSet>);

impl Index<Value> for Liveness {
    type Output = SlotSet;

    fn index(&self, value: Value) -> &SlotSet {
        &self.0[value.index()]
    }
}

impl Liveness {
    pub fn of(module: &Module<Fhe>, period: usize) -> Self {
        let Module { header, body } = module;
        let none = SlotSet::empty(period);
        let mut live = vec![none.clone(); body.len()];
        for (value, op) in body.iter().rev() {
            let read = match *op {
                Op::Output { ct, .. } => {
                    let map = &header.interface.output_cts[ct].map;
                    live[value.index()] = SlotSet::from_fn(period, |i| map.element(i).is_some());
                    live[value.index()].clone()
                }
                Op::Rotate { steps, .. } => live[value.index()].shifted(steps),
                Op::Bootstrap { period: Some(period), .. } => live[value.index()].folded(period),
                Op::MulPlain { clear, .. } => {
                    let support = SlotSet::support(&header.memory.cleartexts[clear], period);
                    live[value.index()].intersection(&support)
                }
                _ => live[value.index()].clone(),
            };
            for operand in op.operands() {
                let set = &mut live[operand.index()];
                *set = if Rc::ptr_eq(&set.0, &none.0) { read.clone() } else { set.union(&read) };
            }
        }
        Self(live)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_support_repeats_or_wraps_to_the_period() {
        for (own, period) in [(2, 8), (8, 256), (128, 256), (8, 4), (256, 128), (128, 32)] {
            let values: Vec<_> = (0..own).map(|slot| f64::from(slot == own - 1)).collect();
            let shortest = own.min(period);
            assert_eq!(
                SlotSet::support(&Cleartext::Constant(values.into()), period),
                SlotSet::from_fn(period, |slot| slot % shortest == shortest - 1)
            );
        }
    }

    #[test]
    fn a_mean_counts_only_the_members() {
        let values = Slotwise::from_values((0..128).map(f64::from).collect()).rotated(1);
        assert_eq!(SlotSet::from_fn(256, |slot| slot == 20 || slot == 227).mean(&values), 60.5);
        assert_eq!(SlotSet::empty(256).mean(&values), 63.5);
    }

    #[test]
    fn a_shift_wraps_at_the_period() {
        for (period, steps) in [(256, 0), (256, 70), (256, 128), (256, 8191), (64, 63), (8, 13)] {
            let shifted = SlotSet::from_fn(period, |i| i == 5).shifted(steps);
            assert_eq!(shifted, SlotSet::from_fn(period, |i| i == (5 + steps as usize) % period));
        }
    }
}
