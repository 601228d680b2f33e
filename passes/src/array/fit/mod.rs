//! `fit-functions` turns what is no polynomial into sums and products, in CKKS.
//!
//! A fit depends on its argument's range, so the pass runs before anything that could change a range,
//! and `eval` runs it too. `docs/functions.md` has the methods.

mod composite;
mod error;
mod extremes;
mod fitter;
mod functions;
mod minimax;
mod normalize;
mod plan;
mod price;
mod share;
mod sort;
mod written;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Diagnostic, Header, Module, Operation, Severity, Value};
use f1c_target::params::MAX_N;

use self::composite::Composer;
use self::fitter::{Fitter, Task};
use self::plan::Plan;
pub use self::plan::reaches_a_tolerance;
use super::folder::{Folder, rebuild};
use super::nonlinear::is_chosen;
use super::{Interval, polynomial};
use crate::{Context, PassResult};

/// The most outputs whose errors are listed, so that the message stays short.
const MAX_OUTPUTS_SHOWN: usize = 8;

const NARROW_IT: &str =
    "narrow the range with `assume(x, lo, hi)`, or measure it with `--calibrate`";

pub(super) fn run(module: Module<Array>, context: &mut Context) -> PassResult<Module<Array>> {
    let is_fitted = |op: &Op| is_chosen(op) || matches!(op, Op::Approximate { .. });
    let has_work =
        module.body.iter().any(|(_, op)| is_fitted(op) || matches!(op, Op::Blend { .. }));
    if module.header.interface.params.t != 0 || !has_work {
        return Ok(module);
    }
    let plan = Plan::new(&module)?;
    context.count("functions fitted", plan.written.len() + plan.tasks.len());
    let mut reports = written_reports(&module, &plan);
    let slots = Some(module.header.interface.params.n).filter(|&n| n > 0).unwrap_or(MAX_N) / 2;
    let (mut composer, mut chosen, mut fault) = (Composer::default(), Vec::new(), None);
    let mut fitted = rebuild(module, |folder, value| {
        let Some(task) = plan.tasks.get(&value).filter(|_| fault.is_none()) else {
            return Some(rewritten(folder, &plan, value));
        };
        let op = &folder.old[value];
        if task.domains.iter().all(|domain| domain.radius() == 0.0) {
            return Some(of_known_operands(folder, value, &task.domains));
        }
        let Some(fit) = Fitter { folder, composer: &mut composer, slots }.op(op, task) else {
            fault = Some(no_fit(folder, op, task));
            return Some(folder.keep(value));
        };
        let (name, domain, method) = (name(op), task.domains[0], fit.method);
        let message = format!("{name} over {domain} errs by up to {:.1e}, by {method}", task.error);
        chosen.push((-task.error, Diagnostic::new(Severity::Note, folder.loc, message)));
        Some(folder.bound(fit.value, plan.ranges[value.index()]))
    });
    fault.map_or(Ok(()), Err)?;
    reports.splice(..0, one_for_each_place(&fitted.header, chosen));
    context.diagnostics.extend(reports);
    for (output, &(tolerance, _)) in fitted.header.interface.outputs.iter_mut().zip(&plan.outputs) {
        output.tolerance = output.tolerance.max(tolerance);
    }
    if plan.outputs.iter().any(|&(_, error)| error > 0.0) {
        fitted.header.fit_errors = plan.outputs.iter().map(|&(_, error)| error).collect();
    }
    Ok(fitted)
}

/// An op that gets no chosen fit.
fn rewritten(folder: &mut Folder, plan: &Plan, value: Value) -> Value {
    let widened = |lo, hi| Interval { lo, hi }.widened(plan.errors[value.index()]);
    match (&folder.old[value], plan.written.get(&value)) {
        (op, Some(fit)) => polynomial::of_series(folder, folder.get(op.operands()[0]), &fit.series),
        // Promises are about the true values.
        (&Op::Assume { x, lo, hi }, _) => {
            let (x, Interval { lo, hi }) = (folder.get(x), widened(lo, hi));
            folder.make(Op::Assume { x, lo, hi }, &folder.shape(x))
        }
        (&Op::Bound { x, lo, hi, margin: None }, _) => folder.bound(folder.get(x), widened(lo, hi)),
        (&Op::Blend { weight, x, y }, _) => {
            let [weight, x, y] = [weight, x, y].map(|old| folder.get(old));
            let difference = folder.sub(x, y);
            let chosen = folder.mul(weight, difference);
            let selected = folder.add(chosen, y);
            let range = plan.ranges[value.index()];
            if range.magnitude().is_finite() { folder.bound(selected, range) } else { selected }
        }
        _ => folder.keep(value),
    }
}

/// An op whose operands' `domains` are each one number.
fn of_known_operands(folder: &mut Folder, value: Value, domains: &[Interval]) -> Value {
    let (mut op, mut domains) = (folder.old[value].clone(), domains.iter());
    op.map_operands(|x| folder.splat(domains.next().expect("each has one").lo, folder.get(x)));
    folder.make(op, &folder.old.ty(value).shape)
}

fn name(op: &Op) -> String {
    match op {
        Op::Approximate { function, .. } => format!("`{}`", function.name()),
        Op::Compare { .. } => "this comparison".into(),
        Op::Maximum { .. } | Op::Max { .. } | Op::Argmax { .. } => {
            "this choice of an extreme".into()
        }
        Op::Normalize { .. } => "`layer_norm`".into(),
        _ => format!("`{}`", op.info().name),
    }
}

fn no_fit(folder: &Folder, op: &Op, Task { domains, error, .. }: &Task) -> Diagnostic {
    let message = format!("no fit of {} over {} is within {error:.1e}", name(op), domains[0]);
    Diagnostic::error(folder.loc, message)
        .note("that is its share of the tolerances, if what follows amplifies errors the most that it can")
        .help(format!("raise `tolerance`, or {NARROW_IT}"))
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
