//! The least difference that each comparison of secrets tells from none.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Module, Value};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::coarseness;
use super::share::is_site;
use crate::array::{Elements, Interval, trace};

/// The default resolution, as a part of the width of the difference's range.
const DEFAULT: f64 = 1.0 / 256.0;

/// Samples make it no finer than this part, where a comparison is about 22 levels deep; and no coarser
/// than the next, since a model is surer of its training rows than of new ones.
const FINEST: f64 = 1.0 / 65536.0;
const COARSEST: f64 = 1.0 / 2048.0;

/// What is compared may be off by this part of the resolution.
pub const COMPARED_ERROR: f64 = 1.0 / 16.0;

/// About this part of the rows may have a difference that some comparison cannot tell from none.
const UNRESOLVED_ROWS: f64 = 0.005;

/// The density of differences near 0 is judged from so many of the smallest.
const NEAREST: usize = 16;

const MOST_SAMPLES: usize = 1024;

/// By comparison: the written resolution, or else one that suits the samples, or else the default.
pub fn resolutions(module: &Module<Array>, ranges: &[Interval]) -> FxHashMap<Value, f64> {
    let Module { header, body } = module;
    let width = |value: Value| match body[value] {
        _ if !is_site(body, value) => None,
        Op::Compare { x, .. } => Some(2.0 * ranges[x.index()].radius()),
        Op::Argmax { x } => Some(4.0 * ranges[x.index()].radius()),
        _ => None,
    };
    let widths: Vec<_> = body.values().filter_map(|value| Some((value, width(value)?))).collect();
    let is_sampled = header.options.resolution.is_none() && !widths.is_empty();
    let samples = if is_sampled { header.some_samples(MOST_SAMPLES) } else { Vec::new() };
    let sites: Vec<_> = widths.iter().map(|pair| pair.0).collect();
    let runs: Vec<_> = samples.par_iter().map(|run| differences(module, &sites, run)).collect();
    let resolution = |(at, &(value, width)): (usize, &(Value, f64))| {
        let width = if width > 0.0 { width } else { 1.0 };
        let nearest = smallest(runs.iter().flat_map(|run| &run[at]).copied().collect());
        let batch = header.interface.inputs.first().and_then(|input| input.shape.first());
        let shape = &body.ty(value).shape;
        let rows = runs.len() * if shape.first() == batch { *batch.unwrap_or(&1) } else { 1 };
        let allowed = coarseness(header) * UNRESOLVED_ROWS * rows as f64 / widths.len() as f64;
        let sampled = nearest.last().map_or(f64::INFINITY, |d| d * allowed / nearest.len() as f64);
        let part =
            if runs.is_empty() { DEFAULT } else { (sampled / width).clamp(FINEST, COARSEST) };
        (value, header.options.resolution.unwrap_or(part * width))
    };
    widths.iter().enumerate().map(resolution).collect()
}

/// For each of `sites`, the smallest differences that it decides on in one run.
fn differences(
    module: &Module<Array>,
    sites: &[Value],
    inputs: &[Option<Elements>],
) -> Vec<Vec<f64>> {
    let (body, mut found) = (&module.body, vec![Vec::new(); sites.len()]);
    let mut readers = FxHashMap::<Value, Vec<usize>>::default();
    for (at, &site) in sites.iter().enumerate() {
        if let Op::Compare { x, .. } | Op::Argmax { x } = body[site] {
            readers.entry(x).or_default().push(at);
        }
    }
    // A run that breaks a promise counts as far as it gets.
    let _ = trace(body, 0, inputs, |value, data| {
        for &at in readers.get(&value).into_iter().flatten() {
            found[at] = smallest(match body[sites[at]] {
                Op::Compare { threshold, .. } => {
                    data.iter().map(|x| (x - threshold).abs()).collect()
                }
                _ => data.chunks(*body.ty(value).shape.last().unwrap_or(&1)).map(lead).collect(),
            });
        }
    });
    found
}

/// By how much the greatest of `row` leads the next that differs from it.
fn lead(row: &[f64]) -> f64 {
    let best = Interval::of(row).hi;
    row.iter().map(|x| best - x).filter(|&lead| lead > 0.0).fold(f64::INFINITY, f64::min)
}

/// The [`NEAREST`] smallest of `differences`, in order. Ties are right at any resolution.
fn smallest(mut differences: Vec<f64>) -> Vec<f64> {
    differences.retain(|d| *d > 0.0 && d.is_finite());
    differences.sort_unstable_by(f64::total_cmp);
    differences.truncate(NEAREST);
    differences
}
