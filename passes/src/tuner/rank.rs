//! Orders trials by their cycles, and takes each no further than is needed to place it.
//!
//! There are three looks, each slower and more exact than the last: the estimate of unmanaged code,
//! the estimate at the end of the `fhe` stage, and the schedule.

use rayon::prelude::*;

use super::budget::Work;
use super::{MEASURE, Trial, Tuner};

/// A trial whose first estimate is this many times another's has no hope against it.
pub const HOPELESS_RATIO: f64 = 2.0;

/// Unless the budget has room for this many times the trials at hand, only those whose first
/// estimates are within this factor of the least go on.
const AMPLE_BUDGET: usize = 6;
const PROMISING_RATIO: f64 = 1.08;

/// Second estimates within this factor of each other are too close to call.
const CLOSE_RATIO: f64 = 1.3;

/// Without a schedule, a rival must be estimated at less than this share of the cycles.
const CLEAR_RATIO: f64 = 0.97;

/// A packing's schedule is not yet tuned, and so partly chance. Its estimate has this weight beside it.
const ESTIMATE_WEIGHT: f64 = 0.25;

impl<'a> Tuner<'a> {
    /// The indices of the trials that fit and have hope, the fastest first. The first trial is the
    /// one to beat. They differ in their first `count` passes.
    pub(super) fn rank(&mut self, trials: &mut [Trial<'a>], count: usize) -> Vec<usize> {
        let (fhe_passes, all) = (trials[0].fhe_passes(), trials[0].passes.len());
        let is_packing = count < fhe_passes;
        let mut order: Vec<usize> = (0..trials.len()).collect();
        let mut hopeful = order.len();
        let mut fitting = Vec::new();
        self.advance(trials, &order, count.min(fhe_passes));
        let work = trials.iter().map(|trial| trial.work(count.min(fhe_passes)..fhe_passes)).sum();
        let is_ample = self.budget.affords(work) >= AMPLE_BUDGET;
        let ratio = if is_ample { HOPELESS_RATIO } else { PROMISING_RATIO };
        while fitting.is_empty() && !order.is_empty() {
            if is_packing {
                hopeful = sort(&mut order, |index| trials[index].cycles_after(count), ratio);
            }
            fitting = order.drain(..hopeful).collect();
            self.advance(trials, &fitting, fhe_passes);
            fitting.retain(|&index| trials[index].after(fhe_passes).is_some());
        }
        // One that has already come so far costs nothing more.
        fitting
            .extend(order.into_iter().filter(|&index| trials[index].after(fhe_passes).is_some()));
        fitting.sort_unstable();
        let handicap = |index| if index == 0 { CLEAR_RATIO } else { 1.0 };
        let estimate =
            |index: usize| Some(trials[index].cycles_after(fhe_passes)? * handicap(index));
        let close = sort(&mut fitting, estimate, CLOSE_RATIO);
        let close = &mut fitting[..close];
        let schedules = close
            .iter()
            .filter(|&&index| trials[index].after(all).is_none())
            .map(|&index| trials[index].work(fhe_passes..all))
            .sum();
        // Beyond the packing, the caller has counted the schedules in.
        let is_affordable = !is_packing || self.budget.affords(schedules) > 0;
        if close.len() > 1 && self.is_on(MEASURE) && is_affordable {
            self.advance(trials, close, all);
            let weight = if is_packing { ESTIMATE_WEIGHT } else { 0.0 };
            let cycles = |index: usize| {
                let estimate = trials[index].cycles_after(fhe_passes).unwrap_or(1.0);
                Some(trials[index].cycles_after(all)?.powf(1.0 - weight) * estimate.powf(weight))
            };
            close.sort_unstable();
            sort(close, cycles, 1.0);
        }
        fitting
    }

    /// Runs the first `count` passes of the `chosen` trials, side by side.
    pub(super) fn advance(&mut self, trials: &mut [Trial<'a>], chosen: &[usize], count: usize) {
        let all = trials.par_iter_mut().with_max_len(1).enumerate();
        let chosen = all.filter(|(index, _)| chosen.contains(index));
        self.budget.spend(chosen.map(|(_, trial)| trial.advance(count)).sum::<Work>());
    }
}

/// Sorts `indices` by their cycles, those without last. Returns how many are within `ratio` of the first.
fn sort(indices: &mut [usize], cycles: impl Fn(usize) -> Option<f64>, ratio: f64) -> usize {
    let cycles = |index| cycles(index).unwrap_or(f64::INFINITY);
    indices.sort_by(|&a, &b| cycles(a).total_cmp(&cycles(b)));
    let least = indices.first().map_or(0.0, |&first| cycles(first));
    indices.iter().take_while(|&&index| cycles(index).total_cmp(&(ratio * least)).is_le()).count()
}
