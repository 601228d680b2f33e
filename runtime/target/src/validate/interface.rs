//! The rules for the parameters and the interface.

use std::collections::BTreeSet;

use f1c_ring::{modular, primes};

use super::{Invalid, ensure, validate_period, validate_run_bytes, within};
use crate::interface::{Hint, HintKey, InputKind, Interface, Labels, Output, Packed};
use crate::params::{MAX_N, ModulusId, Params, Scheme, max_log_qp, max_sparse_log_qp};
use crate::sizes::FileSizes;
use crate::slots::SlotMap;

const MAX_ELEMENTS: usize = 1 << 27;
const MAX_AXES: usize = 64;

/// The memory that printing takes for each number or list of an output.
const PRINTED_NODE_BYTES: u64 = 128;
/// A name of this length takes as much again, once it is copied and escaped.
const NAME_BYTES_IN_NODE: u64 = 16;

impl Params {
    /// Refuses a ring or a modulus that the chip cannot compute in.
    pub fn validate_ring(&self) -> Result<(), Invalid> {
        let n = self.n;
        ensure!(n.is_power_of_two() && (1024..=MAX_N).contains(&n), "no ring has n = {n}");
        ensure!(self.moduli.len() <= 255, "there are over 255 moduli");
        for &q in &self.moduli {
            ensure!(
                primes::is_chip_prime(q),
                "the modulus {q} is not a prime that is 1 modulo 2^16"
            );
            ensure!(q as usize % (2 * n) == 1, "the modulus {q} is not 1 modulo 2n");
        }
        Ok(())
    }

    fn validate(&self) -> Result<(), Invalid> {
        self.validate_ring()?;
        let Self { n, t, limbs, security_bits, ref moduli, .. } = *self;
        ensure!(BTreeSet::from_iter(moduli).len() == moduli.len(), "a modulus is repeated");
        ensure!(
            (1..=moduli.len()).contains(&limbs.into()),
            "there are no moduli for {limbs} limbs"
        );
        let coprime = t > 1 && moduli.iter().all(|&q| !t.is_multiple_of(q));
        ensure!(if self.is_ckks() { t == 0 } else { coprime }, "t = {t} does not suit the scheme");
        let weight = self.secret_weight;
        ensure!(
            weight.is_none_or(|h| (1..=n).contains(&(h as usize))),
            "no secret has that weight"
        );
        let allowed = max_log_qp(n, security_bits).filter(|_| weight.is_none());
        let secure = allowed.is_some_and(|bits| self.log_qp() <= bits.into());
        ensure!(security_bits == 0 || secure, "the parameters miss {security_bits}-bit security");
        Ok(())
    }

    pub(super) fn is_ckks(&self) -> bool {
        self.scheme == Scheme::Ckks
    }

    pub(super) fn has(&self, modulus: ModulusId) -> bool {
        usize::from(modulus.0) < self.moduli.len()
    }

    pub(super) fn is_galois(&self, galois: u32) -> bool {
        galois % 2 == 1 && (galois as usize) < 2 * self.n
    }
}

impl Interface {
    /// Refuses an index out of range, an absurd size, or parameters that are not what they claim.
    pub fn validate(&self) -> Result<(), Invalid> {
        let params = &self.params;
        params.validate()?;
        let slots = params.slots().count();
        let inputs = element_counts(self.inputs.iter().map(|input| &input.shape[..]))?;
        let outputs = element_counts(self.outputs.iter().map(|output| &output.shape[..]))?;
        self.validate_ranges()?;
        ensure!(
            self.replaced.as_ref().is_none_or(|first| first.has_arrays_of(&self.outputs)),
            "its outputs are not those for which its keys were made"
        );
        for (id, ct) in &self.input_cts {
            validate_packed(ct, params, slots, &inputs).map_err(within(id))?;
            let kind = self.inputs[ct.array as usize].kind;
            ensure!(kind != InputKind::Plain, "{id} belongs to a plain input");
            ensure!(kind != InputKind::Bit || !params.is_ckks(), "{id} is a bit in CKKS");
            ensure!(kind == InputKind::Bit || is_scale(ct.scale, params), "{id} has a bad scale");
        }
        for (id, ct) in &self.output_cts {
            validate_packed(ct, params, slots, &outputs).map_err(within(id))?;
            ensure!(is_scale(ct.scale, params), "{id} has a bad scale");
        }
        // Breaking any one sparse secret gives `s` away, so a bundle may not offer a choice of them.
        let weights = self.hints.values().filter_map(|hint| hint.key.sparse_weight());
        ensure!(BTreeSet::from_iter(weights).len() <= 1, "its hints name several sparse secrets");
        self.hints.iter().try_for_each(|(id, hint)| validate_hint(hint, params).map_err(within(id)))
    }

    /// Refuses a valid interface whose public key and ciphertexts, or whose outputs, exceed
    /// [`MAX_RUN_BYTES`](super::MAX_RUN_BYTES).
    pub fn validate_footprint(&self) -> Result<(), Invalid> {
        let FileSizes { public_key, query, reply } = self.file_sizes();
        validate_run_bytes("the files of keys and ciphertexts", public_key + query + reply)?;
        let nodes = |output: &Output| {
            let longest_name = match &output.labels {
                Some(Labels::Names(names)) => names.iter().map(String::len).max().unwrap_or(0),
                _ => 0,
            };
            let element = 1 + longest_name as u64 / NAME_BYTES_IN_NODE;
            output.shape.iter().rfold(element, |inner, &axis| 1 + axis as u64 * inner)
        };
        let nodes = self.outputs.iter().map(nodes).sum::<u64>();
        validate_run_bytes("the printed outputs", nodes * PRINTED_NODE_BYTES)
    }

    fn validate_ranges(&self) -> Result<(), Invalid> {
        let is_ckks = self.params.is_ckks();
        let limit = if is_ckks { f64::MAX } else { 2f64.powi(53) };
        let bounded = |(lo, hi): (f64, f64)| -limit <= lo && lo <= hi && hi <= limit;
        for input in &self.inputs {
            let sound = input.range.map_or(!is_ckks, bounded) && input.has_sound_features();
            ensure!(sound, "the input {:?} has a bad range", input.name);
        }
        for output in &self.outputs {
            // An inferred range can overflow.
            let is_range = |(lo, hi)| if is_ckks { lo <= hi } else { bounded((lo, hi)) };
            let has_errors = output.tolerance >= 0.0 && output.fit_error >= 0.0;
            let sound = output.range.is_none_or(is_range) && has_errors;
            ensure!(sound, "the output {:?} has a bad range or tolerance", output.name);
            let has_sound_labels = output.labels.as_ref().is_none_or(Labels::is_sound);
            ensure!(has_sound_labels, "the output {:?} has bad labels", output.name);
        }
        Ok(())
    }

    pub(crate) fn polynomials(&self, input: &Packed) -> u16 {
        match self.inputs[input.array as usize].kind {
            InputKind::Bit => 4 * u16::from(input.limbs),
            InputKind::Secret | InputKind::Plain => 2,
        }
    }
}

fn element_counts<'a>(shapes: impl Iterator<Item = &'a [usize]>) -> Result<Vec<usize>, Invalid> {
    let mut total = 0usize;
    let counts = shapes.map(|shape| {
        ensure!(shape.len() <= MAX_AXES, "an array has over {MAX_AXES} axes");
        ensure!(!shape.contains(&0), "an array has no elements");
        let count = shape.iter().fold(1usize, |count, &axis| count.saturating_mul(axis));
        total = total.saturating_add(count);
        ensure!(total <= MAX_ELEMENTS, "the arrays have over {MAX_ELEMENTS} elements");
        Ok(count)
    });
    counts.collect()
}

fn is_scale(scale: f64, params: &Params) -> bool {
    if params.is_ckks() {
        return scale.is_normal();
    }
    f64::from(scale as u32) == scale && modular::inverse(scale as u32, params.t).is_some()
}

fn validate_packed(
    ct: &Packed,
    params: &Params,
    slots: usize,
    arrays: &[usize],
) -> Result<(), Invalid> {
    ensure!((ct.array as usize) < arrays.len(), "there is no array {}", ct.array);
    ensure!((1..=params.limbs).contains(&ct.limbs), "it cannot have {} limbs", ct.limbs);
    validate_period(ct.map.0.len(), slots)?;
    let exists = |&entry| entry == SlotMap::EMPTY || (entry as usize) < arrays[ct.array as usize];
    ensure!(ct.map.0.iter().all(exists), "a slot holds an element beyond its array");
    Ok(())
}

fn validate_hint(hint: &Hint, params: &Params) -> Result<(), Invalid> {
    ensure!((1..=params.limbs).contains(&hint.limbs), "it cannot have {} limbs", hint.limbs);
    ensure!(hint.digit_limbs > 0, "its digits are empty");
    ensure!(hint.error_multiple > 0, "it has no error");
    let distinct: BTreeSet<_> = hint.moduli().filter(|&id| params.has(id)).collect();
    ensure!(distinct.len() == hint.moduli().count(), "a modulus is repeated or missing");
    let factors = usize::from(hint.digits()) * distinct.len();
    ensure!([0, factors].contains(&hint.factors.len()), "it needs {factors} factors, or none");
    match hint.key {
        HintKey::Square => {}
        HintKey::Galois(galois) => {
            ensure!(params.is_galois(galois), "there is no automorphism by {galois}");
        }
        HintKey::ToSparse(weight) | HintKey::FromSparse(weight) => {
            ensure!((1..=params.n).contains(&(weight as usize)), "no secret has that weight");
        }
    }
    validate_sparse_security(hint, params)
}

/// A hint to the sparse secret is an encryption under it, so its own modulus must be small.
fn validate_sparse_security(hint: &Hint, params: &Params) -> Result<(), Invalid> {
    let (HintKey::ToSparse(weight), security_bits @ 1..) = (hint.key, params.security_bits) else {
        return Ok(());
    };
    let bits: f64 = hint.moduli().map(|id| f64::from(params.modulus(id)).log2()).sum();
    let Some(allowed) = max_sparse_log_qp(params.n, weight, security_bits) else {
        let n = params.n;
        return Err(Invalid(format!(
            "no estimate gives {security_bits}-bit security to a secret of weight {weight} at n = {n}"
        )));
    };
    ensure!(
        bits <= allowed.into(),
        "its modulus has {bits:.0} bits, but a secret of weight {weight} allows {allowed} at \
         {security_bits}-bit security"
    );
    Ok(())
}
