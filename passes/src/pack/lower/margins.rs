//! What code needs of its layouts, if it allows for noise by margins.

use std::rc::Rc;

use f1c_dialects::Value;
use f1c_dialects::array::Op;
use rustc_hash::FxHashSet;

use super::Packer;
use crate::pack::place::{PackedArray, Tile, ZERO};

impl Packer<'_> {
    /// `x`, with all but the first copy of each element masked away.
    pub(super) fn unique(&mut self, x: Value) -> Rc<PackedArray> {
        let (packed, mut seen) = (self.packed(x), FxHashSet::default());
        let first_copies = |tile: &Tile| {
            let mut is_first = vec![false; self.code.shifts.count];
            let mut has_copies = tile.place.period() < is_first.len();
            for (element, slot) in tile.place.elements() {
                is_first[slot] = seen.insert(element);
                has_copies |= !is_first[slot];
            }
            let entry = |slot| if is_first[slot] { tile.place.at(slot) } else { ZERO };
            if has_copies {
                self.with_entries(tile.ct, (0..is_first.len()).map(entry).collect())
            } else {
                tile.clone()
            }
        };
        PackedArray::new(packed.tiles.iter().map(first_copies).collect())
    }

    /// Whether `value` is a margin on a repeated array, which takes the layout of what it meets.
    pub(super) fn waits_for_layout(&self, value: Value) -> bool {
        let body = &self.program.module.body;
        matches!(body[value], Op::Bound { x, margin: Some(_), .. } if matches!(body[x], Op::Broadcast { .. }))
    }

    /// `tiles`, which hold operand `at` of the current op, with the margin that waited for them.
    pub(super) fn with_waiting_margin(&mut self, at: usize, tiles: Vec<Tile>) -> Vec<Tile> {
        let body = &self.program.module.body;
        let (Op::Mul { a, b } | Op::Add { a, b } | Op::Sub { a, b }) = body[self.current] else {
            return tiles;
        };
        match body[[a, b][at]] {
            Op::Bound { lo, hi, margin, .. } if self.waits_for_layout([a, b][at]) => {
                tiles.iter().map(|tile| self.with_range(tile, (lo, hi), margin)).collect()
            }
            _ => tiles,
        }
    }
}
