//! What a module knows beside its ops. Each lowering fills in more of it.

use std::sync::Arc;

use f1c_target::bundle::OpCounts;
use f1c_target::interface::Interface;
use f1c_target::memory::Memory;
use f1c_target::source::{Loc, Sources};
use serde::{Deserialize, Serialize};

use crate::array::Array;
use crate::{Body, Settings};

/// The attributes of a module.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Header {
    pub options: SchemeOptions,
    /// The decisions that the tuner made for the passes so far, and any that the user fixes.
    pub settings: Settings,
    /// The front end sets the scheme, `t`, the security, the secret's weight, the inputs and the
    /// outputs, and `n` if it is written; else `n` is 0.
    pub interface: Interface,
    pub memory: Memory,
    /// The cleartext program for the server's host, from `array-to-fhe` on. Its outputs are the
    /// arrays that `Cleartext::Host` names; its `assume` ops are the promises that `run` checks.
    #[serde(skip)]
    pub host: Arc<Body<Array>>,
    pub ops: OpCounts,
    /// CKKS: by output, the part of its tolerance that fitted functions take.
    pub fit_errors: Vec<f64>,
    /// CKKS: a digest of the `fhe` code that the noise analysis accepted. Once `erase-ranges` has
    /// run, the analysis could no longer show that for itself.
    pub analysed: Option<u64>,
    #[serde(skip)]
    pub sources: Arc<Sources>,
    /// The samples that the ranges were calibrated on: for each run, the elements of each input.
    #[serde(skip)]
    pub samples: Vec<Vec<Option<Arc<[f64]>>>>,
}

impl Header {
    /// The way out of a range that is too wide, in the language of the source.
    pub fn cure_for_wide_range(&self) -> &'static str {
        match (self.sources.is_imported(), self.samples.is_empty()) {
            (false, true) => {
                "narrow the range with `assume(x, lo, hi)`, or measure it with `--calibrate INPUT=FILE`"
            }
            (false, false) => "narrow the range with `assume(x, lo, hi)`",
            (true, true) => "measure the ranges with `--calibrate INPUT=FILE`",
            (true, false) => "scale the model's features, or leave outliers out of the samples",
        }
    }

    /// At most `most` of the samples, evenly spaced.
    pub fn some_samples(&self, most: usize) -> Vec<&[Option<Arc<[f64]>>]> {
        let step = self.samples.len().div_ceil(most.max(1)).max(1);
        self.samples.iter().step_by(step).map(Vec::as_slice).collect()
    }
}

/// What the `scheme` line asks of the compiler, beyond the parameters that it fixes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SchemeOptions {
    /// Whether the program fixes `n`.
    pub n_written: bool,
    pub limbs: Option<u8>,
    /// The most primes that key switches may add to the limbs.
    pub special_limbs: Option<u8>,
    pub precision: u32,
    /// Whether the program gives it. Only the front end needs to know.
    #[serde(skip)]
    pub precision_written: bool,
    /// The tolerance of each output that has none of its own, in place of `precision`.
    pub tolerance: Option<f64>,
    /// The least difference that comparisons tell from none.
    pub resolution: Option<f64>,
    pub scale_bits: Option<u32>,
    /// Whether the compiler must add no bootstrap of its own.
    pub bootstraps_written: bool,
    /// The weight of the secret under which a bootstrap raises the modulus; 0 for the main secret.
    pub bootstrap_weight: Option<u32>,
    /// The `scheme` line.
    #[serde(skip, default = "unknown")]
    pub loc: Loc,
}

fn unknown() -> Loc {
    Loc::UNKNOWN
}

impl Default for SchemeOptions {
    fn default() -> Self {
        Self {
            n_written: false,
            limbs: None,
            special_limbs: None,
            precision: 12,
            precision_written: false,
            tolerance: None,
            resolution: None,
            scale_bits: None,
            bootstraps_written: false,
            bootstrap_weight: None,
            loc: Loc::UNKNOWN,
        }
    }
}
