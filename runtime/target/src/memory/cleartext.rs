//! Slot values that the server may see, and what can be asked of them whatever their kind.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::constant::{Constant, HASH_MULTIPLIER};
use crate::slots::SlotMap;

/// Slot values that the server may see. In BGV they are residues in `[0, t)`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cleartext {
    /// A power-of-two number of values, which repeat to fill the slots.
    Constant(Constant),
    /// Elements of the `array`-th output of the host program. In CKKS they lie within `range`.
    Host { array: u32, map: SlotMap, range: (f64, f64) },
    /// The square root of -1 in every CKKS slot: the monomial X^(n/2).
    Imaginary,
    /// Complex CKKS slots. The two parts have one period.
    Complex { re: Constant, im: Constant },
}

impl Cleartext {
    /// The number of slots after which it repeats.
    pub fn period(&self) -> usize {
        match self {
            Self::Constant(constant) | Self::Complex { re: constant, .. } => constant.period(),
            Self::Host { map, .. } => map.0.len(),
            Self::Imaginary => 1,
        }
    }

    /// A bound on the magnitude of every CKKS slot.
    pub fn largest(&self) -> f64 {
        match self {
            Self::Constant(constant) => constant.summary().largest,
            Self::Host { range: (lo, hi), .. } => lo.abs().max(hi.abs()),
            Self::Imaginary => 1.0,
            Self::Complex { re, im } => re.summary().largest.hypot(im.summary().largest),
        }
    }

    /// The slots of one period that may be nonzero: slot `i` is bit `i % 64` of word `i / 64`.
    pub fn support(&self) -> Cow<'_, [u64]> {
        match self {
            Self::Constant(constant) => Cow::Borrowed(&constant.summary().support),
            Self::Host { map, .. } => bit_set(&map.0, |entry| entry != SlotMap::EMPTY).into(),
            Self::Imaginary => Cow::Borrowed(&[1]),
            Self::Complex { re, im } => {
                re.summary().support.iter().zip(&im.summary().support).map(|(a, b)| a | b).collect()
            }
        }
    }

    /// A hash that is equal for cleartexts that are rotations or negations of one another.
    /// Printed IR depends on it, so it must not change.
    pub fn signature(&self) -> u64 {
        match self {
            Self::Constant(constant) => constant.summary().signature,
            Self::Host { array, map, .. } => {
                signature(&map.0, |element| u64::from(*array) << 32 | u64::from(element))
            }
            Self::Imaginary => 0,
            Self::Complex { re, im } => re.summary().signature.wrapping_add(im.summary().signature),
        }
    }
}

pub(super) fn bit_set<T: Copy>(slots: &[T], is_member: impl Fn(T) -> bool) -> Vec<u64> {
    let word = |chunk: &[T]| chunk.iter().rfold(0, |word, &x| word << 1 | u64::from(is_member(x)));
    slots.chunks(64).map(word).collect()
}

/// The sum of a hash of each slot with the next, which no rotation changes.
pub(super) fn signature<T: Copy>(slots: &[T], word: impl Fn(T) -> u64) -> u64 {
    let hash = |a: T, b: T| {
        let mixed = (word(a) ^ word(b).rotate_left(23)).wrapping_mul(HASH_MULTIPLIER);
        mixed ^ mixed >> 29
    };
    let (Some(&first), Some(&last)) = (slots.first(), slots.last()) else { return 0 };
    let pairs = slots.windows(2).map(|pair| hash(pair[0], pair[1]));
    pairs.fold(hash(last, first), u64::wrapping_add).wrapping_add(slots.len() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_constant_is_summarised() {
        let constant = |values: [f64; 4]| Cleartext::Constant(values.into());
        let own = constant([2.0, -0.0, -3.0, 1.0]);
        assert_eq!((own.period(), own.largest(), own.support()[0]), (4, 3.0, 0b1101));
        assert_eq!(own.signature(), constant([0.0, 3.0, -1.0, -2.0]).signature());
        assert_ne!(own.signature(), constant([0.0, 2.0, -3.0, 1.0]).signature());
    }
}
