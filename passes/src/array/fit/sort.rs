//! `sort` in CKKS: by the ranks that all pairs give, or by a bitonic network.

use f1c_dialects::Value;
use f1c_dialects::array::{Function, Op};

use super::extremes::GAP_PART;
use super::fitter::{Fit, Fitter};
use super::functions::NOISE_PART;
use crate::array::Interval;

/// A count of comparisons may be off by this much.
const COUNT_ERROR: f64 = 0.125;

impl Fitter<'_, '_> {
    pub fn sort(&mut self, x: Value, domain: Interval, error: f64) -> Option<Fit> {
        let has_room = self.has_room_for_pairs(x, self.folder.row_length(x));
        self.cheapest([true, false], |this, by_ranks| match by_ranks {
            true => has_room.then(|| this.by_ranks(x, domain, error))?,
            false => this.by_network(x, domain, error),
        })
    }

    /// An element is near the `k`-th if at most `k` are clearly below it, and at most the rest clearly
    /// above. That holds for ties and near ties too, where ranks are not integers.
    fn by_ranks(&mut self, x: Value, domain: Interval, error: f64) -> Option<Fit> {
        let (length, width) = (self.folder.row_length(x), domain.hi - domain.lo);
        let (count, gap) = (length as f64, Interval { lo: 0.0, hi: GAP_PART * error });
        let each = (1.0 - GAP_PART) * error / (count * width + 2.0 * domain.magnitude());
        let differences = self.folder.differences(x);
        let leads =
            self.step(differences, Interval::around_zero(width), gap, COUNT_ERROR / count)?;
        let (shape, axis) = (self.folder.shape(x), self.folder.shape(x).len());
        let square = [&[1], &self.folder.shape(differences)[..]].concat();
        let mut spare = |axis: usize, most: &dyn Fn(usize) -> usize| {
            let counts = self.folder.make(Op::Sum { x: leads.value, axis }, &shape);
            let counts = self.folder.repeat_rows(counts);
            let limits =
                self.folder.pattern(counts, length * length, |at| most(at / length) as f64);
            let spare = self.folder.sub(limits, counts);
            self.folder.reshape(spare, &square)
        };
        // As one array, the two are refreshed together.
        let parts = vec![spare(axis, &|k| k), spare(axis - 1, &|k| length - 1 - k)];
        let spares =
            self.folder.make(Op::Concat { parts, axis: 0 }, &[&[2], &square[1..]].concat());
        let gap = Interval { lo: -1.0, hi: 0.0 }.widened(-COUNT_ERROR);
        let are_few = self.step(spares, Interval::around_zero(count), gap, each)?.value;
        let candidates = self.folder.make(Op::Prod { x: are_few, axis: 0 }, &square[1..]);
        let values = self.folder.repeat_rows(x);
        let method = format!("the ranks from all pairs, with {}", leads.method);
        Some(Fit::new(self.first(candidates, values, domain), method))
    }

    /// No layer moves its results further than its operands have moved, so the layers' errors only add.
    fn by_network(&mut self, x: Value, domain: Interval, error: f64) -> Option<Fit> {
        let (length, shape) = (self.folder.row_length(x), self.folder.shape(x));
        let whole = length.next_power_of_two();
        // Each layer's length of sorted runs, and distance between partners.
        let layers: Vec<(usize, usize)> = (1..=whole.ilog2())
            .flat_map(|run| (0..run).rev().map(move |distance| (1 << run, 1 << distance)))
            .collect();
        let (each, domain) = (error / layers.len() as f64, domain.widened(error));
        // The zeros that fill a row then come first.
        let least = if whole == length { 0.0 } else { domain.lo };
        let (raised, domain) = (self.folder.add_number(x, -least), domain.shifted(-least));
        let (mut x, mut method) = (self.folder.pad_rows(raised, whole), String::new());
        for &(run, distance) in &layers {
            let own = self.noisy(x, domain.widened(error), NOISE_PART * each);
            let blocks = self.folder.reshape_rows(own, &[whole / (2 * distance), 2 * distance]);
            let swapped = Op::Rotate { x: blocks, steps: distance };
            let swapped = self.folder.make(swapped, &self.folder.shape(blocks));
            let partners = self.folder.reshape(swapped, &self.folder.shape(own));
            let (sum, difference) =
                (self.folder.add(own, partners), self.folder.sub(own, partners));
            let reach = Interval::around_zero(2.0 * (domain.radius() + 2.0 * error));
            let apart =
                self.function(Function::Abs, difference, reach, 2.0 * (1.0 - NOISE_PART) * each)?;
            let is_upper = |at: usize| (at & distance != 0) == (at & run == 0);
            let sides = self.folder.pattern(own, whole, |at| if is_upper(at) { 0.5 } else { -0.5 });
            let (mean, offset) =
                (self.folder.mul_number(sum, 0.5), self.folder.mul(apart.value, sides));
            (x, method) = (self.folder.add(mean, offset), apart.method);
        }
        let sorted = self.folder.slice_rows(x, whole - length, length);
        let sorted = self.folder.reshape(sorted, &shape);
        let method = format!("a bitonic network of {} layers, with {method}", layers.len());
        Some(Fit::new(self.folder.add_number(sorted, least), method))
    }
}
