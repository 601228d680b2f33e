//! Stages for a move that only permutes the bits of each element's address, as a transposition does.
//!
//! An address is the number of a ciphertext and a slot in it. Swapping two of its bits takes three
//! diagonals, and no two elements ever meet. Each stage does a share of the swaps.

use std::collections::BTreeMap;

use super::stages::Move;
use crate::pack::code::Code;
use crate::pack::place::{JUNK, Place, Shifts};

/// Moves, and the swaps of bits that take all of them from their first address to their last.
pub struct Swaps {
    firsts: Vec<usize>,
    swaps: Vec<[u32; 2]>,
    period: usize,
}

impl Swaps {
    /// For `moves` among places of at most `period` slots, if they permute bits.
    pub fn of(moves: &[Move], shifts: Shifts, period: usize) -> Option<Self> {
        let first = |own: &Move| own.source * period + shifts.add(own.slot, own.shift) % period;
        let firsts: Vec<_> = moves.iter().map(first).collect();
        let lasts: Vec<_> = moves.iter().map(|own| own.target * period + own.slot).collect();
        let bits = firsts.iter().chain(&lasts).fold(1, |all, address| all | address).ilog2() + 1;
        let (mut columns, wanted) = (columns(&firsts, bits), columns(&lasts, bits));
        let mut swaps = Vec::new();
        let varies = |column: &Vec<u64>| column.iter().any(|&word| word != 0);
        for bit in (0..wanted.len()).filter(|&bit| varies(&wanted[bit])) {
            if columns[bit] != wanted[bit] {
                let is_loose =
                    |at: &usize| columns[*at] == wanted[bit] && columns[*at] != wanted[*at];
                let other = (0..columns.len()).find(is_loose)?;
                columns.swap(bit, other);
                swaps.push([bit as u32, other as u32]);
            }
        }
        Some(Self { firsts, swaps, period })
    }

    /// Where the moves are after each of `stages` but the last, if there are so many swaps.
    pub fn stops(&self, code: &mut Code, stages: usize) -> Option<Vec<Vec<Place>>> {
        let stop = |stage: usize| {
            let done = &self.swaps[..self.swaps.len() * stage / stages];
            let mut all = BTreeMap::<usize, Vec<u32>>::new();
            for (number, &first) in (0..).zip(&self.firsts) {
                let swap = |address: usize, &[a, b]: &[u32; 2]| {
                    let differs = (address >> a ^ address >> b) & 1;
                    address ^ (differs << a | differs << b)
                };
                let address = done.iter().fold(first, swap);
                let entries =
                    all.entry(address / self.period).or_insert_with(|| vec![JUNK; self.period]);
                if std::mem::replace(&mut entries[address % self.period], number) != JUNK {
                    return None;
                }
            }
            Some(all.into_values().map(|entries| code.patterns.place(entries)).collect())
        };
        (self.swaps.len() >= stages).then(|| (1..stages).map(stop).collect())?
    }
}

/// For each of `bits`, the set of addresses that differ there from the first.
fn columns(addresses: &[usize], bits: u32) -> Vec<Vec<u64>> {
    let word = |chunk: &[usize], bit: u32| {
        chunk
            .iter()
            .fold(0, |word, address| word << 1 | ((address ^ addresses[0]) >> bit & 1) as u64)
    };
    let column = |bit| addresses.chunks(u64::BITS as usize).map(|chunk| word(chunk, bit)).collect();
    (0..bits).map(column).collect()
}
