//! Decides, before anything is rewritten, the range and the error of each fit.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Body, Diagnostic, Module, Operation, Value};
use rustc_hash::FxHashMap;

use super::error;
use super::fitter::Task;
use super::resolution::{COMPARED_ERROR, resolutions};
use super::share::{is_site, share};
use super::written::{Written, fit_all};
use crate::PassResult;
use crate::array::chebyshev::why_no_fit;
use crate::array::range::{ranges, ranges_with_errors};
use crate::array::{Interval, nonlinear};
use crate::noise::ckks::NOISE_SHARE;

/// Chosen fits get this part of what written ones and decryption's rounding leave of a tolerance. A bit
/// of a fit's accuracy costs up to a level, and a bit of noise a thirtieth of each level before it.
const FIT_PART: f64 = 2.0 / 3.0;

/// All fits together may take no more of what rounding leaves.
const MOST_FIT_PART: f64 = 0.95;

/// What is known of a module before any error is shared out.
pub struct Problem<'a> {
    pub module: &'a Module<Array>,
    /// Of each value, with the true functions.
    pub ranges: Vec<Interval>,
    pub resolutions: FxHashMap<Value, f64>,
}

#[derive(Clone, Default)]
pub struct Plan {
    /// Of each value, with the errors of the fits.
    pub ranges: Vec<Interval>,
    /// How far fits that count against a tolerance can move each value.
    pub errors: Vec<f64>,
    pub written: FxHashMap<Value, Written>,
    pub tasks: FxHashMap<Value, Task>,
    /// Whether the errors are judged on samples, and not bounded.
    pub is_sampled: bool,
}

impl<'a> Problem<'a> {
    pub fn new(module: &'a Module<Array>) -> PassResult<Self> {
        let ranges = ranges(module);
        module.body.values().try_for_each(|value| check_domain(module, &ranges, value))?;
        Ok(Self { module, resolutions: resolutions(module, &ranges), ranges })
    }

    /// The tolerance of an output op: the stated one, or what `precision` allows.
    pub fn tolerance(&self, x: Value, index: u32) -> f64 {
        let header = &self.module.header;
        let output = &header.interface.outputs[index as usize];
        let range = output.range.map_or(self.ranges[x.index()], Interval::from);
        match output.tolerance {
            0.0 => range.magnitude().max(1.0) / f64::from(header.options.precision).exp2(),
            stated => stated,
        }
    }

    /// The plan that keeps each output op within its tolerance, for all inputs in range. `limit` may give
    /// an output op a limit for its fits alone.
    pub fn proved(&self, limit: impl Fn(Value) -> Option<f64>) -> PassResult<Plan> {
        let (module, body, true_ranges) = (self.module, &self.module.body, &self.ranges);
        let is_stated = reaches_a_tolerance(module);
        let written = fit_all(module, true_ranges)?;
        let is_chosen = |value: Value| nonlinear::is_chosen(&body[value]);
        if !body.values().any(|value| is_chosen(value) || is_stated[value.index()]) {
            let (ranges, errors) = (true_ranges.clone(), vec![0.0; body.len()]);
            return Ok(Plan { ranges, errors, written, ..Plan::default() });
        }
        // The errors of the values, if written fits count where the tolerance is against the true function.
        let errors_with = |written: &FxHashMap<Value, Written>, own: &[f64]| {
            let counted = |value: Value| written.get(&value).filter(|_| is_stated[value.index()]);
            let own = |value: Value| counted(value).map_or(own[value.index()], |fit| fit.error);
            error::of_values(body, true_ranges, own)
        };
        let limited = |(value, op): (Value, &Op)| match *op {
            Op::Output { x, index } => {
                let own = limit(value).map(|limit| limit / FIT_PART);
                Some((value, own.unwrap_or(NOISE_SHARE * self.tolerance(x, index))))
            }
            _ => Some((*op.operands().first()?, COMPARED_ERROR * self.resolutions.get(&value)?)),
        };
        let limits: Vec<_> = body.iter().filter_map(limited).collect();
        let taken = errors_with(&written, &vec![0.0; body.len()]);
        let left = |&(value, limit): &(Value, f64)| {
            let taken = if is_stated[value.index()] { taken[value.index()] } else { 0.0 };
            check_room(body, &written, value, taken, limit)
                .map(|()| (value, FIT_PART * (limit - taken)))
        };
        let shares =
            share(body, true_ranges, &limits.iter().map(left).collect::<PassResult<Vec<_>>>()?);
        let ranges = ranges_with_errors(module, |value| match body[value] {
            Op::Assume { .. } | Op::Bound { .. } => {
                shares.total[value.index()] + taken[value.index()]
            }
            _ => shares.own[value.index()],
        });
        let written = fit_all(module, &ranges)?;
        let mut errors = errors_with(&written, &shares.own);
        for value in body.values().filter(|value| !is_stated[value.index()]) {
            errors[value.index()] = shares.total[value.index()];
        }
        for &(value, limit) in &limits {
            check_room(body, &written, value, errors[value.index()], limit)?;
        }
        let tasks = self.tasks(&ranges, &shares.own, &errors);
        Ok(Plan { ranges, errors, written, tasks, is_sampled: false })
    }

    /// The tasks, if each fit adds its `own` error and the values then have these `ranges` and `errors`.
    pub fn tasks(
        &self,
        ranges: &[Interval],
        own: &[f64],
        errors: &[f64],
    ) -> FxHashMap<Value, Task> {
        let body = &self.module.body;
        let task = |value: Value| {
            let operands = body[value].operands();
            // Intervals may come nearer to a singularity than the errors can.
            let domain = |x: &Value| match body[value] {
                Op::Approximate { function, .. } if function.is_singular() => {
                    ranges[x.index()].within(self.ranges[x.index()].widened(errors[x.index()]))
                }
                _ => ranges[x.index()],
            };
            let (resolution, error) = (self.resolutions.get(&value), errors[operands[0].index()]);
            Task {
                domains: operands.iter().map(domain).collect(),
                error: own[value.index()],
                operand_error: resolution.map_or(error, |least| error.min(COMPARED_ERROR * least)),
                resolution: resolution.copied().unwrap_or(0.0),
            }
        };
        let sites = body.values().filter(|&value| is_site(body, value));
        sites.map(|value| (value, task(value))).collect()
    }
}

/// Which values an output with a stated tolerance depends on, or is.
pub fn reaches_a_tolerance(Module { header, body }: &Module<Array>) -> Vec<bool> {
    let mut reaches = vec![false; body.len()];
    for (value, op) in body.iter().rev() {
        if let Op::Output { index, .. } = *op {
            reaches[value.index()] = header.interface.outputs[index as usize].tolerance > 0.0;
        }
        let own = reaches[value.index()];
        op.operands().into_iter().for_each(|x| reaches[x.index()] |= own);
    }
    reaches
}

/// Refuses a chosen op that has no value somewhere in the ranges of its operands.
fn check_domain(module: &Module<Array>, ranges: &[Interval], value: Value) -> PassResult<()> {
    let (body, cure) = (&module.body, module.header.cure_for_wide_range());
    let range = |x: Value| ranges[x.index()];
    let why = match body[value] {
        ref op if !nonlinear::is_chosen(op) => None,
        Op::Approximate { x, function, .. } => why_no_fit(function, range(x)),
        Op::Normalize { variance, epsilon: 0.0, .. } if range(variance).lo <= 0.0 => {
            Some("with `eps = 0`, this divides by a variance that may be 0".into())
        }
        ref op => (op.operands().into_iter().map(range))
            .find(|range| !range.magnitude().is_finite())
            .map(|_| "the inferred range of this operand is infinite".into()),
    };
    why.map_or(Ok(()), |why| Err(Diagnostic::error(body.loc(value), why).help(cure)))
}

/// Refuses written fits that leave no room within the `limit` of `value`.
fn check_room(
    body: &Body<Array>,
    written: &FxHashMap<Value, Written>,
    value: Value,
    error: f64,
    limit: f64,
) -> PassResult<()> {
    if error <= MOST_FIT_PART * limit {
        return Ok(());
    }
    let mut is_source = vec![false; body.len()];
    is_source[value.index()] = true;
    for (user, op) in body.iter().rev() {
        let own = is_source[user.index()];
        op.operands().into_iter().for_each(|x| is_source[x.index()] |= own);
    }
    let sources = body.values().filter(|source| is_source[source.index()]);
    let worst = sources.filter_map(|x| written.get(&x)).max_by(|a, b| a.error.total_cmp(&b.error));
    let (what, room) = match body[value] {
        Op::Output { .. } => ("an output", "its tolerance leaves them"),
        _ => ("what is compared", "the resolution leaves them"),
    };
    let message = format!(
        "fits of a written degree may move {what} by {error:.1e}, but {room} {:.1e}",
        MOST_FIT_PART * limit
    );
    let error = Diagnostic::error(worst.map_or(body.loc(value), |fit| fit.report.loc), message);
    Err(error.help("leave `degree` out, so that the compiler chooses it; or raise the tolerance"))
}
