//! Any linear map between two layouts, as a sum of shifted ciphertexts times cleartexts.
//!
//! A term that moves a slot by `d` lies on *diagonal* `d`. Some bits of the slot index may be
//! *folded*: a term then lands in whichever slot needs no move along those bits, and a rotate-and-add
//! for each bit collects the terms. Bits beyond a target's period are always folded.

mod steps;

use f1c_dialects::Value;

pub use self::steps::{Chaining, Prices};
use self::steps::{Move, Steps};
use super::code::{Clear, Code, HostArray};
use super::place::{JUNK, Part, Place, Shifts, ZERO, bits_of, is_element};

/// About how many terms a price is judged from.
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

struct Diagonal {
    part: usize,
    shift: usize,
    /// The slot in which each term lands, and its weight. Most slots have none.
    slots: Vec<u16>,
    weights: Vec<f64>,
}

impl LinearMap<'_> {
    /// Roughly what [`Self::emit`] costs.
    pub fn price(&self, shifts: Shifts, prices: &Prices) -> f64 {
        let slots: usize = self.targets.iter().map(Place::period).sum();
        let stride = (slots * self.width / SAMPLED_TERMS) | 1;
        let mut collector = Collector::new(self, shifts);
        let (mut moves, mut folds) = (Vec::new(), Vec::new());
        for (index, target) in self.targets.iter().enumerate() {
            let diagonals = collector.collect(target, Some(stride));
            folds.push(self.all_folds(target, self.period(target, &diagonals)));
            moves.extend(diagonals.iter().map(|diagonal| diagonal.movement(index)));
        }
        let rotations: u32 = folds.iter().map(|folds| folds.count_ones()).sum();
        let hints = folds.iter().fold(0, |all, folds| all | folds).count_ones();
        Steps::choose(&moves, shifts, self.longest_source(), prices).1
            + moves.len() as f64 * prices.plaintext
            + prices.rotations(rotations as usize, hints as usize)
    }

    /// The part for each target, from `cts`, which lie in the source places.
    pub fn emit(&self, code: &mut Code, cts: &[Value], prices: &Prices) -> Vec<Part> {
        let mut collector = Collector::new(self, code.shifts);
        let all: Vec<_> = self.targets.iter().map(|to| collector.collect(to, None)).collect();
        let moves = all.iter().enumerate().flat_map(|(index, diagonals)| {
            diagonals.iter().map(move |diagonal| diagonal.movement(index))
        });
        let moves: Vec<_> = moves.collect();
        let steps = Steps::choose(&moves, code.shifts, self.longest_source(), prices).0;
        let periods: Vec<_> = self.sources.iter().map(Place::period).collect();
        let babies = steps.babies(code, &moves, cts, &periods);
        let emit_target = |(target, mut diagonals): (&Place, Vec<Diagonal>)| {
            let period = self.period(target, &diagonals);
            let (mut sums, mut dirty) = (Vec::<(usize, Value)>::new(), self.folds != 0);
            diagonals.sort_by_key(|diagonal| (steps.giant(diagonal.shift), diagonal.shift));
            for diagonal in diagonals {
                let x = babies[&(diagonal.part, steps.baby(diagonal.shift))];
                let giant = steps.giant(diagonal.shift);
                let clear = self.cleartext(code.shifts, &diagonal, giant, period);
                let weight_at = |slot| clear.values[code.shifts.add(slot, giant) & (period - 1)];
                let scalar =
                    self.scalar(code.shifts, target, &diagonal, (0..period).map(weight_at));
                dirty |= scalar.is_some_and(|(_, leaks)| leaks);
                let term = match scalar {
                    Some((weight, _)) => code.mul_scalar(x, weight),
                    None => code.mul_clear(x, &clear),
                };
                match sums.last_mut() {
                    Some((last, sum)) if *last == giant => *sum = code.add(*sum, term),
                    _ => sums.push((giant, term)),
                }
            }
            let sum = steps.giants(code, sums, period);
            let ct = code.folded(sum, bits_of(self.all_folds(target, period)), period);
            Part {
                ct,
                place: if dirty { target.clone() } else { code.patterns.filled(target, ZERO) },
            }
        };
        self.targets.iter().zip(all).map(emit_target).collect()
    }

    fn longest_source(&self) -> usize {
        self.sources.iter().map(Place::period).max().unwrap_or(1)
    }

    /// The period of the sum of the diagonals.
    fn period(&self, target: &Place, diagonals: &[Diagonal]) -> usize {
        diagonals.iter().map(|d| self.sources[d.part].period()).fold(target.period(), usize::max)
    }

    fn all_folds(&self, target: &Place, period: usize) -> usize {
        (self.folds | !(target.period() - 1)) & (period - 1)
    }

    /// The one weight that can stand for all of a diagonal's `weights`, which are by slot, and
    /// whether it lets junk through.
    fn scalar(
        &self,
        shifts: Shifts,
        target: &Place,
        diagonal: &Diagonal,
        weights: impl Iterator<Item = f64> + Clone,
    ) -> Option<(f64, bool)> {
        if self.host.is_some() {
            return None;
        }
        let weight = weights.clone().find(|&weight| weight != 0.0)?;
        let (source, mut leaks) = (&self.sources[diagonal.part], false);
        for (slot, own) in weights.enumerate() {
            if own != weight && source.at(shifts.add(slot, diagonal.shift)) != ZERO {
                if target.at(slot & !self.folds) != JUNK {
                    return None;
                }
                leaks = true;
            }
        }
        Some((weight, leaks))
    }

    /// The weights where they lie before the step `giant`.
    fn cleartext(&self, shifts: Shifts, diagonal: &Diagonal, giant: usize, period: usize) -> Clear {
        let mut values = vec![0.0; period];
        for (&slot, &weight) in diagonal.slots.iter().zip(&diagonal.weights) {
            values[shifts.add(slot.into(), giant) & (period - 1)] = weight;
        }
        Clear { values, host: self.host }
    }
}

impl Diagonal {
    fn movement(&self, target: usize) -> Move {
        Move { target, part: self.part, shift: self.shift }
    }
}

/// The slots of a source element: a range of [`Collector::slots`].
#[derive(Clone, Copy, Default)]
struct Holder {
    part: u32,
    start: u32,
    end: u32,
}

/// A source place, as the inner loop needs it.
struct Source {
    /// Its period, less one.
    mask: usize,
    invariant_bits: usize,
    /// Where its shifts begin in [`Collector::open`].
    first: usize,
}

/// Sorts terms into diagonals.
struct Collector<'a> {
    map: &'a LinearMap<'a>,
    shifts: Shifts,
    sources: Vec<Source>,
    holders: Vec<Holder>,
    /// Of the copies along a place's invariant bits, only the first is listed.
    slots: Vec<u32>,
    /// For each source and shift, its diagonal in the current target.
    open: Vec<Option<u32>>,
}

impl<'a> Collector<'a> {
    fn new(map: &'a LinearMap<'a>, shifts: Shifts) -> Self {
        let size = map.sources.iter().map(|place| place.range().end).max().unwrap_or(0);
        let mut holders = vec![Holder::default(); size as usize];
        let (mut sources, mut slots, mut first) = (Vec::new(), Vec::new(), 0);
        for (part, place) in (0..).zip(map.sources) {
            let invariant_bits = place.invariant_bits();
            for (element, slot) in place.elements().filter(|pair| pair.1 & invariant_bits == 0) {
                let (holder, end) = (&mut holders[element as usize], slots.len() as u32 + 1);
                *holder = Holder {
                    part,
                    start: if holder.end == 0 { end - 1 } else { holder.start },
                    end,
                };
                slots.push(slot as u32);
            }
            sources.push(Source { mask: place.period() - 1, invariant_bits, first });
            first += place.period();
        }
        Self { map, shifts, sources, holders, slots, open: vec![None; first] }
    }

    /// The diagonals of `target`. With `sample`, those of one element in so many, without weights.
    fn collect(&mut self, target: &Place, sample: Option<usize>) -> Vec<Diagonal> {
        let (map, mut diagonals) = (self.map, Vec::<Diagonal>::new());
        let folds = map.folds | !(target.period() - 1);
        let elements = target.entries().enumerate().filter(|&(_, entry)| is_element(entry));
        for (slot, element) in elements.step_by(sample.unwrap_or(1)) {
            (map.terms)(element, &mut |source, weight| {
                let Some((part, distance)) = self.nearest(source, slot, folds) else { return };
                let (source, shift) = (&self.sources[part], distance & !folds);
                let index = *self.open[source.first + shift].get_or_insert_with(|| {
                    diagonals.push(Diagonal {
                        part,
                        shift,
                        slots: Vec::new(),
                        weights: Vec::new(),
                    });
                    diagonals.len() as u32 - 1
                });
                if sample.is_none() {
                    let diagonal = &mut diagonals[index as usize];
                    diagonal.slots.push((slot | (distance & folds)) as u16);
                    diagonal.weights.push(weight);
                }
            });
        }
        diagonals.iter().for_each(|d| self.open[self.sources[d.part].first + d.shift] = None);
        diagonals
    }

    /// The part that holds `element`, and the shift from `slot` to the copy that suits it best: one
    /// on a diagonal that is already open, else the nearest.
    #[inline]
    fn nearest(&self, element: u32, slot: usize, folds: usize) -> Option<(usize, usize)> {
        let holder = self.holders.get(element as usize)?;
        let source = &self.sources[holder.part as usize];
        let distance = |&copy: &u32| {
            self.shifts.sub(copy as usize | (slot & source.invariant_bits), slot) & source.mask
        };
        let rank = |d: &usize| (self.open[source.first + (d & !folds)].is_none(), d & !folds);
        let distance = match &self.slots[holder.start as usize..holder.end as usize] {
            [only] => distance(only),
            copies => copies.iter().map(distance).min_by_key(rank)?,
        };
        Some((holder.part as usize, distance))
    }
}
