//! `fit-functions` and `expand-polynomials` turn `approximate` and `poly` into sums and products.
//!
//! A fit depends on its argument's range and is part of the program's meaning, so `fit-functions`
//! runs before anything that could change a range, and `eval` runs it too.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Diagnostic, Module, Severity};
use rustc_hash::FxHashMap;

use super::chebyshev::Series;
use super::folder::rebuild;
use super::{Algebra, Arithmetic, Interval, fit_error, polynomial, ranges};
use crate::{Context, PassResult};

/// A polynomial whose terms can exceed its value by this factor would lose 10 bits to cancellation
/// as a sum of powers. It is evaluated in the Chebyshev basis.
const MAX_CANCELLATION: f64 = 1024.0;

/// A fit that errs by this share of its function's spread has less than one right digit, and draws
/// a warning.
const POOR_FIT: f64 = 0.1;

/// An error below this share of the function's magnitude is rounding, even if the function is flat.
const ROUNDING_ERROR: f64 = 1e-9;

/// The most outputs whose errors are listed, so that the message stays short.
const MAX_OUTPUTS_SHOWN: usize = 8;

const NARROW_IT: &str =
    "narrow the range with `assume(x, lo, hi)`, or measure it with `--calibrate`";

pub(super) fn fit_functions(
    module: Module<Array>,
    context: &mut Context,
) -> PassResult<Module<Array>> {
    if !module.body.iter().any(|(_, op)| matches!(op, Op::Approximate { .. })) {
        return Ok(module);
    }
    let (ranges, mut fits) = (ranges(&module), FxHashMap::default());
    // One report for each place in the source, of the worst fit that was made there.
    let mut reports: Vec<(_, f64, Diagnostic)> = Vec::new();
    for (value, op) in module.body.iter() {
        let Op::Approximate { x, function, degree } = *op else { continue };
        let (loc, domain) = (module.body.loc(value), ranges[x.index()]);
        let series = Series::of_function(function, degree, domain)
            .map_err(|why| Diagnostic::error(loc, why).help(NARROW_IT))?;
        let (name, error) = (function.name(), series.error(function));
        let message =
            format!("`{name}` of degree {degree} over {domain} errs by up to {error:.1e}");
        let spread = Interval::of(&[domain.lo, domain.hi].map(|end| function.exact(end)));
        let acceptable = POOR_FIT * 2.0 * spread.radius() + ROUNDING_ERROR * spread.magnitude();
        let report = if error > acceptable {
            Diagnostic::warning(loc, message).help(format!("raise the degree, or {NARROW_IT}"))
        } else {
            Diagnostic::new(Severity::Note, loc, message)
        };
        let place = module.header.sources.span(loc).map(|span| (span.file, span.start, span.end));
        match reports.iter_mut().find(|(other, ..)| place.is_some() && *other == place) {
            Some((_, worst_error, _)) if *worst_error >= error => {}
            Some(worst) => *worst = (place, error, report),
            None => reports.push((place, error, report)),
        }
        fits.insert(value, (x, series, error));
    }
    context.count("functions fitted", fits.len());
    let apart = "this error is apart from the noise that `precision` bounds";
    context.diagnostics.extend(reports.into_iter().map(|(.., report)| report.note(apart)));
    let output_errors = fit_error::of_outputs(&module, &ranges, |value| fits[&value].2);
    if let Some(last) = context.diagnostics.last_mut() {
        last.notes.extend(output_errors.into_iter().take(MAX_OUTPUTS_SHOWN).map(
            |(index, error)| {
                let name = &module.header.interface.outputs[index].name;
                format!("note: all fits together move the output `{name}` by at most {error:.2e}")
            },
        ));
    }
    Ok(rebuild(module, |folder, value| match fits.get(&value) {
        Some((x, series, _)) => Some(polynomial::of_series(folder, folder.get(*x), series)),
        None => Some(folder.keep(value)),
    }))
}

pub(super) fn expand_polynomials(
    module: Module<Array>,
    context: &mut Context,
) -> PassResult<Module<Array>> {
    if !module.body.iter().any(|(_, op)| matches!(op, Op::Poly { .. })) {
        return Ok(module);
    }
    let ranges = (module.header.interface.params.t == 0).then(|| ranges(&module));
    Ok(rebuild(module, |folder, value| {
        let Op::Poly { x: old, coefficients } = &folder.old[value] else {
            return Some(folder.keep(value));
        };
        context.count("polynomials expanded", 1);
        let x = folder.get(*old);
        let Some(ranges) = ranges.as_ref().filter(|all| all[value.index()].radius().is_finite())
        else {
            return Some(polynomial::of_powers(folder, x, coefficients));
        };
        let (domain, range) = (ranges[old.index()], ranges[value.index()]);
        let magnitudes: Vec<_> = coefficients.iter().map(|c| c.abs()).collect();
        let sum_of_terms = Arithmetic { t: 0 }.poly(&domain.magnitude(), &magnitudes);
        if sum_of_terms > MAX_CANCELLATION * range.magnitude().max(1.0) {
            context.count("in the Chebyshev basis", 1);
            let series = Series::of_polynomial(coefficients, domain);
            return Some(polynomial::of_series(folder, x, &series));
        }
        let result = polynomial::of_powers(folder, x, coefficients);
        // Interval arithmetic is exact on a linear polynomial, and too wide on any other.
        Some(if coefficients.len() > 2 { polynomial::bound(folder, result, range) } else { result })
    }))
}
