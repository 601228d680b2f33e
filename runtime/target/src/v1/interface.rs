//! The interface in format 1. Its encoding is also what fingerprints hash.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::convert;
use crate::interface as live;
use crate::params::{self, ModulusId};
use crate::slots::SlotMap;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Interface {
    params: Params,
    inputs: Vec<Input>,
    outputs: Vec<Output>,
    input_cts: Vec<Packed>,
    output_cts: Vec<Packed>,
    hints: Vec<Hint>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Params {
    scheme: Scheme,
    n: usize,
    t: u32,
    moduli: Vec<u32>,
    limbs: u8,
    secret_weight: Option<u32>,
    security_bits: u32,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Scheme {
    Bgv,
    Ckks,
    Gsw,
}

#[derive(Clone, Serialize, Deserialize)]
struct Input {
    name: String,
    kind: InputKind,
    shape: Vec<usize>,
    range: Option<(f64, f64)>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum InputKind {
    Secret,
    Plain,
    Bit,
}

#[derive(Clone, Serialize, Deserialize)]
struct Output {
    name: String,
    shape: Vec<usize>,
    range: Option<(f64, f64)>,
    tolerance: f64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Packed {
    array: u32,
    map: Arc<[u32]>,
    limbs: u8,
    scale: f64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Hint {
    key: HintKey,
    limbs: u8,
    digit_limbs: u8,
    special: Vec<u8>,
    error_multiple: u32,
    centred: bool,
    factors: Vec<u32>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum HintKey {
    Square,
    Galois(u32),
}

impl From<Interface> for live::Interface {
    fn from(
        Interface { params, inputs, outputs, input_cts, output_cts, hints }: Interface,
    ) -> Self {
        Self {
            params: params.into(),
            inputs: convert(inputs),
            outputs: convert(outputs),
            input_cts: convert(input_cts),
            output_cts: convert(output_cts),
            hints: convert(hints),
            guarantee: live::Guarantee::Proved,
            ..Self::default()
        }
    }
}

impl From<Params> for params::Params {
    fn from(Params { scheme, n, t, moduli, limbs, secret_weight, security_bits }: Params) -> Self {
        let scheme = match scheme {
            Scheme::Bgv => params::Scheme::Bgv,
            Scheme::Ckks => params::Scheme::Ckks,
            Scheme::Gsw => params::Scheme::Gsw,
        };
        Self { scheme, n, t, moduli, limbs, secret_weight, security_bits }
    }
}

impl From<Input> for live::Input {
    fn from(Input { name, kind, shape, range }: Input) -> Self {
        let kind = match kind {
            InputKind::Secret => live::InputKind::Secret,
            InputKind::Plain => live::InputKind::Plain,
            InputKind::Bit => live::InputKind::Bit,
        };
        Self { name, kind, shape, range, features: None }
    }
}

impl From<Output> for live::Output {
    fn from(Output { name, shape, range, tolerance }: Output) -> Self {
        Self { name, shape, range, tolerance, ..Self::default() }
    }
}

impl From<Packed> for live::Packed {
    fn from(Packed { array, map, limbs, scale }: Packed) -> Self {
        Self { array, map: SlotMap(map), limbs, scale }
    }
}

impl From<Hint> for live::Hint {
    fn from(hint: Hint) -> Self {
        let Hint { key, limbs, digit_limbs, special, error_multiple, centred, factors } = hint;
        let key = match key {
            HintKey::Square => live::HintKey::Square,
            HintKey::Galois(galois) => live::HintKey::Galois(galois),
        };
        let special = special.into_iter().map(ModulusId).collect();
        Self { key, limbs, digit_limbs, special, error_multiple, centred, factors }
    }
}

impl Interface {
    /// As much of `live` as format 1 can say: later fields are dropped, and a later variant gives
    /// `None`.
    pub(crate) fn nearest(live: &live::Interface) -> Option<Self> {
        Some(Self {
            params: nearest_params(&live.params)?,
            inputs: live.inputs.iter().map(nearest_input).collect::<Option<_>>()?,
            outputs: live.outputs.iter().map(nearest_output).collect(),
            input_cts: live.input_cts.values().map(nearest_packed).collect(),
            output_cts: live.output_cts.values().map(nearest_packed).collect(),
            hints: live.hints.values().map(nearest_hint).collect::<Option<_>>()?,
        })
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        bincode::serde::encode_to_vec(self, bincode::config::standard())
            .expect("all its lengths are known")
    }
}

fn nearest_params(live: &params::Params) -> Option<Params> {
    let params::Params { n, t, limbs, secret_weight, security_bits, .. } = *live;
    let scheme = match live.scheme {
        params::Scheme::Bgv => Scheme::Bgv,
        params::Scheme::Ckks => Scheme::Ckks,
        params::Scheme::Gsw => Scheme::Gsw,
    };
    Some(Params { scheme, n, t, moduli: live.moduli.clone(), limbs, secret_weight, security_bits })
}

fn nearest_input(live: &live::Input) -> Option<Input> {
    let kind = match live.kind {
        live::InputKind::Secret => InputKind::Secret,
        live::InputKind::Plain => InputKind::Plain,
        live::InputKind::Bit => InputKind::Bit,
    };
    Some(Input { name: live.name.clone(), kind, shape: live.shape.clone(), range: live.range })
}

fn nearest_output(live: &live::Output) -> Output {
    let live::Output { range, tolerance, .. } = *live;
    Output { name: live.name.clone(), shape: live.shape.clone(), range, tolerance }
}

fn nearest_packed(live: &live::Packed) -> Packed {
    Packed { array: live.array, map: live.map.0.clone(), limbs: live.limbs, scale: live.scale }
}

fn nearest_hint(live: &live::Hint) -> Option<Hint> {
    let live::Hint { limbs, digit_limbs, error_multiple, centred, .. } = *live;
    let key = match live.key {
        live::HintKey::Square => HintKey::Square,
        live::HintKey::Galois(galois) => HintKey::Galois(galois),
        live::HintKey::ToSparse(_) | live::HintKey::FromSparse(_) => return None,
    };
    let (special, factors) = (live.special.iter().map(|id| id.0).collect(), live.factors.clone());
    Some(Hint { key, limbs, digit_limbs, special, error_multiple, centred, factors })
}

#[cfg(test)]
mod tests {
    use sha2::{Digest, Sha256};

    use super::*;
    use crate::container::{self, Kind};
    use crate::v1::fixtures::{self, assert_all_variants};

    #[test]
    fn the_fixtures_have_every_variant() {
        let bundles = fixtures::decoded();
        let interfaces = || bundles.iter().map(|bundle| &bundle.interface);
        assert_all_variants(interfaces().map(|interface| &interface.params.scheme));
        assert_all_variants(interfaces().map(|interface| &interface.params.secret_weight));
        assert_all_variants(interfaces().flat_map(|i| &i.inputs).map(|input| &input.kind));
        assert_all_variants(interfaces().flat_map(|i| &i.inputs).map(|input| &input.range));
        assert_all_variants(interfaces().flat_map(|i| &i.outputs).map(|output| &output.range));
        assert_all_variants(interfaces().flat_map(|i| &i.hints).map(|hint| &hint.key));
        assert_all_variants(bundles.iter().map(|bundle| &bundle.code));
        assert!(interfaces().any(|interface| interface.params.n > params::MAX_RVEC_WORDS));
    }

    #[test]
    fn a_fingerprint_is_the_hash_of_the_stored_interface() {
        for name in ["bits", "bootstrap", "chip", "host", "parts"] {
            let file = fixtures::file(&format!("{name}/client.f1bin"));
            let (_no_code, stored) =
                container::open(Kind::Bundle, &file).unwrap().split_last().unwrap();
            let interface = crate::bundle::Bundle::from_bytes(&file).unwrap().interface;
            assert_eq!(interface.fingerprint(), <[u8; 32]>::from(Sha256::digest(stored)));
        }
    }
}
