//! Analyses and passes of the `fhe` dialect.

use f1c_dialects::Module;
use f1c_dialects::fhe::Fhe;

use crate::{Options, Pass, PassResult};

pub(crate) const PASSES: &[Pass] = &[];

/// Whether unmanaged code fits its ring, and if so, roughly its cycles.
pub fn estimate_cycles(module: &Module<Fhe>, _options: &Options) -> PassResult<f64> {
    Ok(module.body.len() as f64)
}
