//! `infer-ranges` gives each CKKS output that declares no range the one that analysis finds.
//!
//! Noise analysis uses plain interval arithmetic, so a factor with a narrower range gets a `bound`.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Diagnostic, Module, Operation, Rewriter, Value};

use super::range::analyse;
use super::{Elements, Interval, trace};
use crate::{Context, PassResult};

const WAY_OUT: &str = "measure the ranges with `--calibrate INPUT=FILE`, or write them with \
                       `assume(x, lo, hi)` and `output y in [lo, hi]`";

/// Trial inputs are run only on programs with at most this many elements.
const MAX_TRIAL_ELEMENTS: usize = 1 << 24;

pub(super) fn run(mut module: Module<Array>, context: &mut Context) -> PassResult<Module<Array>> {
    if module.header.interface.params.t != 0 {
        return Ok(module);
    }
    let (ranges, narrowed) = analyse(&module);
    if let Some(at) = ranges.iter().position(|range| !range.magnitude().is_finite()) {
        let message = "the inferred range of this value is infinite";
        return Err(Diagnostic::error(module.body.loc(Value::new(at)), message).help(WAY_OUT));
    }
    let (precision, mut trials) = (module.header.options.precision, None);
    let mut inferred = Vec::new();
    for (value, op) in module.body.iter() {
        let Op::Output { x, index } = *op else { continue };
        let (output, range) = (&module.header.interface.outputs[index as usize], ranges[x.index()]);
        if output.range.is_some() {
            continue;
        }
        inferred.push((index as usize, range));
        let tolerance = range.magnitude() * 0.5f64.powi(precision as i32);
        if tolerance < 1.0 {
            continue;
        }
        let seen = trials.get_or_insert_with(|| magnitudes_in_trials(&module))[x.index()];
        if 16.0 * tolerance > seen.unwrap_or(0.0) {
            let name = &output.name;
            let message = format!(
                "the inferred range of `{name}` is {range}, so `precision = {precision}` allows an \
                 error of {tolerance:.1e}"
            );
            let mut warning = Diagnostic::warning(module.body.loc(value), message);
            if let Some(seen) = seen {
                warning = warning.note(format!("on trial inputs it stays within {seen:.1e}"));
            }
            context.diagnostics.push(warning.help(WAY_OUT));
        }
    }
    context.count("output ranges inferred", inferred.len());
    for (index, Interval { lo, hi }) in inferred {
        module.header.interface.outputs[index].range = Some((lo, hi));
    }
    if narrowed.contains(&true) {
        module.body = with_bounds(&module.body, &ranges, narrowed);
    }
    Ok(module)
}

/// `body`, with a `bound` on each secret factor whose range rests on a `narrowed` one.
fn with_bounds(body: &Body<Array>, ranges: &[Interval], mut narrowed: Vec<bool>) -> Body<Array> {
    let mut is_factor = vec![false; body.len()];
    for (_, op) in body.iter() {
        let multiplies =
            matches!(op, Op::Mul { .. } | Op::Matmul { .. } | Op::Conv2d { .. } | Op::Prod { .. });
        if multiplies && op.operands().iter().all(|&x| body.ty(x).kind == Kind::Secret) {
            op.operands().iter().for_each(|x| is_factor[x.index()] = true);
        }
    }
    let mut rewriter = Rewriter::new(body);
    for (value, op) in body.iter() {
        let (x, at) = (rewriter.keep(value), value.index());
        let inherits = !matches!(op, Op::Assume { .. } | Op::Bound { .. });
        narrowed[at] |= inherits && op.operands().iter().any(|x| narrowed[x.index()]);
        if is_factor[at] && std::mem::take(&mut narrowed[at]) {
            let (Interval { lo, hi }, ty) = (ranges[at], body.ty(value).clone());
            let bounded = rewriter.new.push(Op::Bound { x, lo, hi }, ty, body.loc(value));
            rewriter.replace(value, bounded);
        }
    }
    rewriter.new
}

/// The largest magnitude of each value on a few inputs: the ends of their ranges, and a spread.
fn magnitudes_in_trials(module: &Module<Array>) -> Vec<Option<f64>> {
    let body = &module.body;
    let mut seen: Vec<Option<f64>> = vec![None; body.len()];
    if body.values().map(|value| body.ty(value).size()).sum::<usize>() > MAX_TRIAL_ELEMENTS {
        return seen;
    }
    for (first, step) in [(0.0, 0.0), (0.999, 0.0), (0.3, 0.618_034), (0.8, 0.414_214)] {
        let mut place: f64 = first;
        let inputs = module.header.interface.inputs.iter().map(|input| {
            let (lo, hi) = input.range.unwrap_or((-1.0, 1.0));
            let elements = (0..input.shape.iter().product()).map(|_: usize| {
                place = (place + step).fract();
                lo + (hi - lo) * place
            });
            Some(elements.collect::<Elements>())
        });
        // A trial that breaks a promise counts as far as it gets.
        let _ = trace(body, 0, &inputs.collect::<Vec<_>>(), |value, data| {
            let largest = seen[value.index()].get_or_insert(0.0);
            *largest = largest.max(Interval::of(data).magnitude());
        });
    }
    seen
}
