//! Baby steps and giant steps: how the shifts of the diagonals are shared.
//!
//! A shift is split by a mask of its bits. The baby step is taken once for each source, before the
//! cleartexts; the giant step once for each target, after them.

use f1c_dialects::Value;
use rustc_hash::FxHashMap;

use super::Prices;
use super::diagonals::Diagonal;
use super::progression::Progression;
use crate::pack::code::Code;
use crate::pack::place::{Shifts, bits_of};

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
    /// The bits are those of a shift's index in this.
    progression: Progression,
}

impl Split {
    fn baby(self, shift: usize) -> usize {
        let index = self.shifts.add(self.progression.index(shift), self.bias);
        self.progression.shift(self.shifts.sub(index & self.baby_bits, self.bias))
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
        let split = |((baby_bits, bias), progression)| {
            let split = Split { shifts, period, baby_bits, bias, progression };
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
        let splits = splits.map(|bits| (bits, Progression::unit(shifts)));
        // Or they take the first few multiples of a step that all shifts share.
        let shared = Progression::of(diagonals.iter().map(|d| d.shift), shifts, period);
        let counts = bits_of(period.min(shifts.columns) - 1).filter(|&count| count > 1);
        let counts = counts.take_while(|&count| count < diagonals.len());
        let multiples = counts.filter_map(|count| Some(((count - 1, 0), shared?)));
        splits
            .chain(multiples)
            .map(split)
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .expect("there is a mask")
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
