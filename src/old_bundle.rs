//! `--interface`: what a source must share with an old bundle, and what it takes over from it.
//!
//! The passes see to the layouts, the primes and the hints; `passes/src/fhe/kept` has that part.

use std::fmt::Debug;

use f1c_dialects::{Diagnostic, Header, Ir};
use f1c_passes::array::{COARSER_FITS, MOST_COARSER_STEPS, coarseness, is_chosen};
use f1c_passes::{NEW_KEYS, Options, PassManager};
use f1c_target::bundle::Bundle;
use f1c_target::interface::{Input, Interface};
use f1c_target::source::Loc;

use crate::{Error, Result};

/// Refuses a source that the clients of `old` could not use. An input whose range was measured gets the old ranges,
/// since those are all that is known of the queries.
pub fn adopt(
    ir: &mut Ir,
    old: &Interface,
    options: &Options,
    warnings: &mut Vec<Diagnostic>,
) -> Result<()> {
    old.validate().map_err(|why| Error::new(format_args!("the old bundle is not valid: {why}")))?;
    if options.key_switch.is_some() {
        return Err(Error::usage(
            "`--interface` keeps the old hints, so `--key-switch` cannot apply",
        ));
    }
    let Ir::Array(module) = ir else {
        return Err(Error::usage("`--interface` needs a source, or `array` code"));
    };
    for (input, old) in module.header.interface.inputs.iter_mut().zip(&old.inputs) {
        if input.features.is_some() && input.shape == old.shape {
            warnings.extend(drift(input, old));
            input.range = old.range;
            input.features.clone_from(&old.features);
        }
    }
    let differences = differences(&module.header, old);
    if differences.is_empty() {
        return Ok(());
    }
    let error = Error::new("this program cannot use the old bundle's keys and queries");
    let error = differences.iter().fold(error, Error::note);
    Err(error.help(format!("make these as they were, or {NEW_KEYS}")))
}

/// Compiles for the keys of `old` by `run`. Fits that are chosen on samples get coarser until they fit.
pub fn compile(
    manager: &mut PassManager,
    mut ir: Ir,
    old: &Interface,
    run: impl Fn(&mut PassManager, Ir) -> Result<Bundle>,
) -> Result<Bundle> {
    let has_fits =
        matches!(&ir, Ir::Array(module) if module.body.iter().any(|(_, op)| is_chosen(op)));
    let steps = if has_fits && !ir.header().samples.is_empty() { MOST_COARSER_STEPS } else { 0 };
    let earlier = manager.diagnostics.clone();
    let mut result = run(manager, ir.clone());
    for step in 1..=steps {
        if result.is_ok() {
            break;
        }
        ir.header_mut().settings.set(COARSER_FITS, step);
        manager.diagnostics.clone_from(&earlier);
        manager.reports.clear();
        if let Ok(bundle) = run(manager, ir.clone()) {
            manager.diagnostics.push(coarser_fits(ir.header()));
            result = Ok(bundle);
        }
    }
    let bundle = result?;
    if bundle.interface.fingerprint() != old.fingerprint() {
        let error = Error::new("with these flags, the old bundle's keys and queries cannot serve");
        return Err(error.help(NEW_KEYS));
    }
    Ok(bundle)
}

fn coarser_fits(header: &Header) -> Diagnostic {
    let message = format!(
        "to fit the old bundle's limbs, fits and comparisons are up to {:.1} times as coarse as usual",
        coarseness(header)
    );
    Diagnostic::warning(Loc::UNKNOWN, message).help(format!("for the usual ones, {NEW_KEYS}"))
}

/// A warning if the new samples have moved far out of the old range.
fn drift(new: &Input, old: &Input) -> Option<Diagnostic> {
    /// A calibrated range has a margin, which the old range need not hold.
    const MARGIN: f64 = 0.25;
    let has_drifted = |&position: &usize| {
        new.range_at(position).zip(old.range_at(position)).is_some_and(|((lo, hi), old)| {
            lo + MARGIN * (hi - lo) < old.0 || hi - MARGIN * (hi - lo) > old.1
        })
    };
    let position = (0..new.shape.iter().product()).find(has_drifted)?;
    let (name, (lo, hi)) = (&new.name, old.range_at(position)?);
    let message = format!("the samples of `{name}` have moved beyond the old bundle's ranges");
    let warning = Diagnostic::warning(Loc::UNKNOWN, message)
        .note(format!("`encrypt` still refuses element {position} outside [{lo}, {hi}]"));
    Some(warning.help(format!("if clients have such values, {NEW_KEYS}")))
}

fn differences(Header { interface: new, options, .. }: &Header, old: &Interface) -> Vec<String> {
    let mut found = Differences(Vec::new());
    let (params, kept) = (&new.params, &old.params);
    found.compare("the scheme", &params.scheme, &kept.scheme);
    found.compare("`t`", &params.t, &kept.t);
    found.compare("`security`", &params.security_bits, &kept.security_bits);
    found.compare("`secret_weight`", &params.secret_weight, &kept.secret_weight);
    found.compare("`n`", if params.n == 0 { &kept.n } else { &params.n }, &kept.n);
    found.compare("`limbs`", &options.limbs.unwrap_or(kept.limbs), &kept.limbs);
    let special = kept.moduli.len() - usize::from(kept.limbs);
    let allowed = options.special_limbs.map_or(special, |most| special.min(most.into()));
    found.compare("`special_limbs`", &allowed, &special);

    let names = |of: &Interface| Vec::from_iter(of.inputs.iter().map(|own| own.name.clone()));
    if found.compare("the list of inputs", &names(new), &names(old)) {
        for (new, old) in new.inputs.iter().zip(&old.inputs) {
            let of = |what| format!("the {what} of the input `{}`", new.name);
            found.compare(&of("kind"), &new.kind, &old.kind);
            found.compare(&of("shape"), &new.shape, &old.shape);
            let ends = |input: &Input| input.range.map(<[f64; 2]>::from);
            found.compare(&of("range"), &ends(new), &ends(old));
        }
    }
    let names = |of: &Interface| Vec::from_iter(of.outputs.iter().map(|own| own.name.clone()));
    if found.compare("the list of outputs", &names(new), &names(old)) {
        for (new, old) in new.outputs.iter().zip(&old.outputs) {
            let what = format!("the shape of the output `{}`", new.name);
            found.compare(&what, &new.shape, &old.shape);
        }
    }
    if old.has_rows && !new.has_rows {
        found.0.push("its rows affect each other, and in the old bundle they do not".into());
    }
    found.0
}

struct Differences(Vec<String>);

impl Differences {
    /// Whether they are equal.
    fn compare<T: PartialEq + Debug>(&mut self, what: &str, new: &T, old: &T) -> bool {
        if new != old {
            let [new, old] = [new, old].map(shown);
            self.0.push(format!("{what} is {new}, but the old bundle has {old}"));
        }
        new == old
    }
}

/// A setting much as a program writes it.
fn shown(value: &impl Debug) -> String {
    let text = format!("{value:?}");
    let inner = text.strip_prefix("Some(").and_then(|rest| rest.strip_suffix(')')).unwrap_or(&text);
    if inner.starts_with('[') { inner.replace('"', "`") } else { inner.to_lowercase() }
}
