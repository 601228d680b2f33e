//! Sorts the terms of a linear map into diagonals.

use super::LinearMap;
use super::weights::{Term, Weights};
use crate::pack::place::{Place, Shifts, is_element};

/// The terms that read one source at one shift, and go to one target.
#[derive(Clone, Copy)]
pub struct Diagonal {
    pub target: usize,
    pub source: usize,
    pub shift: usize,
}

/// The slots that hold a source element: a range of [`DiagonalFinder::slots`].
#[derive(Clone, Copy, Default)]
struct Copies {
    source: u32,
    start: u32,
    end: u32,
}

/// A source place, as the inner loop needs it.
struct Source {
    /// Its period, less one.
    mask: usize,
    invariant_bits: usize,
    /// Where its shifts begin in [`DiagonalFinder::numbers`].
    first: usize,
}

pub struct DiagonalFinder<'a> {
    map: &'a LinearMap<'a>,
    shifts: Shifts,
    sources: Vec<Source>,
    /// By source element.
    copies: Vec<Copies>,
    /// Of the copies along a place's invariant bits, only the first is listed.
    slots: Vec<u32>,
    /// For each source and shift, the number of its diagonal in the current target, if it has one.
    numbers: Vec<Option<u32>>,
}

impl<'a> DiagonalFinder<'a> {
    pub fn new(map: &'a LinearMap<'a>, shifts: Shifts) -> Self {
        let size = map.sources.iter().map(|place| place.range().end).max().unwrap_or(0);
        let mut copies = vec![Copies::default(); size as usize];
        let (mut sources, mut slots, mut first) = (Vec::new(), Vec::new(), 0);
        for (source, place) in (0..).zip(map.sources) {
            let invariant_bits = place.invariant_bits();
            for (element, slot) in place.elements().filter(|pair| pair.1 & invariant_bits == 0) {
                let (own, index) = (&mut copies[element as usize], slots.len() as u32);
                let start = if own.end == 0 { index } else { own.start };
                *own = Copies { source, start, end: index + 1 };
                slots.push(slot as u32);
            }
            sources.push(Source { mask: place.period() - 1, invariant_bits, first });
            first += place.period();
        }
        Self { map, shifts, sources, copies, slots, numbers: vec![None; first] }
    }

    /// The diagonals that one element of `target` in every `stride` needs.
    pub fn sampled(&mut self, target: usize, stride: usize) -> Vec<Diagonal> {
        self.find(target, stride, |_, _| ())
    }

    /// The diagonals of `target`, and all of its terms.
    pub fn with_terms(&mut self, target: usize) -> (Vec<Diagonal>, Vec<Term>) {
        let mut terms = Vec::new();
        (self.find(target, 1, |term, _| terms.push(term)), terms)
    }

    /// The diagonals of `target`, and their weights.
    pub fn with_weights(&mut self, target: usize) -> (Vec<Diagonal>, Weights) {
        let (mut weights, mut batch) = (Weights::default(), Vec::new());
        let diagonals = self.find(target, 1, |term, diagonals| {
            batch.push(term);
            if Weights::is_batch(batch.len(), diagonals) {
                weights.append(&mut batch, diagonals);
            }
        });
        weights.append(&mut batch, diagonals.len());
        (diagonals, weights)
    }

    /// Calls `visit` with each term, and the number of diagonals so far.
    fn find(
        &mut self,
        target: usize,
        stride: usize,
        mut visit: impl FnMut(Term, usize),
    ) -> Vec<Diagonal> {
        let (map, mut diagonals) = (self.map, Vec::new());
        let place: &Place = &map.targets[target];
        let folds = map.folds | !(place.period() - 1);
        let elements = place.entries().enumerate().filter(|&(_, entry)| is_element(entry));
        for (slot, element) in elements.step_by(stride) {
            (map.terms)(element, &mut |source_element, weight| {
                let Some((source, distance)) = self.nearest(source_element, slot, folds) else {
                    return;
                };
                let shift = distance & !folds;
                let number = &mut self.numbers[self.sources[source].first + shift];
                let diagonal = *number.get_or_insert_with(|| {
                    diagonals.push(Diagonal { target, source, shift });
                    diagonals.len() as u32 - 1
                });
                let slot = (slot | (distance & folds)) as u16;
                visit(Term { diagonal, slot, weight }, diagonals.len());
            });
        }
        for diagonal in &diagonals {
            self.numbers[self.sources[diagonal.source].first + diagonal.shift] = None;
        }
        diagonals
    }

    /// The source that holds `element`, and the shift from `slot` to the copy that suits it best:
    /// one on a diagonal that is already needed, else the nearest.
    #[inline(always)]
    fn nearest(&self, element: u32, slot: usize, folds: usize) -> Option<(usize, usize)> {
        let copies = self.copies.get(element as usize)?;
        let source = &self.sources[copies.source as usize];
        let distance = |&copy: &u32| {
            self.shifts.sub(copy as usize | (slot & source.invariant_bits), slot) & source.mask
        };
        let rank = |distance: &usize| {
            let shift = distance & !folds;
            (self.numbers[source.first + shift].is_none(), shift)
        };
        let distance = match &self.slots[copies.start as usize..copies.end as usize] {
            [only] => distance(only),
            slots => slots.iter().map(distance).min_by_key(rank)?,
        };
        Some((copies.source as usize, distance))
    }
}
