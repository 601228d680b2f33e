//! Decides, before anything is rewritten, the range and the error of each fit.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Body, Diagnostic, Module, Operation, Value};
use rustc_hash::FxHashMap;

use super::fitter::Task;
use super::share::{compared, is_site, resolution, share};
use super::written::{Written, fit_all};
use super::{NARROW_IT, error};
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

pub struct Plan {
    /// Of each value, with the errors of the fits.
    pub ranges: Vec<Interval>,
    /// How far fits that count against a tolerance can move each value.
    pub errors: Vec<f64>,
    pub written: FxHashMap<Value, Written>,
    pub tasks: FxHashMap<Value, Task>,
    /// By output: its tolerance, and the part of that which fits take. Both are 0 if none counts.
    pub outputs: Vec<(f64, f64)>,
}

impl Plan {
    pub fn new(module: &Module<Array>) -> PassResult<Self> {
        let Module { header, body } = module;
        let (true_ranges, outputs) = (ranges(module), &header.interface.outputs);
        let is_stated = reaches_a_tolerance(module);
        let is_chosen = |value: Value| nonlinear::is_chosen(&body[value]);
        if !body.values().any(|value| is_chosen(value) || is_stated[value.index()]) {
            let (errors, written) = (vec![0.0; body.len()], fit_all(body, &true_ranges)?);
            let (tasks, outputs) = Default::default();
            return Ok(Self { ranges: true_ranges, errors, written, tasks, outputs });
        }
        body.values().try_for_each(|value| check_domain(body, &true_ranges, value))?;
        // The errors of the values, if written fits count where the tolerance is against the true function.
        let errors_with = |written: &FxHashMap<Value, Written>, own: &[f64]| {
            let counted = |value: Value| written.get(&value).filter(|_| is_stated[value.index()]);
            let own = |value: Value| counted(value).map_or(own[value.index()], |fit| fit.error);
            error::of_values(body, &true_ranges, own)
        };
        let tolerance = |x: Value, index: u32| match outputs[index as usize].tolerance {
            0.0 => {
                let range =
                    outputs[index as usize].range.map_or(true_ranges[x.index()], Interval::from);
                range.magnitude().max(1.0) / f64::from(header.options.precision).exp2()
            }
            stated => stated,
        };
        let mut limits = compared(module, &true_ranges);
        for (value, op) in body.iter() {
            if let Op::Output { x, index } = *op {
                limits.push((value, NOISE_SHARE * tolerance(x, index)));
            }
        }
        let written = fit_all(body, &true_ranges)?;
        let taken = errors_with(&written, &vec![0.0; body.len()]);
        let left = |&(value, limit): &(Value, f64)| {
            let taken = if is_stated[value.index()] { taken[value.index()] } else { 0.0 };
            check_room(body, &written, value, taken, limit)
                .map(|()| (value, FIT_PART * (limit - taken)))
        };
        let shares =
            share(body, &true_ranges, &limits.iter().map(left).collect::<PassResult<Vec<_>>>()?);
        let ranges = ranges_with_errors(module, |value| match body[value] {
            Op::Assume { .. } | Op::Bound { .. } => {
                shares.total[value.index()] + taken[value.index()]
            }
            _ => shares.own[value.index()],
        });
        let written = fit_all(body, &ranges)?;
        let mut errors = errors_with(&written, &shares.own);
        for value in body.values().filter(|value| !is_stated[value.index()]) {
            errors[value.index()] = shares.total[value.index()];
        }
        for &(value, limit) in &limits {
            check_room(body, &written, value, errors[value.index()], limit)?;
        }
        let task = |value: Value| {
            let operands = body[value].operands();
            // Intervals may come nearer to a singularity than the errors can.
            let domain = |x: &Value| match body[value] {
                Op::Approximate { function, .. } if function.is_singular() => {
                    ranges[x.index()].within(true_ranges[x.index()].widened(errors[x.index()]))
                }
                _ => ranges[x.index()],
            };
            Task {
                domains: operands.iter().map(domain).collect(),
                error: shares.own[value.index()],
                operand_error: errors[operands[0].index()],
                resolution: resolution(module, &true_ranges, value).unwrap_or(0.0),
            }
        };
        let sites = body.values().filter(|&value| is_site(body, value));
        let tasks = sites.map(|value| (value, task(value))).collect();
        let mut shared = vec![(0.0, 0.0); outputs.len()];
        for (value, op) in body.iter() {
            if let (&Op::Output { x, index }, error @ f64::MIN_POSITIVE..) =
                (op, errors[value.index()])
            {
                shared[index as usize] = (tolerance(x, index), error);
            }
        }
        Ok(Self { ranges, errors, written, tasks, outputs: shared })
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
fn check_domain(body: &Body<Array>, ranges: &[Interval], value: Value) -> PassResult<()> {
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
    why.map_or(Ok(()), |why| Err(Diagnostic::error(body.loc(value), why).help(NARROW_IT)))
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
