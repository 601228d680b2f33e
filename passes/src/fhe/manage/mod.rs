//! `manage-noise` chooses the primes and scales, and places relinearisations and rescales.
//!
//! It manages the program under a few strategies, ranks them by the cost model, and keeps the
//! first that the noise analysis accepts. Every key switch gets the simplest hint that decrypts.

mod bgv;
mod budget;
mod builder;
mod chain;
mod ckks;
mod fit;
mod scales;
mod shed;

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Module};
use f1c_target::params::Scheme;
use rustc_hash::FxHashSet;

use super::key_switch::{self, Goal};
use super::noise::ckks::{NOISE_SHARE, Verdict};
use super::noise::{self, model::log_q};
use crate::{Context, PassResult};
use budget::Budget;
use builder::Strategy;
pub use chain::Pool;
use fit::{Fitted, Misfit};

/// Ops that the search may manage, over all strategies.
const SEARCH_OPS: usize = 150_000;

/// The values of [`Strategy::boldness`], tried until the estimate of the noise is too large.
const BOLDNESSES: [f64; 6] = [1.0, 1.5, 2.2, 3.3, 5.0, 8.0];

/// Times that a CKKS budget may be tightened.
const ROUNDS: usize = 8;

/// Managed code that has not yet been analysed.
struct Candidate {
    module: Module<Fhe>,
    allowances: Vec<f64>,
    strategy: Strategy,
    taken: f64,
    cycles: f64,
}

/// Whether `module` has been through this pass.
pub fn is_managed(module: &Module<Fhe>) -> bool {
    module.body.values().any(|value| module.body.ty(value).limbs > 0)
}

pub fn run(module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    if is_managed(&module) {
        return Ok(module);
    }
    let (managed, _) = manage(module, context)?;
    let count = |wanted: fn(&Op) -> bool| managed.body.iter().filter(|(_, op)| wanted(op)).count();
    context.count("limbs", managed.header.interface.params.limbs.into());
    context.count("rescales", count(|op| matches!(op, Op::Rescale { .. })));
    context.count("relinearisations", count(|op| matches!(op, Op::Relinearize { .. })));
    Ok(managed)
}

/// The managed module, and roughly its cycles.
pub fn manage(mut module: Module<Fhe>, context: &mut Context) -> PassResult<(Module<Fhe>, f64)> {
    module.body = module.body.without_dead_ops();
    let is_ckks = module.header.interface.params.scheme == Scheme::Ckks;
    let mut budget = if is_ckks { Some(Budget::new(&module)?) } else { None };
    let (mut cramped, mut too_small) = (None, None);
    for _ in 0..ROUNDS {
        let mut too_bold = f64::INFINITY;
        let mut failed = None;
        let (candidates, misfit) = candidates(&module, budget.as_ref(), context);
        too_small = misfit;
        for candidate in candidates {
            let Candidate { module: mut managed, allowances, strategy, taken, cycles } = candidate;
            let is_bold = strategy.boldness > 1.0;
            if (is_bold && taken >= too_bold) || (!is_bold && failed.is_some()) {
                continue;
            }
            let fits = key_switch::assign_simplest(&mut managed, &allowances, context);
            let verdict =
                if is_ckks { Some(noise::analyse_managed(&managed, |_, _| ())?) } else { None };
            if std::env::var("DBG").is_ok() { eprintln!("{strategy:?} {cycles} taken {taken} L={} fits={fits} {:.3?}", managed.header.interface.params.limbs, verdict.as_ref().map(|v| (v.total, v.random, v.rounding, v.overflow_bits))); } // DBG
            if verdict.as_ref().map_or_else(|| noise::holds(&managed), Verdict::holds) {
                verdict.inspect(|verdict| set_tolerances(&mut managed, verdict, context));
                return Ok((managed, cycles));
            }
            match verdict.filter(|_| fits) {
                Some(verdict) if is_bold => too_bold = taken / verdict.total.max(1.15),
                Some(verdict) => failed = Some(verdict),
                None => cramped = Some(managed),
            }
        }
        match budget.as_mut().zip(failed) {
            Some((budget, verdict)) => budget.tighten(&verdict),
            None => break,
        }
    }
    match too_small {
        Some(misfit) if cramped.is_none() => Err(misfit.error),
        _ => Err(refusal(&module, cramped.as_ref(), context)),
    }
}

/// The strategies that fit the ring, in the order in which to try them, and of the others that
/// which came nearest.
fn candidates(
    module: &Module<Fhe>,
    budget: Option<&Budget>,
    context: &Context,
) -> (Vec<Candidate>, Option<Misfit>) {
    let searches = context.enabled("search-rescales");
    let wanted = (SEARCH_OPS / module.body.len().max(1)).max(2);
    let chosen = budget.is_some() && module.header.options.scale_bits.is_none();
    let (mut found, mut nearest) = (Vec::new(), None::<Misfit>);
    let (mut seen, mut tried) = (FxHashSet::default(), 0);
    for base in strategies(module, chosen, context) {
        let before = found.len();
        for &boldness in if chosen { &BOLDNESSES[..] } else { &[1.0] } {
            let strategy = Strategy { boldness, ..base };
            let fitted = fit::fit(module, strategy, |primes| match budget {
                Some(budget) => ckks::place(module, budget, primes, strategy),
                None => bgv::place(module, primes, strategy),
            });
            tried += 1;
            let taken = fitted.as_ref().map_or_else(|misfit| misfit.taken, |f| f.placed.taken);
            if boldness > 1.0 && taken > 1.0 {
                break;
            }
            match fitted {
                Ok(fitted) if seen.insert((fitted.shape(), boldness > 1.0)) => {
                    found.push(candidate(module, fitted, strategy, context));
                }
                Err(misfit) if nearest.as_ref().is_none_or(|n| misfit.limbs < n.limbs) => {
                    nearest = Some(misfit);
                }
                _ => {}
            }
        }
        found[before..].sort_by_key(|c: &Candidate| c.module.header.interface.params.limbs);
        let sure = |c: &Candidate| c.strategy.boldness == 1.0 && c.cycles.is_finite();
        if found.iter().any(sure) && (!searches || tried >= wanted) {
            break;
        }
    }
    if searches {
        found.sort_by(|a, b| a.cycles.total_cmp(&b.cycles));
    }
    (found, nearest)
}

/// All strategies, the usual one first.
fn strategies(module: &Module<Fhe>, chooses_scales: bool, context: &Context) -> Vec<Strategy> {
    let rotates = module.body.iter().any(|(_, op)| matches!(op, Op::Rotate { .. }));
    let quiets: &[bool] = if chooses_scales && rotates { &[false, true] } else { &[false] };
    let lazy = context.enabled("lazy-relinearize");
    let mut all = Vec::new();
    for prime_bits in fit::prime_sizes(module) {
        for spare_bits in [16.0, 26.0, 8.0] {
            for &quiet in quiets {
                let with =
                    |early| Strategy { spare_bits, early, lazy, quiet, boldness: 1.0, prime_bits };
                all.extend([with(true), with(false)]);
            }
        }
    }
    all
}

fn candidate(
    unmanaged: &Module<Fhe>,
    fitted: Fitted,
    strategy: Strategy,
    context: &Context,
) -> Candidate {
    let Fitted { mut placed, primes } = fitted;
    if context.enabled("shed-limbs") && unmanaged.header.options.limbs.is_none() {
        shed::shed(&mut placed, &primes);
    }
    let mut module = Module { header: unmanaged.header.clone(), body: placed.body };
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
            _ => continue,
        };
        (packed.limbs, packed.scale) = (ty.limbs, ty.scale);
    }
    let plan = key_switch::plan(&module, &placed.allowances, Goal::Fastest, context);
    let cycles = if plan.fits { plan.cycles } else { f64::INFINITY };
    Candidate { module, allowances: placed.allowances, strategy, taken: placed.taken, cycles }
}

/// Records what each CKKS output promises or, where the scale is written, what it is found to have.
fn set_tolerances(module: &mut Module<Fhe>, verdict: &Verdict, context: &mut Context) {
    let (options, interface) = (&module.header.options, &mut module.header.interface);
    let mut bits = f64::INFINITY;
    for &(ct, error) in &verdict.errors {
        let found = error / NOISE_SHARE;
        bits = bits.min((noise::promised_error(interface, ct, 0) / found).log2());
        let promised = noise::promised_error(interface, ct, options.precision);
        let output = &mut interface.outputs[interface.output_cts[ct].array as usize];
        output.tolerance =
            if options.scale_bits.is_some() { output.tolerance.max(found) } else { promised };
    }
    if let Some(scale) = options.scale_bits {
        let message = format!(
            "with `scale = {scale}`, the outputs have {:.1} bits of precision",
            bits.min(53.0)
        );
        let severity =
            if bits < 1.0 { f1c_dialects::Severity::Warning } else { f1c_dialects::Severity::Note };
        context.diagnostics.push(Diagnostic::new(severity, options.loc, message));
    }
}

/// The error for a program that has primes, but none under which the analysis accepts it.
fn refusal(module: &Module<Fhe>, cramped: Option<&Module<Fhe>>, context: &Context) -> Diagnostic {
    let (loc, params) = (module.header.options.loc, &module.header.interface.params);
    match (cramped, context.options.key_switch) {
        (Some(_), Some(_)) => Diagnostic::error(
            loc,
            "the forced key switch adds more noise than the program can bear",
        )
        .help("give it as many special limbs as a digit has, or leave `--key-switch` out"),
        (Some(managed), None) if params.security_bits > 0 => {
            let is_switch =
                |(_, op): &(_, &Op)| matches!(op, Op::Rotate { .. } | Op::Relinearize { .. });
            let first = managed
                .body
                .iter()
                .find(is_switch)
                .map_or(loc, |(value, _)| managed.body.loc(value));
            let chosen = &managed.header.interface.params;
            let message = format!(
                "the noise budget runs out here: at n = {} and {}-bit security, {} limbs leave no room for \
                 the special prime of a key switch",
                params.n, params.security_bits, chosen.limbs
            );
            let bits = log_q(&chosen.moduli[..chosen.limbs.into()]);
            Diagnostic::error(first, message).help(fit::larger_ring(module, bits))
        }
        _ => Diagnostic::error(loc, "no choice of scales keeps the noise within `precision`")
            .help("lower `precision`, or narrow the ranges with `assume` or `--calibrate`"),
    }
}
