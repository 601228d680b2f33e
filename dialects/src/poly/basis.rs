//! A set of moduli.

use std::fmt;
use std::ops::{BitAnd, BitOr, Range, Sub};

use f1c_target::params::ModulusId;
use serde::{Deserialize, Serialize};

/// A set of moduli. It is written as a list, in ascending order of id.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "Vec<ModulusId>", into = "Vec<ModulusId>")]
pub struct Basis(u128);

impl Basis {
    /// Ids lie below this.
    pub const CAPACITY: usize = 128;
    pub const EMPTY: Self = Self(0);

    /// The moduli of a ciphertext of `limbs` limbs.
    pub fn first(limbs: u8) -> Self {
        Self(1u128.checked_shl(limbs.into()).unwrap_or(0).wrapping_sub(1))
    }

    pub fn range(ids: Range<u8>) -> Self {
        Self::first(ids.end) - Self::first(ids.start)
    }

    pub fn only(id: ModulusId) -> Self {
        Self(1 << id.0)
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn contains(self, id: ModulusId) -> bool {
        self.0.checked_shr(id.0.into()).is_some_and(|bits| bits & 1 == 1)
    }

    /// Whether every modulus of `other` is here too.
    pub fn covers(self, other: Self) -> bool {
        (other - self).is_empty()
    }

    /// How many moduli come before `id`.
    pub fn rank(self, id: ModulusId) -> usize {
        (self & Self::first(id.0)).len()
    }

    pub fn without(self, id: ModulusId) -> Self {
        self - Self::only(id)
    }

    /// The moduli, in ascending order of id.
    pub fn iter(self) -> impl DoubleEndedIterator<Item = ModulusId> {
        let ids = self.0.trailing_zeros()..u128::BITS - self.0.leading_zeros();
        ids.map(|id| ModulusId(id as u8)).filter(move |&id| self.contains(id))
    }
}

impl BitOr for Basis {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Basis {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Basis {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl FromIterator<ModulusId> for Basis {
    /// Each id must be below [`Basis::CAPACITY`].
    fn from_iter<I: IntoIterator<Item = ModulusId>>(ids: I) -> Self {
        Self(ids.into_iter().fold(0, |bits, id| bits | 1 << id.0))
    }
}

impl TryFrom<Vec<ModulusId>> for Basis {
    type Error = String;

    fn try_from(ids: Vec<ModulusId>) -> Result<Self, String> {
        let fits = ids.last().is_none_or(|id| usize::from(id.0) < Self::CAPACITY);
        if fits && ids.is_sorted_by(|a, b| a < b) {
            Ok(Self::from_iter(ids))
        } else {
            Err(format!("a basis lists ids below {} in ascending order", Self::CAPACITY))
        }
    }
}

impl From<Basis> for Vec<ModulusId> {
    fn from(basis: Basis) -> Self {
        basis.iter().collect()
    }
}

impl fmt::Debug for Basis {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_list().entries(self.iter().map(|id| id.0)).finish()
    }
}
