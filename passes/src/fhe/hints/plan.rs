//! The search over digits and special primes.
//!
//! A family's levels are cut into bands, each with hints of its own, by dynamic programming.
//! Off-chip and on-chip cycles overlap, so the search is run for several exchange rates between
//! them, and the best whole program wins.

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, PrimaryMap};
use f1c_dialects::fhe::Fhe;
use f1c_dialects::poly::Basis;
use f1c_dialects::{Module, Value};
use f1c_target::interface::{Hint, HintId, HintKey};
use f1c_target::params::{ModulusId, Params, max_log_qp, max_sparse_log_qp};

use super::family::{AtLevel, Family, families};
use crate::Options;
use crate::cost::{Baseline, Cost, KeySwitch, Rates};
use crate::fhe::primes::Pool;
use crate::noise::contract;
use crate::noise::model::{Model, log_q};

/// How to price a band.
#[derive(Clone, Copy)]
struct Pricing {
    /// The weight of an off-chip cycle. An on-chip one has the rest.
    memory_weight: f64,
    /// Hints with fewer digits than this, where the limbs allow so many, are a last resort.
    fewest_digits: u8,
}

/// The pricings to try. Those with more digits give the tuner plans that the weights alone miss.
const PRICINGS: [Pricing; 8] = {
    const fn pricing(memory_weight: f64, fewest_digits: u8) -> Pricing {
        Pricing { memory_weight, fewest_digits }
    }
    [
        pricing(0.02, 1),
        pricing(0.15, 1),
        pricing(0.35, 1),
        pricing(0.6, 1),
        pricing(0.85, 1),
        pricing(0.98, 1),
        pricing(0.5, 2),
        pricing(0.5, 3),
    ]
};

/// How many times its price a last resort counts.
const LAST_RESORT: f64 = 1000.0;

/// A hint whose noise is at most this many times its `max_noise` still counts as quiet, since the
/// analysis usually finds that much to spare.
const TOLERATED_EXCESS: f64 = 1.25;

/// What to prefer among the key switches that are quiet enough.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// One limb a digit, and the fewest special primes.
    Simplest,
    Fastest,
}

/// A hint for every key switch.
pub struct Plan {
    moduli: Vec<u32>,
    pub hints: PrimaryMap<HintId, Hint>,
    uses: Vec<(Value, HintId)>,
    /// Whether every hint is within its `max_noise`.
    pub is_quiet: bool,
    pub cycles: f64,
}

impl Plan {
    /// A copy of `module` with these hints.
    pub fn applied(&self, module: &Module<Fhe>) -> Module<Fhe> {
        let mut copy = module.clone();
        self.apply(&mut copy);
        copy
    }

    pub fn apply(&self, module: &mut Module<Fhe>) {
        module.header.interface.params.moduli.clone_from(&self.moduli);
        module.header.interface.hints.clone_from(&self.hints);
        let bootstraps = contract::ends(&module.body);
        for &(value, id) in &self.uses {
            if let Some((hint, max_noise)) = module.body.op_mut(value).key_switch_mut() {
                *hint = Some(id);
                *max_noise = max_noise.filter(|_| bootstraps[value.index()].is_some());
            }
        }
    }
}

/// One way to serve the levels `top..=bottom` of a family.
#[derive(Clone, Copy)]
struct Band {
    top: usize,
    bottom: usize,
    /// Among the shapes for the top level.
    shape: usize,
    cost: Cost,
    /// The noise over `max_noise`, or 1 if it is within.
    excess: f64,
}

/// A hint without its key, and its noise when used once and when used twice.
struct HintShape {
    hint: Hint,
    variances: [f64; 2],
}

struct Search<'a> {
    options: &'a Options,
    goal: Goal,
    params: &'a Params,
    rates: Rates<'a>,
    /// The ciphertext primes, then all special primes that security allows.
    moduli: Vec<u32>,
    baseline: Baseline<'a>,
    /// By [`AtLevel::kind`].
    shapes: BTreeMap<(u8, Option<u32>), Vec<HintShape>>,
}

/// Chooses hints whose noise is within the `max_noises` of their key switches.
pub fn plan(module: &Module<Fhe>, max_noises: &[f64], goal: Goal, options: &Options) -> Plan {
    ranked_plans(module, max_noises, goal, options, 1).swap_remove(0)
}

/// The distinct fast choices for all pricings, the fastest by estimate first.
pub fn plans(module: &Module<Fhe>, max_noises: &[f64], options: &Options) -> Vec<Plan> {
    let mut distinct: Vec<Plan> = Vec::new();
    for plan in ranked_plans(module, max_noises, Goal::Fastest, options, usize::MAX) {
        if distinct.iter().all(|known| known.hints != plan.hints) {
            distinct.push(plan);
        }
    }
    distinct
}

fn ranked_plans(
    module: &Module<Fhe>,
    max_noises: &[f64],
    goal: Goal,
    options: &Options,
    count: usize,
) -> Vec<Plan> {
    let params = &module.header.interface.params;
    let rates = Rates::new(options, params);
    let baseline = Baseline::new(module, rates);
    let base = baseline.cost;
    let moduli = with_special_primes(params, module.header.options.special_limbs);
    let mut search =
        Search { options, goal, params, rates, moduli, baseline, shapes: BTreeMap::new() };
    let families = families(module, max_noises, options.enabled("hoist"));
    for level in families.iter().flatten() {
        if !search.shapes.contains_key(&level.kind()) {
            search.shapes.insert(level.kind(), search.shapes_for(level.kind()));
        }
    }
    let bands: Vec<Vec<Band>> = families.iter().map(|family| search.bands(family)).collect();
    let cuts = |(family, bands): (&Family, &Vec<Band>)| {
        PRICINGS.map(|pricing| search.cut(family, bands, pricing))
    };
    let cuts: Vec<_> = families.iter().zip(&bands).map(cuts).collect();
    let cycles =
        |base, bands: &[Band]| bands.iter().fold(base, |sum: Cost, b| sum + b.cost).cycles();
    let rated = |chosen: Vec<Vec<Band>>| (cycles(base, &chosen.concat()), chosen);
    let at_pricing = |index: usize| rated(cuts.iter().map(|cuts| cuts[index].clone()).collect());
    let mut ranked: Vec<_> = (0..PRICINGS.len()).map(at_pricing).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    // Where families run one after another, each is best balanced by itself.
    let alone = |bands: &Vec<Band>| cycles(Cost::default(), bands);
    let own =
        cuts.iter().filter_map(|cuts| cuts.iter().min_by(|a, b| alone(a).total_cmp(&alone(b))));
    ranked.insert(1, rated(own.cloned().collect()));
    let plan = |(cycles, chosen): &(f64, Vec<_>)| search.hints(&families, chosen, *cycles);
    ranked.iter().take(count).map(plan).collect()
}

fn with_special_primes(params: &Params, most: Option<u8>) -> Vec<u32> {
    let limbs = usize::from(params.limbs);
    let mut moduli = params.moduli[..limbs].to_vec();
    let mut pool = Pool::new(params, &moduli);
    let limit = max_log_qp(params.n, params.security_bits).map_or(f64::INFINITY, f64::from);
    while moduli.len()
        < Basis::CAPACITY.min(limbs + most.map_or(limbs + 1, usize::from).min(limbs + 1))
    {
        let room_bits = limit - log_q(&moduli) - 1e-9;
        let q = pool.at_most(room_bits.min(32.0));
        if f64::from(q).log2() > room_bits {
            break;
        }
        moduli.push(q);
    }
    moduli
}

impl Search<'_> {
    /// Every shape of hint for `limbs` limbs, the simplest first. One to a secret of `sparse_weight`
    /// must be secure under that, even if another shape is forced.
    fn shapes_for(&self, (limbs, sparse_weight): (u8, Option<u32>)) -> Vec<HintShape> {
        // The largest primes that the ciphertext does not use. Of those that are equal to a quarter of
        // a bit, the ones that Q already has come first.
        let mut spare: Vec<u8> = (limbs..self.moduli.len() as u8).collect();
        spare.sort_by_key(|&id| {
            std::cmp::Reverse((4.0 * f64::from(self.moduli[usize::from(id)]).log2()) as u32)
        });
        let forced = self.options.key_switch.filter(|_| sparse_weight.is_none());
        let shapes: Vec<(u8, u8)> = match (forced, self.goal) {
            (Some(forced), _) => vec![(
                forced.digit_limbs.clamp(1, limbs),
                forced.special_limbs.min(spare.len() as u8),
            )],
            (None, Goal::Simplest) => vec![(1, 0), (1, 1), (1, 2)],
            (None, Goal::Fastest) => (1..=limbs)
                .flat_map(|k| (k.saturating_sub(2)..=k + 1).map(move |s| (k, s)))
                .collect(),
        };
        let model = Model::new(self.params);
        let form = |(digit_limbs, special): (u8, u8), centred| {
            let mut special: Vec<_> =
                spare[..special.into()].iter().map(|&id| ModulusId(id)).collect();
            special.sort_unstable();
            let hint = Hint {
                key: HintKey::Square,
                limbs,
                digit_limbs,
                special,
                error_multiple: 1,
                centred,
                factors: Vec::new(),
            };
            HintShape {
                variances: [1, 2]
                    .map(|uses| model.switch(&self.moduli, &hint, limbs, uses).powi(2)),
                hint,
            }
        };
        let Params { n, security_bits, .. } = *self.params;
        let most_bits =
            sparse_weight.and_then(|weight| max_sparse_log_qp(n, weight, security_bits));
        let most_special = most_bits.map_or(spare.len(), |bits| {
            spare.len().min(((bits / u32::BITS) as usize).saturating_sub(limbs.into()))
        });
        let possible = shapes.into_iter().filter(|shape| usize::from(shape.1) <= most_special);
        possible.flat_map(|shape| [form(shape, false), form(shape, true)]).collect()
    }

    fn bands(&self, family: &Family) -> Vec<Band> {
        let splits = self.goal == Goal::Fastest && self.options.enabled("hints-by-level");
        let mut bands = Vec::new();
        for top in 0..if splits { family.len() } else { 1 } {
            for (index, form) in self.shapes[&family[top].kind()].iter().enumerate() {
                let (mut cost, mut max_noise, mut uses) = (Cost::default(), f64::INFINITY, 0);
                for (bottom, level) in family.iter().enumerate().skip(top) {
                    let is_new = |key: &&HintKey| {
                        !family[top..bottom].iter().any(|above| above.keys.contains(key))
                    };
                    cost += self.cost(level, &form.hint, level.keys.iter().filter(is_new).count());
                    max_noise = max_noise.min(level.max_noise);
                    uses += level.key_switches.len().div_ceil(level.keys.len());
                    let [once, twice] = form.variances;
                    let repeats = if self.params.t == 0 { uses - 1 } else { 0 };
                    let noise = (once + (twice - once).max(0.0) * repeats as f64).sqrt();
                    if splits || bottom + 1 == family.len() {
                        let excess =
                            if noise <= max_noise { 1.0 } else { (noise / max_noise).min(1e200) };
                        bands.push(Band { top, bottom, shape: index, cost, excess });
                    }
                }
            }
        }
        bands
    }

    /// The cost of one level's key switches, of whose hints `loaded` are not yet on chip.
    fn cost(&self, level: &AtLevel, hint: &Hint, loaded: usize) -> Cost {
        let (switch, count) = (KeySwitch::new(hint, level.limbs), level.key_switches.len());
        // What does not fit beside the ciphertexts is loaded at each use.
        let again = (switch.hint_limbs() - self.rates.usable_limbs()).max(0.0) * count as f64;
        self.baseline.key_switches(switch, count, level.decompositions)
            + self.rates.off_chip(switch.hint_limbs() * loaded as f64 + again)
    }

    /// The best bands that together serve all levels of `family`.
    fn cut(&self, family: &Family, bands: &[Band], pricing: Pricing) -> Vec<Band> {
        let (levels, Pricing { memory_weight, fewest_digits }) = (family.len(), pricing);
        let price = |band: &Band| match self.goal {
            Goal::Simplest => band.shape as f64,
            Goal::Fastest => {
                let Cost { memory, chip, path, .. } = band.cost;
                let price = memory_weight * memory + (1.0 - memory_weight) * chip.hypot(path);
                let hint = &self.shapes[&family[band.top].kind()][band.shape].hint;
                let has_too_few = hint.digits() < fewest_digits.min(hint.limbs);
                if has_too_few { LAST_RESORT * price } else { price }
            }
        };
        // For the first `i` levels: the excess bits, the price, and the last band.
        let mut best = vec![None; levels + 1];
        best[0] = Some(((0.0, 0.0), None::<Band>));
        for band in bands {
            let Some(((excess, before), _)) = best[band.top] else { continue };
            // Halves of a bit, so that a slightly quieter hint does not win at any price.
            let total = (excess + (2.0 * band.excess.log2()).ceil(), before + price(band));
            if best[band.bottom + 1].is_none_or(|(known, _)| total < known) {
                best[band.bottom + 1] = Some((total, Some(*band)));
            }
        }
        let ending_at = |end: usize| best[end].and_then(|(_, band)| band);
        std::iter::successors(ending_at(levels), |band| ending_at(band.top)).collect()
    }

    fn hints(&self, families: &[Family], chosen: &[Vec<Band>], cycles: f64) -> Plan {
        let (mut hints, mut uses) = (PrimaryMap::new(), Vec::new());
        for (family, bands) in families.iter().zip(chosen) {
            for band in bands.iter().rev() {
                let form = &self.shapes[&family[band.top].kind()][band.shape].hint;
                let levels = &family[band.top..=band.bottom];
                let error_multiple = levels.iter().map(|level| level.t).max().unwrap_or(1);
                let mut ids = BTreeMap::new();
                for (level, &(value, key)) in
                    levels.iter().flat_map(|l| l.key_switches.iter().map(move |s| (l, s)))
                {
                    let digit_limbs = form.digit_limbs.min(level.limbs);
                    let hint = || Hint {
                        key,
                        limbs: level.limbs,
                        digit_limbs,
                        error_multiple,
                        ..form.clone()
                    };
                    uses.push((value, *ids.entry(key).or_insert_with(|| hints.push(hint()))));
                }
            }
        }
        let special =
            hints.values().flat_map(|hint: &Hint| &hint.special).map(|id| usize::from(id.0) + 1);
        let moduli = self.moduli[..special.fold(self.params.limbs.into(), usize::max)].to_vec();
        let is_quiet = chosen.iter().flatten().all(|band| band.excess <= TOLERATED_EXCESS);
        Plan { moduli, hints, uses, is_quiet, cycles }
    }
}
