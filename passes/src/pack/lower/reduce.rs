//! Sums and products over an axis.
//!
//! The ciphertexts that hold terms of the same results are combined slot by slot, and then with
//! rotations of themselves. A few plans are tried on a symbolic copy of the slots, the cheapest
//! first; if none works, the array is first brought to a regular layout.

use std::collections::BTreeMap;
use std::rc::Rc;

use f1c_dialects::Value;
use rustc_hash::FxHashMap;

use super::elementwise::Binary;
use super::{Operand, Packer, Public};
use crate::pack::code::{Clear, Code};
use crate::pack::gather::Gather;
use crate::pack::place::{JUNK, PackedArray, Place, Shifts, Tile, ZERO, bits_of, is_element};
use crate::pack::tiling::tile_places;

/// The plan for each group of places that has been met.
pub(super) type ReductionPlans = FxHashMap<(Reduction, Vec<Place>), Option<ReductionPlan>>;

/// A reduction by `op` of lines of `len` elements that lie `stride` apart.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Reduction {
    op: Binary,
    len: u32,
    stride: u32,
    /// Whether a mask is worth it if the result then fills the slots.
    prefer_mask: bool,
}

/// How one group of ciphertexts is reduced.
#[derive(Clone)]
pub(super) struct ReductionPlan {
    /// Whether all slots but one for each element first get the op's identity.
    prepare: bool,
    rotations: Rotations,
    result: Place,
}

#[derive(Clone, Copy)]
enum Rotations {
    /// One for each of these bits of the slot index.
    Bits(usize),
    /// Exactly `count` slots `step` apart, by doubling and by the binary digits of `count`.
    Run { step: usize, count: usize },
}

/// The indices of the two kinds of rotations in [`Reduction::guesses`].
const BY_BITS: usize = 0;
const BY_RUN: usize = 1;

impl Rotations {
    /// Runs the plan on anything; `join(a, b, shift)` combines `a` with `b` shifted.
    fn run<T: Clone>(self, x: T, mut join: impl FnMut(&T, &T, usize) -> T) -> T {
        match self {
            Self::Bits(bits) => bits_of(bits).fold(x, |x, bit| join(&x, &x, bit)),
            Self::Run { step, count } => {
                let (mut block, mut tail) = (x, None);
                for width in (0..count.ilog2()).map(|i| 1 << i) {
                    if count & width != 0 {
                        let joined = tail.map(|tail| join(&block, &tail, width * step));
                        tail = joined.or_else(|| Some(block.clone()));
                    }
                    block = join(&block, &block, width * step);
                }
                tail.map(|tail| join(&block, &tail, step << count.ilog2())).unwrap_or(block)
            }
        }
    }
}

/// What a slot holds: terms of one result, known by the sum of their fingerprints. The result
/// [`ZERO`] stands for the op's identity.
#[derive(Clone, Copy, PartialEq)]
struct Partial {
    result: u32,
    terms: u64,
}

impl Partial {
    const IDENTITY: Self = Self { result: ZERO, terms: 0 };
    const JUNK: Self = Self { result: JUNK, terms: 0 };

    fn join(self, other: Self) -> Self {
        match (self.result, other.result) {
            (ZERO, _) => other,
            (_, ZERO) => self,
            (a, b) if a == b => Self { result: a, terms: self.terms.wrapping_add(other.terms) },
            _ => Self::JUNK,
        }
    }
}

/// SplitMix64. Two different multisets of terms have one sum with a chance of about 2^-64.
fn fingerprint(term: u32) -> u64 {
    let mix = |x: u64, shift: u32, factor: u64| (x ^ (x >> shift)).wrapping_mul(factor);
    let x = (u64::from(term) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mix(mix(mix(x, 30, 0xbf58_476d_1ce4_e5b9), 27, 0x94d0_49bb_1331_11eb), 31, 1)
}

fn period(places: &[Place]) -> usize {
    places.iter().map(Place::period).max().unwrap_or(1)
}

/// The entries of `place` over `period` slots, with each element only in its first.
fn first_slots(place: &Place, period: usize) -> Vec<u32> {
    let (mut entries, mut last) = (vec![ZERO; period], JUNK);
    for (element, slot) in place.elements() {
        if std::mem::replace(&mut last, element) != element {
            entries[slot] = element;
        }
    }
    entries
}

/// Whether keeping only the first copies takes a mask.
fn needs_mask(place: &Place, period: usize) -> bool {
    place.has_junk() || place.has_copies() || place.period() < period
}

impl Reduction {
    fn result_of(self, element: u32) -> u32 {
        element / (self.len * self.stride) * self.stride + element % self.stride
    }

    /// The slots of the combination of `places`.
    fn combined(self, places: &[Place], prepare: bool) -> Vec<Partial> {
        let period = period(places);
        let partial = |entry| match entry {
            ZERO if prepare || self.op == Binary::Add => Partial::IDENTITY,
            ZERO | JUNK => Partial::JUNK,
            _ => Partial {
                result: self.result_of(entry),
                terms: fingerprint(entry / self.stride % self.len),
            },
        };
        let mut slots = vec![Partial::IDENTITY; period];
        for place in places {
            let prepared = prepare.then(|| first_slots(place, period));
            for (at, slot) in slots.iter_mut().enumerate() {
                let entry = prepared.as_ref().map_or_else(|| place.at(at), |entries| entries[at]);
                *slot = slot.join(partial(entry));
            }
        }
        slots
    }

    /// The rotations that may collect the terms of `result`: by bits, and as a run.
    fn guesses(self, slots: &[Partial], result: u32) -> Option<[Rotations; 2]> {
        let own: Vec<_> = (0..slots.len()).filter(|&at| slots[at].result == result).collect();
        let mut firsts = BTreeMap::new();
        for &at in &own {
            firsts.entry(slots[at].terms).or_insert(at);
        }
        let first = *own.first()?;
        let bits = firsts.values().fold(0, |bits, at| bits | (at ^ first));
        let pairs = own.windows(2).filter(|pair| slots[pair[0]] != slots[pair[1]]);
        let step = pairs.map(|pair| pair[1] - pair[0]).min().unwrap_or(1);
        Some([Rotations::Bits(bits), Rotations::Run { step, count: firsts.len() }])
    }

    /// What the slots hold after `rotations`.
    fn outcome(self, shifts: Shifts, slots: Vec<Partial>, rotations: Rotations) -> Vec<u32> {
        let mask = slots.len() - 1;
        let slots = rotations.run(slots, |a, b, shift| {
            (0..=mask).map(|at| a[at].join(b[shifts.add(at, shift) & mask])).collect()
        });
        let all = (0..self.len).map(fingerprint).fold(0, u64::wrapping_add);
        let entry = |slot: &Partial| match slot.result {
            ZERO if self.op == Binary::Add => ZERO,
            result if is_element(result) && slot.terms == all => result,
            _ => JUNK,
        };
        slots.iter().map(entry).collect()
    }

    /// The cheapest plan that gives each result of which `places` hold a term.
    fn plan(self, code: &mut Code, places: &[Place]) -> Option<ReductionPlan> {
        let terms: usize = places.iter().map(Place::distinct).sum();
        let costs_a_mask = places.iter().any(|place| needs_mask(place, period(places)));
        let order = if costs_a_mask && !self.prefer_mask {
            [(false, BY_BITS), (false, BY_RUN), (true, BY_BITS), (true, BY_RUN)]
        } else {
            [(false, BY_BITS), (true, BY_BITS), (false, BY_RUN), (true, BY_RUN)]
        };
        order.into_iter().find_map(|(prepare, guess)| {
            let slots = self.combined(places, prepare);
            let rotations = self.guesses(&slots, self.result_of(places[0].base))?[guess];
            let result = code.patterns.place(self.outcome(code.shifts, slots, rotations));
            let is_complete = result.distinct() * self.len as usize == terms;
            is_complete.then_some(ReductionPlan { prepare, rotations, result })
        })
    }
}

impl Packer<'_> {
    /// Combines the elements of `x`, which has `shape`, along `axis`.
    pub(super) fn reduce(
        &mut self,
        op: Binary,
        x: &PackedArray,
        shape: &[usize],
        axis: usize,
    ) -> Rc<PackedArray> {
        let size = shape.iter().product();
        if size == 0 {
            let identity = Public::scalar(f64::from(op == Binary::Mul), self.size(self.current));
            let identity = self.as_secret(&Operand::Public(identity), self.shape(self.current));
            return self.source_tiles(&identity);
        }
        let len = shape[axis];
        let irregular =
            !len.is_power_of_two() && x.tiles.iter().any(|tile| needs_mask(&tile.place, 1));
        let prefer_mask = irregular && self.decide("mask", self.demand(self.current).broadcast);
        let stride = shape[axis + 1..].iter().product::<usize>() as u32;
        let reduction = Reduction { op, len: len as u32, stride, prefer_mask };
        self.reduce_in_place(reduction, x).unwrap_or_else(|| {
            let axes = self.row_major(shape);
            let places = tile_places(&mut self.code.patterns, &axes, false);
            let regular = PackedArray::new(self.copy(x, &Gather::identity(size), &places));
            self.reduce_in_place(reduction, &regular).expect("a regular layout is reduced by bits")
        })
    }

    fn reduce_in_place(
        &mut self,
        reduction: Reduction,
        x: &PackedArray,
    ) -> Option<Rc<PackedArray>> {
        let mut groups: BTreeMap<u32, Vec<&Tile>> = BTreeMap::new();
        for tile in &x.tiles {
            groups.entry(reduction.result_of(tile.place.base)).or_default().push(tile);
        }
        let mut plans = Vec::with_capacity(groups.len());
        for group in groups.values() {
            // Groups that differ only in their rows share a plan.
            let rows = group[0].place.base / (reduction.len * reduction.stride);
            let first = rows * reduction.len * reduction.stride;
            let places = group.iter().map(|tile| tile.place.based_at(tile.place.base - first));
            let known = self.reductions.entry((reduction, places.collect()));
            let plan = known.or_insert_with_key(|key| reduction.plan(&mut self.code, &key.1));
            let plan = plan.clone()?;
            let result = plan.result.based_at(plan.result.base + rows * reduction.stride);
            plans.push(ReductionPlan { result, ..plan });
        }
        let tile = |(group, plan): (&Vec<&Tile>, ReductionPlan)| Tile {
            ct: self.emit_reduction(&plan, reduction.op, group),
            place: plan.result,
        };
        Some(PackedArray::new(groups.values().zip(plans).map(tile).collect()))
    }

    fn emit_reduction(&mut self, plan: &ReductionPlan, op: Binary, group: &[&Tile]) -> Value {
        let period = group.iter().map(|tile| tile.place.period()).max().unwrap_or(1);
        let prepared =
            |tile: &&Tile| if plan.prepare { self.prepared(op, tile, period) } else { tile.ct };
        let cts = group.iter().map(prepared).collect();
        let code = &mut self.code;
        let combined = combine_all(code, op, cts);
        plan.rotations.run(combined, |&a, &b, shift| {
            let moved = code.rotate(b, shift, period);
            op.emit(code, a, moved)
        })
    }

    /// `tile`, with the identity of `op` in all of `period` slots but one for each element.
    fn prepared(&mut self, op: Binary, tile: &Tile, period: usize) -> Value {
        let entries = first_slots(&tile.place, period);
        let ones = |wanted| {
            Clear::constant(entries.iter().map(|&e| f64::from(is_element(e) == wanted)).collect())
        };
        let mut ct = tile.ct;
        if needs_mask(&tile.place, period) {
            ct = self.code.mul_clear(ct, &ones(true));
        }
        if op == Binary::Mul { self.code.add_clear(ct, &ones(false)) } else { ct }
    }
}

/// The sum of `cts`, or their product at the least depth.
fn combine_all(code: &mut Code, op: Binary, cts: Vec<Value>) -> Value {
    if op == Binary::Add {
        let zero = code.zero();
        return cts.into_iter().fold(zero, |sum, ct| code.add(sum, ct));
    }
    let mut by_depth: BTreeMap<_, _> =
        cts.iter().enumerate().map(|(i, &ct)| ((code.depth(ct), i), ct)).collect();
    loop {
        let ((_, order), a) = by_depth.pop_first().expect("a group has a tile");
        let Some((_, b)) = by_depth.pop_first() else { return a };
        let product = code.mul(a, b);
        by_depth.insert((code.depth(product), order), product);
    }
}
