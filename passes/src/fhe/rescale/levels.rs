//! Finds the primes of a program with packed bootstraps, and the limbs at which each part starts.
//!
//! Its rescales take any prime at any time, so all primes are as large as they can be. Each input and
//! each bootstrap gives only the limbs that what follows needs. A placement on a chain far too long
//! shows how many those are.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};
use f1c_target::params::max_log_qp;

use super::builder::{Chain, NO_PLAN, Placed};
use super::fit::{Fitted, LONG_CHAIN_LIMBS, MAX_LIMBS, Misfit};
use super::refusal;
use super::strategy::Strategy;
use crate::fhe::packed::LIMB_BITS;
use crate::fhe::primes::{self, FULL_BITS};

/// At other levels a few sums are aligned in other ways, which may take a limb more. So many times,
/// what ran short is given one.
const REPAIRS: usize = 6;

/// Security must leave a special prime for each so many limbs, or the hints would be huge.
const LIMBS_PER_SPECIAL: usize = 8;

/// Manages `module` by `place`.
pub fn fit(
    module: &Module<Fhe>,
    strategy: Strategy,
    place: impl Fn(Chain) -> Placed,
) -> Result<Fitted, Misfit> {
    let (params, options) = (&module.header.interface.params, &module.header.options);
    let mut primes = primes::from_top(params, std::iter::repeat_n(FULL_BITS, LONG_CHAIN_LIMBS));
    primes.reverse();
    let place = |starts: &[u8]| place(Chain { primes: &primes, kept: 1, starts, old: None });
    let mut placed = place(&[]);
    let mut starts = needed_starts(module, &placed);
    let (mut least, mut deepest) = highest(&placed, &starts);
    let available = options.limbs.map_or(MAX_LIMBS, usize::from).min(MAX_LIMBS);
    for repair in 0..=REPAIRS {
        if least > available {
            break;
        }
        placed = place(&if options.limbs.is_some() {
            filled(&placed, &starts, available)
        } else {
            starts.clone()
        });
        let needed = needed_starts(module, &placed);
        let is_short = |old: &usize| needed[*old] > placed.body.ty(placed.values[*old]).limbs;
        let short: Vec<usize> = (0..placed.values.len()).filter(is_short).collect();
        short.iter().for_each(|&old| starts[old] += 1);
        (least, deepest) = highest(&placed, &starts);
        if short.is_empty() {
            break;
        } else if repair == REPAIRS {
            least = usize::MAX;
        }
    }
    let (loc, tolerance_used) = (module.body.loc(deepest), placed.tolerance_used);
    let misfit = |error| Misfit { error, limbs: least as f64, tolerance_used };
    if placed.inner_limbs[deepest] == NO_PLAN {
        return Err(misfit(refusal::imprecise_bootstrap(module, loc)));
    }
    if least > available {
        return Err(misfit(refusal::too_few_limbs(module, loc, least as f64)));
    }
    let limbs = options.limbs.map_or(least, usize::from);
    let bits = (limbs + limbs.div_ceil(LIMBS_PER_SPECIAL)) as f64 * f64::from(u32::BITS);
    let limit = max_log_qp(params.n, params.security_bits).unwrap_or(0);
    if params.security_bits > 0 && bits > f64::from(limit) {
        return Err(misfit(refusal::insecure_with_bootstraps(module, loc, limbs, bits, limit)));
    }
    primes.truncate(limbs);
    Ok(Fitted { placed, primes, limbs: least as f64, exceeds_shares: strategy.exceeds_shares() })
}

/// The most limbs of a program with bootstraps, if it may have `all_limbs` with its special primes.
pub fn most_limbs(all_limbs: f64) -> f64 {
    (all_limbs * LIMBS_PER_SPECIAL as f64 / (LIMBS_PER_SPECIAL + 1) as f64).floor()
}

/// For each old value that starts a ciphertext, the limbs that `placed` needs of it; 0 for the others.
fn needed_starts(module: &Module<Fhe>, placed: &Placed) -> Vec<u8> {
    let body = &placed.body;
    let mut needed = vec![1u8; body.len()];
    for need in placed.needs.iter().filter(|need| need.must_fit) {
        let own = &mut needed[need.value.index()];
        *own = (*own).max((need.bits / LIMB_BITS).ceil() as u8);
    }
    for (value, op) in body.iter().rev() {
        let own = needed[value.index()];
        let (read, limbs) = match *op {
            Op::Bootstrap { .. } => continue,
            Op::Rescale { x } => (1, own.saturating_add(body.ty(x).limbs - body.ty(value).limbs)),
            Op::Leave { .. } => (1, own),
            _ => (2, own),
        };
        for x in op.operands().into_iter().take(read) {
            needed[x.index()] = needed[x.index()].max(limbs);
        }
    }
    let start = |(old, op): (Value, &Op)| match placed.values.get(old.index()) {
        Some(new) if starts_ciphertext(op) => needed[new.index()],
        _ => 0,
    };
    module.body.iter().map(start).collect()
}

fn starts_ciphertext(op: &Op) -> bool {
    matches!(op, Op::Input { .. } | Op::Zero {} | Op::Bootstrap { .. })
}

/// The most limbs of any ciphertext, within a bootstrap too, and the old value that has them.
fn highest(placed: &Placed, starts: &[u8]) -> (usize, Value) {
    let limbs =
        |old: usize| usize::from(starts[old]) + usize::from(placed.inner_limbs[Value::new(old)]);
    let old = (0..starts.len()).rev().max_by_key(|&old| limbs(old)).unwrap_or(0);
    (limbs(old), Value::new(old))
}

/// Written limbs are the user's to spend, so everything starts with as many as it can.
fn filled(placed: &Placed, starts: &[u8], limbs: usize) -> Vec<u8> {
    (0..starts.len()).map(|old| limbs as u8 - placed.inner_limbs[Value::new(old)]).collect()
}
