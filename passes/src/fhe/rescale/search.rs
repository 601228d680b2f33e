//! Manages a program under several strategies, until the noise analysis accepts one.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Module};
use f1c_target::params::Scheme;
use rustc_hash::FxHashSet;

use super::budget::Budget;
use super::builder::Strategy;
use super::fit::{self, Fitted, Misfit};
use super::{bgv, ckks, refusal};
use crate::fhe::hints::{self, Goal};
use crate::noise::{self, ckks::Verdict};
use crate::{Context, PassResult};

/// Ops that are managed, over all strategies, before the best so far is analysed.
const SEARCH_OPS: usize = 60_000;

/// The values of [`Strategy::boldness`], tried until the estimate of the noise is too large.
const BOLDNESSES: [f64; 6] = [1.0, 1.5, 2.2, 3.3, 5.0, 8.0];

/// The limbs, from the top, that [`Search::refine`] varies.
const REFINED_LIMBS: u32 = 16;

/// Times that the search may start again with more caution.
const ROUNDS: i32 = 8;

/// Managed code that has not yet been analysed.
struct Candidate {
    module: Module<Fhe>,
    is_bold: bool,
    taken: f64,
    /// Whether its hints can stay within their allowances. If not, it may still pass.
    fits: bool,
    cycles: f64,
}

/// How one round ends.
enum Outcome {
    Found(Box<Module<Fhe>>),
    /// Even code that was not bold has too much noise.
    TooNoisy(Option<Box<Verdict>>),
    NothingFits,
}

struct Search<'a> {
    module: &'a Module<Fhe>,
    context: &'a Context<'a>,
    budget: Option<Budget>,
    /// BGV: kept free in each output's modulus, for hints that are noisier than expected.
    headroom_bits: f64,
    /// Code that failed because no hint was quiet enough.
    cramped: Option<Module<Fhe>>,
    /// Of the strategies without primes, that which needs the fewest.
    nearest: Option<Misfit>,
    /// Of all strategies, that which needs the fewest limbs, and how many.
    leanest: Option<(f64, Strategy)>,
}

pub fn search(module: &Module<Fhe>, context: &Context) -> PassResult<Module<Fhe>> {
    let is_ckks = module.header.interface.params.scheme == Scheme::Ckks;
    let budget = if is_ckks { Some(Budget::new(module)?) } else { None };
    let mut search = Search {
        module,
        context,
        budget,
        headroom_bits: 0.25,
        cramped: None,
        nearest: None,
        leanest: None,
    };
    for round in 0..ROUNDS {
        match (search.round()?, &mut search.budget) {
            (Outcome::Found(found), _) => return Ok(*found),
            (Outcome::TooNoisy(Some(verdict)), Some(budget)) => budget.tighten(&verdict, round),
            (Outcome::TooNoisy(_), _) => search.headroom_bits = 2f64.powi(round + 1),
            (Outcome::NothingFits, _) => break,
        }
    }
    Err(search.error())
}

impl Search<'_> {
    fn round(&mut self) -> PassResult<Outcome> {
        let searches = self.context.enabled("search-rescales");
        // Written limbs are the user's, so whatever needs fewest of them comes first.
        let thrifty = self.module.header.options.limbs.is_some();
        let wanted =
            if searches || thrifty { SEARCH_OPS / self.module.body.len().max(1) } else { 0 };
        let mut strategies = self.strategies().into_iter().peekable();
        let (mut seen, mut too_bold) = (FxHashSet::default(), f64::INFINITY);
        (self.nearest, self.leanest) = (None, None);
        while strategies.peek().is_some() {
            let (mut batch, mut tried) = (Vec::new(), 0);
            while let Some(strategy) = strategies.next_if(|_| tried <= wanted) {
                tried += self.fit_each_boldness(strategy, &mut batch);
            }
            self.refine(wanted, &mut batch);
            batch.retain(|fitted| seen.insert(fitted.shape()));
            let rank = |fitted: &Fitted| {
                if thrifty || !searches { fitted.least_limbs.ceil() as usize } else { 0 }
            };
            batch.sort_by_key(rank);
            let mut batch = batch.into_iter().peekable();
            while let Some(first) = batch.next() {
                let peers = rank(&first);
                let mut group = vec![self.candidate(first)];
                while let Some(next) = batch.next_if(|next| searches && rank(next) == peers) {
                    group.push(self.candidate(next));
                }
                group.sort_by(|a, b| b.fits.cmp(&a.fits).then(a.cycles.total_cmp(&b.cycles)));
                for candidate in group {
                    if let Some(outcome) = self.judge(candidate, &mut too_bold)? {
                        return Ok(outcome);
                    }
                }
            }
        }
        Ok(Outcome::NothingFits)
    }

    fn chooses_scales(&self) -> bool {
        self.budget.is_some() && self.module.header.options.scale_bits.is_none()
    }

    /// All strategies but for their boldness, the usual one first.
    fn strategies(&self) -> Vec<Strategy> {
        let has = |wanted: fn(&Op) -> bool| self.module.body.iter().any(|(_, op)| wanted(op));
        let rotates = has(|op| matches!(op, Op::Rotate { .. }));
        let quiets: &[bool] =
            if self.chooses_scales() && rotates { &[false, true] } else { &[false] };
        let bootstraps = has(|op| matches!(op, Op::Raise { .. }));
        let spares = &[16.0, 26.0, 8.0, 21.0, 12.0][..if bootstraps { 5 } else { 3 }];
        let lazy = self.context.enabled("lazy-relinearize");
        let mut all = Vec::new();
        for prime_bits in fit::prime_sizes(self.module) {
            for &quiet in quiets {
                for &spare_bits in spares {
                    let usual = Strategy {
                        spare_bits,
                        flipped: 0,
                        early: true,
                        lazy,
                        quiet,
                        boldness: 1.0,
                        prime_bits,
                    };
                    all.extend([usual, Strategy { early: false, ..usual }]);
                }
            }
        }
        all
    }

    /// Adds the code of a strategy at each boldness that is likely to hold. Returns how many it tried.
    fn fit_each_boldness(&mut self, strategy: Strategy, batch: &mut Vec<Fitted>) -> usize {
        let boldnesses = if self.chooses_scales() { &BOLDNESSES[..] } else { &[1.0] };
        let fails = |&boldness: &f64| !self.fit(Strategy { boldness, ..strategy }, batch);
        boldnesses.iter().position(fails).map_or(boldnesses.len(), |index| index + 1)
    }

    /// Adds the code of a strategy, if it has primes. Returns false if it is too bold.
    fn fit(&mut self, strategy: Strategy, batch: &mut Vec<Fitted>) -> bool {
        let module = self.module;
        let fitted = fit::fit(module, strategy, |chain| match &self.budget {
            Some(budget) => ckks::place(module, budget, chain, strategy),
            None => bgv::place(module, chain, strategy, self.headroom_bits),
        });
        let (limbs, taken) = match &fitted {
            Ok(fitted) => (fitted.least_limbs, fitted.placed.taken),
            Err(misfit) => (misfit.limbs, misfit.taken),
        };
        if strategy.boldness > 1.0 && taken > 1.0 {
            return false;
        }
        if self.leanest.is_none_or(|(least, _)| limbs < least) {
            self.leanest = Some((limbs, strategy));
        }
        match fitted {
            Ok(fitted) => batch.push(fitted),
            Err(misfit) if self.nearest.as_ref().is_none_or(|n| misfit.limbs < n.limbs) => {
                self.nearest = Some(misfit);
            }
            Err(_) => {}
        }
        true
    }

    /// Varies the leanest strategy one limb at a time, in at most `tries` ways, and adds what needs
    /// fewer limbs. No one rule for partly wasted limbs suits every level.
    fn refine(&mut self, tries: usize, batch: &mut Vec<Fitted>) {
        let Some((start, _)) = self.leanest.filter(|&(limbs, _)| limbs <= tries as f64) else {
            return;
        };
        let mut variants = Vec::new();
        for limb in 0..(start as u32).min(REFINED_LIMBS) {
            let Some((_, best)) = self.leanest else { break };
            let strategy = Strategy { flipped: best.flipped ^ 1 << limb, ..best };
            if !self.fit(strategy, &mut variants) {
                self.fit(
                    Strategy { boldness: (best.boldness / 1.5).max(1.0), ..strategy },
                    &mut variants,
                );
            }
        }
        batch
            .extend(variants.into_iter().filter(|fitted| fitted.least_limbs.ceil() < start.ceil()));
    }

    fn candidate(&self, fitted: Fitted) -> Candidate {
        let Fitted { placed, primes, is_bold, .. } = fitted;
        let mut module = Module { header: self.module.header.clone(), body: placed.body };
        let interface = &mut module.header.interface;
        interface.params.limbs = primes.len() as u8;
        interface.params.moduli = primes;
        for packed in interface.input_cts.values_mut() {
            (packed.limbs, packed.scale) = (1, 1.0);
        }
        for value in module.body.values() {
            let (packed, ty) = match module.body[value] {
                Op::Input { ct } => (&mut interface.input_cts[ct], *module.body.ty(value)),
                Op::Output { ct, .. } => {
                    (&mut interface.output_cts[ct], std::mem::take(module.body.ty_mut(value)))
                }
                Op::Rotate { .. } | Op::Relinearize { .. } => {
                    if let Op::Rotate { max_noise, .. } | Op::Relinearize { max_noise, .. } =
                        module.body.op_mut(value)
                    {
                        *max_noise = Some(placed.allowances[value.index()]);
                    }
                    continue;
                }
                _ => continue,
            };
            (packed.limbs, packed.scale) = (ty.limbs, ty.scale);
        }
        let plan = hints::plan(&module, &placed.allowances, Goal::Fastest, self.context.options);
        Candidate { module, is_bold, taken: placed.taken, fits: plan.fits, cycles: plan.cycles }
    }

    /// Analyses one candidate, unless it is as bold as one that failed.
    fn judge(&mut self, candidate: Candidate, too_bold: &mut f64) -> PassResult<Option<Outcome>> {
        let Candidate { module, is_bold, taken, .. } = candidate;
        if is_bold && taken >= *too_bold {
            return Ok(None);
        }
        let plan = hints::simplest(&module, self.context.options);
        let hinted = plan.applied(&module);
        let analyse = |_| noise::analyse_managed(&hinted, |_, _| ());
        let verdict = self.budget.as_ref().map(analyse).transpose()?;
        if verdict.as_ref().map_or_else(|| noise::holds(&hinted), Verdict::holds) {
            return Ok(Some(Outcome::Found(Box::new(module))));
        }
        match verdict {
            _ if !plan.fits => self.cramped = Some(module),
            Some(verdict) if is_bold => *too_bold = taken / verdict.total.clamp(1.15, 2.0),
            _ => return Ok(Some(Outcome::TooNoisy(verdict.map(Box::new)))),
        }
        Ok(None)
    }

    fn error(self) -> Diagnostic {
        match self.nearest {
            Some(misfit) if self.cramped.is_none() => misfit.error,
            _ => refusal(self.module, self.cramped.as_ref(), self.context),
        }
    }
}
