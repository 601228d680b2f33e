//! The integers and plaintexts that scalar and plain operands stand for.

use cranelift_entity::PrimaryMap;
use f1c_dialects::fhe::Type;
use f1c_ring::modular;
use f1c_target::memory::{CleartextId, Plaintext, PlaintextId, Polynomial};
use f1c_target::params::{Params, Scheme};
use rustc_hash::FxHashMap;

/// The low bits in which two scales may differ, from rounding, and still share a plaintext.
const SCALE_SLACK_BITS: u32 = 4;

/// The arithmetic of the scalars that meet a value.
#[derive(Clone, Copy)]
pub struct Scalars {
    /// The value's plaintext modulus; `None` in CKKS.
    pub t: Option<u32>,
    scale: f64,
}

impl Scalars {
    pub fn new(params: &Params, ty: &Type) -> Self {
        let t = (params.scheme != Scheme::Ckks).then_some(if ty.t == 0 { params.t } else { ty.t });
        Self { t, scale: ty.scale }
    }

    /// The factor that takes the scale of `from` to the value's.
    pub fn ratio(self, from: &Type) -> f64 {
        self.t.map_or(self.scale / from.scale, |t| {
            let inverse = modular::inverse(modular::from_f64(from.scale, t), t);
            let inverse = inverse.expect("the preconditions allow only units");
            modular::mul(modular::from_f64(self.scale, t), inverse, t).into()
        })
    }

    /// The integer that stands for `value` at `scale`.
    pub fn integer(self, value: f64, scale: f64) -> f64 {
        self.t.map_or((value * scale).round(), |t| {
            let residue = modular::mul(modular::from_f64(value, t), modular::from_f64(scale, t), t);
            modular::centred(residue, t) as f64
        })
    }

    /// Whether `value` is -1, 0 or 1.
    pub fn is_sign(self, value: f64) -> bool {
        let value = self.t.map_or(value, |_| self.integer(value, 1.0));
        value == 0.0 || value.abs() == 1.0
    }
}

/// The table of plaintexts, which has each cleartext once at each scale.
pub struct Plaintexts {
    pub table: PrimaryMap<PlaintextId, Plaintext>,
    ids: FxHashMap<(CleartextId, u64), PlaintextId>,
}

impl Plaintexts {
    pub fn new(table: PrimaryMap<PlaintextId, Plaintext>) -> Self {
        Self { table, ids: FxHashMap::default() }
    }

    pub fn get(&mut self, cleartext: CleartextId, scale: f64) -> Polynomial {
        let key = (cleartext, (scale.to_bits() + (1 << SCALE_SLACK_BITS) / 2) >> SCALE_SLACK_BITS);
        let new = || self.table.push(Plaintext { cleartext, scale });
        Polynomial::Plaintext(*self.ids.entry(key).or_insert_with(new))
    }
}
