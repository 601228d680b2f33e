//! `fit-functions` turns what is no polynomial into sums and products, in CKKS.
//!
//! A fit depends on its argument's range, so the pass runs before anything that could change a range,
//! and `eval` runs it too. `docs/functions.md` has the methods.

mod coarser;
mod composite;
mod error;
mod extremes;
mod fitter;
mod functions;
mod minimax;
mod normalize;
mod plan;
mod price;
mod resolution;
mod rewrite;
mod sampled;
mod share;
mod sort;
mod trial;
mod written;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Diagnostic, Header, Module, Severity, Value};
use f1c_target::interface::Guarantee;

pub use self::coarser::{COARSER_FITS, MOST_COARSER_STEPS, coarseness};
use self::composite::Composer;
pub use self::plan::reaches_a_tolerance;
use self::plan::{Plan, Problem};
use self::rewrite::{Fitted, rewrite};
pub use self::share::is_deep;
use super::nonlinear::is_chosen;
use crate::{Context, PassResult};

/// The most outputs whose errors are listed, so that the message stays short.
const MAX_OUTPUTS_SHOWN: usize = 8;

pub(super) fn run(module: Module<Array>, context: &mut Context) -> PassResult<Module<Array>> {
    let is_fitted = |op: &Op| is_chosen(op) || matches!(op, Op::Approximate { .. });
    let has_work =
        module.body.iter().any(|(_, op)| is_fitted(op) || matches!(op, Op::Blend { .. }));
    if module.header.interface.params.t != 0 || !has_work {
        return Ok(module);
    }
    let (problem, composer) = (Problem::new(&module)?, &mut Composer::default());
    let has_sites = module.body.values().any(|value| share::is_site(&module.body, value));
    let is_sampled = has_sites && !module.header.samples.is_empty();
    let Fitted { plan, body, notes, errors } = match is_sampled {
        true => sampled::search(&problem, composer)?,
        false => rewrite(&module, problem.proved(|_| None)?, composer)?,
    };
    context.count("functions fitted", plan.written.len() + plan.tasks.len());
    context.diagnostics.extend(one_for_each_place(&module.header, notes));
    context.diagnostics.extend(written_reports(&module, &plan));
    let mut header = module.header.clone();
    header.fit_errors = vec![0.0; errors.len()];
    for (value, op) in module.body.iter() {
        let Op::Output { x, index } = *op else { continue };
        let (output, error) =
            (&mut header.interface.outputs[index as usize], errors[index as usize]);
        if is_sampled && error > 0.0 && output.labels.is_none() {
            let message = format!(
                "on inputs like the samples, the fits move `{}` by up to {error:.1e}",
                output.name
            );
            context.diagnostics.push(Diagnostic::new(
                Severity::Note,
                module.body.loc(value),
                message,
            ));
        }
        if is_sampled && !output.is_stated {
            output.fit_error = error;
        } else if error > 0.0 {
            (output.tolerance, header.fit_errors[index as usize]) =
                (problem.tolerance(x, index), error);
        }
    }
    if header.fit_errors.iter().all(|&error| error == 0.0) {
        header.fit_errors.clear();
    }
    if plan.is_sampled {
        header.interface.guarantee = Guarantee::Measured;
    }
    Ok(Module { header, body })
}

/// The reports of written fits. The last also says what those that count against no tolerance do.
fn written_reports(module: &Module<Array>, plan: &Plan) -> Vec<Diagnostic> {
    let (body, is_stated) = (&module.body, reaches_a_tolerance(module));
    let report = |value: Value| {
        let fit = plan.written.get(&value)?;
        let apart = "this error is apart from the noise that `precision` bounds";
        let report = fit.report.clone();
        Some((fit.error, if is_stated[value.index()] { report } else { report.note(apart) }))
    };
    let mut reports = one_for_each_place(&module.header, body.values().filter_map(report));
    let Some(last) = reports.last_mut() else { return reports };
    let own_error = |value| plan.written.get(&value).map_or(0.0, |fit| fit.error);
    let errors = error::of_values(body, &plan.ranges, own_error);
    let note = |(value, op): (Value, &Op)| {
        let (&Op::Output { index, .. }, error) = (op, errors[value.index()]) else { return None };
        let name = &module.header.interface.outputs[index as usize].name;
        (error > 0.0 && !is_stated[value.index()]).then(|| {
            format!("note: all fits together move the output `{name}` by at most {error:.2e}")
        })
    };
    last.notes.extend(body.iter().filter_map(note).take(MAX_OUTPUTS_SHOWN));
    reports
}

/// Of the reports at each place in the source, the one with the greatest number.
fn one_for_each_place(
    header: &Header,
    all: impl IntoIterator<Item = (f64, Diagnostic)>,
) -> Vec<Diagnostic> {
    let mut kept: Vec<(_, f64, Diagnostic)> = Vec::new();
    for (number, report) in all {
        let place = header.sources.span(report.loc).map(|span| (span.file, span.start, span.end));
        match kept.iter_mut().find(|(other, ..)| place.is_some() && *other == place) {
            Some((_, greatest, _)) if *greatest >= number => {}
            Some(earlier) => *earlier = (place, number, report),
            None => kept.push((place, number, report)),
        }
    }
    kept.into_iter().map(|(.., report)| report).collect()
}
