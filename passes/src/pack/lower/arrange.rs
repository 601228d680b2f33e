//! Brings a view of a secret array into a given layout.

use super::{Packer, Secret};
use crate::pack::gather::Gather;
use crate::pack::place::{JUNK, PackedArray, Place, Tile, ZERO, is_element, unnamed};

/// How many of the shifts that bring one element to its slot are tried on the others. A
/// trial takes a pass over the slots, and in a regular layout one of the first few works.
const SHIFTS_TRIED: usize = 6;

impl Packer<'_> {
    /// A tile for each of `targets`, which are places of an array of `shape`. Where that saves a
    /// mask, an element is in only some of its slots, and the others hold junk.
    pub(super) fn arrange(&mut self, x: &Secret, targets: &[Place], shape: &[usize]) -> Vec<Tile> {
        if let Some(piece) = x.unplaced().filter(|piece| self.may_adopt(piece, shape)) {
            return self.send(piece, targets);
        }
        let source = self.source_tiles(x);
        let shifted: Vec<_> = targets.iter().map(|to| self.shifted(&source, &x.view, to)).collect();
        let left = targets.iter().zip(&shifted).filter(|(_, tile)| tile.is_none());
        let wraps = !self.program.stages || self.demand(self.current).reach > 0;
        let needed = |(to, _): (&Place, _)| {
            let to = if wraps { to.clone() } else { self.code.patterns.unwrapped(to) };
            self.code.patterns.filled(&to, JUNK)
        };
        let left: Vec<_> = left.map(needed).collect();
        let mut copies = self.copy(&source, &x.view, &left).into_iter();
        shifted.into_iter().filter_map(|tile| tile.or_else(|| copies.next())).collect()
    }

    /// `target` from a single shift of one ciphertext of `source`, if that will do.
    fn shifted(&mut self, source: &PackedArray, view: &Gather, target: &Place) -> Option<Tile> {
        let mut wanted = target.elements().map(|(element, _)| view.source(element));
        let Some(first) = wanted.find(|&element| is_element(element)) else {
            let place = self.code.patterns.filled(target, ZERO);
            return Some(Tile { ct: self.code.zero(), place });
        };
        let tile = source.holder(first)?;
        if view.offset().is_some_and(|offset| tile.place == target.based_at(target.base + offset)) {
            return Some(Tile { ct: tile.ct, place: target.clone() });
        }
        let (shift, place) = self.find_shift(&tile.place, target, view)?;
        Some(Tile { ct: self.code.rotate(tile.ct, shift, tile.place.period()), place })
    }

    /// A shift of `source` that brings each element of `view` to one of its slots in `target`, and
    /// what the slots then hold.
    pub(super) fn find_shift(
        &mut self,
        source: &Place,
        target: &Place,
        view: &Gather,
    ) -> Option<(usize, Place)> {
        let (shifts, period) = (self.code.shifts, source.period().max(target.period()));
        let wanted: Vec<_> = target.entries().map(|entry| view.source(entry)).collect();
        let (probe, _) = target.elements().find(|&(_, slot)| is_element(wanted[slot]))?;
        let froms: Vec<_> = source.slots_of(view.source(probe)).take(SHIFTS_TRIED).collect();
        let mut candidates = Vec::new();
        for to in target.slots_of(probe).take(SHIFTS_TRIED) {
            let shift = |&from| shifts.shortest(shifts.sub(from, to), source.period());
            candidates.extend(froms.iter().map(shift));
        }
        candidates.sort_by_key(|&shift| (shifts.distance(shift), shift));
        candidates.dedup();
        candidates.into_iter().take(SHIFTS_TRIED).find_map(|shift| {
            let entry = |slot: usize| match (target.at(slot), source.at(shifts.add(slot, shift))) {
                (own, found) if is_element(own) && wanted[slot % wanted.len()] == found => own,
                (_, found) => unnamed(found),
            };
            let entries: Vec<_> = (0..period).map(entry).collect();
            let mut covered = 0;
            let mut last = JUNK;
            for (element, slot) in target.elements() {
                let mut copies = (slot..period).step_by(target.period());
                if element != last && copies.any(|slot| entries[slot] == element) {
                    (covered, last) = (covered + 1, element);
                }
            }
            (covered == target.distinct()).then(|| (shift, self.code.patterns.place(entries)))
        })
    }
}
