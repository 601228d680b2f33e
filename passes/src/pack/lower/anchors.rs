//! Layouts for the results of a linear map, in which each stays near an element that it reads: its
//! *anchor*. The terms of all results then lie on the same few diagonals.

use std::collections::BTreeMap;

use super::Packer;
use super::weighted::Weighted;
use crate::pack::place::{JUNK, Place, bits_of};

impl Packer<'_> {
    /// Layouts, with their folds, in which each result stays near its anchor. The results of one
    /// anchor take bits of the slot index that no anchor uses: the lowest, or first those along
    /// which the source repeats, or the highest.
    pub(super) fn anchored_layouts(
        &mut self,
        weighted: &Weighted,
        sources: &[Place],
    ) -> Vec<(Vec<Place>, usize)> {
        let Some(anchors) = self.anchors(weighted, sources) else { return Vec::new() };
        let used = anchors.iter().fold(0, |used, anchor| used | (anchor.slot ^ anchors[0].slot));
        let free = (self.code.shifts.count - 1) & !used;
        let repeats = sources.iter().fold(free, |bits, place| bits & place.invariant_bits());
        let varies = free & !repeats;
        let needed = weighted.channels.next_power_of_two().ilog2() as usize;
        let mut orders: Vec<usize> = vec![
            bits_of(free).take(needed).sum(),
            bits_of(repeats).chain(bits_of(varies)).take(needed).sum(),
        ];
        if used != 0 {
            orders.push(bits_of(varies).rev().chain(bits_of(repeats)).take(needed).sum());
        }
        orders.dedup();
        let layout = |channel_bits: usize| {
            let period = (used | channel_bits).checked_ilog2().map_or(1, |top| 2 << top);
            let rest = free & !channel_bits & (period - 1);
            let mut cts: BTreeMap<_, Vec<u32>> = BTreeMap::new();
            for (result, anchor) in (0..).zip(&anchors) {
                // The channel's low bits are spread over `channel_bits`; the rest choose a ciphertext.
                let digits = bits_of(channel_bits).enumerate();
                let offset: usize = digits.map(|(i, bit)| bit * (anchor.channel >> i & 1)).sum();
                let ct = (anchor.tile, anchor.channel >> channel_bits.count_ones());
                let entries = cts.entry(ct).or_insert_with(|| vec![JUNK; period]);
                entries[(anchor.slot & used) | offset] = result;
            }
            let copied =
                |ct: Vec<u32>| (0..period).map(|slot| ct[slot & !(rest & repeats)]).collect();
            let places = cts.into_values().map(|ct| self.code.patterns.place(copied(ct)));
            (places.collect(), rest & varies)
        };
        orders.into_iter().map(layout).collect()
    }

    /// The anchor of each result, if all have one.
    fn anchors(&self, weighted: &Weighted, sources: &[Place]) -> Option<Vec<Anchor>> {
        let size = sources.iter().map(|place| place.range().end).max()?;
        let mut slots = vec![None; size as usize];
        for (tile, place) in sources.iter().enumerate() {
            for (element, slot) in place.elements() {
                slots[element as usize].get_or_insert((tile, slot));
            }
        }
        let anchor = |result| {
            let (element, channel) = (weighted.anchor)(result)?;
            let (tile, slot) = (*slots.get(element as usize)?)?;
            Some(Anchor { tile, slot, channel })
        };
        (0..self.size(self.current)).map(anchor).collect()
    }
}

/// The slot of the source near which a result lies, and which of the results there it is.
struct Anchor {
    tile: usize,
    slot: usize,
    channel: usize,
}
