//! Noise analysis: how large the error of every value can be. `docs/noise.md` has the method.

pub mod bgv;
pub mod ckks;
pub mod contract;
pub mod digest;
pub mod gain;
pub mod loss;
pub mod model;
pub mod polynomial;
pub mod ranges;
pub mod slot_set;
pub mod slotwise;
pub mod sources;
pub mod structure;

mod buffer;
mod error;
mod measured;

pub use error::TAIL;
pub use slot_set::SlotSet;

use cranelift_entity::SecondaryMap;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, SchemeOptions, Value};
use f1c_target::interface::Output;
use f1c_target::params::Scheme;

use crate::PassResult;
use ckks::Verdict;
use slot_set::Liveness;

/// What the analysis predicts of one value of managed code.
#[derive(Clone, Debug)]
pub enum Prediction {
    /// A bound on the phase in the canonical embedding.
    Bgv(f64),
    /// A bound on the error of each slot. It has a power-of-two length, and repeats.
    Ckks(Vec<f64>),
}

/// Shows `see` the prediction for each value of managed code, in order. There is none where the
/// analysis follows only a part of the error: within a polynomial, and after a `measured` op or
/// a margin.
pub fn predict(module: &Module<Fhe>, mut see: impl FnMut(Value, Prediction)) -> PassResult<()> {
    if module.header.interface.params.scheme == Scheme::Ckks {
        let is_within = polynomial::within(&module.body);
        let mut is_partial = SecondaryMap::new();
        for (value, op) in module.body.iter() {
            is_partial[value] = matches!(op, Op::Measured { .. })
                || op.margin().is_some()
                || op.operands().into_iter().any(|x| is_partial[x]);
        }
        analyse_managed(module, |value, state| {
            if !is_within[value] && !is_partial[value] {
                see(value, Prediction::Ckks(state.bound().slots(1).into_owned()));
            }
        })?;
    } else {
        for (value, bound) in module.body.values().zip(bgv::bounds(module)) {
            see(value, Prediction::Bgv(bound));
        }
    }
    Ok(())
}

/// Analyses managed CKKS code with the noise that its ops really add.
pub fn analyse_managed(
    module: &Module<Fhe>,
    see: impl FnMut(Value, &ckks::State),
) -> PassResult<Verdict> {
    let module = &*contract::collapsed(module);
    let structure = structure::Structure::of(module);
    let sources = sources::Sources::new(module, &structure);
    ckks::analyse(module, &structure, ckks::Mode::Exact, |value| sources.actual(value), see)
}

/// Whether managed code decrypts rightly, by the analysis.
pub fn holds(module: &Module<Fhe>) -> bool {
    match module.header.interface.params.scheme {
        Scheme::Ckks => analyse_managed(module, |_, _| ()).is_ok_and(|verdict| verdict.holds()),
        Scheme::Bgv | Scheme::Gsw => bgv::overflows(module).is_empty(),
    }
}

/// For each key switch of managed code, the noise that its operand already has, as the standard
/// deviation of a slot of the phase.
pub fn ambient(module: &Module<Fhe>) -> PassResult<Vec<f64>> {
    if module.header.interface.params.scheme != Scheme::Ckks {
        return Ok(bgv::ambient(module));
    }
    let module = &*contract::collapsed(module);
    let body = &module.body;
    let live = Liveness::of(module, structure::period(module));
    let mut ambient = vec![0.0; body.len()];
    analyse_managed(module, |value, state| {
        if body[value].is_key_switch() {
            ambient[value.as_u32() as usize] = state.typical(&live[value]) * body.ty(value).scale;
        }
    })?;
    Ok(ambient)
}

/// The error that the elements of a CKKS output may have: its tolerance, or what `precision` allows.
/// With a written scale, the tolerance is only a finding.
pub fn promised_error(output: &Output, options: &SchemeOptions) -> f64 {
    match output.tolerance > 0.0 && options.scale_bits.is_none() {
        true => output.tolerance,
        false => unit(output) / f64::from(options.precision).exp2(),
    }
}

/// What the `precision` of an output is relative to.
pub fn unit(output: &Output) -> f64 {
    output.range.map_or(1.0, |(lo, hi)| lo.abs().max(hi.abs())).max(1.0)
}
