//! `choose-key-switch` gives each hint its limbs per digit and its special primes.
//!
//! One key switch with those two parameters covers the paper's Listing 1 (1, 0), SEAL's (1, 1) and
//! all hybrids. A choice must add little noise beside what its ciphertexts already have, and its
//! special primes must fit the security limit; of those, the cost model picks.

mod choice;
mod family;

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Value};
use f1c_target::interface::HintKey;
use f1c_target::params::Scheme;
use f1c_target::slots::Shift;

use super::noise;
use crate::measure::{Contest, fhe_instructions};
use crate::{Context, PassResult};
pub use choice::{Goal, Plan, plan};

/// How many times their ciphertexts' own noise key switches may add, from the boldest down. The
/// analysis decides which is the first that the program bears.
const BOLDNESS: [f64; 6] = [f64::INFINITY, 256.0, 4.0, 1.0, 0.25, 1.0 / 32.0];

/// Ops above which the bolder choices are not worth an analysis each.
const LARGE_OPS: usize = 20_000;

pub fn run(mut module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    if context.options.key_switch.is_some() || !super::manage::is_managed(&module) {
        return Ok(module);
    }
    let ambient = noise::ambient(&module)?;
    let current = Plan::current(&module);
    let is_dear =
        module.body.len() > LARGE_OPS && module.header.interface.params.scheme == Scheme::Ckks;
    // A written scale has no tolerance to keep, so nothing would catch a bold choice.
    let skipped =
        if module.header.options.scale_bits.is_some() { 4 } else { 2 * usize::from(is_dear) };
    let mut tried: Option<Plan> = None;
    let allowances =
        |boldness| ambient.iter().map(|noise| noise.max(1.0) * boldness).collect::<Vec<f64>>();
    let borne = BOLDNESS[skipped..].iter().find(|&&boldness| {
        let plan = plan(&module, &allowances(boldness), Goal::Fastest, context);
        if tried.as_ref().is_some_and(|tried| tried.hints == plan.hints) {
            return false;
        }
        tried.insert(plan).apply(&mut module);
        noise::holds(&module)
    });
    match borne {
        Some(&boldness) => module = measured(module, &allowances(boldness), context),
        None => current.apply(&mut module),
    }
    let hints = &module.header.interface.hints;
    context.count("hints", hints.len());
    context.count(
        "hints without special primes",
        hints.values().filter(|h| h.special.is_empty()).count(),
    );
    context.count(
        "hints with digits of several limbs",
        hints.values().filter(|h| h.digit_limbs > 1).count(),
    );
    Ok(module)
}

/// The fastest on the scheduler of `module` and of the other plans for its `allowances`.
fn measured(module: Module<Fhe>, allowances: &[f64], context: &mut Context) -> Module<Fhe> {
    let size = fhe_instructions(&module);
    let mut contest = Contest::new("choose-key-switch", module, size, context);
    if contest.is_open() {
        for plan in choice::plans(contest.best(), allowances, Goal::Fastest, context, usize::MAX) {
            let mut rival = contest.best().clone();
            plan.apply(&mut rival);
            contest.enter_if(rival, noise::holds);
        }
    }
    contest.winner(context)
}

/// Gives every key switch the simplest hint within its allowance, or else the quietest. Returns
/// whether all were within.
pub fn assign_simplest(module: &mut Module<Fhe>, allowances: &[f64], context: &Context) -> bool {
    if module.header.interface.params.scheme != Scheme::Ckks {
        // BGV's analysis is cheap, and a written `limbs` often leaves room for any key switch.
        plan(module, &vec![f64::INFINITY; allowances.len()], Goal::Simplest, context).apply(module);
        if noise::holds(module) {
            return true;
        }
    }
    let plan = plan(module, allowances, Goal::Simplest, context);
    plan.apply(module);
    plan.fits
}

/// What the key switch of `value` switches, and its operand.
fn switch_of(module: &Module<Fhe>, value: Value) -> Option<(HintKey, Value)> {
    match module.body[value] {
        Op::Relinearize { x, .. } => Some((HintKey::Square, x)),
        Op::Rotate { x, steps, swap, .. } => Some((
            HintKey::Galois(Shift { steps, swap }.galois(module.header.interface.params.n)),
            x,
        )),
        _ => None,
    }
}
