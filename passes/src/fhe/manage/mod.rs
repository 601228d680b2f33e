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

use super::key_switch::{self, Goal};
use super::noise::ckks::{NOISE_SHARE, Verdict};
use super::noise::{self, model::log_q};
use crate::{Context, PassResult};
use budget::Budget;
use builder::Strategy;
pub use chain::Pool;
use fit::Fitted;

/// Ops that the search may manage, over all strategies.
const SEARCH_OPS: usize = 150_000;

/// Times that a CKKS budget may be tightened.
const ROUNDS: usize = 8;

/// Managed code that has not yet been analysed.
struct Candidate {
    module: Module<Fhe>,
    allowances: Vec<f64>,
    strategy: Strategy,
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
    let mut cramped = None;
    for _ in 0..ROUNDS {
        let mut too_bold = f64::INFINITY;
        let mut failed = None;
        for candidate in candidates(&module, budget.as_ref(), context)? {
            let Candidate { module: mut managed, allowances, strategy, cycles } = candidate;
            if strategy.boldness >= too_bold {
                continue;
            }
            let fits = key_switch::assign_simplest(&mut managed, &allowances, context);
            let verdict =
                if is_ckks { Some(noise::analyse_managed(&managed, |_, _| ())?) } else { None };
            if verdict.as_ref().map_or_else(|| noise::holds(&managed), Verdict::holds) {
                verdict.inspect(|verdict| set_tolerances(&mut managed, verdict, context));
                return Ok((managed, cycles));
            }
            if fits && is_ckks {
                (too_bold, failed) =
                    (strategy.boldness, verdict.filter(|_| strategy.boldness == 1.0));
            } else {
                cramped = Some(managed);
            }
        }
        match budget.as_mut().zip(failed) {
            Some((budget, verdict)) => budget.tighten(&verdict),
            None => break,
        }
    }
    Err(refusal(&module, cramped.as_ref(), context))
}

/// The strategies that fit the ring, in the order in which to try them.
fn candidates(
    module: &Module<Fhe>,
    budget: Option<&Budget>,
    context: &Context,
) -> PassResult<Vec<Candidate>> {
    let searches = context.enabled("search-rescales");
    let wanted = (SEARCH_OPS / module.body.len().max(1)).max(2);
    let (mut found, mut first_error) = (Vec::new(), None);
    for strategy in strategies(module, budget.is_some(), context) {
        let fitted = fit::fit(module, strategy, |primes| match budget {
            Some(budget) => ckks::place(module, budget, primes, strategy),
            None => bgv::place(module, primes, strategy),
        });
        match fitted {
            Ok(fitted) => found.push(candidate(module, fitted, strategy, context)),
            Err(error) => first_error = first_error.or(Some(error)),
        }
        let sure = |c: &Candidate| c.strategy.boldness == 1.0 && c.cycles.is_finite();
        if found.iter().any(sure) && (!searches || found.len() >= wanted) {
            break;
        }
    }
    if searches {
        found.sort_by(|a, b| a.cycles.total_cmp(&b.cycles));
    }
    first_error.filter(|_| found.is_empty()).map_or(Ok(found), Err)
}

/// All strategies, the usual one first.
fn strategies(module: &Module<Fhe>, is_ckks: bool, context: &Context) -> Vec<Strategy> {
    let chosen = is_ckks && module.header.options.scale_bits.is_none();
    let boldnesses: &[f64] = if chosen { &[1.0, 2.0, 4.0] } else { &[1.0] };
    let quiets: &[bool] = if chosen { &[false, true] } else { &[false] };
    let lazy = context.enabled("lazy-relinearize");
    let mut all = Vec::new();
    for prime_bits in fit::prime_sizes(module) {
        for spare_bits in [16.0, 26.0, 8.0] {
            for &boldness in boldnesses {
                for &quiet in quiets {
                    let with =
                        |early| Strategy { spare_bits, early, lazy, quiet, boldness, prime_bits };
                    all.extend([with(true), with(false)]);
                }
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
    Candidate { module, allowances: placed.allowances, strategy, cycles }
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
