//! Chooses the error of each fit on the calibration samples.
//!
//! Each fit is first tried alone, which shows how much it moves the outputs. Then all are made to move
//! them alike, and a common factor is searched for that just keeps the outputs within their limits.

use cranelift_entity::EntityRef;
use f1c_dialects::array::Op;
use f1c_dialects::{Diagnostic, Operation, Value};

use super::composite::Composer;
use super::plan::{Plan, Problem, reaches_a_tolerance};
use super::rewrite::{Fitted, rewrite};
use super::share::{MOST_ERROR, is_deep, is_site};
use super::trial::Trials;
use super::written::fit_all;
use crate::PassResult;
use crate::array::Interval;
use crate::array::range::ranges_with_errors;

/// Fits are first tried at this error, relative to the magnitude of their results.
const FIRST_ERROR: f64 = 1.0 / 256.0;

/// Fits are tried alone in at most so many groups, each on so many rows.
const MOST_GROUPS: usize = 64;
const ROWS_ALONE: usize = 4;

/// No fit gets less than the error of the most sensitive, nor more than this many times that. Few rows
/// may happen to hide its effect.
const MOST_SPREAD: f64 = 16.0;

/// The search for the factor runs on so many rows until it is near, and then on all.
const ROWS_IN_SEARCH: usize = 16;
const MOST_TRIALS: usize = 16;

/// It stops when some output takes this part of its limit, or the factor is known to within this.
const FILLED: f64 = 0.75;

/// The most that one trial changes the factor by.
const MOST_STEP: f64 = 4.0;

/// A value after fits is taken to stray by so many times their relative error, up to this part of
/// its range.
const DRIFT: f64 = 4.0;
const MOST_DRIFT: f64 = 1.0 / 64.0;

/// Unless the program is deep, a proof is tried too, and kept if it costs at most this many times more.
const AFFORDABLE_PROOF: f64 = 1.05;

pub fn search(problem: &Problem, composer: &mut Composer) -> PassResult<Fitted> {
    let (module, body) = (problem.module, &problem.module.body);
    let sites: Vec<_> = body.values().filter(|&value| is_site(body, value)).collect();
    let first = plan(problem, sites.iter().map(|&site| (site, FIRST_ERROR)))?;
    // Written fits are a part of the program's meaning, unless a tolerance is stated.
    let (mut reference, is_stated) = (with_tasks(&first, &[]), reaches_a_tolerance(module));
    reference.written.retain(|value, _| !is_stated[value.index()]);
    let trials = Trials::new(problem, &rewrite(module, reference, composer)?.body);
    let mut search = Search { problem, trials: &trials, composer };
    let weights = search.weights(&first, &sites);
    let sampled = search.fill_limits(&weights);
    let proved = (!is_deep(body))
        .then(|| rewrite(module, problem.proved(|output| trials.limit(output))?, composer));
    match (proved, sampled) {
        (Some(Ok(proved)), Ok(sampled))
            if proved.price(module) > AFFORDABLE_PROOF * sampled.price(module) =>
        {
            Ok(sampled)
        }
        (Some(Ok(proved)), _) => Ok(proved),
        (_, sampled) => sampled,
    }
}

struct Search<'a> {
    problem: &'a Problem<'a>,
    trials: &'a Trials<'a>,
    composer: &'a mut Composer,
}

impl Search<'_> {
    /// Relative errors at which all `sites` move the outputs about alike. The least is [`FIRST_ERROR`].
    fn weights(&mut self, first: &Plan, sites: &[Value]) -> Vec<(Value, f64)> {
        let groups = sites.chunks(sites.len().div_ceil(MOST_GROUPS));
        let effect = |group: &[Value]| {
            let alone = rewrite(self.problem.module, with_tasks(first, group), self.composer);
            alone.map_or(0.0, |alone| self.trials.run(&alone.body, ROWS_ALONE).typical)
        };
        let effects: Vec<_> = groups.clone().map(effect).collect();
        let finite = effects.iter().copied().filter(|effect| effect.is_finite());
        let greatest = finite.fold(f64::MIN_POSITIVE, f64::max);
        let errors =
            effects.iter().map(|own| FIRST_ERROR * (greatest / own).clamp(1.0, MOST_SPREAD));
        groups
            .zip(errors)
            .flat_map(|(group, error)| group.iter().map(move |&x| (x, error)))
            .collect()
    }

    /// The fits at the largest multiple of `weights` that keeps the outputs within their limits.
    fn fill_limits(&mut self, weights: &[(Value, f64)]) -> PassResult<Fitted> {
        let (mut factor, mut rows) = (1.0, ROWS_IN_SEARCH);
        // The factors that are known to be small enough, and too large.
        let (mut good, mut bad) = (0.0, f64::INFINITY);
        let (mut best, mut last) = (None, Vec::new());
        for _ in 0..MOST_TRIALS {
            let plan = plan(self.problem, weights.iter().map(|&(x, error)| (x, factor * error)))?;
            let fitted = match rewrite(self.problem.module, plan, self.composer) {
                Ok(fitted) => fitted,
                Err(no_fit) => return best.ok_or(no_fit),
            };
            let mut errors = self.trials.run(&fitted.body, rows);
            let is_loosest = factor * FIRST_ERROR >= MOST_ERROR;
            let is_near = |worst| worst >= FILLED || is_loosest || factor >= FILLED * bad;
            if rows == ROWS_IN_SEARCH && errors.worst <= 1.0 && is_near(2.0 * errors.worst) {
                (rows, good) = (usize::MAX, 0.0);
                errors = self.trials.run(&fitted.body, rows);
            }
            last.clone_from(&errors.of_outputs);
            if errors.worst <= 1.0 && rows != ROWS_IN_SEARCH {
                best = Some(Fitted { errors: errors.of_outputs, ..fitted });
            }
            let is_settled = errors.worst <= 1.0 && is_near(errors.worst);
            *(if errors.worst <= 1.0 { &mut good } else { &mut bad }) = factor;
            if best.is_some() && (is_settled || good >= FILLED * bad) {
                break;
            }
            // Errors at the outputs grow a little faster than the factor does.
            let step = (FILLED.sqrt() / errors.worst).powf(0.75);
            factor *= step.clamp(MOST_STEP.recip(), MOST_STEP);
            if factor <= good || factor >= bad {
                factor = (good * bad).sqrt();
            }
        }
        best.ok_or_else(|| self.out_of_reach(&last))
    }

    /// The finest fits still left these `errors` in the outputs.
    fn out_of_reach(&self, errors: &[f64]) -> Diagnostic {
        let module = self.problem.module;
        let excess = |(value, op): (Value, &Op)| {
            let Op::Output { index, .. } = *op else { return None };
            Some((value, index as usize, self.trials.limit(value)?))
        };
        let outputs = module.body.iter().filter_map(excess);
        let (value, index, limit) = outputs
            .max_by(|a, b| (errors[a.1] / a.2).total_cmp(&(errors[b.1] / b.2)))
            .expect("a program has an output");
        let (name, error) = (&module.header.interface.outputs[index].name, errors[index]);
        let message = format!("no fits keep `{name}` within {limit:.1e} on the samples");
        Diagnostic::error(module.body.loc(value), message)
            .note(format!("the finest that were tried move it by {error:.1e}"))
            .help("give a larger `tolerance`; or, if it follows a comparison, a finer `resolution`")
    }
}

/// `plan`, with only the tasks of `sites`.
fn with_tasks(plan: &Plan, sites: &[Value]) -> Plan {
    let mut plan = plan.clone();
    plan.tasks.retain(|value, _| sites.contains(value));
    plan
}

/// The plan in which each site has its `relative` error.
fn plan(problem: &Problem, relative: impl Iterator<Item = (Value, f64)>) -> PassResult<Plan> {
    let (module, body) = (problem.module, &problem.module.body);
    let (mut own, mut drifts) = (vec![0.0; body.len()], vec![0.0; body.len()]);
    for (site, error) in relative.map(|(site, error)| (site.index(), error.min(MOST_ERROR))) {
        own[site] = error * problem.ranges[site].magnitude().max(f64::MIN_POSITIVE);
        drifts[site] = (DRIFT * error).min(MOST_DRIFT);
    }
    for (value, op) in body.iter() {
        let all = op.operands().into_iter().chain([value]);
        drifts[value.index()] = all.map(|x| drifts[x.index()]).fold(0.0, f64::max);
    }
    let error = |(&drift, range): (&f64, &Interval)| match range.lo.max(-range.hi) {
        _ if drift == 0.0 => 0.0,
        // A range that avoids 0 must go on doing so.
        least if least > 0.0 => (drift * range.radius()).min(least / 4.0),
        _ => drift * range.radius(),
    };
    let errors: Vec<_> = drifts.iter().zip(&problem.ranges).map(error).collect();
    let ranges = ranges_with_errors(module, |value| match body[value] {
        Op::Assume { .. } | Op::Bound { .. } => errors[value.index()],
        _ => own[value.index()],
    });
    let (written, tasks) = (fit_all(module, &ranges)?, problem.tasks(&ranges, &own, &errors));
    Ok(Plan { ranges, errors, written, tasks, is_sampled: true })
}
