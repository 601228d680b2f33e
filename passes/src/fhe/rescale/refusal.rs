//! The errors for a program whose noise cannot be managed, each with its way out.

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Module};
use f1c_target::params::max_log_qp;
use f1c_target::source::Loc;

use super::fit::MAX_LIMBS;
use crate::Options;
use crate::noise::ckks::Verdict;
use crate::noise::loss::Loss;
use crate::noise::model::log_q;

/// A larger ring is noisier, so the same program takes about this many times the bits there.
const BITS_IN_LARGER_RING: f64 = 1.05;
const SPECIAL_PRIME_BITS: f64 = 32.0;

/// A program that loses this many bits is refused where it loses them, not where they run out.
const TELLING_LOSS_BITS: f64 = 16.0;

/// `error`, moved to the place of the `loss` if that is large.
pub fn with_loss(mut error: Diagnostic, loss: Option<Loss>) -> Diagnostic {
    let is_telling = |loss: &Loss| loss.bits >= TELLING_LOSS_BITS && loss.loc != Loc::UNKNOWN;
    if let Some(Loss { bits, loc, bits_there }) = loss.filter(is_telling) {
        let note = format!(
            "note: precision is lost here: the program may amplify a relative error by {bits:.0} \
             bits, and this gives {:.0} of them",
            bits_there.min(bits)
        );
        error.notes.insert(0, note);
        error.loc = loc;
    }
    error
}

/// The program has primes, but the analysis accepts it under none.
pub fn too_noisy(module: &Module<Fhe>) -> Diagnostic {
    let loc = module.header.options.loc;
    match module.header.interface.params.t {
        0 => {
            let promise = if has_tolerance(module) { "the tolerance" } else { "`precision`" };
            Diagnostic::error(loc, format!("no choice of scales keeps the noise within {promise}"))
                .help(more_precise(module))
        }
        _ => Diagnostic::error(loc, "no choice of primes holds this program's noise")
            .help("leave `n` and `limbs` out, or lower the depth or `t`"),
    }
}

/// `managed` is a placement for which no hint is quiet enough.
pub fn noisy_key_switch(
    module: &Module<Fhe>,
    managed: &Module<Fhe>,
    options: &Options,
) -> Diagnostic {
    let (loc, params) = (module.header.options.loc, &managed.header.interface.params);
    if options.key_switch.is_some() {
        return Diagnostic::error(
            loc,
            "the forced key switch adds more noise than the program can bear",
        )
        .help("give it as many special limbs as a digit has, or leave `--key-switch` out");
    }
    if module.header.options.special_limbs == Some(0) {
        let message =
            "without a special prime, a key switch adds more noise than the program can bear";
        return Diagnostic::error(loc, message).help("write `special_limbs = 1`, or leave it out");
    }
    if params.security_bits == 0 {
        return too_noisy(module);
    }
    let first = managed.body.iter().find(|(_, op)| op.is_key_switch());
    let message = format!(
        "the noise budget runs out here: at n = {} and {}-bit security, {} limbs leave no room for \
         the special prime of a key switch",
        params.n, params.security_bits, params.limbs
    );
    let bits = log_q(&params.moduli[..params.limbs.into()]);
    Diagnostic::error(first.map_or(loc, |(value, _)| managed.body.loc(value)), message)
        .help(larger_ring(module, bits, shorten(module)))
}

/// The program needs `least` limbs, and outgrows those that it may have at `loc`.
pub fn too_few_limbs(module: &Module<Fhe>, loc: Loc, least: f64) -> Diagnostic {
    let start = "the noise budget runs out here: the program needs";
    match module.header.options.limbs.filter(|&limbs| usize::from(limbs) <= MAX_LIMBS) {
        _ if least > MAX_LIMBS as f64 || least.is_nan() => {
            Diagnostic::error(loc, format!("{start} more than {MAX_LIMBS} limbs"))
                .help(shorten(module))
        }
        Some(limbs) => {
            Diagnostic::error(loc, format!("{start} {least} limbs, but has `limbs = {limbs}`"))
                .help(format!("write `limbs = {least}`, or leave `limbs` out"))
        }
        None => Diagnostic::error(loc, format!("{start} {least} limbs")).help(shorten(module)),
    }
}

/// `primes` exceed the security `limit`. The program needs `least` of them, and passes the limit at `loc`.
pub fn insecure(
    module: &Module<Fhe>,
    loc: Loc,
    primes: &[u32],
    limit: u32,
    least: f64,
) -> Diagnostic {
    let (options, params) = (&module.header.options, &module.header.interface.params);
    let (bits, limbs) = (log_q(primes).ceil(), primes.len());
    let allows =
        format!("n = {} allows {limit} bits at {}-bit security", params.n, params.security_bits);
    if limbs as f64 > least {
        let message = format!("`limbs = {limbs}` takes {bits} bits, but {allows}");
        return Diagnostic::error(options.loc, message)
            .note(format!("the program itself needs {least} limbs"))
            .help(larger_ring(module, bits, "lower `limbs`, or leave it out".into()));
    }
    let message = format!(
        "the noise budget runs out here: the program needs {limbs} limbs ({bits} bits), but {allows}"
    );
    Diagnostic::error(loc, message).help(larger_ring(module, bits, shorten(module)))
}

/// The ciphertext at `loc` has `limbs` limbs, which with the fewest special primes take `bits`.
pub fn insecure_with_bootstraps(
    module: &Module<Fhe>,
    loc: Loc,
    limbs: usize,
    bits: f64,
    limit: u32,
) -> Diagnostic {
    let params = &module.header.interface.params;
    let message = format!(
        "the noise budget runs out here: with its bootstraps the program needs {limbs} limbs ({bits} \
         bits with special primes), but n = {} allows {limit} bits at {}-bit security",
        params.n, params.security_bits
    );
    Diagnostic::error(loc, message).help(larger_ring(
        module,
        bits / BITS_IN_LARGER_RING - SPECIAL_PRIME_BITS,
        shorten(module),
    ))
}

/// The bootstrap at `loc` has no plan.
pub fn imprecise_bootstrap(module: &Module<Fhe>, loc: Loc) -> Diagnostic {
    Diagnostic::error(loc, "no bootstrap is as precise as this program needs")
        .note("one keeps at most about 45 bits of the largest value that it refreshes")
        .help(more_precise(module))
}

/// The errors that no scale changes already take the tolerance.
pub fn beyond_floating_point(module: &Module<Fhe>, verdict: &Verdict) -> Diagnostic {
    let precision = module.header.options.precision;
    let promise = match has_tolerance(module) {
        true => "this tolerance".into(),
        false => format!("`precision = {precision}`"),
    };
    let error = Diagnostic::error(
        module.header.options.loc,
        format!("no scale gives {promise}: this program amplifies errors too much"),
    )
    .note("values are encoded from 64-bit floating-point numbers, whose own error is already too large");
    match f64::from(precision) - (2.0 * verdict.fixed).log2().ceil() {
        _ if has_tolerance(module) => error.help(more_precise(module)),
        bits if bits >= 1.0 && verdict.total.is_finite() => {
            error.help(format!("`precision = {bits}` would fit"))
        }
        _ => error.help(less_amplified(module)),
    }
}

/// The way out for a program whose Q has too many bits for its ring: a larger one, or `otherwise`.
fn larger_ring(module: &Module<Fhe>, bits: f64, otherwise: String) -> String {
    let params = &module.header.interface.params;
    let switches_keys =
        module.body.iter().any(|(_, op)| matches!(op, Op::Mul { .. } | Op::Rotate { .. }));
    let needed = BITS_IN_LARGER_RING * bits + if switches_keys { SPECIAL_PRIME_BITS } else { 0.0 };
    let holds = |&n: &usize| {
        max_log_qp(n, params.security_bits).is_some_and(|limit| f64::from(limit) >= needed)
    };
    match (params.n.ilog2() + 1..=16).map(|log| 1 << log).find(holds) {
        Some(n) => {
            format!("leave `n` out, or write `n = {n}`; `security = none` also lifts the limit")
        }
        None => format!("{otherwise}; `security = none` also lifts the limit"),
    }
}

/// The ways to need fewer limbs that the program has not yet taken.
fn shorten(module: &Module<Fhe>) -> String {
    let options = &module.header.options;
    if module.header.interface.params.t != 0 {
        return "lower the depth or `t`, or use `bootstrap`".into();
    }
    match (options.limbs.is_some(), options.bootstraps_written) {
        (true, _) => "leave `limbs` out, so that the compiler may bootstrap".into(),
        (_, true) => "add a `bootstrap`, or leave `bootstrap = written` out".into(),
        _ => more_precise(module),
    }
}

fn more_precise(module: &Module<Fhe>) -> String {
    let cure = if has_tolerance(module) { "raise the tolerance" } else { "lower `precision`" };
    format!("{cure}, or {}", less_amplified(module))
}

fn has_tolerance(module: &Module<Fhe>) -> bool {
    module.header.interface.outputs.iter().any(|output| output.is_stated)
}

fn less_amplified(module: &Module<Fhe>) -> &'static str {
    match module.header.samples.is_empty() {
        true => module.header.cure_for_wide_range(),
        false => "use fewer layers, or functions that are less steep",
    }
}
