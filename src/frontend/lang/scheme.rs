//! The `scheme` line.

use std::ops::RangeInclusive;

use f1c_dialects::did_you_mean;
use f1c_passes::fhe::MAX_LIMBS;
use f1c_target::params::{self, Scheme, max_sparse_log_qp};

use super::Evaluator;
use super::arguments::Arguments;
use super::ast::Call;
use super::object::Object;
use crate::frontend::graph::{Built, Graph, Span};

const OF_CKKS: &[&str] = &[
    "n",
    "limbs",
    "security",
    "secret_weight",
    "precision",
    "scale",
    "bootstrap",
    "bootstrap_weight",
    "tolerance",
    "resolution",
    "special_limbs",
];
const OF_BGV: &[&str] = &["n", "limbs", "security", "secret_weight", "t", "special_limbs"];

const DEFAULT_T: u32 = 65537;
const DEFAULT_SECURITY_BITS: u32 = 128;
const MIN_N: u32 = 1024;
const MAX_N: u32 = params::MAX_N as u32;
/// Inputs, constants and outputs are `f64`, whose own rounding must stay well below the promise.
const MAX_PRECISION: u32 = 45;

impl<'a> Evaluator<'a> {
    pub fn need_scheme(&mut self, span: Span, what: &str) -> Built<()> {
        if self.has_scheme {
            return Ok(());
        }
        self.at(span).fail(format_args!("the `scheme` line must come before {what}"))
    }

    pub fn scheme(&mut self, call: &'a Call) -> Built<()> {
        if self.has_scheme || self.scopes.current() != 0 {
            return self.at(call.span).fail("a program has one `scheme` line, at the top level");
        }
        let (scheme, parameters) = match &*call.name.text {
            "ckks" => (Scheme::Ckks, OF_CKKS),
            "bgv" => (Scheme::Bgv, OF_BGV),
            "gsw" => (Scheme::Gsw, OF_BGV),
            other => {
                let error = self.at(call.name.span).error(format_args!("no scheme is `{other}`"));
                return Err(error.help(did_you_mean(&other.to_lowercase(), ["bgv", "ckks", "gsw"])));
            }
        };
        if let Some((_, expr)) = call.arguments.iter().find(|(label, _)| label.is_none()) {
            return self.at(expr.span).fail("a scheme's arguments have names, as in `n = 8192`");
        }
        let matched = self.arguments_or_words(call, parameters, 0, &["bootstrap"])?;
        set_parameters(&mut Arguments { evaluator: self, call, parameters, matched }, scheme)?;
        self.has_scheme = true;
        Ok(())
    }
}

fn set_parameters(call: &mut Arguments, scheme: Scheme) -> Built<()> {
    let mut header = call.graph().header.clone();
    let (params, options) = (&mut header.interface.params, &mut header.options);
    let is_ring = |n: u32| n.is_power_of_two() && (MIN_N..=MAX_N).contains(&n);
    let n = setting(call, 0, &format!("a power of two from {MIN_N} to {MAX_N}"), is_ring)?;
    (params.scheme, params.n, options.n_written) = (scheme, n.unwrap_or(0) as usize, n.is_some());
    options.limbs = bounded(call, 1, 1..=MAX_LIMBS as u32)?.map(|limbs| limbs as u8);
    let last = call.parameters.len() - 1;
    options.special_limbs = bounded(call, last, 0..=MAX_LIMBS as u32)?.map(|limbs| limbs as u8);
    params.security_bits = match &call.matched[2] {
        Some((Object::Nothing, _)) => 0,
        _ => setting(call, 2, "128, 192, 256 or `none`", |bits| matches!(bits, 128 | 192 | 256))?
            .unwrap_or(DEFAULT_SECURITY_BITS),
    };
    params.secret_weight = bounded(call, 3, 1..=n.unwrap_or(MIN_N))?;
    if params.secret_weight.is_some() && params.security_bits != 0 {
        let error = call.graph().error("a sparse secret needs `security = none`");
        return Err(error.note("no standard gives the security of one"));
    }
    if scheme == Scheme::Ckks {
        if let Some(precision) = bounded(call, 4, 0..=MAX_PRECISION)? {
            (options.precision, options.precision_written) = (precision, true);
        }
        options.scale_bits = bounded(call, 5, 1..=120)?;
        options.bootstraps_written = call.optional(6, is_written)?.unwrap_or(false);
        options.bootstrap_weight = bootstrap_weight(call, 7, params.security_bits)?;
        (options.tolerance, options.resolution) = (accuracy(call, 8)?, accuracy(call, 9)?);
        let is_given =
            |index: usize| !matches!(call.matched[index], None | Some((Object::Nothing, _)));
        if let Some(index) = [4, 5].into_iter().find(|&index| is_given(8) && is_given(index)) {
            let other = call.parameters[index];
            return call
                .graph()
                .fail(format_args!("`tolerance` replaces `{other}`, so write only one"));
        }
    } else {
        params.t = bounded(call, 4, 2..=u32::MAX)?.unwrap_or(DEFAULT_T);
    }
    options.loc = call.graph().places.loc();
    call.graph().header = header;
    Ok(())
}

fn accuracy(call: &mut Arguments, index: usize) -> Built<Option<f64>> {
    match call.matched[index] {
        Some((Object::Nothing, _)) => Ok(None),
        _ => call.optional(index, Object::accuracy),
    }
}

fn is_written(word: &Object, role: &str, graph: &mut Graph) -> Built<bool> {
    match word {
        Object::Text(word) if matches!(&**word, "auto" | "written") => Ok(&**word == "written"),
        _ => graph.fail(format_args!("{role} must be `auto` or `written`")),
    }
}

/// `none`, or `dense`, gives 0.
fn bootstrap_weight(call: &mut Arguments, index: usize, security_bits: u32) -> Built<Option<u32>> {
    if let Some((Object::Nothing, _)) = call.matched[index] {
        return Ok(Some(0));
    }
    let weight = bounded(call, index, 1..=MIN_N)?;
    let has_estimate = |weight| max_sparse_log_qp(params::MAX_N, weight, security_bits).is_some();
    match weight {
        Some(weight) if security_bits != 0 && !has_estimate(weight) => {
            let message = format!(
                "no estimate gives a secret of weight {weight} {security_bits}-bit security"
            );
            let error =
                call.graph().error(message).note("there are some for 128 bits, from weight 32 up");
            Err(error.help("write `bootstrap_weight = dense`, which needs no sparse secret"))
        }
        _ => Ok(weight),
    }
}

fn bounded(call: &mut Arguments, index: usize, range: RangeInclusive<u32>) -> Built<Option<u32>> {
    let sort = format!("an integer from {} to {}", range.start(), range.end());
    setting(call, index, &sort, |x| range.contains(&x))
}

/// An argument that must be `sort`. `none` leaves it out.
fn setting(
    call: &mut Arguments,
    index: usize,
    sort: &str,
    is_of_sort: impl Fn(u32) -> bool,
) -> Built<Option<u32>> {
    if let Some((Object::Nothing, _)) = call.matched[index] {
        return Ok(None);
    }
    call.optional(index, |object, role, graph| {
        let found = object.integer(role, graph)?;
        let valid = u32::try_from(found).ok().filter(|&x| is_of_sort(x));
        let message = format_args!("{role} must be {sort}, but it is {found}");
        valid.ok_or_else(|| graph.error(message))
    })
}
