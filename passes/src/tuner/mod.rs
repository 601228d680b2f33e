//! The tuner settles the decisions that the passes leave open.
//!
//! It goes down the pipeline once. At each stage it runs the passes under their alternatives, side
//! by side, and keeps the settings that give the fewest cycles. `docs/tuner.md` has the design.

mod budget;
mod packing;
mod rank;
mod trial;

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use f1c_dialects::array::Array;
use f1c_dialects::{Dialect, Header, Settings};
use rayon::prelude::*;

use self::budget::{Budget, Work};
use self::trial::Alternative;
use crate::fhe::PLACEMENT;
use crate::{Options, Pass, pack};
pub use trial::{PassReport, Step, Trial};

const TUNER: &str = "tuner";
const PACKING_SEARCH: &str = "packing-search";
const MEASURE: &str = "measure";

/// A stage's decisions are swept again only if the budget has room for this many sweeps.
const SPARE_SWEEPS: usize = 4;

/// A stage may take this many schedules, even if that leaves little for the later ones, whose
/// alternatives matter less.
const STAGE_TRIALS: Work = 6;

/// What can be turned off in the tuner itself.
pub const SWITCHES: &[(&str, &str)] = &[
    (
        TUNER,
        "Tries the alternatives of the passes. Without it, they are tried only until the program fits.",
    ),
    (PACKING_SEARCH, "Tries other rings and packings."),
    (MEASURE, "Schedules the alternatives whose estimates are close, and those below `fhe`."),
];

pub struct Tuner<'a> {
    options: &'a Options,
    /// The settings that came with the module or the flags, which stay as they are.
    fixed: Settings,
    budget: Budget,
    trials: usize,
    /// The time beyond that of the passes whose results were kept.
    time: Duration,
}

impl<'a> Tuner<'a> {
    pub fn new(options: &'a Options, mut fixed: Settings) -> Self {
        if options.compact_inputs {
            fixed.set(pack::COMPACT_INPUTS, 1);
        }
        if let Some(old) = &options.interface {
            fixed.set(pack::RING, old.params.n);
        }
        Self { options, fixed, budget: Budget::default(), trials: 0, time: Duration::ZERO }
    }

    /// Where the search starts: from the settings of an old bundle, if its interface is kept.
    pub fn first_settings(&self) -> Settings {
        let old = self.options.interface.as_ref().map_or("", |old| &old.tuning);
        // Of two values for one name, the later counts.
        let both = format!("{old} {}", String::from(self.fixed.clone()));
        Settings::try_from(both).unwrap_or_else(|_| self.fixed.clone())
    }

    /// Whether an old bundle's settings give the packing. Any other would hardly suit its keys.
    fn replays(&self) -> bool {
        self.options.interface.as_ref().is_some_and(|old| !old.tuning.is_empty())
    }

    /// Settles the decisions of the first stage of `trial`. Returns the best trial, and the number
    /// of passes in that stage.
    pub fn settle(&mut self, trial: Trial<'a>) -> (Trial<'a>, usize) {
        let first = trial.passes[0];
        if first.alternatives.is_empty() {
            return (trial, 1);
        }
        let (start, before) = (Instant::now(), trial.time());
        let (best, count) = if first.dialect == Array::NAME || is_rewrite(first) {
            self.settle_packing(trial)
        } else {
            let count =
                trial.passes.iter().take_while(|pass| pass.dialect == first.dialect).count();
            (self.settle_lowering(trial, count), count)
        };
        self.time = (self.time + start.elapsed() + before).saturating_sub(best.time());
        (best, count)
    }

    /// The tuner's own line among the reports of the passes, if it tried anything.
    pub fn report(&self) -> Option<PassReport> {
        let statistics =
            BTreeMap::from([("trials", self.trials as u64), ("work", self.budget.spent())]);
        let report =
            PassReport { name: TUNER, time: self.time, ops_before: 0, ops_after: 0, statistics };
        (self.trials > 0).then_some(report)
    }

    /// Once the limbs and hints are there, alternatives differ by less than the cost model can tell,
    /// so each is scheduled.
    fn settle_lowering(&mut self, mut trial: Trial<'a>, count: usize) -> Trial<'a> {
        let all = trial.passes.len();
        self.budget.open(trial.work(0..all));
        if !self.fits(&mut trial) {
            return trial;
        }
        let is_last = count == all;
        self.budget.limit_to_stage(if is_last {
            Work::MAX
        } else {
            STAGE_TRIALS * trial.work(count..all)
        });
        if self.is_on(MEASURE) { self.improve(trial, 0..count, all) } else { trial }
    }

    fn is_on(&self, switch: &str) -> bool {
        self.options.enabled(TUNER) && self.options.enabled(switch)
    }

    /// Changes the decisions of `passes` while that helps and the budget lasts. Judging one change
    /// takes the passes up to `horizon`.
    fn improve(&mut self, mut best: Trial<'a>, passes: Range<usize>, horizon: usize) -> Trial<'a> {
        if self.budget.affords(best.work(passes.end - 1..horizon)) == 0 {
            return best;
        }
        best.advance(passes.end);
        loop {
            let mut changes = self.alternatives(&best, passes.clone());
            // A placement takes the longest to try, and gains least.
            changes.sort_by_key(|change| change.name == PLACEMENT);
            let work: Work = changes.iter().map(|change| best.work(change.pass..horizon)).sum();
            let is_one_decision = changes.iter().all(|change| change.name == changes[0].name);
            let gained;
            (best, gained) = self.try_changes(best, changes, passes.end, horizon);
            // A change that lost may win after another, but the later stages come first.
            if !gained || is_one_decision || self.budget.affords(work) < SPARE_SWEEPS {
                return best;
            }
        }
    }

    /// Tries a batch of `queue` against the best trial so far, one change in each rival. The fastest
    /// replaces it, and the other changes that helped are tried again on top of that. Also returns
    /// whether any helped.
    fn try_changes(
        &mut self,
        mut best: Trial<'a>,
        mut queue: Vec<Alternative>,
        count: usize,
        horizon: usize,
    ) -> (Trial<'a>, bool) {
        let mut gained = false;
        loop {
            let size =
                self.budget.batch(queue.iter().map(|change| best.work(change.pass..horizon)));
            if size == 0 {
                return (best, gained);
            }
            let (changes, rivals) = self.rivals(&best, queue.drain(..size).collect());
            if rivals.is_empty() {
                continue;
            }
            let mut trials = [vec![best], rivals].concat();
            let ranking = self.rank(&mut trials, count);
            let winners: Vec<usize> = ranking.into_iter().take_while(|&index| index != 0).collect();
            let fastest = winners.first().copied().unwrap_or(0);
            let helped = winners.iter().map(|index| changes[index - 1].clone());
            queue.splice(..0, helped.filter(|change| change.name != changes[fastest - 1].name));
            gained |= fastest != 0;
            best = trials.swap_remove(fastest);
        }
    }

    fn alternatives(&self, trial: &Trial, passes: Range<usize>) -> Vec<Alternative> {
        let mut all = trial.alternatives(passes);
        all.retain(|alternative| self.fixed.get(&alternative.name).is_none());
        all
    }

    /// Runs the pass of each change. Returns the changes that give new code, and their trials.
    fn rivals(
        &mut self,
        best: &Trial<'a>,
        changes: Vec<Alternative>,
    ) -> (Vec<Alternative>, Vec<Trial<'a>>) {
        let start = |change: Alternative| {
            let mut rival = best.with(&change);
            let work = rival.advance(change.pass + 1);
            (change, rival, work)
        };
        let started: Vec<(_, _, Work)> =
            changes.into_par_iter().with_max_len(1).map(start).collect();
        let (mut changes, mut rivals) = (Vec::new(), Vec::<Trial>::new());
        for (change, rival, work) in started {
            self.budget.spend(work);
            let Some(code) = rival.after(change.pass + 1) else { continue };
            let has_it = |other: &Trial| {
                other.after(change.pass + 1).is_some_and(|own| own.has_code_of(code))
            };
            if has_it(best) || rivals.iter().any(has_it) {
                continue;
            }
            if is_rewrite(best.passes[change.pass]) {
                self.budget.spend(rival.size().packing());
            }
            self.trials += 1;
            changes.push(change);
            rivals.push(rival);
        }
        (changes, rivals)
    }
}

/// The settings that a bundle keeps for [`Tuner::first_settings`]. They always name the ring.
pub fn tuning(header: &Header) -> String {
    let mut settings = header.settings.clone();
    settings.set(pack::RING, header.interface.params.n);
    // The packer has left its decisions at ops under names that last.
    let all = format!("{} {}", String::from(settings), header.interface.tuning);
    Vec::from_iter(all.split_whitespace().filter(|word| !word.contains('@'))).join(" ")
}

fn is_rewrite(pass: &Pass) -> bool {
    pack::REWRITES.iter().any(|rewrite| rewrite.name == pass.name)
}
