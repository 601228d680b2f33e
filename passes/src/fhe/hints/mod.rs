//! The passes that give each key switch its hint: its limbs per digit and its special primes.
//!
//! One key switch with those two parameters covers the paper's Listing 1 (1, 0), SEAL's (1, 1) and
//! all hybrids. `assign-hints` takes the simplest that is quiet enough. `choose-key-switch` then
//! takes the cheapest whose noise the program bears and whose primes the security limit allows.

mod family;
mod plan;

use f1c_dialects::Module;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_target::params::Scheme;

use super::kept;
use crate::noise::{self, digest};
use crate::{Context, Options, PassResult};
pub use plan::{Goal, Plan, plan};

/// How many times their ciphertexts' own noise key switches may add. The first that the analysis
/// accepts is taken.
const NOISE_FACTORS: [f64; 6] = [f64::INFINITY, 256.0, 4.0, 1.0, 0.25, 1.0 / 32.0];

/// A written scale has no tolerance to keep, so the analysis would accept any factor.
const FACTOR_FOR_WRITTEN_SCALE: f64 = 0.25;

/// A large CKKS program takes seconds to analyse, so it starts at a factor that is likely to hold.
const LARGE_OPS: usize = 20_000;
const FACTOR_FOR_LARGE: f64 = 4.0;

/// `assign-hints`. A key switch without `max_noise` gets the quietest of the simple hints.
pub fn assign(mut module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    if let Some(old) = context.options.interface.as_ref().filter(|_| module.body.is_managed()) {
        return kept::assign(&module, old);
    }
    let lacks_hint = |op: &Op| op.is_key_switch() && op.hint().is_none();
    if module.body.is_managed() && module.body.iter().any(|(_, op)| lacks_hint(op)) {
        let has_bootstrap = module.body.iter().any(|(_, op)| matches!(op, Op::Bootstrapped { .. }));
        let assign = if has_bootstrap { fastest } else { simplest };
        assign(&module, context.options).apply(&mut module);
    }
    Ok(module)
}

/// The fastest hints that the program bears. Digits of one limb would make a bootstrap's keys take
/// tens of gigabytes.
fn fastest(module: &Module<Fhe>, options: &Options) -> Plan {
    let within = |factor: f64| {
        let max_noises: Vec<f64> = max_noises(module).iter().map(|noise| noise * factor).collect();
        plan(module, &max_noises, Goal::Fastest, options)
    };
    let factors = NOISE_FACTORS.into_iter().filter(|&factor| factor <= 1.0);
    factors
        .map(within)
        .find(|plan| noise::holds(&plan.applied(module)))
        .unwrap_or_else(|| within(0.0))
}

/// The simplest hints within each `max_noise`, or else the quietest.
pub fn simplest(module: &Module<Fhe>, options: &Options) -> Plan {
    if module.header.interface.params.scheme != Scheme::Ckks {
        // BGV's analysis is cheap, and a written `limbs` often leaves room for any key switch.
        let noisiest =
            plan(module, &vec![f64::INFINITY; module.body.len()], Goal::Simplest, options);
        if noise::holds(&noisiest.applied(module)) {
            return noisiest;
        }
    }
    plan(module, &max_noises(module), Goal::Simplest, options)
}

/// The `max_noise` of each op, by index.
fn max_noises(module: &Module<Fhe>) -> Vec<f64> {
    module.body.iter().map(|(_, op)| op.max_noise().unwrap_or(0.0)).collect()
}

/// `choose-key-switch`. If no plan holds, the hints stay as they are.
pub fn choose(mut module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    let has_key_switch = module.body.iter().any(|(_, op)| op.is_key_switch());
    let is_given = context.options.key_switch.is_some() || context.options.interface.is_some();
    if is_given || !module.body.is_managed() || !has_key_switch {
        return Ok(module);
    }
    if let Some(plan) = quiet_plan(&module, context) {
        plan.apply(&mut module);
        if module.header.interface.params.scheme == Scheme::Ckks {
            digest::accept(&mut module);
        }
    }
    let hints = || module.header.interface.hints.values();
    context.count("hints", hints().len());
    context.count("hints without special primes", hints().filter(|h| h.special.is_empty()).count());
    context
        .count("hints with digits of several limbs", hints().filter(|h| h.digit_limbs > 1).count());
    Ok(module)
}

/// The cheapest plan, or the one that the tuner names, at the largest of [`NOISE_FACTORS`] at which
/// the program bears it.
fn quiet_plan(module: &Module<Fhe>, context: &mut Context) -> Option<Plan> {
    let ambient = noise::ambient(module).ok()?;
    let (mut chosen, mut refused) = (None, None);
    for factor in NOISE_FACTORS.into_iter().filter(|&factor| factor <= largest_factor(module)) {
        // A key switch within a bootstrap keeps the limit that the contract gave it.
        let max_noise = |((_, op), noise): ((_, &Op), &f64)| {
            op.max_noise().filter(|_| op.hint().is_some()).unwrap_or(noise.max(1.0) * factor)
        };
        let max_noises: Vec<f64> = module.body.iter().zip(&ambient).map(max_noise).collect();
        let mut plans = plan::plans(module, &max_noises, context.options);
        let chosen =
            *chosen.get_or_insert_with(|| context.decisions.choose("hint-plan", plans.len()));
        let plan = plans.swap_remove(chosen.min(plans.len() - 1));
        if refused.as_ref() != Some(&plan.hints) && noise::holds(&plan.applied(module)) {
            return Some(plan);
        }
        refused = Some(plan.hints);
    }
    None
}

fn largest_factor(module: &Module<Fhe>) -> f64 {
    let is_ckks = module.header.interface.params.scheme == Scheme::Ckks;
    match module.header.options.scale_bits {
        Some(_) => FACTOR_FOR_WRITTEN_SCALE,
        None if is_ckks && module.body.len() > LARGE_OPS => FACTOR_FOR_LARGE,
        None => f64::INFINITY,
    }
}
