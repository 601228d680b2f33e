//! Finds the quietest placements that fit an old bundle's chain, by estimates alone.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Module};
use f1c_target::source::Loc;

use crate::fhe::kept::Keys;
use crate::fhe::packed::{self, has_bootstrap};
use crate::fhe::rescale::budget::Budget;
use crate::fhe::rescale::builder::{Chain, Placed};
use crate::fhe::rescale::search::managed;
use crate::fhe::rescale::strategy::{Strategy, chooses_scales};
use crate::fhe::rescale::{bgv, ckks, levels};
use crate::noise::model::log_q;
use crate::{Context, Options, PassResult};

/// The share factors to try. Those of a first compilation are among them.
pub const SHARE_FACTORS: [f64; 15] =
    [0.25, 0.35, 0.5, 0.7, 1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 4.0, 5.0, 8.0, 16.0];

/// A placement's own count of bits is cautious, so one that lacks this many is still analysed. BGV's
/// count also takes every hint for a nominal one.
const DOUBTFUL_BITS: f64 = 0.25;
const DOUBTFUL_BGV_BITS: f64 = 8.0;

/// The most bands of depths whose shares are set apart, and the most times that each is halved.
const MOST_BANDS: usize = 48;
const MOST_HALVINGS: usize = 6;

/// A placement, and how good it looks.
pub struct Candidate {
    pub strategy: Strategy,
    pub placed: Placed,
    /// By how many bits its worst value outgrows its modulus, and where.
    pub lack: (f64, Loc),
    pub fits: bool,
}

impl Candidate {
    /// Those that fit come first, by their noise; the others by the bits that they lack.
    pub fn rank(&self) -> (f64, f64) {
        // `min` makes a NaN large.
        let noise = self.placed.tolerance_used.min(f64::MAX);
        (if self.fits { noise } else { f64::INFINITY }, self.lack.0)
    }

    pub fn compare(&self, other: &Self) -> Ordering {
        self.rank().partial_cmp(&other.rank()).expect("no rank is a NaN")
    }
}

/// The period of a bootstrap, the limbs of its result, and those that it has within it besides.
type BootstrapLevels = (u32, u8, u8);

pub struct Placer<'a> {
    pub module: &'a Module<Fhe>,
    pub options: &'a Options,
    pub keys: &'a Keys<'a>,
    pub budget: Option<Budget>,
    /// For each set of bootstraps so far, the key switch in them that has no hint, if there is one.
    pub missing_hints: BTreeMap<BTreeSet<BootstrapLevels>, Option<Diagnostic>>,
    /// The ops of all placements so far.
    pub placed_ops: usize,
}

impl Placer<'_> {
    /// The placement of `strategy` at a share factor that just fits: from 1, down while it fits, or else
    /// up until it does.
    pub fn tightest(&mut self, chain: Chain, strategy: Strategy) -> Candidate {
        let mut best = self.place(chain, Strategy { share_factor: 1.0, ..strategy });
        if !chooses_scales(self.module) {
            return best;
        }
        let goes_down = best.fits;
        let factors: Vec<f64> = match goes_down {
            true => SHARE_FACTORS.into_iter().filter(|&factor| factor < 1.0).rev().collect(),
            false => SHARE_FACTORS.into_iter().filter(|&factor| factor > 1.0).collect(),
        };
        for share_factor in factors {
            let next = self.place(chain, Strategy { share_factor, ..strategy });
            let has_crossed = next.fits != goes_down;
            best = std::cmp::min_by(best, next, Candidate::compare);
            if has_crossed {
                break;
            }
        }
        best
    }

    /// The placement of `strategy` after its scales have been doubled, a band of depths at a time,
    /// wherever the primes have room. One factor for all stops at the level that has the least.
    pub fn refined(&mut self, chain: Chain, strategy: Strategy) -> Candidate {
        let mut best = self.place(chain, strategy);
        let bands = self.budget.as_ref().map_or(0, |budget| budget.depths().min(MOST_BANDS));
        let (mut factors, mut open) = (vec![1.0; bands], Vec::from_iter(0..bands));
        for _ in 0..MOST_HALVINGS {
            open.retain(|&band| {
                factors[band] /= 2.0;
                self.set_band_factors(&factors);
                let changed = self.place(chain, strategy);
                let is_no_worse = changed.fits && changed.rank().0 <= best.rank().0;
                if is_no_worse {
                    best = changed;
                } else {
                    factors[band] *= 2.0;
                }
                is_no_worse
            });
        }
        self.set_band_factors(&[]);
        best
    }

    fn set_band_factors(&mut self, factors: &[f64]) {
        self.budget.iter_mut().for_each(|budget| budget.band_factors = factors.to_vec());
    }

    pub fn place(&mut self, chain: Chain, strategy: Strategy) -> Candidate {
        let module = self.module;
        self.placed_ops += module.body.len();
        let place = |own: Chain| match &self.budget {
            Some(budget) => ckks::place(module, budget, Chain { old: chain.old, ..own }, strategy),
            None => bgv::place(module, own, strategy, 0.0),
        };
        if has_bootstrap(module) {
            let fitted = levels::fit(module, strategy, place).ok();
            let placed = fitted.filter(|own| chain.primes.starts_with(&own.primes));
            let placed = placed.map(|own| own.placed).filter(|own| self.has_hints(own));
            let fits = placed.is_some();
            let lack = (if fits { 0.0 } else { f64::INFINITY }, module.header.options.loc);
            return Candidate { strategy, placed: placed.unwrap_or_default(), lack, fits };
        }
        let placed = place(chain);
        let lacks = placed.needs.iter().filter(|need| need.must_fit).map(|need| {
            let bits = need.bits - log_q(&chain.primes[..need.limbs.into()]);
            (bits.min(f64::INFINITY), need.loc)
        });
        let lack = lacks.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, Loc::UNKNOWN));
        let fits = lack.0 <= if self.budget.is_some() { DOUBTFUL_BITS } else { DOUBTFUL_BGV_BITS };
        Candidate { strategy, placed, lack, fits }
    }

    /// Whether the key switches within the bootstraps of `placed` have hints. Writing them out is
    /// slow, and bootstraps at the same levels nearly always need the same.
    fn has_hints(&mut self, placed: &Placed) -> bool {
        let levels = self.module.body.values().zip(&placed.values).filter_map(|(old, &new)| {
            let Op::Bootstrap { period, .. } = self.module.body[old] else { return None };
            Some((period?, placed.body.ty(new).limbs, placed.inner_limbs[old]))
        });
        let levels: BTreeSet<_> = levels.collect();
        if !self.missing_hints.contains_key(&levels) {
            let lowered = self.lowered(self.managed(placed));
            let fault = lowered.and_then(|lowered| self.keys.check(&lowered)).err();
            self.missing_hints.insert(levels.clone(), fault);
        }
        self.missing_hints[&levels].is_none()
    }

    /// The module of a placement, without hints.
    pub fn managed(&self, placed: &Placed) -> Module<Fhe> {
        let old = self.keys.old;
        let primes = old.params.moduli[..old.params.limbs.into()].to_vec();
        let mut module = managed(self.module, placed.body.clone(), &placed.max_noises, primes);
        module.header.interface.input_cts.clone_from(&old.input_cts);
        module
    }

    /// `managed` with its bootstraps written out.
    pub fn lowered(&self, managed: Module<Fhe>) -> PassResult<Module<Fhe>> {
        packed::run(managed, &mut Context::new(self.options))
    }
}
