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
mod search;
mod shed;

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Module};

use super::noise::ckks::{NOISE_SHARE, Verdict};
use super::noise::{self, model::log_q};
use crate::{Context, PassResult};
pub use chain::Pool;
use search::Found;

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
    let Found { mut module, cycles, verdict } = search::search(&module, context)?;
    if let Some(verdict) = verdict {
        set_tolerances(&mut module, &verdict, context);
    }
    Ok((module, cycles))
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
            Diagnostic::error(first, message).help(fit::larger_ring(
                module,
                bits,
                fit::shorten(module),
            ))
        }
        _ if params.t > 0 => {
            Diagnostic::error(loc, "no choice of primes holds this program's noise")
                .help("leave `n` and `limbs` out, or lower the depth or `t`")
        }
        _ => Diagnostic::error(loc, "no choice of scales keeps the noise within `precision`")
            .help("lower `precision`, or narrow the ranges with `assume` or `--calibrate`"),
    }
}
