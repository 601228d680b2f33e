//! `place-rescales` gives each value its limbs and its scale, and the program its primes.
//!
//! It places rescales and relinearisations under a few strategies, ranks the results by the cost
//! model, and keeps the first that the noise analysis accepts with the simplest hints. Each key
//! switch is left without a hint, and with the `max_noise` that `assign-hints` needs to find it.

mod bgv;
mod budget;
mod builder;
mod ckks;
mod fit;
mod scales;
mod search;

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Module};

use crate::noise::model::log_q;
use crate::{Context, PassResult};
pub use fit::MAX_LIMBS;

pub fn run(mut module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    if module.body.is_managed() {
        return Ok(module);
    }
    module.body = module.body.without_dead_ops();
    let managed = search::search(&module, context)?;
    let count = |wanted: fn(&Op) -> bool| managed.body.iter().filter(|(_, op)| wanted(op)).count();
    context.count("limbs", managed.header.interface.params.limbs.into());
    context.count("rescales", count(|op| matches!(op, Op::Rescale { .. })));
    context.count("relinearisations", count(|op| matches!(op, Op::Relinearize { .. })));
    Ok(managed)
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
            let first = managed.body.iter().find(|(_, op)| op.is_key_switch());
            let first = first.map_or(loc, |(value, _)| managed.body.loc(value));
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
