//! Places the rescales under several strategies, until the noise analysis accepts a placement.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Body, Module};
use f1c_target::params::Scheme;
use rustc_hash::FxHashSet;

use super::budget::Budget;
use super::builder::{Chain, Placed};
use super::fit::{self, Fitted, Misfit};
use super::strategy::{Strategy, chooses_scales};
use super::{bgv, ckks, levels, refusal, trim};
use crate::fhe::hints::{self, Goal};
use crate::fhe::packed::has_bootstrap;
use crate::noise::{self, ckks::Verdict};
use crate::pack::has_compact_inputs;
use crate::{Level, Options, PassResult};

/// Ops that are placed, over all strategies of a batch, before the best so far is analysed.
const BATCH_OPS: usize = 60_000;

/// The values of [`Strategy::share_factor`], tried until the estimate of the noise is too large.
const SHARE_FACTORS: [f64; 6] = [1.0, 1.5, 2.2, 3.3, 5.0, 8.0];
const SHARE_STEP: f64 = 1.5;

/// After a placement that exceeds its shares fails, the next must use less of the tolerance by the
/// factor by which it failed, within these limits.
const BACK_OFF: (f64, f64) = (1.15, 2.0);

/// The limbs, from the top, that [`Search::vary_limbs`] varies.
const VARIED_LIMBS: u32 = 16;

/// Times that the search may start, each with less noise allowed than the last.
const ROUNDS: i32 = 8;

/// BGV: the bits that the first round keeps free in each output's modulus.
const FIRST_HEADROOM_BITS: f64 = 0.25;

/// Managed code that has not yet been analysed.
struct Candidate {
    module: Module<Fhe>,
    exceeds_shares: bool,
    tolerance_used: f64,
    /// Whether its hints can stay within their `max_noise`. If not, it may still pass.
    has_quiet_hints: bool,
    cycles: f64,
}

/// What the analysis says of a candidate, and how a round ends.
enum Outcome {
    Accepted(Box<Module<Fhe>>),
    /// It has too much noise though no op exceeds its share, so the shares must shrink.
    TooNoisy(Option<Box<Verdict>>),
    Refused,
}

struct Search<'a> {
    module: &'a Module<Fhe>,
    options: &'a Options,
    budget: Option<Budget>,
    /// BGV: kept free in each output's modulus, for hints that are noisier than expected.
    headroom_bits: f64,
    /// How many accepted placements to pass over.
    skips: usize,
    /// Code that failed because no hint was quiet enough.
    lacks_quiet_hint: Option<Module<Fhe>>,
    /// Of this round's strategies without primes, that which needs the fewest.
    nearest: Option<Misfit>,
    /// Of all this round's strategies, that which needs the fewest limbs, and how many.
    shortest: Option<(f64, Strategy)>,
    /// A candidate that exceeds its shares must use less of the tolerance than this.
    most_tolerance: f64,
}

/// The cheapest placement that decrypts, or the `skips`-th after it if there are so many.
pub fn search(module: &Module<Fhe>, options: &Options, skips: usize) -> PassResult<Module<Fhe>> {
    let is_ckks = module.header.interface.params.scheme == Scheme::Ckks;
    let mut search = Search {
        module,
        options,
        budget: if is_ckks { Some(Budget::new(module)?) } else { None },
        headroom_bits: FIRST_HEADROOM_BITS,
        skips,
        lacks_quiet_hint: None,
        nearest: None,
        shortest: None,
        most_tolerance: f64::INFINITY,
    };
    for round in 0..ROUNDS {
        match (search.round()?, &mut search.budget) {
            (Outcome::Accepted(managed), _) => return Ok(*managed),
            (Outcome::TooNoisy(Some(verdict)), Some(budget)) => budget.tighten(&verdict, round),
            (Outcome::TooNoisy(_), _) => search.headroom_bits = 2f64.powi(round + 1),
            (Outcome::Refused, _) => break,
        }
    }
    let error = match (search.lacks_quiet_hint, search.nearest) {
        (Some(managed), _) => refusal::noisy_key_switch(module, &managed, options),
        (None, Some(misfit)) => misfit.error,
        (None, None) => refusal::too_noisy(module),
    };
    Err(search.budget.iter().fold(error, |error, budget| budget.explained(module, error)))
}

impl Search<'_> {
    fn round(&mut self) -> PassResult<Outcome> {
        let compares = self.options.enabled("search-rescales");
        let has_written_limbs = self.module.header.options.limbs.is_some();
        let searches = compares || has_written_limbs;
        let batch_size = if searches { BATCH_OPS / self.module.body.len().max(1) } else { 0 };
        // Written limbs are the user's to spend, so there whatever needs fewest comes first.
        let by_cycles_alone = compares && !has_written_limbs;
        let rank = |fitted: &Fitted| if by_cycles_alone { 0 } else { fitted.limbs.ceil() as usize };
        let strategies = Strategy::all(self.module, self.options.enabled("lazy-relinearize"));
        let (mut strategies, mut seen) = (strategies.into_iter().peekable(), FxHashSet::default());
        (self.nearest, self.shortest, self.most_tolerance) = (None, None, f64::INFINITY);
        while strategies.peek().is_some() {
            let (mut batch, mut placed) = (Vec::new(), 0);
            while let Some(strategy) = strategies.next_if(|_| placed <= batch_size) {
                placed += self.fit_each_share_factor(strategy, &mut batch);
            }
            if !has_bootstrap(self.module) {
                self.vary_limbs(batch_size, &mut batch);
            }
            batch.retain(|fitted| seen.insert(fitted.shape()));
            batch.sort_by_key(rank);
            let mut batch = batch.into_iter().peekable();
            while let Some(first) = batch.next() {
                let first_rank = rank(&first);
                let mut equals = vec![self.candidate(first)];
                while let Some(next) = batch.next_if(|next| compares && rank(next) == first_rank) {
                    equals.push(self.candidate(next));
                }
                match self.cheapest(equals)? {
                    Outcome::Refused => {}
                    outcome => return Ok(outcome),
                }
            }
        }
        Ok(Outcome::Refused)
    }

    /// Adds the code of a strategy at each share factor that is likely to hold. Returns how many it
    /// placed.
    fn fit_each_share_factor(&mut self, strategy: Strategy, batch: &mut Vec<Fitted>) -> usize {
        let factors = if chooses_scales(self.module) { &SHARE_FACTORS[..] } else { &[1.0] };
        let fails = |&share_factor: &f64| !self.fit(Strategy { share_factor, ..strategy }, batch);
        factors.iter().position(fails).map_or(factors.len(), |index| index + 1)
    }

    /// Adds the code of a strategy, if it has primes. Returns false if its share factor is too large.
    fn fit(&mut self, strategy: Strategy, batch: &mut Vec<Fitted>) -> bool {
        let module = self.module;
        let place = |chain: Chain| match &self.budget {
            Some(budget) => ckks::place(module, budget, chain, strategy),
            None => bgv::place(module, chain, strategy, self.headroom_bits),
        };
        let fitted = match has_bootstrap(module) {
            true => levels::fit(module, strategy, place),
            false => fit::fit(module, strategy, place),
        };
        let (limbs, tolerance_used) = match &fitted {
            Ok(fitted) => (fitted.limbs, fitted.placed.tolerance_used),
            Err(misfit) => (misfit.limbs, misfit.tolerance_used),
        };
        if strategy.exceeds_shares() && tolerance_used > 1.0 {
            return false;
        }
        if self.shortest.is_none_or(|(fewest, _)| limbs < fewest) {
            self.shortest = Some((limbs, strategy));
        }
        match fitted {
            Ok(fitted) => batch.push(fitted),
            Err(misfit) if self.nearest.as_ref().is_none_or(|nearest| limbs < nearest.limbs) => {
                self.nearest = Some(misfit);
            }
            Err(_) => {}
        }
        true
    }

    /// Varies the shortest strategy one limb at a time, if that takes at most `tries` placements,
    /// and adds what needs fewer limbs. No one rule for partly wasted limbs suits every level.
    fn vary_limbs(&mut self, tries: usize, batch: &mut Vec<Fitted>) {
        let Some((limbs, _)) = self.shortest.filter(|&(limbs, _)| limbs <= tries as f64) else {
            return;
        };
        let mut variants = Vec::new();
        for limb in 0..(limbs as u32).min(VARIED_LIMBS) {
            let Some((_, best)) = self.shortest else { break };
            let strategy = Strategy { reversed_limbs: best.reversed_limbs ^ 1 << limb, ..best };
            if !self.fit(strategy, &mut variants) {
                let share_factor = (best.share_factor / SHARE_STEP).max(1.0);
                self.fit(Strategy { share_factor, ..strategy }, &mut variants);
            }
        }
        batch.extend(variants.into_iter().filter(|fitted| fitted.limbs.ceil() < limbs.ceil()));
    }

    /// The module of a placement, and its price with the fastest hints.
    fn candidate(&self, fitted: Fitted) -> Candidate {
        let Fitted { placed, primes, exceeds_shares, .. } = fitted;
        let header = &self.module.header;
        let trims = has_compact_inputs(&header.settings) && header.options.limbs.is_none();
        let Placed { body, max_noises, tolerance_used, .. } =
            if trims { trim::trimmed(placed, &primes) } else { placed };
        let module = managed(self.module, body, &max_noises, primes);
        let goal = if self.options.level == Level::O0 { Goal::Simplest } else { Goal::Fastest };
        let plan = hints::plan(&module, &max_noises, goal, self.options);
        let cycles = plan.cycles;
        Candidate { module, exceeds_shares, tolerance_used, has_quiet_hints: plan.is_quiet, cycles }
    }

    /// Analyses `candidates` from the cheapest up, until one is accepted.
    fn cheapest(&mut self, mut candidates: Vec<Candidate>) -> PassResult<Outcome> {
        candidates.sort_by(|a, b| {
            b.has_quiet_hints.cmp(&a.has_quiet_hints).then(a.cycles.total_cmp(&b.cycles))
        });
        let mut skipped = None;
        for candidate in candidates {
            match self.analyse(candidate)? {
                Outcome::Refused => {}
                accepted @ Outcome::Accepted(_) if self.skips > 0 => {
                    (skipped, self.skips) = (Some(accepted), self.skips - 1);
                }
                accepted @ Outcome::Accepted(_) => return Ok(accepted),
                too_noisy => return Ok(skipped.unwrap_or(too_noisy)),
            }
        }
        Ok(skipped.unwrap_or(Outcome::Refused))
    }

    /// Analyses a candidate with the simplest hints.
    fn analyse(&mut self, candidate: Candidate) -> PassResult<Outcome> {
        let Candidate { module, exceeds_shares, tolerance_used, .. } = candidate;
        if exceeds_shares && tolerance_used >= self.most_tolerance {
            return Ok(Outcome::Refused);
        }
        let plan = hints::simplest(&module, self.options);
        let hinted = plan.applied(&module);
        let analyse = |_| noise::analyse_managed(&hinted, |_, _| ());
        let verdict = self.budget.as_ref().map(analyse).transpose()?;
        if verdict.as_ref().map_or_else(|| noise::holds(&hinted), Verdict::holds) {
            return Ok(Outcome::Accepted(Box::new(module)));
        }
        match verdict {
            _ if !plan.is_quiet => self.lacks_quiet_hint = Some(module),
            Some(verdict) if exceeds_shares => {
                self.most_tolerance = tolerance_used / verdict.total.clamp(BACK_OFF.0, BACK_OFF.1);
            }
            _ => return Ok(Outcome::TooNoisy(verdict.map(Box::new))),
        }
        Ok(Outcome::Refused)
    }
}

/// The module of a placement of `module`, without hints.
pub fn managed(
    module: &Module<Fhe>,
    mut body: Body<Fhe>,
    max_noises: &[f64],
    primes: Vec<u32>,
) -> Module<Fhe> {
    let mut header = module.header.clone();
    let interface = &mut header.interface;
    interface.params.limbs = primes.len() as u8;
    interface.params.moduli = primes;
    for unread in interface.input_cts.values_mut() {
        (unread.limbs, unread.scale) = (1, 1.0);
    }
    for value in body.values() {
        if let Some((_, max_noise)) = body.op_mut(value).key_switch_mut() {
            *max_noise = Some(max_noises[value.index()]);
        }
        let (packed, ty) = match body[value] {
            Op::Input { ct } => (&mut interface.input_cts[ct], *body.ty(value)),
            Op::Output { ct, .. } => {
                (&mut interface.output_cts[ct], std::mem::take(body.ty_mut(value)))
            }
            _ => continue,
        };
        (packed.limbs, packed.scale) = (ty.limbs, ty.scale);
    }
    Module { header, body }
}
