//! Fills any places with the elements of a secret array, by the cheapest route.

use f1c_dialects::Value;
use rustc_hash::FxHashMap;

use super::Packer;
use super::choices::priced;
use crate::pack::gather::Gather;
use crate::pack::linear::Route;
use crate::pack::place::{JUNK, PackedArray, Place, Tile, ZERO, bits_of, is_element};

/// A route, after which rotate-and-adds may copy each ciphertext's elements along some bits.
struct Plan {
    route: Route,
    spreads: Option<Vec<usize>>,
}

impl Packer<'_> {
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
        let Plan { route, spreads } = self.copy_plan(source, wanted);
        let (tiles, shifts) =
            (route.emit(&mut self.code, &source.tiles, &self.prices), self.code.shifts);
        let Some(spreads) = spreads else {
            return tiles.iter().map(|tile| (tile.ct, tile.place.has_junk())).collect();
        };
        let spread = |((tile, bits), place): ((Tile, usize), &Place)| {
            let to_the_right = bits_of(bits).map(|bit| shifts.sub(0, bit));
            (self.code.folded(tile.ct, to_the_right, place.period()), place.has_junk())
        };
        tiles.into_iter().zip(spreads).zip(wanted).map(spread).collect()
    }

    fn copy_plan(&mut self, source: &PackedArray, wanted: &[Place]) -> Plan {
        let (sources, shifts) = (source.places(), self.code.shifts);
        let (singles, spreads): (Vec<_>, Vec<_>) =
            wanted.iter().map(|place| self.without_copies(place)).unzip();
        let hints = spreads.iter().fold(0, |all, bits| all | bits).count_ones() as usize;
        let rotations = spreads.iter().map(|bits| bits.count_ones() as usize).sum();
        let spreads = (hints > 0).then_some(spreads);
        let mut plans = vec![Plan { route: Route::direct(&sources, wanted), spreads: None }];
        let mut routes =
            Vec::from_iter(spreads.is_some().then(|| Route::direct(&sources, &singles)));
        if self.program.stages {
            routes.extend(Route::staged(&mut self.code, &sources, &singles));
        }
        plans.extend(routes.into_iter().map(|route| Plan { route, spreads: spreads.clone() }));
        if plans.len() == 1 {
            return plans.remove(0);
        }
        let spreading = self.prices.rotations(rotations, hints);
        let price = |plan: &Plan, limit| {
            plan.route.price(shifts, &self.prices, limit)
                + if plan.spreads.is_some() { spreading } else { 0.0 }
                + (1..plan.route.stages()).map(|_| self.level_price()).sum::<f64>()
        };
        // A direct route is slow to price if it is hopeless, so it comes last.
        plans.sort_by_key(|plan| plan.route.stages() == 1);
        let mut priced = priced(plans, price);
        // The tuner knows better what a level costs, so it gets the best plan for each number of them.
        priced.sort_by(|a, b| {
            (a.1.route.stages().cmp(&b.1.route.stages())).then(a.0.total_cmp(&b.0))
        });
        priced.dedup_by_key(|plan| plan.1.route.stages());
        self.cheapest("stages", priced)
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
