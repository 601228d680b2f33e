//! `max` and `argmax` in CKKS: rounds of a tournament, in each of which groups compare all their pairs.

use f1c_dialects::Value;

use super::fitter::{Fit, Fitter};
use crate::array::Interval;
use crate::array::integers::MOST_PAIRS;

/// Elements that are this part of the error apart must be told apart. The rest is for the steps' errors.
pub const GAP_PART: f64 = 0.75;

/// The most ciphertexts of pairs that are worth pricing, for each that the elements take.
const MOST_CIPHERTEXTS: usize = 64;

impl Fitter<'_, '_> {
    pub fn max(&mut self, x: Value, domain: Interval, error: f64) -> Option<Fit> {
        let bits = self.folder.row_length(x).next_power_of_two().ilog2().max(1);
        let mut groups: Vec<usize> = (1..=bits).map(|rounds| 1 << bits.div_ceil(rounds)).collect();
        groups.dedup();
        groups.retain(|&group| group == 2 || self.has_room_for_pairs(x, group));
        let best = self.cheapest(groups, |this, group| this.tournament(x, domain, error, group))?;
        Some(best.map(|best| self.folder.reshape_rows(best, &[])))
    }

    /// Whether each element of `x` may meet `others`.
    pub fn has_room_for_pairs(&self, x: Value, others: usize) -> bool {
        let size = self.folder.new.body().ty(x).size();
        size * others <= MOST_PAIRS.min(MOST_CIPHERTEXTS * size.max(self.slots))
    }

    /// Leaves rows of one element.
    fn tournament(&mut self, x: Value, domain: Interval, error: f64, group: usize) -> Option<Fit> {
        let shorter = |&length: &usize| Some(length.div_ceil(group));
        let lengths = std::iter::successors(Some(self.folder.row_length(x)), shorter);
        let lengths: Vec<usize> = lengths.take_while(|&length| length > 1).collect();
        let (each, domain) = (error / lengths.len() as f64, domain.widened(error));
        let mut best = Fit::new(x, "");
        for &length in &lengths {
            let round = if group == 2 || length == 2 {
                let half = length.div_ceil(2);
                let halves =
                    [0, length - half].map(|at| self.folder.slice_rows(best.value, at, half));
                self.maximum(halves, [domain; 2], each)?
            } else {
                let x = if best.value == x { x } else { self.folder.unique(best.value) };
                self.best_of_groups(x, domain, each, group.min(length))?
            };
            best.value = self.folder.bound(round.value, domain);
            if best.method.is_empty() {
                best.method = round.method;
            }
        }
        let method = match lengths.len() {
            1 => format!("all pairs, with {}", best.method),
            rounds => format!("{rounds} rounds in groups of {group}, with {}", best.method),
        };
        Some(Fit::new(best.value, method))
    }

    /// An element that no other of its group clearly beats is near the greatest.
    fn best_of_groups(
        &mut self,
        x: Value,
        domain: Interval,
        error: f64,
        group: usize,
    ) -> Option<Fit> {
        let (count, width) = (self.folder.row_length(x).div_ceil(group), domain.hi - domain.lo);
        // The zeros that fill the last group are then never the greatest.
        let least = if count * group == self.folder.row_length(x) { 0.0 } else { domain.lo };
        let raised = self.folder.add_number(x, -least);
        let padded = self.folder.pad_rows(raised, count * group);
        let groups = self.folder.reshape_rows(padded, &[count, group]);
        let values = domain.shifted(-least);
        let each = (1.0 - GAP_PART) * error / (group as f64 * (width + values.magnitude()));
        let candidates =
            self.unbeaten(groups, width, Interval { lo: 0.0, hi: GAP_PART * error }, each)?;
        Some(candidates.map(|candidates| {
            let best = self.first(candidates, groups, values);
            self.folder.add_number(best, least)
        }))
    }

    /// For each element, whether none in its row leads it by `gap.hi`. It is, if none does by `gap.lo`.
    fn unbeaten(&mut self, x: Value, width: f64, gap: Interval, error: f64) -> Option<Fit> {
        let differences = self.folder.differences(x);
        let holds = self.step(differences, Interval::around_zero(width), gap.negated(), error)?;
        Some(holds.map(|holds| self.folder.prod_rows(holds)))
    }

    /// `gap` is that of a comparison of two elements, had they half the errors that they do.
    pub fn argmax(&mut self, x: Value, domain: Interval, gap: Interval, error: f64) -> Option<Fit> {
        let (length, width) = (self.folder.row_length(x), domain.hi - domain.lo);
        let gap = gap.widened(-gap.lo);
        let (indices, last) = (self.folder.pattern(x, length, |at| at as f64), length as f64 - 1.0);
        let each = error / (2.0 * length as f64 * last.max(1.0));
        self.cheapest([true, false], |this, has_all_pairs| {
            let candidates = if has_all_pairs {
                this.has_room_for_pairs(x, length).then_some(())?;
                let fit = this.unbeaten(x, width, gap, each)?;
                Fit::new(fit.value, format!("all pairs, with {}", fit.method))
            } else {
                let slack = gap.radius() / 2.0;
                let best = this.max(x, domain, slack)?;
                let repeated = this.folder.repeat_elements(best.value, length);
                let (behind, domain) =
                    (this.folder.sub(x, repeated), Interval { lo: -width, hi: 0.0 });
                let is_best =
                    this.step(behind, domain.widened(slack), gap.negated().widened(-slack), each)?;
                Fit::new(is_best.value, format!("a maximum by {}", best.method))
            };
            Some(
                candidates.map(|candidates| {
                    this.first(candidates, indices, Interval { lo: 0.0, hi: last })
                }),
            )
        })
    }

    /// For each row, the first of its `values` whose candidate is 1. A candidate within (0, 1) gets that
    /// part of the weight that those before it have left, so the result is always a mean of the values.
    pub fn first(&mut self, candidates: Value, values: Value, range: Interval) -> Value {
        let folder = &mut *self.folder;
        let (whole, weighted) =
            (folder.row_length(values).next_power_of_two(), folder.mul(candidates, values));
        let (mut sums, candidates) =
            (folder.pad_rows(weighted, whole), folder.pad_rows(candidates, whole));
        // For each run of elements, the weight that it leaves.
        let mut left = folder.complement(candidates);
        while folder.row_length(sums) > 1 {
            let ([left_early, left_late], [early, late]) =
                (folder.evens_and_odds(left), folder.evens_and_odds(sums));
            let (both_leave, late) =
                (folder.mul(left_early, left_late), folder.mul(left_early, late));
            let both = folder.add(early, late);
            (left, sums) = (both_leave, folder.bound(both, range.hull(Interval::point(0.0))));
        }
        folder.reshape_rows(sums, &[])
    }
}
