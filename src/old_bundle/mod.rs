//! `--interface`: what a source must share with an old bundle, and what it takes over from it.
//!
//! The passes see to the layouts, the primes and the hints; `passes/src/fhe/kept` has that part.

mod attempts;

use std::fmt::Debug;

use f1c_dialects::{Diagnostic, Header, Ir};
use f1c_passes::array::Interval;
use f1c_passes::{NEW_KEYS, Options};
use f1c_target::interface::{Input, Interface};
use f1c_target::source::Loc;

pub use self::attempts::compile;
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
    for (index, old) in old.inputs.iter().enumerate() {
        let Some(input) = module.header.interface.inputs.get_mut(index) else { break };
        if input.features.is_some() && input.shape == old.shape {
            input.range = old.range;
            input.features.clone_from(&old.features);
            warnings.extend(drift(&module.header, index, old));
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

/// A warning if some samples of input `index` are outside the ranges of `old`.
fn drift(header: &Header, index: usize, old: &Input) -> Option<Diagnostic> {
    let samples = header.samples.iter().filter_map(|inputs| inputs[index].as_ref());
    let outside =
        samples.flat_map(|sample| sample.iter().enumerate()).find_map(|(position, &x)| {
            let (lo, hi) = old.range_at(position)?;
            (x < lo || x > hi).then_some((x, lo, hi))
        });
    let (x, lo, hi) = outside?;
    let message = format!(
        "a sample of `{}` has {x:?}, where the old bundle allows only {}",
        old.name,
        Interval { lo, hi }
    );
    let warning = Diagnostic::warning(Loc::UNKNOWN, message).note("`encrypt` still refuses it");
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
