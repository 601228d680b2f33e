//! The integers and plaintexts that scalar and plain operands stand for.

use f1c_dialects::fhe::Type;
use f1c_ring::modular;
use f1c_target::memory::{CleartextId, Plaintext, Polynomial};
use f1c_target::params::Scheme;

use super::Lowering;
use crate::poly::rns::divide;

/// The low bits in which two scales may differ, from rounding, and still share a plaintext.
const SCALE_SLACK_BITS: u32 = 4;

impl Lowering<'_> {
    /// The plaintext modulus of a value; `None` in CKKS.
    pub(super) fn plaintext_modulus(&self, ty: &Type) -> Option<u32> {
        let params = &self.interface.params;
        (params.scheme != Scheme::Ckks).then_some(if ty.t == 0 { params.t } else { ty.t })
    }

    /// The factor that takes the scale of `from` to that of `to`.
    pub(super) fn ratio(&self, from: &Type, to: &Type) -> f64 {
        self.plaintext_modulus(to).map_or(to.scale / from.scale, |t| {
            divide(modular::from_f64(to.scale, t), modular::from_f64(from.scale, t), t).into()
        })
    }

    /// The integer that stands for `value` at `scale`, in a value of type `ty`.
    pub(super) fn integer(&self, value: f64, scale: f64, ty: &Type) -> f64 {
        self.plaintext_modulus(ty).map_or((value * scale).round(), |t| {
            let residue = modular::mul(modular::from_f64(value, t), modular::from_f64(scale, t), t);
            modular::centred(residue, t) as f64
        })
    }

    pub(super) fn plaintext(&mut self, cleartext: CleartextId, scale: f64) -> Polynomial {
        let key = (cleartext, (scale.to_bits() + (1 << SCALE_SLACK_BITS) / 2) >> SCALE_SLACK_BITS);
        let new = || self.plaintexts.push(Plaintext { cleartext, scale });
        Polynomial::Plaintext(*self.plaintext_ids.entry(key).or_insert_with(new))
    }
}
