//! Moves elements between two layouts, at once or in stages.
//!
//! A permutation of `n` slots has up to `n` diagonals. If each element's shift is written with `k`
//! digits, and a stage moves it by one digit, there are about `k` times the `k`-th root of `n`. Each
//! stage takes a level. Elements that would meet in a slot on their way go to different ciphertexts.

use f1c_dialects::Value;

use super::diagonals::DiagonalFinder;
use super::progression::Progression;
use super::swaps::Swaps;
use super::{LinearMap, Prices};
use crate::pack::code::Code;
use crate::pack::place::{JUNK, Place, Shifts, Tile, ZERO, is_element};

/// A move with fewer diagonals for each ciphertext has too little to save for a level.
const FEWEST_DIAGONALS: usize = 12;

/// More stages than this save less than their levels cost, even in the largest ring.
const MOST_STAGES: usize = 3;

/// A stage that scatters its elements over this many times the ciphertexts at its ends is given up.
const MOST_SCATTER: usize = 12;

/// One element's way to one slot.
pub struct Move {
    pub source: usize,
    pub target: usize,
    /// Where it ends, and how far on it starts.
    pub slot: usize,
    pub shift: usize,
}

/// A way to fill target places from source places.
pub struct Route {
    sources: Vec<Place>,
    /// The places after each stage. If there are several, their elements are the numbers of moves.
    stages: Vec<Vec<Place>>,
    /// The source element of each move.
    elements: Vec<u32>,
}

impl Route {
    /// The route of one stage.
    pub fn direct(sources: &[Place], targets: &[Place]) -> Self {
        Self { sources: sources.to_vec(), stages: vec![targets.to_vec()], elements: Vec::new() }
    }

    /// Other routes, if the direct one has many diagonals. They read one copy of each element, so
    /// that a regular move has regular shifts.
    pub fn staged(code: &mut Code, sources: &[Place], targets: &[Place]) -> Vec<Self> {
        let sources: Vec<_> = sources.iter().map(|place| code.patterns.unwrapped(place)).collect();
        let direct = Self::direct(&sources, targets);
        let (moves, elements, diagonals) = direct.moves(code.shifts);
        if diagonals < FEWEST_DIAGONALS * sources.len().min(targets.len()) {
            return Vec::new();
        }
        let period = sources.iter().chain(targets).map(Place::period).max().unwrap_or(1);
        let mut shifts: Vec<_> = moves.iter().map(|own| own.shift).collect();
        shifts.sort_unstable();
        shifts.dedup();
        if shifts.len() < FEWEST_DIAGONALS {
            return Vec::new();
        }
        let way = Way { moves: &moves, ends: [sources.len(), targets.len()], period };
        let last = way.numbered(code, targets);
        let shared = Progression::of(shifts.iter().copied(), code.shifts, period);
        let mut stops: Vec<Vec<Vec<Place>>> = Vec::new();
        if let Some(swaps) = Swaps::of(&moves, code.shifts, period) {
            stops.extend((2..=MOST_STAGES).filter_map(|stages| swaps.stops(code, stages)));
        }
        for progression in [Progression::unit(code.shifts)].into_iter().chain(shared) {
            let index = |&shift| progression.index(shift) & (period - 1);
            let indices: Vec<_> = shifts.iter().map(index).collect();
            for cuts in (2..=MOST_STAGES).filter_map(|stages| cuts(&indices, stages, period)) {
                // What is left of a shift after each stage: its high digits, or its low digits.
                let highs: Vec<_> = cuts.iter().map(|cut| !(cut - 1)).collect();
                for left in [highs, cuts.iter().rev().map(|cut| cut - 1).collect()] {
                    let all = left.iter().map(|&bits| way.stop(code, progression, bits));
                    stops.extend(all.collect::<Option<Vec<_>>>());
                }
            }
        }
        let route = |mut stages: Vec<Vec<Place>>| {
            stages.push(last.clone());
            Self { sources: sources.clone(), stages, elements: elements.clone() }
        };
        stops.into_iter().map(route).chain([direct]).collect()
    }

    pub fn stages(&self) -> usize {
        self.stages.len()
    }

    /// Roughly what [`Self::emit`] costs, without its levels. `limit` is as in [`LinearMap::price`].
    pub fn price(&self, shifts: Shifts, prices: &Prices, limit: f64) -> f64 {
        let froms = [&self.sources].into_iter().chain(&self.stages).map(Vec::as_slice);
        let price =
            |(stage, from)| self.with_map(stage, from, |map| map.price(shifts, prices, limit));
        (0..self.stages()).zip(froms).map(price).sum()
    }

    /// A tile for each target. Its place tells only where it has junk.
    pub fn emit(&self, code: &mut Code, sources: &[Tile], prices: &Prices) -> Vec<Tile> {
        let read = |(tile, place): (&Tile, &Place)| Tile { ct: tile.ct, place: place.clone() };
        let sources: Vec<_> = sources.iter().zip(&self.sources).map(read).collect();
        (0..self.stages()).fold(sources, |tiles, stage| {
            let (cts, places): (Vec<Value>, Vec<_>) =
                tiles.into_iter().map(|tile| (tile.ct, tile.place)).unzip();
            self.with_map(stage, &places, |map| map.emit(code, &cts, prices))
        })
    }

    fn with_map<T>(&self, stage: usize, sources: &[Place], f: impl FnOnce(LinearMap) -> T) -> T {
        let renames = stage == 0 && self.stages() > 1;
        let terms = |entry: u32, term: &mut dyn FnMut(u32, f64)| {
            term(if renames { self.elements[entry as usize] } else { entry }, 1.0);
        };
        let targets = &self.stages[stage];
        f(LinearMap { sources, targets, folds: 0, terms: &terms, width: 1, host: None })
    }

    /// The moves of a direct route, the element of each, and the number of diagonals.
    fn moves(&self, shifts: Shifts) -> (Vec<Move>, Vec<u32>, usize) {
        self.with_map(0, &self.sources, |map| {
            let mut finder = DiagonalFinder::new(&map, shifts);
            let (mut moves, mut elements, mut count) = (Vec::new(), Vec::new(), 0);
            for (target, place) in map.targets.iter().enumerate() {
                let (diagonals, terms) = finder.with_terms(target);
                count += diagonals.len();
                for term in terms {
                    let (diagonal, slot) = (diagonals[term.diagonal as usize], term.slot.into());
                    moves.push(Move {
                        source: diagonal.source,
                        target,
                        slot,
                        shift: diagonal.shift,
                    });
                    elements.push(place.at(slot));
                }
            }
            (moves, elements, count)
        })
    }
}

/// The powers of two at which to cut `indices` into `count` digits, for the fewest values of digits.
fn cuts(indices: &[usize], count: usize, period: usize) -> Option<Vec<usize>> {
    let bits = period.ilog2() as usize;
    let values = |low: usize, high: usize| {
        let mut is_seen = vec![false; 1 << (high - low)];
        indices.iter().for_each(|index| is_seen[(index & ((1 << high) - 1)) >> low] = true);
        is_seen.into_iter().filter(|&seen| seen).count()
    };
    // For each bit, the best way to cut what lies below it into one more digit.
    let mut best: Vec<_> = (0..=bits).map(|high| Some((values(0, high), Vec::new()))).collect();
    for _ in 1..count {
        let cut = |high: usize| {
            let at = |low: usize| {
                let (sum, cuts) = best[low].as_ref()?;
                Some((sum + values(low, high), [&cuts[..], &[1 << low]].concat()))
            };
            (1..high).filter_map(at).min()
        };
        best = (0..=bits).map(cut).collect();
    }
    best.pop()?.map(|(_, cuts)| cuts)
}

/// Some moves, and the number of ciphertexts at each of their ends.
struct Way<'a> {
    moves: &'a [Move],
    ends: [usize; 2],
    period: usize,
}

impl Way<'_> {
    /// `targets`, with the number of its move in each slot that has one.
    fn numbered(&self, code: &mut Code, targets: &[Place]) -> Vec<Place> {
        let cleared = |entry| if is_element(entry) { ZERO } else { entry };
        let mut all: Vec<Vec<_>> =
            targets.iter().map(|place| place.entries().map(cleared).collect()).collect();
        for (number, own) in (0..).zip(self.moves) {
            all[own.target][own.slot % targets[own.target].period()] = number;
        }
        all.into_iter().map(|entries| code.patterns.place(entries)).collect()
    }

    /// Where the moves are when only the `left` bits of their indices remain.
    fn stop(&self, code: &mut Code, progression: Progression, left: usize) -> Option<Vec<Place>> {
        let [sources, targets] = self.ends;
        let mut groups = vec![Vec::<Vec<u32>>::new(); sources.min(targets)];
        let mut room = MOST_SCATTER * sources.max(targets);
        for (number, own) in (0..).zip(self.moves) {
            let shift = progression.shift(progression.index(own.shift) & left);
            let slot = code.shifts.add(own.slot, shift) & (self.period - 1);
            let group = &mut groups[if sources < targets { own.source } else { own.target }];
            let free = group.iter().position(|entries| entries[slot] == JUNK);
            if free.is_none() {
                room = room.checked_sub(1)?;
                group.push(vec![JUNK; self.period]);
            }
            let free = free.unwrap_or(group.len() - 1);
            group[free][slot] = number;
        }
        Some(groups.into_iter().flatten().map(|entries| code.patterns.place(entries)).collect())
    }
}
