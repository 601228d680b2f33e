//! The range of each feature or channel of an input, with a margin for what the samples did not show.

use f1c_passes::array::Interval;
use f1c_target::interface::{Features, Input};

use super::promises::on_one_side;
use super::samples::Samples;

/// The *bulk* of a feature's values leaves out this part at each end. What lies beyond it is a *tail*.
const TAIL_PART: f64 = 0.05;

/// Each end gets a margin of so many times its tail, and of at least this part of the width.
const TAILS_IN_MARGIN: f64 = 2.0;
const LEAST_MARGIN: f64 = 0.5;

/// With fewer values than this, a feature tells too little of its own range, and all share one.
const LEAST_VALUES: usize = 16;

/// Gives `input` its ranges, if it has samples and declares none.
pub fn set_ranges(input: &mut Input, samples: &Samples, keeps_sign: bool) {
    if input.range.is_some() || samples.data.is_empty() {
        return;
    }
    let axis = feature_axis(&input.shape, samples.are_rows).filter(|&axis| {
        input.shape[axis] > 1 && samples.data.len() / input.shape[axis] >= LEAST_VALUES
    });
    let count = axis.map_or(1, |axis| input.shape[axis]);
    let stride = axis.map_or(1, |axis| input.shape[axis + 1..].iter().product());
    let mut values = vec![Vec::new(); count];
    for (at, run) in samples.data.chunks(stride).enumerate() {
        values[at % count].extend_from_slice(run);
    }
    let spreads: Vec<_> = values.iter_mut().map(|values| Spread::of(values)).collect();
    let mut by_width: Vec<_> = spreads.iter().map(Spread::with_margins).collect();
    by_width.sort_by(|a, b| a.radius().total_cmp(&b.radius()));
    let range = |spread: &Spread| {
        // A feature that seldom varies may yet do so as much as a typical one.
        let typical =
            if spread.bulk.radius() == 0.0 { by_width[count / 2] } else { Interval::EMPTY };
        let range = spread.with_margins().hull(typical);
        if keeps_sign { on_one_side(range, spread.all) } else { range }
    };
    let ranges: Vec<_> = spreads.iter().map(range).collect();
    let all = ranges.iter().copied().fold(Interval::EMPTY, Interval::hull);
    input.range = Some((all.lo, all.hi));
    input.features = Some(Features { axis, ranges: ranges.iter().map(|r| (r.lo, r.hi)).collect() });
}

/// The last axis of a table. In an image or a sequence, the shorter of the first and the last of a row.
fn feature_axis(shape: &[usize], has_rows: bool) -> Option<usize> {
    let first = usize::from(has_rows || shape.len() == 2 || shape.len() > 3);
    let last = shape.len().checked_sub(1).filter(|&last| last >= first)?;
    Some(if shape[first] < shape[last] { first } else { last })
}

/// Where the values of a feature lie.
struct Spread {
    all: Interval,
    bulk: Interval,
}

impl Spread {
    fn of(values: &mut [f64]) -> Self {
        let (all, tail) = (Interval::of(values), (TAIL_PART * values.len() as f64) as usize);
        let [lo, hi] = [tail, values.len() - 1 - tail]
            .map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1);
        Self { all, bulk: Interval { lo, hi } }
    }

    fn with_margins(&self) -> Interval {
        let Self { all, bulk } = *self;
        let margin = |tail: f64| (TAILS_IN_MARGIN * tail).max(LEAST_MARGIN * 2.0 * all.radius());
        Interval { lo: all.lo - margin(bulk.lo - all.lo), hi: all.hi + margin(all.hi - bulk.hi) }
    }
}
