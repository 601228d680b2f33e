//! `--trace-noise`: measured against predicted noise, after each homomorphic op.

mod probes;
mod table;

use cranelift_entity::EntityRef;
use f1c_client::{Ciphertext, Context, SecretKey};
use f1c_dialects::fhe::Fhe;
use f1c_dialects::{Ir, Stage};
use f1c_passes::array::Elements;
use f1c_passes::noise::Prediction;
use f1c_passes::{Options, PassManager};
use f1c_target::interface::Packed;

use crate::host::server::Server;
use crate::host::{self, RunOptions, client};
use crate::{Error, Result, compile};
use probes::Probe;
pub use table::{Line, Trace};

/// The pass before which the code still has all that the analysis needs.
const ERASE: &str = "erase-ranges";

/// The relative error of decoding.
const DECODING_ERROR: f64 = 1.0 / (1u64 << 48) as f64;

/// What one probe showed. Noise is in bits of the phase.
#[derive(Clone, Copy)]
struct Reading {
    measured_bits: f64,
    predicted: Option<Predicted>,
    /// CKKS: the largest error of a slot. BGV: how many slots are wrong.
    error: f64,
}

#[derive(Clone, Copy)]
struct Predicted {
    bits: f64,
    /// The least room between that and the measurement in any slot.
    slack_bits: f64,
}

/// Compiles `ir` with a probe after each op, and runs it on `inputs`.
pub fn trace_ir(
    ir: Ir,
    options: &Options,
    inputs: &[Option<Elements>],
    run: &RunOptions,
) -> Result<Trace> {
    let mut manager = PassManager::new(options);
    let passes = f1c_passes::pipeline(options, ir.dialect());
    let erase = passes.iter().position(|pass| pass.name == ERASE);
    let (before, after) = passes.split_at(erase.ok_or_else(|| {
        Error::usage("noise can be traced only in a program that is not yet lowered")
    })?);
    let managed = compile::run_passes(&mut manager, before, ir, |_, _| ())?;
    let mut module = Fhe::unwrap(managed).expect("the next pass reads fhe code");
    let probes = probes::insert(&mut module, inputs)
        .map_err(|error| Error::located([error], module.header.sources.clone()))?;
    let ir = compile::run_passes(&mut manager, after, Fhe::wrap(module), |_, _| ())?;
    let sources = ir.header().sources.clone();
    let bundle = compile::to_bundle(ir, options);
    host::with_threads(run.threads, || {
        let (server, context) = (Server::new(&bundle)?, Context::new(&bundle.interface)?);
        let mut entropy = client::entropy(run.insecure_seed)?;
        let (secret, public) = client::keygen(&context, &mut entropy)?;
        let encrypted = client::encrypt(&context, &public, inputs, &mut entropy)?;
        let results =
            server.execute(&context, &public, &encrypted, &server.host_arrays(inputs)?, run)?;
        let read = |probe: &Probe| {
            let (ciphertext, packed) =
                (&results.as_slice()[probe.ct.index()], &bundle.interface.output_cts[probe.ct]);
            Some((probe.loc, reading(&context, &secret, ciphertext, packed, probe)?))
        };
        Ok(Trace::new(probes.iter().filter_map(read), &sources, bundle.interface.params.scheme))
    })
}

/// `None` for a value that wraps around its modulus, as all but the outputs may.
fn reading(
    context: &Context,
    key: &SecretKey,
    ciphertext: &Ciphertext,
    packed: &Packed,
    probe: &Probe,
) -> Option<Reading> {
    let primes = &context.interface().params.moduli[..packed.limbs.into()];
    let room_bits = primes.iter().map(|&q| f64::from(q).log2()).sum::<f64>() - 1.0;
    let slots = context.slots(key, ciphertext, packed.scale);
    let errors =
        slots.iter().zip(probe.expected.iter().cycle()).map(|(got, want)| (got - want).abs());
    if let Some(Prediction::Bgv(bound)) = probe.prediction {
        let (measured_bits, bits) =
            (context.phase_bits(key, ciphertext).max(0.0), bound.log2().max(0.0));
        let error = errors.filter(|&error| error != 0.0).count() as f64;
        let predicted = Some(Predicted { bits, slack_bits: bits - measured_bits });
        return (bits < room_bits).then_some(Reading { measured_bits, predicted, error });
    }
    let mean = |all: &[f64]| all.iter().map(|x| x.abs()).sum::<f64>() / all.len() as f64;
    let largest = |all: &[f64]| all.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    let bits = |x: f64| (x * packed.scale).log2().max(0.0);
    let (errors, decoding): (Vec<f64>, _) = (errors.collect(), DECODING_ERROR * largest(&slots));
    let bounds = match &probe.prediction {
        Some(Prediction::Ckks(bounds)) => Some(bounds),
        _ => None,
    };
    let predicted = bounds.map(|bounds| {
        let slack = |(error, bound): (&f64, &f64)| ((bound + decoding) / error).log2();
        let slack_bits = errors.iter().zip(bounds.iter().cycle()).map(slack).fold(64.0, f64::min);
        Predicted { bits: bits(largest(bounds)), slack_bits }
    });
    let error = largest(&errors);
    let fits = bits(mean(&probe.expected) + bounds.map_or(0.0, |bounds| mean(bounds))) < room_bits;
    fits.then_some(Reading { measured_bits: bits(error), predicted, error })
}
