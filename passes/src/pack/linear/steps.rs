//! Baby steps and giant steps: how the shifts of the diagonals are shared.
//!
//! A shift is split by a mask of its bits. The baby step is taken once for each source, before the
//! cleartexts; the giant step once for each target, after them.

use f1c_dialects::Value;
use rustc_hash::FxHashMap;

use super::diagonals::Diagonal;
use crate::cost::{KeySwitch, Rates};
use crate::pack::code::Code;
use crate::pack::place::{Shifts, bits_of};

/// The limbs at which ops are priced, since packing comes before they are known.
const TYPICAL_LIMBS: f64 = 4.0;

/// The share of a rotation's latency that other work does not hide, in a program that keeps the
/// chip busy, and how much it weighs in one that does not.
const EXPOSED_LATENCY: f64 = 0.35;
const LATENCY_WHEN_IDLE: f64 = 1.7;

/// What ops cost by the cost model, in cycles.
#[derive(Clone, Copy, Debug)]
pub struct Prices {
    /// Loading a plaintext, multiplying by it, and adding the product to a sum.
    pub plaintext: f64,
    pub input: f64,
    pub rotation: f64,
    /// A rotation that shares its decomposition or its mod-down with others.
    pub hoisted: f64,
    pub hint: f64,
    /// The wait for a rotation that another depends on.
    pub latency: f64,
    /// The one way of chaining that is allowed, if there is only one.
    pub chaining: Option<Chaining>,
    /// Whether baby steps may go to both sides.
    pub centres: bool,
}

impl Prices {
    pub fn new(rates: Rates, hoisting: bool) -> Self {
        let (switch, ciphertext) = (KeySwitch::typical(TYPICAL_LIMBS), 2.0 * TYPICAL_LIMBS);
        let rotation = |decompositions| {
            rates.key_switches(switch, 1.0, decompositions)
                + rates.automorphism(ciphertext)
                + rates.sum(ciphertext)
        };
        let plaintext = rates.plaintext(TYPICAL_LIMBS)
            + rates.plaintext_product(ciphertext)
            + rates.sum(ciphertext);
        Self {
            plaintext: plaintext.busy_cycles(),
            input: rates.off_chip(ciphertext).busy_cycles(),
            rotation: rotation(1.0).busy_cycles(),
            hoisted: rotation(if hoisting { 0.0 } else { 1.0 }).busy_cycles(),
            hint: rates.off_chip(switch.hint_limbs()).busy_cycles(),
            latency: EXPOSED_LATENCY * rotation(1.0).path,
            chaining: None,
            centres: true,
        }
    }

    /// The same, where each step is taken from the first.
    pub fn without_chains(self) -> Self {
        Self { chaining: Some(Chaining::Star), centres: false, ..self }
    }

    /// The same, in a program too small to keep the chip busy.
    pub fn for_latency(self) -> Self {
        Self { latency: self.latency * LATENCY_WHEN_IDLE / EXPOSED_LATENCY, ..self }
    }

    /// The price of rotations that are not hoisted, each hint's after the last's.
    pub fn rotations(&self, count: usize, hints: usize) -> f64 {
        count as f64 * self.rotation + hints as f64 * (self.hint + self.latency)
    }
}

/// How a sorted list of shifts, from 0, is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chaining {
    /// Each from the first: a hint each, but all are hoisted.
    Star,
    /// By doubling: evenly spaced shifts need a hint for each doubling.
    Tree,
    /// Each from the one before: evenly spaced shifts need one hint.
    Line,
}

impl Chaining {
    pub const ALL: [Self; 3] = [Self::Star, Self::Tree, Self::Line];

    /// The shift that the `index`-th is reached from.
    fn parent(self, index: usize) -> usize {
        match self {
            Self::Star => 0,
            Self::Tree => index - (1 << index.ilog2()),
            Self::Line => index - 1,
        }
    }

    /// The price of reaching each of `lists`.
    fn price(self, lists: &[(usize, Vec<usize>)], shifts: Shifts, prices: &Prices) -> f64 {
        let edges = lists.iter().flat_map(|(_, list)| {
            (1..list.len()).map(move |i| shifts.sub(list[i], list[self.parent(i)]))
        });
        let mut hints: Vec<_> = edges.collect();
        let rotations = hints.len();
        hints.sort_unstable();
        hints.dedup();
        let longest = lists.iter().map(|(_, list)| list.len()).max().unwrap_or(1);
        let (each, depth) = match self {
            Self::Star => (prices.hoisted, usize::from(longest > 1)),
            Self::Tree => (prices.rotation, longest.ilog2() as usize),
            Self::Line => (prices.rotation, longest - 1),
        };
        // The first rotation of a list has nothing to share yet.
        let firsts = lists.iter().filter(|(_, list)| list.len() > 1).count();
        rotations as f64 * each
            + firsts as f64 * (prices.rotation - each)
            + hints.len() as f64 * prices.hint
            + depth as f64 * prices.latency
    }
}

/// A way to take the shifts.
#[derive(Clone, Copy)]
pub(super) struct Steps {
    split: Split,
    babies: Chaining,
    giants: Chaining,
}

/// How a shift is cut into its baby step and its giant step.
#[derive(Clone, Copy)]
struct Split {
    shifts: Shifts,
    /// The longest period of a source.
    period: usize,
    baby_bits: usize,
    /// Baby steps go this far to the right, so that a stencil's lie on both sides of 0.
    bias: usize,
}

impl Split {
    fn baby(self, shift: usize) -> usize {
        self.shifts.sub(self.shifts.add(shift, self.bias) & self.baby_bits, self.bias)
    }

    fn giant(self, shift: usize) -> usize {
        self.shifts.sub(shift, self.baby(shift)) & (self.period - 1)
    }
}

/// From pairs of a ciphertext and a shift: each ciphertext, with 0 and its shifts in ascending order.
fn lists(pairs: impl Iterator<Item = (usize, usize)>) -> Vec<(usize, Vec<usize>)> {
    let mut pairs: Vec<_> = pairs.collect();
    pairs.sort_unstable();
    pairs.dedup();
    let list = |run: &[(usize, usize)]| {
        let shifts = run.iter().map(|pair| pair.1).filter(|&shift| shift != 0);
        (run[0].0, std::iter::once(0).chain(shifts).collect())
    };
    pairs.chunk_by(|a, b| a.0 == b.0).map(list).collect()
}

impl Steps {
    /// The cheapest way, and the price of its rotations. No source has a longer `period`.
    pub fn choose(
        diagonals: &[Diagonal],
        shifts: Shifts,
        period: usize,
        prices: &Prices,
    ) -> (Self, f64) {
        let cheapest = |lists: Vec<_>| {
            let allowed =
                Chaining::ALL.into_iter().filter(|&c| prices.chaining.is_none_or(|o| o == c));
            let priced = allowed.map(|chaining| (chaining, chaining.price(&lists, shifts, prices)));
            priced.min_by(|a, b| a.1.total_cmp(&b.1)).expect("one is allowed")
        };
        let split = |(baby_bits, bias)| {
            let split = Split { shifts, period, baby_bits, bias };
            let babies = cheapest(lists(diagonals.iter().map(|d| (d.source, split.baby(d.shift)))));
            let giants =
                cheapest(lists(diagonals.iter().map(|d| (d.target, split.giant(d.shift)))));
            (Self { split, babies: babies.0, giants: giants.0 }, babies.1 + giants.1)
        };
        // The baby steps take the low bits, or the high bits, or the low bits to either side of 0.
        let used = diagonals.iter().fold(0, |used, d| used | d.shift);
        let masks = bits_of(used).flat_map(|bit| [!(bit - 1), bit - 1]).chain([usize::MAX]);
        let centred = bits_of(used & (shifts.columns - 1)).filter(|&bit| bit > 2 && prices.centres);
        let splits = masks.map(|mask| (mask, 0)).chain(centred.map(|bit| (bit - 1, bit / 2)));
        splits.map(split).min_by(|a, b| a.1.total_cmp(&b.1)).expect("there is a mask")
    }

    pub fn baby(&self, shift: usize) -> usize {
        self.split.baby(shift)
    }

    pub fn giant(&self, shift: usize) -> usize {
        self.split.giant(shift)
    }

    /// Takes the baby steps of `diagonals`: the result has each source at each step.
    pub fn babies(
        &self,
        code: &mut Code,
        diagonals: &[Diagonal],
        cts: &[Value],
        periods: &[usize],
    ) -> FxHashMap<(usize, usize), Value> {
        let mut babies = FxHashMap::default();
        for (source, list) in lists(diagonals.iter().map(|d| (d.source, self.baby(d.shift)))) {
            babies.insert((source, 0), cts[source]);
            for index in 1..list.len() {
                let parent = list[self.babies.parent(index)];
                let step = code.shifts.sub(list[index], parent);
                let moved = code.rotate(babies[&(source, parent)], step, periods[source]);
                babies.insert((source, list[index]), moved);
            }
        }
        babies
    }

    /// The sum of `terms`, each after its giant step. They are in the order of those.
    pub fn giants(&self, code: &mut Code, mut terms: Vec<(usize, Value)>, period: usize) -> Value {
        if terms.first().is_none_or(|term| term.0 != 0) {
            terms.insert(0, (0, code.zero()));
        }
        for index in (1..terms.len()).rev() {
            let ((shift, term), parent) = (terms[index], self.giants.parent(index));
            let moved = code.rotate(term, code.shifts.sub(shift, terms[parent].0), period);
            terms[parent].1 = code.add(terms[parent].1, moved);
        }
        terms[0].1
    }
}
