//! Brings a view of a secret array into a given layout.

use f1c_dialects::Value;
use rustc_hash::FxHashMap;

use super::{Packer, Secret};
use crate::pack::gather::Gather;
use crate::pack::linear::LinearMap;
use crate::pack::place::{JUNK, Packed, Part, Place, ZERO, bits_of, is_element};

/// How many of the shifts that bring one element to its slot are tried on the others.
const SHIFTS_TRIED: usize = 6;

impl Packer<'_> {
    /// A part for each of `targets`, which are places of an array of `shape`. Where that saves a
    /// mask, an element is in only some of its slots, and the others hold junk.
    pub(super) fn arrange(&mut self, x: &Secret, targets: &[Place], shape: &[usize]) -> Vec<Part> {
        if let Some(piece) = x.unplaced().filter(|piece| self.may_adopt(piece, shape)) {
            return self.send(piece, targets);
        }
        let source = self.source_parts(x);
        let shifted: Vec<_> = targets.iter().map(|to| self.shifted(&source, &x.view, to)).collect();
        let left = targets.iter().zip(&shifted).filter(|(_, part)| part.is_none());
        let left: Vec<_> = left.map(|(to, _)| self.code.patterns.filled(to, JUNK)).collect();
        let mut copies = self.copy(&source, &x.view, &left).into_iter();
        shifted.into_iter().filter_map(|part| part.or_else(|| copies.next())).collect()
    }

    /// `target` from a single shift of one ciphertext of `source`, if that will do.
    fn shifted(&mut self, source: &Packed, view: &Gather, target: &Place) -> Option<Part> {
        let mut wanted = target.elements().map(|(element, _)| view.source(element));
        let Some(first) = wanted.find(|&element| is_element(element)) else {
            let place = self.code.patterns.filled(target, ZERO);
            return Some(Part { ct: self.code.zero(), place });
        };
        let part = source.holder(first)?;
        if view.offset().is_some_and(|offset| part.place == target.based_at(target.base + offset)) {
            return Some(Part { ct: part.ct, place: target.clone() });
        }
        let (shift, place) = self.find_shift(&part.place, target, view)?;
        Some(Part { ct: self.code.rotate(part.ct, shift, part.place.period()), place })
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
                (_, found) => found.max(JUNK),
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

    /// A part for each of `targets`, with `view` of `source` in every slot that is named there, and
    /// zero where they have [`ZERO`].
    pub(super) fn copy(&mut self, source: &Packed, view: &Gather, targets: &[Place]) -> Vec<Part> {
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
        let part = |(target, index): (&Place, usize)| {
            let (ct, dirty) = copies[index];
            let place =
                if dirty { target.clone() } else { self.code.patterns.filled(target, ZERO) };
            Part { ct, place }
        };
        targets.iter().zip(order).map(part).collect()
    }

    /// A ciphertext for each of `wanted`, and whether it has junk. Where that is cheaper, only one
    /// of the copies of each element is moved, and rotate-and-adds make the others.
    fn copy_and_spread(&mut self, source: &Packed, wanted: &[Place]) -> Vec<(Value, bool)> {
        let (sources, shifts) = (source.places(), self.code.shifts);
        let cts: Vec<_> = source.parts.iter().map(|part| part.ct).collect();
        let terms = |element, term: &mut dyn FnMut(u32, f64)| term(element, 1.0);
        let map = |targets| LinearMap {
            sources: &sources,
            targets,
            folds: 0,
            terms: &terms,
            width: 1,
            host: None,
        };
        let (seeds, spreads): (Vec<_>, Vec<_>) =
            wanted.iter().map(|place| self.seed(place)).unzip();
        let hints = spreads.iter().fold(0, |all, bits| all | bits).count_ones() as usize;
        let rotations = spreads.iter().map(|bits| bits.count_ones() as usize).sum();
        let price = |targets| map(targets).price(shifts, &self.prices);
        if hints == 0 || price(wanted) <= price(&seeds) + self.prices.rotations(rotations, hints) {
            let parts = map(wanted).emit(&mut self.code, &cts, &self.prices);
            return parts.iter().map(|part| (part.ct, part.place.has_junk())).collect();
        }
        let parts = map(&seeds).emit(&mut self.code, &cts, &self.prices);
        let spread = |((part, bits), place): ((Part, usize), &Place)| {
            let to_the_right = bits_of(bits).map(|bit| shifts.sub(0, bit));
            (self.code.folded(part.ct, to_the_right, place.period()), place.has_junk())
        };
        parts.into_iter().zip(spreads).zip(wanted).map(spread).collect()
    }

    /// A place that becomes `wanted` when it is copied along some bits, and those bits.
    fn seed(&mut self, wanted: &Place) -> (Place, usize) {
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
