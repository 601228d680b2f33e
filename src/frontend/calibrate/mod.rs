//! `--calibrate`: measures ranges on samples, and writes them in as promises that `run` checks.

mod features;
mod promises;
mod samples;

use std::path::PathBuf;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Body, Module, Operation, Value};
use f1c_passes::array::{Elements, Fits, Interval, is_deep, ranges, ranges_by_feature};
use rayon::prelude::*;

use self::samples::Samples;
use crate::{Error, Result, data, progress};

/// The fits of a deep program leave its outputs about six bits. Noise need be only a little below that, and
/// each further bit would cost limbs in every bootstrap.
const BITS_WHEN_DEEP: f64 = 8.0;

/// The ranges of one value on the samples. Unless it is compared, one stands for all of its features.
type Seen = Vec<Interval>;

/// Gives the sampled inputs that declare no range a measured one for each feature. Promises the measured
/// range, widened by half, wherever a range is amplified or reported and none is written.
pub fn calibrate(module: &mut Module<Array>, files: &[(String, PathBuf)]) -> Result<()> {
    if module.header.interface.params.t != 0 {
        return Err(Error::usage("calibration measures ranges, which only CKKS programs need"));
    }
    let inputs = &mut module.header.interface.inputs;
    let mut samples: Vec<_> = inputs.iter().map(|_| Samples::default()).collect();
    for (name, path) in files {
        let index = data::find_input(inputs, name)?;
        samples[index].read(&inputs[index], path)?;
    }
    let keeps_sign = promises::keeps_sign(&module.body);
    for (value, op) in module.body.iter() {
        if let Op::Input { index } = *op {
            let (input, samples) = (&mut inputs[index as usize], &samples[index as usize]);
            features::set_ranges(input, samples, keeps_sign[value.index()]);
        }
    }
    // An input that nothing reads has no op.
    inputs.iter_mut().zip(&samples).for_each(|(x, own)| features::set_ranges(x, own, false));
    module.header.samples = samples::runs(inputs, &samples);
    // A fit depends on the ranges before it, and the values after it depend on the fit.
    for stage in 0..=stages(&module.body).into_iter().max().unwrap_or(0) {
        let inferred = ranges(module);
        let seen = measure(module, stage, &inferred)?;
        module.body = promises::added(module, &seen, &inferred);
    }
    if is_deep(&module.body) && !module.header.options.precision_written {
        module.header.options.precision = precision_when_deep(module);
    }
    Ok(())
}

/// [`BITS_WHEN_DEEP`] of each output's magnitude, if that is less than the default precision.
fn precision_when_deep(module: &Module<Array>) -> u32 {
    let ranges = ranges(module);
    let bits = |(_, op): (Value, &Op)| {
        let Op::Output { x, .. } = *op else { return None };
        // Below a magnitude of 1, `precision` is absolute.
        Some((BITS_WHEN_DEEP - ranges[x.index()].magnitude().log2().min(0.0)).ceil() as u32)
    };
    module
        .body
        .iter()
        .filter_map(bits)
        .max()
        .unwrap_or(u32::MAX)
        .min(module.header.options.precision)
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

/// What the samples show of each value in `stage` that needs a range; nothing for the others.
fn measure(module: &Module<Array>, stage: u32, inferred: &[Interval]) -> Result<Vec<Seen>> {
    let Module { header, body } = module;
    let (stages, mut features) = (stages(body), promises::features(body));
    features.iter_mut().zip(&stages).for_each(|(count, &own)| *count *= usize::from(own == stage));
    let fits = Fits::new(body, inferred, |value| stages[value.index()] <= stage);
    let step = progress::counted("calibrating", header.samples.len());
    let of_run = |(number, inputs): (usize, &Vec<Option<Elements>>)| {
        let mut seen = vec![Seen::new(); body.len()];
        let record = |value: Value, data: &[f64]| {
            seen[value.index()] = ranges_by_feature(data, features[value.index()]);
        };
        fits.trace(body, inputs, record).map_err(|broken| {
            let broken = broken.note(format!("this is sample {number} of the calibration"));
            Error::located([broken], header.sources.clone())
        })?;
        step.finish_part();
        Ok(seen)
    };
    // Of two errors, that of the earlier sample is kept.
    let merged = |a: Result<Vec<Seen>>, b: Result<Vec<Seen>>| {
        let hulls = |(a, b): (Seen, Seen)| a.iter().zip(b).map(|(a, b)| a.hull(b)).collect();
        Ok(a?.into_iter().zip(b?).map(hulls).collect())
    };
    let runs = header.samples.par_iter().enumerate().map(of_run);
    runs.reduce_with(merged).expect("there is a sample")
}
