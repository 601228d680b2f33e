//! Sets of slots, and the slots of each value that reach an output.

use std::ops::Index;
use std::rc::Rc;

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};
use f1c_target::memory::Cleartext;

use super::slotwise::Slotwise;

/// A set of slots that repeats with the program's period, or every 64 slots if that is shorter.
#[derive(Clone, Debug, PartialEq)]
pub struct SlotSet(Rc<[u64]>);

impl SlotSet {
    pub fn from_fn(period: usize, has: impl Fn(usize) -> bool) -> Self {
        let word = |w: usize| (0..64).map(|b| u64::from(has((w * 64 + b) % period)) << b).sum();
        Self((0..period.div_ceil(64)).map(word).collect())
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

    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.0.iter().enumerate().flat_map(|(w, &word)| {
            std::iter::successors(Some(word), |&rest| Some(rest & rest.wrapping_sub(1)))
                .take_while(|&rest| rest != 0)
                .map(move |rest| w * 64 + rest.trailing_zeros() as usize)
        })
    }

    /// The mean of `f` of the `values` over the members; over all slots if there are none.
    pub fn mean<const N: usize>(&self, values: [&Slotwise; N], f: impl Fn([f64; N]) -> f64) -> f64 {
        let count: u32 = self.0.iter().map(|word| word.count_ones()).sum();
        let period = values.iter().map(|x| x.len()).max().unwrap_or(1);
        let at = |slot: usize| f(values.map(|x| x.at(slot)));
        if count == 0 || period == 1 || self.is_full() {
            return (0..period).map(at).sum::<f64>() / period as f64;
        }
        self.members().map(at).sum::<f64>() / f64::from(count)
    }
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
        let none = SlotSet::from_fn(period, |_| false);
        let mut live = vec![none.clone(); body.len()];
        for (value, op) in body.iter().rev() {
            let read = match *op {
                Op::Output { ct, .. } => {
                    let map = &header.interface.output_cts[ct].map;
                    live[value.index()] = SlotSet::from_fn(period, |i| map.element(i).is_some());
                    live[value.index()].clone()
                }
                Op::Rotate { steps, .. } => live[value.index()].shifted(steps),
                Op::MulPlain { clear, .. } => {
                    unmasked(&live[value.index()], &header.memory.cleartexts[clear])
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

fn unmasked(live: &SlotSet, mask: &Cleartext) -> SlotSet {
    let mut words = live.0.to_vec();
    for slot in live.members() {
        let masked = match mask {
            Cleartext::Constant(values) => values[slot & (values.len() - 1)] == 0.0,
            Cleartext::Host { map, .. } => map.element(slot).is_none(),
            Cleartext::Imaginary => false,
        };
        words[slot / 64] ^= u64::from(masked) << (slot % 64);
    }
    SlotSet(words.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shift_wraps_at_the_period() {
        for (period, steps) in [(256, 0), (256, 70), (256, 128), (256, 8191), (64, 63), (8, 13)] {
            let shifted = SlotSet::from_fn(period, |i| i == 5).shifted(steps);
            assert_eq!(shifted, SlotSet::from_fn(period, |i| i == (5 + steps as usize) % period));
        }
    }
}
