//! Any linear map between two layouts, as a sum of shifted ciphertexts times cleartexts.
//!
//! A term that moves a slot by `d` lies on *diagonal* `d`. Some bits of the slot index may be
//! *folded*: a term then lands in whichever slot needs no move along those bits, and a rotate-and-add
//! for each bit collects the terms. Bits beyond a target's period are always folded.

mod diagonals;
mod prices;
mod progression;
mod stages;
mod steps;
mod swaps;
mod weights;

use f1c_dialects::Value;

use self::diagonals::{Diagonal, DiagonalFinder};
pub use self::prices::Prices;
pub use self::stages::Route;
pub use self::steps::Chaining;
use self::steps::Steps;
use super::code::{Clear, Code, HostArray};
use super::place::{JUNK, Place, Shifts, Tile, ZERO, bits_of};

/// About how many terms a price is judged from: enough to meet nearly every diagonal of a layer,
/// in a few milliseconds.
const SAMPLED_TERMS: usize = 200_000;

/// Calls its second argument with the source element and the weight of each term of an element. No
/// source element appears twice.
pub type Terms<'a> = &'a dyn Fn(u32, &mut dyn FnMut(u32, f64));

/// A linear map.
pub struct LinearMap<'a> {
    pub sources: &'a [Place],
    /// A [`ZERO`] here must be zero in the result; [`JUNK`] may be anything.
    pub targets: &'a [Place],
    /// The folded bits within the targets' periods. Slots with any of them set are [`JUNK`].
    pub folds: usize,
    pub terms: Terms<'a>,
    /// The most terms that an element has.
    pub width: usize,
    /// Where the weights come from, as in [`Clear`].
    pub host: Option<HostArray>,
}

impl LinearMap<'_> {
    /// Roughly what [`Self::emit`] costs; but if that is above `limit`, any price that is.
    pub fn price(&self, shifts: Shifts, prices: &Prices, limit: f64) -> f64 {
        let slots: usize = self.targets.iter().map(Place::period).sum();
        // An odd stride does not keep to one column of a layout, whose sides are powers of two.
        let stride = (slots * self.width / SAMPLED_TERMS) | 1;
        let mut finder = DiagonalFinder::new(self, shifts);
        let (mut diagonals, mut folds) = (Vec::new(), Vec::new());
        for (index, target) in self.targets.iter().enumerate() {
            let own = finder.sampled(index, stride);
            folds.push(self.all_folds(target, self.period(target, &own)));
            diagonals.extend(own);
            if diagonals.len() as f64 * prices.plaintext > limit {
                return f64::INFINITY;
            }
        }
        let rotations: u32 = folds.iter().map(|folds| folds.count_ones()).sum();
        let hints = folds.iter().fold(0, |all, folds| all | folds).count_ones();
        Steps::choose(&diagonals, shifts, self.longest_source(), prices).1
            + diagonals.len() as f64 * prices.plaintext
            + prices.rotations(rotations as usize, hints as usize)
    }

    /// The tile for each target, from `cts`, which lie in the source places.
    pub fn emit(&self, code: &mut Code, cts: &[Value], prices: &Prices) -> Vec<Tile> {
        let shifts = code.shifts;
        let mut finder = DiagonalFinder::new(self, shifts);
        let found: Vec<_> = (0..self.targets.len()).map(|to| finder.with_weights(to)).collect();
        let all: Vec<_> = found.iter().flat_map(|(diagonals, _)| diagonals).copied().collect();
        let steps = Steps::choose(&all, shifts, self.longest_source(), prices).0;
        let periods: Vec<_> = self.sources.iter().map(Place::period).collect();
        let babies = steps.babies(code, &all, cts, &periods);
        let mut tiles = Vec::with_capacity(found.len());
        for (target, (diagonals, weights)) in self.targets.iter().zip(found) {
            let period = self.period(target, &diagonals);
            let mut diagonals: Vec<_> = diagonals.into_iter().enumerate().collect();
            diagonals.sort_by_key(|(_, diagonal)| (steps.giant(diagonal.shift), diagonal.shift));
            // For each giant step, the sum of the products that take it.
            let mut sums = Vec::<(usize, Value)>::new();
            let mut has_junk = self.folds != 0;
            let mut clear = Clear { values: vec![0.0; period], host: self.host };
            for (number, diagonal) in diagonals {
                let x = babies[&(diagonal.source, steps.baby(diagonal.shift))];
                let giant = steps.giant(diagonal.shift);
                // The product comes before the giant step, so its weights lie that far on.
                let before_step = |slot| shifts.add(slot, giant) & (period - 1);
                clear.values.fill(0.0);
                weights.for_each(number, |slot, weight| clear.values[before_step(slot)] = weight);
                let by_slot = (0..period).map(|slot| clear.values[before_step(slot)]);
                let product = match self.scalar(shifts, diagonal, by_slot) {
                    Some((weight, passes_junk)) => {
                        has_junk |= passes_junk;
                        code.mul_scalar(x, weight)
                    }
                    None => code.mul_clear(x, &clear),
                };
                match sums.last_mut() {
                    Some((last, sum)) if *last == giant => *sum = code.add(*sum, product),
                    _ => sums.push((giant, product)),
                }
            }
            let sum = steps.giants(code, sums, period);
            let ct = code.folded(sum, bits_of(self.all_folds(target, period)), period);
            let place = if has_junk { target.clone() } else { code.patterns.filled(target, ZERO) };
            tiles.push(Tile { ct, place });
        }
        tiles
    }

    fn longest_source(&self) -> usize {
        self.sources.iter().map(Place::period).max().unwrap_or(1)
    }

    /// The period of the sum of the diagonals.
    fn period(&self, target: &Place, diagonals: &[Diagonal]) -> usize {
        diagonals.iter().map(|d| self.sources[d.source].period()).fold(target.period(), usize::max)
    }

    fn all_folds(&self, target: &Place, period: usize) -> usize {
        (self.folds | !(target.period() - 1)) & (period - 1)
    }

    /// The one weight that can stand for all of a diagonal's `weights`, which are by slot, and
    /// whether it lets junk through.
    fn scalar(
        &self,
        shifts: Shifts,
        diagonal: Diagonal,
        weights: impl Iterator<Item = f64> + Clone,
    ) -> Option<(f64, bool)> {
        if self.host.is_some() {
            return None;
        }
        let weight = weights.clone().find(|&weight| weight != 0.0)?;
        let (source, target) = (&self.sources[diagonal.source], &self.targets[diagonal.target]);
        let mut passes_junk = false;
        for (slot, own) in weights.enumerate() {
            if own != weight && source.at(shifts.add(slot, diagonal.shift)) != ZERO {
                if target.at(slot & !self.folds) != JUNK {
                    return None;
                }
                passes_junk = true;
            }
        }
        Some((weight, passes_junk))
    }
}
