//! `--calibrate`: measures ranges on samples, and writes them in as promises that `run` checks.

use std::path::PathBuf;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Module, Operation, Rewriter, Value};
use f1c_passes::array::{Elements, Fits, Interval, is_chosen, ranges};
use f1c_target::interface::Input;

use crate::data::{self, Tensor};
use crate::{Error, Result, progress};

/// The most samples on which later passes measure how errors are amplified.
const KEPT_SAMPLES: usize = 8;

/// Gives the sampled inputs that declare no range the measured one. Promises the measured range,
/// widened by half, wherever a range is amplified or reported and none is written.
pub fn calibrate(module: &mut Module<Array>, files: &[(String, PathBuf)]) -> Result<()> {
    if module.header.interface.params.t != 0 {
        return Err(Error::usage("calibration measures ranges, which only CKKS programs need"));
    }
    let inputs = &mut module.header.interface.inputs;
    let mut samples = vec![Vec::new(); inputs.len()];
    for (name, path) in files {
        let index = data::find_input(inputs, name)?;
        let array = data::read(path, Some(&inputs[index].shape))?;
        let each =
            split(&inputs[index], &array).map_err(|error| data::explain_shape(path, error))?;
        let each = each.into_iter().enumerate().map(|(number, sample)| {
            let place = format!("this is sample {number} of {}", path.display());
            data::accept(&inputs[index], 0, sample).map_err(|error| error.note(place))
        });
        samples[index].extend(each.collect::<Result<Vec<_>>>()?);
    }
    for (input, samples) in inputs.iter_mut().zip(&samples) {
        let seen = samples.iter().map(|sample| Interval::of(sample)).reduce(Interval::hull);
        input.range = input.range.or(seen.map(|seen| (seen.lo, seen.hi)));
    }
    // A fit depends on the ranges before it, and the values after it depend on the fit.
    for stage in 0..=stages(&module.body).into_iter().max().unwrap_or(0) {
        let inferred = ranges(module);
        let measured = measure(module, &samples, stage, &inferred)?;
        module.body = with_promises(&module.body, &measured, &inferred);
    }
    let count = samples.iter().map(Vec::len).max().unwrap_or(0);
    let kept = (0..count).step_by(count.div_ceil(KEPT_SAMPLES).max(1));
    module.header.samples = kept.map(|number| sample(module, &samples, number)).collect();
    Ok(())
}

/// The samples along the first axis. An array of the input's own shape is one sample.
fn split(input: &Input, array: &Tensor) -> Result<Vec<Tensor>> {
    let Input { name, shape, .. } = input;
    let mut axes = (0..=array.shape.len()).filter(|_| !array.data.is_empty());
    let is_sample = |&axis: &usize| {
        let (outer, inner) = array.shape.split_at(axis);
        outer.iter().filter(|&&n| n > 1).count() <= 1 && data::same_but_for_units(shape, inner)
    };
    if axes.find(is_sample).is_none() {
        let wanted: String = shape.iter().map(|length| format!(", {length}")).collect();
        let message =
            format!("the samples of `{name}` need shape [N{wanted}], but have {:?}", array.shape);
        return Err(Error::new(message));
    }
    let sample = |data: &[f64]| Tensor { shape: shape.clone(), data: data.into() };
    Ok(array.data.chunks(shape.iter().product()).map(sample).collect())
}

/// For each value, the most fits of a written degree on a path from an input to it.
fn stages(body: &Body<Array>) -> Vec<u32> {
    let mut stages: Vec<u32> = Vec::with_capacity(body.len());
    for (_, op) in body.iter() {
        let before = op.operands().iter().map(|x| stages[x.index()]).max().unwrap_or(0);
        stages.push(before + u32::from(matches!(op, Op::Approximate { degree: 1.., .. })));
    }
    stages
}

/// All inputs of one sample. Those without samples are drawn at random.
fn sample(
    module: &Module<Array>,
    samples: &[Vec<Elements>],
    number: usize,
) -> Vec<Option<Elements>> {
    let elements = |(index, input)| match &samples[index] as &Vec<Elements> {
        own if own.is_empty() => Some(data::random_input(input, index, 0, number as u64)),
        own => Some(own[number % own.len()].clone()),
    };
    module.header.interface.inputs.iter().enumerate().map(elements).collect()
}

/// The range over the samples of each value in `stage`; that of the others is empty.
fn measure(
    module: &Module<Array>,
    samples: &[Vec<Elements>],
    stage: u32,
    inferred: &[Interval],
) -> Result<Vec<Interval>> {
    let (stages, mut measured) = (stages(&module.body), vec![Interval::EMPTY; module.body.len()]);
    let fits = Fits::new(&module.body, inferred, |value| stages[value.index()] <= stage);
    let count = samples.iter().map(Vec::len).max().unwrap_or(0);
    let step = progress::counted("calibrating", count);
    for number in 0..count {
        let inputs = sample(module, samples, number);
        let record = |value: Value, data: &[f64]| {
            if stages[value.index()] == stage {
                measured[value.index()] = measured[value.index()].hull(Interval::of(data));
            }
        };
        fits.trace(&module.body, &inputs, record).map_err(|broken| {
            let broken = broken.note(format!("this is sample {number} of the calibration"));
            Error::located([broken], module.header.sources.clone())
        })?;
        step.finish_part();
    }
    Ok(measured)
}

/// Which values need a range: outputs, and operands of what is not linear.
fn needs_range(body: &Body<Array>) -> Vec<bool> {
    let mut needs = vec![false; body.len()];
    for (value, op) in body.iter().rev() {
        let is_variable = |x: &Value| body.ty(*x).kind != Kind::Constant;
        let passes_on = match op {
            Op::Mul { .. } | Op::Matmul { .. } | Op::Conv2d { .. } => {
                op.operands().iter().all(is_variable)
            }
            Op::Output { .. } | Op::Pow { .. } | Op::Poly { .. } | Op::Prod { .. } => true,
            Op::Approximate { .. } | Op::Bootstrap { .. } | Op::Blend { .. } => true,
            _ if is_chosen(op) => true,
            Op::Reshape { .. }
            | Op::Broadcast { .. }
            | Op::Transpose { .. }
            | Op::Rotate { .. } => std::mem::take(&mut needs[value.index()]),
            _ => false,
        };
        op.operands().iter().for_each(|x| needs[x.index()] |= passes_on && is_variable(x));
    }
    needs
}

fn with_promises(body: &Body<Array>, measured: &[Interval], inferred: &[Interval]) -> Body<Array> {
    let (needs, mut keeps_sign) = (needs_range(body), vec![false; body.len()]);
    for (value, op) in body.iter().rev() {
        match *op {
            Op::Approximate { x, function, .. } => keeps_sign[x.index()] |= function.is_singular(),
            Op::Normalize { variance, .. } => keeps_sign[variance.index()] = true,
            Op::Reshape { x } | Op::Transpose { x, .. } | Op::Rotate { x, .. } => {
                keeps_sign[x.index()] |= keeps_sign[value.index()];
            }
            _ => {}
        }
    }
    let mut rewriter = Rewriter::new(body);
    for (value, op) in body.iter() {
        let (x, at) = (rewriter.keep(value), value.index());
        let Interval { lo, hi } = widened(measured[at], keeps_sign[at]).within(inferred[at]);
        let is_written = matches!(op, Op::Input { .. } | Op::Assume { .. });
        if needs[at] && !is_written && measured[at].magnitude().is_finite() {
            let ty = body.ty(value).clone();
            let promised = rewriter.new.push(Op::Assume { x, lo, hi }, ty, body.loc(value));
            rewriter.replace(value, promised);
        }
    }
    rewriter.new
}

/// Half as wide again, and with each end half as far again from zero.
fn widened(range: Interval, keeps_sign: bool) -> Interval {
    let margin = range.radius() / 2.0;
    let (lo, hi) =
        ((range.lo - margin).min(1.5 * range.lo), (range.hi + margin).max(1.5 * range.hi));
    match keeps_sign {
        true if range.lo >= 0.0 => Interval { lo: lo.max(range.lo / 1.5), hi },
        true if range.hi <= 0.0 => Interval { lo, hi: hi.min(range.hi / 1.5) },
        _ => Interval { lo, hi },
    }
}
