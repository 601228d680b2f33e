//! The interface in format 2, and its fingerprint.

use sha2::{Digest, Sha256};

use crate::codec::encode_required;
use crate::interface::{
    Features, Guarantee, Hint, HintId, HintKey, Input, InputCt, InputKind, Interface, Labels,
    Output, OutputCt, Packed,
};
use crate::params::{ModulusId, Params, Scheme};
use crate::results::Results;
use crate::{record, v1, variants, wrapper};

/// Precedes what is hashed in format 2. No encoding in format 1 starts so, since none of its
/// schemes has the number of an `f`.
const FINGERPRINT_PREFIX: &[u8] = b"f1c interface 2";

record!(Interface {
    params, inputs, outputs, input_cts, output_cts, hints;
    0 Optional guarantee, 1 Optional has_rows, 2 Optional tuning, 3 Required replaced
});
record!(Results { outputs, output_cts, guarantee });
record!(Params { scheme, n, t, moduli, limbs, secret_weight, security_bits });
record!(Input { name, kind, shape, range; 0 Optional features });
record!(Features { axis, ranges });
record!(Output {
    name, shape, range, tolerance;
    0 Optional is_stated, 1 Optional fit_error, 2 Required labels
});
variants!(Labels { 0 Integers, 1 Numbers(numbers), 2 Names(names) });
record!(Packed { array, map, limbs, scale });
record!(Hint { key, limbs, digit_limbs, special, error_multiple, centred, factors });
variants!(Scheme { 0 Bgv, 1 Ckks, 2 Gsw });
variants!(Guarantee { 0 Proved, 1 Measured, 2 None });
variants!(InputKind { 0 Secret, 1 Plain, 2 Bit });
variants!(HintKey { 0 Square, 1 Galois(galois), 2 ToSparse(weight), 3 FromSparse(weight) });
wrapper!(ModulusId: u8, |id| id.0, |index| ModulusId(index));
wrapper!(InputCt);
wrapper!(OutputCt);
wrapper!(HintId);

impl Interface {
    /// The SHA-256 hash that ties keys and ciphertexts to this interface.
    ///
    /// It is that of the encoding in format 1 wherever format 1 can say all that is required, so it
    /// depends neither on a bundle's version, nor on later fields that are optional or at their
    /// defaults. An interface that has replaced another's results has that one's.
    pub fn fingerprint(&self) -> [u8; 32] {
        if let Some(first) = &self.replaced {
            let Results { outputs, output_cts, .. } = first.clone();
            return Self { outputs, output_cts, replaced: None, ..self.clone() }.fingerprint();
        }
        let required = encode_required(self);
        let is_faithful =
            |old: &v1::Interface| encode_required(&Self::from(old.clone())) == required;
        match v1::Interface::nearest(self).filter(is_faithful) {
            Some(old) => Sha256::digest(old.to_bytes()).into(),
            None => Sha256::digest([FINGERPRINT_PREFIX, &required].concat()).into(),
        }
    }
}
