//! Brings a view of a secret array into a given layout.

use f1c_dialects::Value;
use rustc_hash::FxHashMap;

use super::{Packer, Secret};
use crate::pack::gather::Gather;
use crate::pack::linear::LinearMap;
use crate::pack::place::{JUNK, PackedArray, Place, Tile, ZERO, bits_of, is_element, unnamed};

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
        let left: Vec<_> = left.map(|(to, _)| self.code.patterns.filled(to, JUNK)).collect();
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

    /// A tile for each of `targets`, with `view` of `source` in every slot that is named there, and
    /// zero where they have [`ZERO`].
    pub(super) fn copy(
        &mut self,
        source: &PackedArray,
        view: &Gather,
        targets: &[Place],
    ) -> Vec<Tile> {
        if targets.is_empty() {
            return Vec::new();
        }
        // The targets in terms of the source's elements, where rows that repeat become one.
        let (mut wanted, mut indices) = (Vec::new(), FxHashMap::default());
        let mut index_of = |target| {
            let place = self.code.patterns.map(target, |entry| view.source(entry));
            *indices.entry(place.clone()).or_insert_with(|| {
                wanted.push(place);
                wanted.len() - 1
            })
        };
        let order: Vec<_> = targets.iter().map(&mut index_of).collect();
        let copies = self.copy_and_spread(source, &wanted);
        let tile = |(target, index): (&Place, usize)| {
            let (ct, has_junk) = copies[index];
            let place =
                if has_junk { target.clone() } else { self.code.patterns.filled(target, ZERO) };
            Tile { ct, place }
        };
        targets.iter().zip(order).map(tile).collect()
    }

    /// A ciphertext for each of `wanted`, and whether it has junk. Where that is cheaper, only one
    /// of the copies of each element is moved, and rotate-and-adds make the others.
    fn copy_and_spread(&mut self, source: &PackedArray, wanted: &[Place]) -> Vec<(Value, bool)> {
        let (sources, shifts) = (source.places(), self.code.shifts);
        let cts: Vec<_> = source.tiles.iter().map(|tile| tile.ct).collect();
        let terms = |element, term: &mut dyn FnMut(u32, f64)| term(element, 1.0);
        let map = |targets| LinearMap {
            sources: &sources,
            targets,
            folds: 0,
            terms: &terms,
            width: 1,
            host: None,
        };
        let (singles, spreads): (Vec<_>, Vec<_>) =
            wanted.iter().map(|place| self.without_copies(place)).unzip();
        let hints = spreads.iter().fold(0, |all, bits| all | bits).count_ones() as usize;
        let rotations = spreads.iter().map(|bits| bits.count_ones() as usize).sum();
        let price = |targets| map(targets).price(shifts, &self.prices);
        if hints == 0 || price(wanted) <= price(&singles) + self.prices.rotations(rotations, hints)
        {
            let tiles = map(wanted).emit(&mut self.code, &cts, &self.prices);
            return tiles.iter().map(|tile| (tile.ct, tile.place.has_junk())).collect();
        }
        let tiles = map(&singles).emit(&mut self.code, &cts, &self.prices);
        let spread = |((tile, bits), place): ((Tile, usize), &Place)| {
            let to_the_right = bits_of(bits).map(|bit| shifts.sub(0, bit));
            (self.code.folded(tile.ct, to_the_right, place.period()), place.has_junk())
        };
        tiles.into_iter().zip(spreads).zip(wanted).map(spread).collect()
    }

    /// A place that becomes `wanted` when it is copied along some bits, and those bits.
    fn without_copies(&mut self, wanted: &Place) -> (Place, usize) {
        let (mut entries, mut bits): (Vec<_>, _) = (wanted.entries().collect(), 0);
        for bit in bits_of(wanted.period() - 1).filter(|_| wanted.has_copies()) {
            let lows = (0..entries.len()).filter(|slot| slot & bit == 0);
            let mut pairs = lows.clone().map(|slot| (entries[slot], entries[slot | bit]));
            if pairs.clone().all(|(a, b)| a == b || a == JUNK || b == JUNK)
                && pairs.any(|(a, b)| a == b && is_element(a))
            {
                for slot in lows {
                    let high = std::mem::replace(&mut entries[slot | bit], ZERO);
                    entries[slot] = if entries[slot] == JUNK { high } else { entries[slot] };
                }
                bits |= bit;
            }
        }
        (self.code.patterns.place(entries), bits)
    }
}
