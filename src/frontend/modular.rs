//! Warns where arithmetic modulo `t` will not give what the same program gives on ordinary numbers:
//! an output that can wrap, a range that is wider than `t`, a quotient that is not an integer.
//!
//! A copy of the program gets its constants back as they were written, and is analysed over the
//! reals. An output whose range has exactly `t` integers is meant as a residue, and is not checked.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Body, Diagnostic, Module, Operation, Value};
use f1c_passes::array::{Elements, Interval, ranges, trace};
use f1c_ring::modular;
use f1c_target::interface::{Input, InputKind, Output};
use f1c_target::source::Loc;
use num_rational::Ratio;
use rustc_hash::FxHashMap;

use crate::data;

/// A quotient counts as an integer if it is one on this many random inputs. Half of a random
/// integer passes with a chance of 2^-24.
const TRIALS: u64 = 24;

/// The inputs of a trial are at most this far from the least magnitude in their range, so that
/// doubles still show the fractions of what is computed from them.
const TRIAL_SPREAD: f64 = 100.0;

/// Below this magnitude, the rounding errors of a trial stay well under [`TRIAL_ERROR`].
const MAX_TRIAL_RESULT: f64 = 1e7;
const TRIAL_ERROR: f64 = 1e-7;

/// A prime `t` that is 1 modulo this gives a full set of slots in the largest ring.
const BATCHING_STEP: usize = 1 << 17;

/// Fractions with denominators up to this lie far enough apart for a double to tell which is meant.
const MAX_DENOMINATOR: i64 = 1 << 20;

/// By their residues, the constants that were not written as the integer nearest to zero.
#[derive(Default)]
pub struct WrittenConstants(FxHashMap<u32, f64>);

impl WrittenConstants {
    /// Remembers a constant that is about to be reduced modulo `t`.
    pub fn record(&mut self, x: f64, t: u32) {
        let is_centred = x.fract() == 0.0 && 2.0 * x.abs() < t.into();
        if !is_centred && let Some(residue) = residue(x, t) {
            self.0.entry(residue).or_insert(x);
        }
    }

    /// Remembers a division by `x`, which is a product by its inverse.
    pub fn record_divisor(&mut self, x: f64, t: u32) {
        if let Some(inverse) = residue(x, t).and_then(|x| modular::inverse(x, t)) {
            self.0.entry(inverse).or_insert(x.recip());
        }
    }

    fn restore(&self, residues: &[f64], t: u32) -> Elements {
        let centred = |x: f64| if 2.0 * x > t.into() { x - f64::from(t) } else { x };
        residues.iter().map(|&x| self.0.get(&(x as u32)).copied().unwrap_or(centred(x))).collect()
    }
}

/// The residue of the fraction that was rounded to `x`: a simple one, or else a short decimal.
fn residue(x: f64, t: u32) -> Option<u32> {
    if x.abs() >= data::EXACT_INTEGERS {
        return None;
    }
    let decimal = |places: u32| {
        let power = 10i64.pow(places);
        let digits = (x * power as f64).round();
        let is_short = digits.abs() < 10f64.powi(f64::DIGITS as i32);
        (is_short && digits / power as f64 == x).then(|| Ratio::new(digits as i64, power))
    };
    let simple = Ratio::<i64>::approximate_float(x).filter(|x| *x.denom() <= MAX_DENOMINATOR);
    let fraction = simple.or_else(|| (0..=f64::DIGITS).find_map(decimal))?;
    let reduced = |x: &i64| x.rem_euclid(t.into()) as u32;
    let inverse = modular::inverse(reduced(fraction.denom()), t)?;
    Some(modular::mul(reduced(fraction.numer()), inverse, t))
}

/// What a value is computed from.
#[derive(Clone, Copy, Default)]
struct Origin {
    has_range: bool,
    /// Whether some source has no range, or one that draws a warning of its own.
    lacks_range: bool,
    /// Where a fraction first meets a run-time value.
    fraction: Option<Loc>,
}

/// The warnings about a module that computes modulo `t`.
pub fn warnings(module: &Module<Array>, written: &WrittenConstants) -> Vec<Diagnostic> {
    let (interface, t) = (&module.header.interface, module.header.interface.params.t);
    let mut warnings = wide_ranges(module);
    let has_ranges = interface.inputs.iter().any(|input| input.range.is_some());
    // Modulo 2, sums and products are meant as Boolean logic.
    if t == 2 || (!has_ranges && written.0.is_empty()) {
        return warnings;
    }
    let real = over_the_reals(module, written);
    let origins = origins(&real);
    let outputs = real.body.iter().filter_map(|(value, op)| match *op {
        Op::Output { x, index } => Some((value, x, &interface.outputs[index as usize])),
        _ => None,
    });
    let outputs = outputs.filter(|(.., output)| output.range.is_none_or(|r| count(r) < t.into()));
    let (mut bounds, mut are_integers) = (None, None);
    let is_imported = module.header.sources.is_imported();
    for (value, x, output) in outputs {
        let Origin { has_range, lacks_range, fraction } = origins[x.index()];
        if let Some(loc) = fraction
            && !are_integers.get_or_insert_with(|| integer_outputs(&real))[value.index()]
        {
            warnings.push(fraction_warning(loc, output, t, is_imported));
        } else if has_range && !lacks_range {
            let range = bounds.get_or_insert_with(|| ranges(&real))[x.index()];
            warnings.extend(wrap_warning(real.body.loc(value), output, range, t, is_imported));
        }
    }
    warnings
}

/// The number of integers in a range.
fn count((lo, hi): (f64, f64)) -> f64 {
    hi - lo + 1.0
}

/// A warning for each written range that has more integers than there are residues.
fn wide_ranges(module: &Module<Array>) -> Vec<Diagnostic> {
    let (interface, t) = (&module.header.interface, module.header.interface.params.t);
    let mut places = rustc_hash::FxHashSet::default();
    let warning = |(value, op): (Value, &Op)| {
        let range = match *op {
            Op::Input { index } => interface.inputs[index as usize].range?,
            Op::Output { index, .. } => interface.outputs[index as usize].range?,
            Op::Assume { lo, hi, .. } => (lo, hi),
            _ => return None,
        };
        let loc = module.body.loc(value);
        // A loop repeats an `assume`, but not its warning.
        let place = module.header.sources.span(loc).map(|span| (span.file, span.start));
        if count(range) <= t.into() || (place.is_some() && !places.insert(place)) {
            return None;
        }
        let message = format!(
            "the range {} has more than t = {t} integers, so they wrap modulo {t}",
            Interval::from(range)
        );
        let help =
            format!("{}; if residues are meant, leave the range out", larger_t(count(range)));
        Some(Diagnostic::warning(loc, message).help(help))
    };
    module.body.iter().filter_map(warning).collect()
}

/// `module` with its constants as they were written, and with a range for each input.
fn over_the_reals(module: &Module<Array>, written: &WrittenConstants) -> Module<Array> {
    let (mut header, mut body) = (module.header.clone(), Body::default());
    for (value, op) in module.body.iter() {
        let mut op = op.clone();
        if let Op::Constant { data } | Op::Poly { coefficients: data, .. } = &mut op {
            *data = written.restore(data, header.interface.params.t);
        }
        body.push(op, module.body.ty(value).clone(), module.body.loc(value));
    }
    for input in &mut header.interface.inputs {
        let all = if input.kind == InputKind::Bit { (0.0, 1.0) } else { (f64::MIN, f64::MAX) };
        input.range = input.range.or(Some(all));
    }
    Module { header, body }
}

/// The origin of each value of a module [`over_the_reals`].
fn origins(Module { header, body }: &Module<Array>) -> Vec<Origin> {
    let t = header.interface.params.t;
    let of_range = |range: Option<(f64, f64)>| {
        let has_range = range.is_some_and(|r| count(r) <= t.into());
        Origin { has_range, lacks_range: !has_range, fraction: None }
    };
    let mut origins: Vec<Origin> = Vec::with_capacity(body.len());
    for (value, op) in body.iter() {
        let mut origin = match *op {
            Op::Input { index } => of_range(header.interface.inputs[index as usize].range),
            // The promise, which `run` checks, is that these are integers in the range.
            Op::Assume { lo, hi, .. } | Op::Bound { lo, hi, .. } => of_range(Some((lo, hi))),
            // By Fermat's little theorem, `x ** (t - 1)` tests for zero and `x ** (t - 2)` inverts.
            // Whoever writes these means residues.
            Op::Pow { exponent, .. }
                if matches!(u64::from(t).checked_sub(exponent), Some(1 | 2)) =>
            {
                of_range(None)
            }
            _ => op.operands().iter().fold(Origin::default(), |all, &x| {
                let own = origins[x.index()];
                // Equal constants are one op, so the place of a fraction is that of its reader.
                let is_constant = matches!(body[x], Op::Constant { .. });
                let place = own.fraction.map(|loc| if is_constant { body.loc(value) } else { loc });
                Origin {
                    has_range: all.has_range || own.has_range,
                    lacks_range: all.lacks_range || own.lacks_range,
                    fraction: all.fraction.or(place),
                }
            }),
        };
        if let Op::Constant { data } | Op::Poly { coefficients: data, .. } = op
            && data.iter().any(|x| x.fract() != 0.0)
        {
            origin.fraction.get_or_insert(body.loc(value));
        }
        origins.push(origin);
    }
    origins
}

/// For each value, whether it is an `output` that has only integers in every trial, as
/// `x * (x + 1) / 2` has.
fn integer_outputs(Module { header, body }: &Module<Array>) -> Vec<bool> {
    let is_integer = |x: &f64| x.abs() < MAX_TRIAL_RESULT && (x - x.round()).abs() < TRIAL_ERROR;
    let mut passed: Vec<_> = body.iter().map(|(_, op)| matches!(op, Op::Output { .. })).collect();
    for seed in 0..TRIALS {
        let draw = |(input, stream)| Some(trial_input(input, seed, stream));
        let inputs: Vec<_> = header.interface.inputs.iter().zip(0..).map(draw).collect();
        let before = std::mem::replace(&mut passed, vec![false; body.len()]);
        // A trial that breaks a promise counts as far as it gets.
        let _ = trace(body, 0, &inputs, |value, data| {
            passed[value.index()] = before[value.index()] && data.iter().all(is_integer);
        });
        if !passed.contains(&true) {
            break;
        }
    }
    passed
}

fn trial_input(input: &Input, seed: u64, stream: u64) -> Elements {
    let range = Interval::from(input.range.expect("`over_the_reals` gives each input a range"));
    let least = 0f64.clamp(range.lo, range.hi);
    let range = Interval { lo: least - TRIAL_SPREAD, hi: least + TRIAL_SPREAD }.within(range);
    let reals = data::random_elements(input.shape.iter().product(), Some(range), 0, seed, stream);
    reals.iter().map(|x| x.round()).collect()
}

fn fraction_warning(loc: Loc, output: &Output, t: u32, is_imported: bool) -> Diagnostic {
    let message = format!(
        "modulo {t} there are no fractions, so the output `{}` is a quotient only where this \
         divides exactly",
        output.name
    );
    let warning = Diagnostic::warning(loc, message)
        .note("a division multiplies by the modular inverse; it does not round");
    let warning = match is_imported {
        true => warning.help("divide after decrypting, or use `--scheme ckks`"),
        false => warning
            .help("divide after decrypting, or use `scheme ckks`")
            .help("if the division is always exact, say so with `assume(quotient, lo, hi)`"),
    };
    warning.help(if_residues_are_meant(output, t, is_imported))
}

/// A warning if an integer in `range` would print as another.
fn wrap_warning(
    loc: Loc,
    output: &Output,
    range: Interval,
    t: u32,
    is_imported: bool,
) -> Option<Diagnostic> {
    let (name, printed) = (&output.name, data::printed_integers(output, t));
    // The ends may be off by a rounding error.
    let range = Interval { lo: range.lo.round(), hi: range.hi.round() };
    if printed.hull(range) == printed {
        return None;
    }
    let message = format!(
        "the output `{name}` can wrap modulo {t}: the declared ranges put it in {range}, and it \
         prints in {printed}"
    );
    let cure = if count((range.lo, range.hi)) <= t.into() {
        format!("declare it as {}", declaration(output, range, is_imported))
    } else {
        let reach = (range.hi - printed.centre()).max(printed.centre() - range.lo);
        larger_t(2.0 * (reach + 1.0))
    };
    let mut warning = Diagnostic::warning(loc, message).help(cure);
    if !is_imported {
        warning = warning.help("if its values are smaller, say so with `assume(x, lo, hi)`");
    }
    Some(warning.help(if_residues_are_meant(output, t, is_imported)))
}

fn if_residues_are_meant(output: &Output, t: u32, is_imported: bool) -> String {
    let all = Interval { lo: 0.0, hi: f64::from(t - 1) };
    format!("if residues are meant, declare all of them: {}", declaration(output, all, is_imported))
}

/// How the source's user gives an output its range.
fn declaration(
    Output { name, .. }: &Output,
    Interval { lo, hi }: Interval,
    is_imported: bool,
) -> String {
    match is_imported {
        true => format!("`-D '{name}.range=[{lo}, {hi}]'`"),
        false => format!("`output {name} in [{lo}, {hi}]`"),
    }
}

/// The advice to choose a modulus of at least `needed`.
pub(super) fn larger_t(needed: f64) -> String {
    let mut candidates = (1..=u32::MAX).step_by(BATCHING_STEP).filter(|&t| f64::from(t) >= needed);
    match candidates.find(|&t| f1c_ring::primes::is_prime(t)) {
        Some(t) => format!("choose a larger modulus, such as `t = {t}`"),
        None => "no `t` is large enough: narrow the ranges, or use `scheme ckks`".into(),
    }
}
