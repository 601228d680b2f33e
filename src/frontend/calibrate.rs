//! `--calibrate`: measures ranges on samples, and writes them in as promises that `run` checks.

use std::path::PathBuf;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Function, Kind, Op};
use f1c_dialects::{Body, Module, Operation, Rewriter, Value};
use f1c_passes::array::{Elements, Interval, ranges, trace};
use f1c_target::interface::Input;

use crate::data::{self, Tensor};
use crate::{Error, Result, terminal};

/// Gives the sampled inputs that declare no range the measured one. Promises the measured range,
/// widened by half, wherever a range is amplified or reported and none is written.
pub fn calibrate(module: &mut Module<Array>, files: &[(String, PathBuf)]) -> Result<()> {
    if module.header.interface.params.t != 0 {
        return Err(Error::usage("`--calibrate` measures ranges, which only CKKS programs need"));
    }
    let inputs = &mut module.header.interface.inputs;
    let mut samples = vec![Vec::new(); inputs.len()];
    for (name, path) in files {
        let index = data::find_input(inputs, name)?;
        let array = data::read(path, Some(&inputs[index].shape))?;
        let each = split(&inputs[index], array).enumerate().map(|(number, sample)| {
            let place = format!("this is sample {number} of {}", path.display());
            data::accept(&inputs[index], 0, sample).map_err(|error| error.note(place))
        });
        samples[index].extend(each.collect::<Result<Vec<_>>>()?);
    }
    for (input, samples) in inputs.iter_mut().zip(&samples) {
        let seen = samples.iter().map(|sample| Interval::of(sample)).reduce(Interval::hull);
        input.range = input.range.or(seen.map(|seen| (seen.lo, seen.hi)));
    }
    let measured = measure(module, &samples)?;
    module.body = with_promises(&module.body, &measured, &ranges(module));
    Ok(())
}

/// The samples along the first axis. An array of the input's own shape is one sample.
fn split(input: &Input, array: Tensor) -> impl Iterator<Item = Tensor> {
    let is_one = data::same_but_for_units(&input.shape, &array.shape) || array.data.is_empty();
    let axes =
        if is_one { 0 } else { array.shape.iter().position(|&n| n > 1).map_or(0, |at| at + 1) };
    let (count, shape) = (array.shape[..axes].iter().product(), array.shape[axes..].to_vec());
    let size: usize = shape.iter().product();
    (0..count)
        .map(move |i| Tensor { shape: shape.clone(), data: array.data[i * size..][..size].into() })
}

/// The range of each value over the samples. Inputs without samples are drawn at random.
fn measure(module: &Module<Array>, samples: &[Vec<Elements>]) -> Result<Vec<Interval>> {
    let mut measured = vec![Interval::EMPTY; module.body.len()];
    let count = samples.iter().map(Vec::len).max().unwrap_or(0);
    let progress = terminal::progress("calibrating", count as u64);
    for number in progress.wrap_iter(0..count) {
        let sample = |(index, input)| match &samples[index] as &Vec<Elements> {
            own if own.is_empty() => Some(data::random_input(input, index, 0, number as u64)),
            own => Some(own[number % own.len()].clone()),
        };
        let inputs: Vec<_> =
            module.header.interface.inputs.iter().enumerate().map(sample).collect();
        let record = |value: Value, data: &[f64]| {
            measured[value.index()] = measured[value.index()].hull(Interval::of(data));
        };
        trace(&module.body, 0, &inputs, record).map_err(|broken| {
            let broken = broken.note(format!("this is sample {number} of `--calibrate`"));
            Error::located([broken], module.header.sources.clone())
        })?;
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
            Op::Approximate { .. } | Op::Bootstrap { .. } => true,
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
            Op::Approximate { x, function: Function::Sqrt | Function::Inverse, .. } => {
                keeps_sign[x.index()] = true;
            }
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
