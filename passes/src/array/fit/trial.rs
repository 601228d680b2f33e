//! Runs a fitted program on the samples, and compares it with the true one.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Body, Operation, Value};
use rayon::prelude::*;

use super::coarseness;
use super::plan::Problem;
use super::share::is_deep;
use crate::array::{Elements, Interval, interpret};
use crate::noise::ckks::NOISE_SHARE;

/// Without a stated tolerance, a model keeps its answers if fits move no output by more than this part of
/// its size: the magnitude that this share of its rows stay within.
const KEPT_PART: f64 = 1.0 / 64.0;
const SIZE_QUANTILE: f64 = 0.9;

/// In a deep program, where a bit of that costs a level in each layer, the worst rows may be moved by so
/// many times as much, if all but this part of the rows are not.
const WORST_ROWS_FACTOR: f64 = 2.0;
const WORST_ROWS: f64 = 0.1;

/// With a stated tolerance, they may take this part of what decryption's rounding leaves.
const FIT_PART: f64 = 0.8;

/// Other inputs are taken to err by at most this many times the most that `n` samples do: by
/// `1 + MARGIN_OF_ONE / sqrt(n)`, and at least by `LEAST_MARGIN`.
const MARGIN_OF_ONE: f64 = 5.0;
const LEAST_MARGIN: f64 = 1.5;

/// After a comparison, this part of the rows may be nearer to a tie than the resolution.
const NEAR_TIES: f64 = 0.02;

/// A trial runs on samples with at most so many elements in all of their values, and on at most so
/// many samples.
const MOST_ELEMENTS: usize = 1 << 27;
const MOST_SAMPLES: usize = 512;

/// What is asked of one output.
struct Target {
    /// The output op.
    value: Value,
    limit: f64,
    margin: f64,
    row_length: usize,
    follows_comparison: bool,
    spares_worst_rows: bool,
}

pub struct Trials<'a> {
    samples: Vec<&'a [Option<Elements>]>,
    /// By sample, the true outputs.
    exact: Vec<Vec<Option<Elements>>>,
    /// By output.
    targets: Vec<Target>,
}

/// The result of a trial.
pub struct Errors {
    /// By output, with the margin.
    pub of_outputs: Vec<f64>,
    /// The largest part of its limit that an output takes.
    pub worst: f64,
    /// The same for the root mean square, which is steadier on few samples.
    pub typical: f64,
}

impl<'a> Trials<'a> {
    /// `reference` computes the true outputs.
    pub fn new(problem: &Problem<'a>, reference: &Body<Array>) -> Self {
        let (header, body) = (&problem.module.header, &problem.module.body);
        let elements: usize = body.values().map(|value| body.ty(value).size()).sum();
        let samples = header.some_samples((MOST_ELEMENTS / elements.max(1)).min(MOST_SAMPLES));
        let outputs = samples.par_iter().map(|inputs| interpret(reference, 0, inputs).ok());
        let outputs = outputs.collect::<Vec<_>>().into_iter().zip(samples);
        let (exact, samples): (Vec<_>, Vec<_>) =
            outputs.filter_map(|(outputs, inputs)| Some((outputs?, inputs))).unzip();
        let is_deep = is_deep(body);
        let (mut follows, mut targets) = (Vec::<bool>::new(), Vec::new());
        for (value, op) in body.iter() {
            let compares = problem.resolutions.contains_key(&value);
            follows.push(compares || op.operands().iter().any(|x| follows[x.index()]));
            let Op::Output { x, index } = *op else { continue };
            let output = &header.interface.outputs[index as usize];
            let rows = output.shape.first().copied().unwrap_or(1);
            let (tolerance, row_length) = (problem.tolerance(x, index), body.ty(x).size() / rows);
            let seen = exact.iter().flat_map(|outputs| &outputs[index as usize]);
            let magnitude = size(seen.flat_map(|data| data.chunks(row_length)));
            let target = Target {
                value,
                limit: match output.is_stated {
                    true => FIT_PART * NOISE_SHARE * tolerance,
                    false => tolerance.max(coarseness(header) * KEPT_PART * magnitude),
                },
                margin: LEAST_MARGIN
                    .max(1.0 + MARGIN_OF_ONE / ((rows * exact.len()) as f64).sqrt()),
                row_length,
                follows_comparison: follows[value.index()],
                spares_worst_rows: is_deep && !output.is_stated,
            };
            targets.push((index, target));
        }
        targets.sort_by_key(|pair| pair.0);
        Self { samples, exact, targets: targets.into_iter().map(|pair| pair.1).collect() }
    }

    /// How far the fits may move an output op.
    pub fn limit(&self, output: Value) -> Option<f64> {
        self.targets.iter().find(|target| target.value == output).map(|target| target.limit)
    }

    /// The errors of `body` on samples with about so many `rows` in all. A broken promise makes them
    /// infinite.
    pub fn run(&self, body: &Body<Array>, rows: usize) -> Errors {
        let first = self.exact.first().and_then(|outputs| outputs.first()?.as_ref());
        let rows_in_each = first.map_or(1, |data| data.len() / self.targets[0].row_length);
        let count = rows.div_ceil(rows_in_each).min(self.samples.len());
        let runs = self.samples[..count].par_iter().map(|inputs| interpret(body, 0, inputs).ok());
        let runs: Vec<_> = runs.collect();
        let mut errors = Errors { of_outputs: Vec::new(), worst: 0.0, typical: 0.0 };
        for (index, target) in self.targets.iter().enumerate() {
            let of_run =
                |(found, exact): (&Option<Vec<Option<Elements>>>, &Vec<Option<Elements>>)| {
                    let found = found.as_ref().and_then(|outputs| outputs[index].as_deref());
                    target.row_errors(found, exact[index].as_deref().unwrap_or_default())
                };
            let mut rows: Vec<_> = runs.iter().zip(&self.exact).flat_map(of_run).collect();
            rows.sort_by(f64::total_cmp);
            if target.follows_comparison {
                rows.truncate(rows.len() - (NEAR_TIES * rows.len() as f64) as usize);
            }
            let error = target.margin * rows.last().copied().unwrap_or(0.0);
            let squares = rows.iter().map(|error| error * error).sum::<f64>();
            errors.of_outputs.push(error);
            let usual = rows.get(((1.0 - WORST_ROWS) * rows.len() as f64) as usize);
            let judged = match usual.filter(|_| target.spares_worst_rows) {
                Some(usual) => (target.margin * usual).max(error / WORST_ROWS_FACTOR),
                None => error,
            };
            errors.worst = errors.worst.max(judged / target.limit);
            errors.typical =
                errors.typical.max((squares / rows.len() as f64).sqrt() / target.limit);
        }
        errors
    }
}

/// The magnitude of a large row, but not of an outlier. Rows of zeros do not count.
fn size<'a>(rows: impl Iterator<Item = &'a [f64]>) -> f64 {
    let mut sizes: Vec<_> = rows.map(|row| Interval::of(row).magnitude()).collect();
    sizes.retain(|&size| size > 0.0);
    sizes.sort_by(f64::total_cmp);
    sizes.get((SIZE_QUANTILE * sizes.len() as f64) as usize).copied().unwrap_or(0.0)
}

impl Target {
    /// The largest error in each row.
    fn row_errors(&self, found: Option<&[f64]>, exact: &[f64]) -> Vec<f64> {
        // `min` makes a NaN infinite.
        let error = |at: usize| {
            found.map_or(f64::INFINITY, |found| (found[at] - exact[at]).abs().min(f64::INFINITY))
        };
        let of_row = |first| (first..first + self.row_length).map(error).fold(0.0, f64::max);
        (0..exact.len()).step_by(self.row_length).map(of_row).collect()
    }
}
