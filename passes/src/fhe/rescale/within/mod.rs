//! Places the rescales within the primes, the inputs and the hints of an old bundle.
//!
//! The limbs are given, so the search is for the least noise: the largest scales that still fit. The
//! outputs are free, since a reply can say what their scales are.

mod placer;

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Module};
use f1c_target::interface::Interface;
use f1c_target::params::Scheme;
use f1c_target::source::Loc;
use rustc_hash::FxHashSet;

use self::placer::{Candidate, Placer, SHARE_FACTORS};
use super::budget::Budget;
use super::builder::{Chain, Kept};
use super::strategy::{Strategy, chooses_scales};
use crate::fhe::kept::{self, Hinted, Keys, NEW_KEYS};
use crate::fhe::packed::has_bootstrap;
use crate::noise::ckks::Verdict;
use crate::{Options, PassResult};

/// The values of [`Kept::shortfall_bits`]: that of a first compilation, and about what scales drift by.
const SHORTFALL_BITS: [f64; 2] = [0.0, 4.0];

/// So many of the best strategies are refined, and analysed even if their estimates are too noisy.
const FINALISTS: usize = 3;

/// The limbs, from the top, at which the best strategy is varied.
const VARIED_LIMBS: usize = 32;

/// The values of [`Kept::plain_factor`]. Squarings make a drift of a few percent overflow the old
/// primes, and halving a scale for that would double its noise.
const PLAIN_FACTORS: [f64; 10] = [1.0, 0.98, 0.95, 0.91, 0.86, 0.8, 0.74, 0.68, 0.62, 0.56];

/// A program with more ops gets every third of those.
const LARGE_OPS: usize = 5_000;

/// A placement that lacks fewer bits than this may fit with other scales of its cleartexts.
const NEAR_BITS: f64 = 8.0;

/// Each finalist is refined from these multiples of its share factor. Starting from smaller scales
/// lets other levels have the room.
const LOOSENINGS: [f64; 3] = [1.0, 2.0, 3.0];

/// The search is repeated with other shares for the classes of noise, unless its best has this many
/// times too much.
const ROUNDS: i32 = 3;
const HOPELESS_NOISE: f64 = 4.0;

/// Once one placement has been analysed, one that is estimated at this many times too much is not.
const HOPELESS_ESTIMATE: f64 = 1.5;

/// Once so many ops have been placed, which takes some seconds, nothing more is varied or refined.
/// If the packing is not known, the tuner may try dozens, so each gets less.
const MOST_PLACED_OPS: usize = 5_000_000;
const MOST_PLACED_OPS_IN_TRIAL: usize = 300_000;

struct Search<'a> {
    placer: Placer<'a>,
    /// The ranks of the placements that have been analysed. Equal ones are the same.
    analysed: FxHashSet<[u64; 2]>,
    /// Why nothing is accepted so far: the least noise, a lack of hints, or the least lack of bits.
    quietest: Option<Box<Verdict>>,
    fault: Option<Diagnostic>,
    least_lack: (f64, Loc),
}

/// Managed code that decrypts with the keys and queries of `old`.
pub fn search(
    mut module: Module<Fhe>,
    old: &Interface,
    options: &Options,
) -> PassResult<Module<Fhe>> {
    let keys = Keys::new(old, &module);
    kept::adopt_inputs(&mut module, old)?;
    keys.check(&module)?;
    let budget = (old.params.scheme == Scheme::Ckks).then(|| Budget::new(&module)).transpose()?;
    let (missing_hints, placed_ops) = Default::default();
    let mut search = Search {
        placer: Placer { module: &module, options, keys: &keys, budget, missing_hints, placed_ops },
        analysed: FxHashSet::default(),
        quietest: None,
        fault: None,
        least_lack: (f64::INFINITY, module.header.options.loc),
    };
    for round in 0..ROUNDS {
        if let Some(managed) = ways(&module, &keys).into_iter().find_map(|way| search.accepted(way))
        {
            return Ok(managed);
        }
        match (search.has_work_left(), &mut search.placer.budget, &search.quietest) {
            (true, Some(budget), Some(verdict)) if verdict.total < HOPELESS_NOISE => {
                budget.tighten(verdict, round);
            }
            _ => break,
        }
    }
    Err(search.refusal())
}

/// The chains to search, of which the first is most like the old bundle's.
fn ways<'a>(module: &Module<Fhe>, keys: &'a Keys<'a>) -> Vec<Chain<'a>> {
    let old = keys.old;
    let has = |wanted: fn(&Op) -> bool| module.body.iter().any(|(_, op)| wanted(op));
    let mut floors = vec![1];
    if !has(|op| matches!(op, Op::Raise { .. } | Op::Bootstrap { .. })) {
        let least = old.output_cts.values().map(|ct| ct.limbs).min();
        floors.splice(..0, least.filter(|&limbs| limbs > 1));
    }
    let primes = &old.params.moduli[..old.params.limbs.into()];
    let options = if has(|op| matches!(op, Op::Rotate { .. })) { 2 } else { 1 };
    let shortfalls = if old.params.scheme == Scheme::Ckks { &SHORTFALL_BITS[..] } else { &[0.0] };
    let mut ways = Vec::new();
    for &composes in &[false, true][..options] {
        for &shortfall_bits in shortfalls {
            let old = Some(Kept { keys, composes, shortfall_bits, plain_factor: 1.0 });
            ways.extend(floors.iter().map(|&kept| Chain { primes, kept, starts: &[], old }));
        }
    }
    ways
}

impl Search<'_> {
    fn accepted(&mut self, chain: Chain) -> Option<Module<Fhe>> {
        let Placer { module, options, .. } = self.placer;
        let strategies = Strategy::all(module, options.enabled("lazy-relinearize")).into_iter();
        let mut finalists: Vec<_> =
            strategies.map(|own| self.placer.tightest(chain, own)).collect();
        finalists.sort_by(Candidate::compare);
        finalists.dedup_by_key(|candidate| candidate.rank());
        let promising = finalists.iter().filter(|candidate| candidate.rank().0 <= 1.0).count();
        finalists.truncate(promising.max(FINALISTS));
        if let Some(managed) = finalists.iter().find_map(|candidate| self.analyse(candidate)) {
            return Some(managed);
        }
        // With bootstraps, the top is not where a stretch starts.
        let varied = if has_bootstrap(module) { 0 } else { chain.primes.len() };
        for limb in 0..varied.min(VARIED_LIMBS) {
            if !self.has_work_left() {
                break;
            }
            let best = finalists[0].strategy;
            let strategy = Strategy { reversed_limbs: best.reversed_limbs ^ 1 << limb, ..best };
            let variant = self.placer.tightest(chain, strategy);
            if variant.compare(&finalists[0]).is_lt() {
                finalists.insert(0, variant);
            }
        }
        finalists.truncate(FINALISTS + 1);
        self.analyse(&finalists[0]).or_else(|| {
            let is_near = |own: &&Candidate| own.lack.0 < NEAR_BITS && chooses_scales(module);
            let mut refinable = finalists.iter().filter(is_near);
            refinable.find_map(|candidate| self.refine(chain, candidate.strategy))
        })
    }

    /// Varies the scales of the cleartexts, and refines the best outcomes.
    fn refine(&mut self, chain: Chain, strategy: Strategy) -> Option<Module<Fhe>> {
        let mut varied = Vec::new();
        // A large program must keep some work for the refinement.
        let stride = if self.placer.module.body.len() > LARGE_OPS { 3 } else { 1 };
        for plain_factor in PLAIN_FACTORS.into_iter().step_by(stride) {
            let chain = Chain { old: chain.old.map(|old| Kept { plain_factor, ..old }), ..chain };
            for share_factor in SHARE_FACTORS {
                let strategy = Strategy { share_factor, ..strategy };
                let candidate = self.has_work_left().then(|| self.placer.place(chain, strategy));
                varied.extend(candidate.filter(|own| own.fits).map(|own| (chain, own)));
            }
        }
        varied.sort_by(|a, b| a.1.compare(&b.1));
        varied.dedup_by_key(|own| own.1.rank());
        for (chain, candidate) in varied.into_iter().take(FINALISTS) {
            let accepted = self.analyse(&candidate).or_else(|| {
                LOOSENINGS.into_iter().find_map(|by| {
                    let share_factor = by * candidate.strategy.share_factor;
                    let strategy = Strategy { share_factor, ..strategy };
                    let refined =
                        self.has_work_left().then(|| self.placer.refined(chain, strategy))?;
                    self.analyse(&refined)
                })
            });
            if accepted.is_some() {
                return accepted;
            }
        }
        None
    }

    fn has_work_left(&self) -> bool {
        let is_trial = self.placer.keys.old.tuning.is_empty();
        self.placer.placed_ops < if is_trial { MOST_PLACED_OPS_IN_TRIAL } else { MOST_PLACED_OPS }
    }

    fn analyse(&mut self, candidate: &Candidate) -> Option<Module<Fhe>> {
        if candidate.lack.0 <= self.least_lack.0 {
            self.least_lack = candidate.lack;
        }
        let rank = <[f64; 2]>::from(candidate.rank()).map(f64::to_bits);
        let is_hopeless = self.quietest.is_some() && candidate.rank().0 > HOPELESS_ESTIMATE;
        if !candidate.fits || is_hopeless || !self.analysed.insert(rank) {
            return None;
        }
        let module = self.placer.managed(&candidate.placed);
        let lowered = self.placer.lowered(module.clone());
        match lowered.and_then(|lowered| self.placer.keys.hinted(&lowered)) {
            Ok(Hinted::Accepted(_)) => return Some(module),
            Ok(Hinted::TooNoisy(verdict)) => {
                let both = self.quietest.take().into_iter().chain(verdict);
                self.quietest = both.min_by(|a, b| a.total.total_cmp(&b.total));
            }
            Err(fault) => self.fault = Some(fault),
        }
        None
    }

    fn refusal(self) -> Diagnostic {
        let (header, limbs) = (&self.placer.module.header, self.placer.keys.old.params.limbs);
        let excess = self.quietest.map(|verdict| verdict.total);
        if let Some(excess) = excess.filter(|&excess| excess > 1.0 && excess.is_finite()) {
            let message = format!(
                "in the old bundle's {limbs} limbs, the noise may be {excess:.2} times what the \
                 tolerance allows"
            );
            let (precision, bits) = (header.options.precision, excess.log2().ceil() as u32);
            let cure = match header.interface.outputs.iter().any(|output| output.is_stated) {
                true => {
                    format!("make the tolerance {} times as large, or ", f64::from(bits).exp2())
                }
                false if bits < precision => {
                    format!("ask for `precision = {}`, or ", precision - bits)
                }
                false => String::new(),
            };
            return Diagnostic::error(header.options.loc, message).help(cure + NEW_KEYS);
        }
        let missing_hint = self.placer.missing_hints.into_values().flatten().next();
        self.fault.or(missing_hint).unwrap_or_else(|| {
            let message = format!("this program needs more than the old bundle's {limbs} limbs");
            let error = Diagnostic::error(self.least_lack.1, message);
            error.note("it is deeper than the old one, or needs more precision").help(NEW_KEYS)
        })
    }
}
