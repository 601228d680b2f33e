//! Carries out a plan: writes the polynomials of each fit into the program.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Body, Diagnostic, Module, Operation, Severity, Value};
use f1c_target::params::MAX_N;

use super::composite::Composer;
use super::fitter::{Fitter, Task};
use super::plan::Plan;
use super::price;
use super::share::is_deep;
use crate::PassResult;
use crate::array::folder::{Folder, rebuilt};
use crate::array::{Interval, polynomial};

/// A program with its fits.
pub struct Fitted {
    pub plan: Plan,
    pub body: Body<Array>,
    /// Of each chosen fit: its error, negated, and its method.
    pub notes: Vec<(f64, Diagnostic)>,
    /// By output, how far the fits that count move it.
    pub errors: Vec<f64>,
}

impl Fitted {
    /// Roughly, in products of ciphertexts.
    pub fn price(&self, module: &Module<Array>) -> f64 {
        let outputs = self.body.iter().filter(|(_, op)| matches!(op, Op::Output { .. }));
        let of = |(value, _)| {
            price::of_ops(&self.body, Value::new(0), value, slots(module), price::LEVEL)
        };
        outputs.map(of).sum()
    }
}

fn slots(module: &Module<Array>) -> usize {
    Some(module.header.interface.params.n).filter(|&n| n > 0).unwrap_or(MAX_N) / 2
}

/// An op that `plan` has no task for stays as it is.
pub fn rewrite(module: &Module<Array>, plan: Plan, composer: &mut Composer) -> PassResult<Fitted> {
    let (mut notes, mut fault) = (Vec::new(), None);
    let (slots, is_sampled) = (slots(module), plan.is_sampled);
    let is_deep = is_sampled && is_deep(&module.body);
    let body = rebuilt(module, |folder, value| {
        let Some(task) = plan.tasks.get(&value).filter(|_| fault.is_none()) else {
            return Some(without_task(folder, &plan, value));
        };
        let op = &folder.old[value];
        if task.domains.iter().all(|domain| domain.radius() == 0.0) {
            return Some(of_known_operands(folder, value, &task.domains));
        }
        let Some(fit) = Fitter { folder, composer, slots, is_sampled, is_deep }.op(op, task) else {
            fault = Some(no_fit(module, value, task, is_sampled));
            return Some(folder.keep(value));
        };
        let (name, domain, method) = (name(op), task.domains[0], fit.method);
        let mut message =
            format!("{name} over {domain} errs by up to {:.1e}, by {method}", task.error);
        if task.resolution > 0.0 && !module.header.samples.is_empty() {
            message += &format!(", at a resolution of {:.1e}", task.resolution);
        }
        notes.push((-task.error, Diagnostic::new(Severity::Note, folder.loc, message)));
        Some(folder.bound(fit.value, plan.ranges[value.index()]))
    });
    fault.map_or(Ok(()), Err)?;
    let mut errors = vec![0.0; module.header.interface.outputs.len()];
    for (value, op) in module.body.iter() {
        if let Op::Output { index, .. } = *op {
            errors[index as usize] = plan.errors[value.index()];
        }
    }
    Ok(Fitted { plan, body, notes, errors })
}

fn without_task(folder: &mut Folder, plan: &Plan, value: Value) -> Value {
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

fn no_fit(module: &Module<Array>, value: Value, task: &Task, is_sampled: bool) -> Diagnostic {
    let (name, domain) = (name(&module.body[value]), task.domains[0]);
    let message = format!("no fit of {name} over {domain} is within {:.1e}", task.error);
    let why = match is_sampled {
        true => "that is what the outputs need on the samples",
        false => {
            "that is its share of the tolerances, if what follows amplifies errors the most that it can"
        }
    };
    Diagnostic::error(module.body.loc(value), message)
        .note(why)
        .help(format!("raise `tolerance`, or {}", module.header.cure_for_wide_range()))
}
