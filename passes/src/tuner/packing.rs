//! Settles the ring, the packing and the rewrites of rotations.
//!
//! These decide whether the program *fits*: whether its noise can be managed in its ring. So every
//! level searches until it does, and -O2 goes on for speed.

use std::ops::Range;

use f1c_dialects::Dialect;
use f1c_dialects::array::Array;

use super::rank::HOPELESS_RATIO;
use super::trial::Alternative;
use super::{PACKING_SEARCH, TUNER, Trial, Tuner, is_rewrite};
use crate::pack::{FEWEST_LEVELS, PLAIN_LAYOUTS, RING, RINGS, has_compact_inputs};

/// The shares of the budget that may be spent by the end of the search for a packing, and by the
/// end of its rewrites. The later stages have the rest.
const PACKING_SHARE: f64 = 0.3;
const REWRITES_SHARE: f64 = 0.65;

/// Beyond the budget, a rewrite is still taken if it divides the estimate by this much.
const LARGE_GAIN: f64 = 1.4;

/// Whatever the budget, a packing that does not fit gets this many changes, or fewer if they would
/// pack more ops than this in all.
const MOST_REPAIRS: usize = 25;
const REPAIR_OPS: usize = 10_000;

/// A program with fewer ops has nothing to gain from more slots.
const FEWEST_OPS_FOR_LARGER_RING: usize = 9;

/// Where the passes of this stage are in a trial.
#[derive(Clone)]
struct Stage {
    /// `array-to-fhe`.
    packer: usize,
    rewrites: Range<usize>,
}

impl Stage {
    fn packing(&self) -> Range<usize> {
        self.packer..self.rewrites.start
    }
}

impl<'a> Tuner<'a> {
    pub(super) fn settle_packing(&mut self, mut trial: Trial<'a>) -> (Trial<'a>, usize) {
        let packed = trial.passes.iter().take_while(|pass| pass.dialect == Array::NAME).count();
        let rewrites = trial.passes[packed..].iter().take_while(|pass| is_rewrite(pass)).count();
        let rewrites = packed..packed + rewrites;
        let count = rewrites.end;
        trial.advance(packed);
        self.budget.open(trial.work(0..trial.passes.len()));
        let best = match packed.checked_sub(1) {
            _ if self.replays() => {
                self.fits(&mut trial);
                trial
            }
            Some(packer) => self.best_packing(trial, &Stage { packer, rewrites }),
            None => {
                self.budget.limit_to(REWRITES_SHARE);
                self.rewrite(trial, rewrites)
            }
        };
        (best, count)
    }

    /// The best packing of the program as it is written, or as the passes before the packer offer it.
    fn best_packing(&mut self, trial: Trial<'a>, stage: &Stage) -> Trial<'a> {
        let mut forms = Vec::new();
        if self.is_on(TUNER) {
            forms = self.rivals(&trial, self.alternatives(&trial, 0..stage.packer)).1;
        }
        forms.insert(0, trial);
        let packed = stage.rewrites.start;
        let all: Vec<usize> = (0..forms.len()).collect();
        self.advance(&mut forms, &all, packed);
        let estimate = |form: &Trial| form.cycles_after(packed).unwrap_or(f64::INFINITY);
        forms.sort_by(|a, b| estimate(a).total_cmp(&estimate(b)));
        let least = estimate(&forms[0]);
        let mut finalists: Vec<Trial> = Vec::new();
        for form in forms {
            self.budget.limit_to(REWRITES_SHARE);
            let has_hope = estimate(&form) < HOPELESS_RATIO * least && self.affords(&form, stage);
            if has_hope || !finalists.iter_mut().any(|finalist| self.fits(finalist)) {
                finalists.extend(self.finalists(form, stage));
            }
        }
        self.budget.limit_to(1.0);
        let fastest = self.rank(&mut finalists, stage.rewrites.end).first().copied();
        finalists.swap_remove(fastest.unwrap_or(0))
    }

    /// The best packing of one form of the program. After it come packings that looked worse, or did
    /// not fit a smaller ring, since the rewrites may do more for them.
    fn finalists(&mut self, form: Trial<'a>, stage: &Stage) -> Vec<Trial<'a>> {
        self.budget.limit_to(PACKING_SHARE);
        let (first, too_small) = self.choose_ring(form, stage);
        let improved = self.improve_packing(first.clone(), stage);
        let packed = stage.rewrites.start;
        let codes = first.after(packed).zip(improved.after(packed));
        let has_changed = codes.is_some_and(|(first, improved)| !first.has_code_of(improved));
        self.budget.limit_to(REWRITES_SHARE);
        let mut best = self.rewrite(improved, stage.rewrites.clone());
        if !self.fits(&mut best) {
            let repaired = self.repair(first.clone(), stage);
            best = repaired.map_or(best, |trial| self.rewrite(trial, stage.rewrites.clone()));
        }
        let mut finalists = vec![best];
        self.budget.limit_to(PACKING_SHARE);
        if has_changed && self.affords(&first, stage) {
            finalists.push(self.rewrite(first, stage.rewrites.clone()));
        }
        if let Some(smaller) = too_small.filter(|_| self.is_on(PACKING_SEARCH)) {
            let smaller = self.improve_packing(smaller, stage);
            if self.affords(&smaller, stage) {
                finalists.push(self.rewrite(smaller, stage.rewrites.clone()));
            }
        }
        finalists
    }

    fn improve_packing(&mut self, trial: Trial<'a>, stage: &Stage) -> Trial<'a> {
        let horizon = trial.fhe_passes();
        if self.is_on(PACKING_SEARCH) {
            self.improve(trial, stage.packing(), horizon)
        } else {
            trial
        }
    }

    /// From the packer's guess, goes up until the program fits, or else down while it does. At -O2
    /// it then goes up while more slots help. Also returns the trial in the ring that was too small.
    fn choose_ring(
        &mut self,
        mut best: Trial<'a>,
        stage: &Stage,
    ) -> (Trial<'a>, Option<Trial<'a>>) {
        let is_free =
            best.start().header().interface.params.n == 0 && self.fixed.get(RING).is_none();
        let guess = best.after(stage.rewrites.start).map(|ir| ir.header().interface.params.n);
        let Some(guess) = guess.filter(|_| is_free) else { return (best, None) };
        let in_ring = |trial: &Trial<'a>, n| {
            trial.with(&Alternative { pass: stage.packer, name: RING.into(), option: n })
        };
        let (mut n, mut too_small) = (guess, None);
        let (smallest, largest) = (RINGS[0], RINGS[RINGS.len() - 1]);
        while !self.fits(&mut best) && n < largest {
            n *= 2;
            let larger = in_ring(&best, n);
            too_small = Some(std::mem::replace(&mut best, larger));
        }
        if !self.fits(&mut best) {
            return (best, None);
        }
        // A query grows with the ring, so compact inputs take the least that fits.
        let wants_least = has_compact_inputs(&self.fixed);
        let compares = self.is_on(PACKING_SEARCH) && !wants_least;
        while too_small.is_none() && n > smallest && self.affords(&best, stage) {
            let mut pair = [in_ring(&best, n / 2), best.clone()];
            if !self.fits(&mut pair[0]) {
                too_small = Some(pair[0].clone());
                break;
            }
            let is_slower = compares && self.rank(&mut pair, stage.rewrites.start)[0] == 1;
            best = pair[usize::from(is_slower)].clone();
            if is_slower {
                break;
            }
            n /= 2;
        }
        if let Some(shallow) =
            too_small.as_ref().and_then(|trial| self.with_fewest_levels(trial, stage))
        {
            let mut pair = [best.clone(), shallow];
            let is_better = match wants_least {
                true => self.fits(&mut pair[1]),
                false => compares && self.rank(&mut pair, stage.rewrites.start).first() == Some(&1),
            };
            if is_better {
                return (pair[1].clone(), too_small);
            }
        }
        let may_gain = compares && n >= guess && best.size().ops >= FEWEST_OPS_FOR_LARGER_RING;
        while may_gain && n < largest && self.affords(&best, stage) {
            n *= 2;
            let mut pair = [best.clone(), in_ring(&best, n)];
            let is_faster = self.rank(&mut pair, stage.rewrites.start).first() == Some(&1);
            best = pair[usize::from(is_faster)].clone();
            if !is_faster {
                break;
            }
        }
        (best, too_small)
    }

    /// `trial` without the plans that spend levels, if it has any.
    fn with_fewest_levels(&self, trial: &Trial<'a>, stage: &Stage) -> Option<Trial<'a>> {
        let changes = self.alternatives(trial, stage.packing());
        changes.iter().find(|change| change.name == FEWEST_LEVELS).map(|change| trial.with(change))
    }

    /// A packing that differs from `trial` in one decision, with or without the plain layouts, and fits.
    fn repair(&mut self, trial: Trial<'a>, stage: &Stage) -> Option<Trial<'a>> {
        let changes = self.alternatives(&trial, stage.packing());
        let plain = changes.iter().find(|change| change.name == PLAIN_LAYOUTS);
        let plain = plain.map(|change| trial.with(change));
        for mut start in [Some(trial), plain].into_iter().flatten() {
            if self.fits(&mut start) {
                return Some(start);
            }
            let count = (REPAIR_OPS / start.size().ops.max(1)).min(MOST_REPAIRS);
            for change in self.alternatives(&start, stage.packing()).iter().take(count) {
                let mut changed = start.with(change);
                if self.fits(&mut changed) {
                    return Some(changed);
                }
            }
        }
        None
    }

    /// Settles each of the passes that rewrite rotations, in turn.
    fn rewrite(&mut self, mut best: Trial<'a>, rewrites: Range<usize>) -> Trial<'a> {
        for pass in rewrites.filter(|_| self.options.enabled(TUNER)) {
            let horizon = best.fhe_passes();
            best = match self.budget.affords(best.work(pass..horizon)) {
                0 => self.take_large_gain(best, pass),
                _ => self.improve(best, pass..pass + 1, horizon),
            };
        }
        best
    }

    /// The first form of a rewrite that fits and has a [`LARGE_GAIN`]. The code as it was need then
    /// never be managed, so this seldom makes the compilation longer.
    fn take_large_gain(&mut self, mut best: Trial<'a>, pass: usize) -> Trial<'a> {
        best.advance(pass + 1);
        for change in self.alternatives(&best, pass..pass + 1) {
            let mut rival = best.with(&change);
            rival.advance(pass + 1);
            let estimates = rival.cycles_after(pass + 1).zip(best.cycles_after(pass + 1));
            if estimates.is_some_and(|(new, old)| LARGE_GAIN * new < old) && self.fits(&mut rival) {
                return rival;
            }
        }
        best
    }

    /// Whether `trial` fits. If it does only with a fallback, it takes that.
    pub(super) fn fits(&mut self, trial: &mut Trial<'a>) -> bool {
        let mut holds = |trial: &mut Trial| {
            self.budget.spend(trial.advance(trial.fhe_passes()));
            trial.after(trial.fhe_passes()).is_some()
        };
        if holds(trial) {
            return true;
        }
        for change in trial.fallbacks() {
            let mut changed = trial.with(&change);
            if self.fixed.get(&change.name).is_none() && holds(&mut changed) {
                *trial = changed;
                return true;
            }
        }
        false
    }

    /// Whether the budget has room for another packing like that of `trial`.
    fn affords(&self, trial: &Trial, stage: &Stage) -> bool {
        self.budget.affords(trial.work(stage.packer..trial.fhe_passes())) > 0
    }
}
