//! The fits whose degree is written. They are a part of the program's meaning.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, CHOSEN_DEGREE, Op};
use f1c_dialects::{Diagnostic, Module, Severity, Value};
use rustc_hash::FxHashMap;

use crate::PassResult;
use crate::array::Interval;
use crate::array::chebyshev::Series;
use crate::array::nonlinear::range_of;

/// A fit that errs by this share of its function's spread has less than one right digit, and draws
/// a warning.
const POOR_FIT: f64 = 0.1;

/// An error below this share of the function's magnitude is rounding, even if the function is flat.
const ROUNDING_ERROR: f64 = 1e-9;

#[derive(Clone)]
pub struct Written {
    pub series: Series,
    pub error: f64,
    pub report: Diagnostic,
}

/// Fits each over the range of its argument.
pub fn fit_all(
    module: &Module<Array>,
    ranges: &[Interval],
) -> PassResult<FxHashMap<Value, Written>> {
    let (body, cure) = (&module.body, module.header.cure_for_wide_range());
    let mut fits = FxHashMap::default();
    for (value, op) in body.iter() {
        let Op::Approximate { x, function, degree } = *op else { continue };
        if degree == CHOSEN_DEGREE {
            continue;
        }
        let (loc, domain) = (body.loc(value), ranges[x.index()]);
        let series = Series::of_function(function, degree, domain)
            .map_err(|why| Diagnostic::error(loc, why).help(cure))?;
        let (name, error) = (function.name(), series.errors(|x| function.exact(x)).magnitude());
        let message =
            format!("`{name}` of degree {degree} over {domain} errs by up to {error:.1e}");
        let spread = range_of(function, domain);
        let acceptable = POOR_FIT * 2.0 * spread.radius() + ROUNDING_ERROR * spread.magnitude();
        let report = if error > acceptable {
            Diagnostic::warning(loc, message).help(format!("raise the degree, or {cure}"))
        } else {
            Diagnostic::new(Severity::Note, loc, message)
        };
        fits.insert(value, Written { series, error, report });
    }
    Ok(fits)
}
