//! The rules of the header that hold at every stage.

use f1c_ring::primes::is_chip_prime;
use f1c_target::interface::{Hint, HintKey, Interface, Output, Packed};
use f1c_target::memory::{Cleartext, Memory};
use f1c_target::params::{Params, Scheme};
use f1c_target::slots::SlotMap;

use super::array::size;
use super::{Reference, Verdict, check_galois, check_range};
use crate::Header;

/// The poly dialect keeps a basis in this many bits.
const MAX_MODULI: usize = 128;

/// Checks `header`. `has_ring` says whether the stage is past the choice of `n`.
pub fn check(header: &Header, has_ring: bool) -> Verdict {
    let Header { interface, memory, options, .. } = header;
    check_params(&interface.params, has_ring)?;
    ensure!(options.limbs != Some(0), "`limbs` must be at least 1");
    ensure!(
        options.precision.max(options.scale_bits.unwrap_or(0)) <= 128,
        "too many bits are asked for"
    );
    let is_positive = |x: &f64| *x > 0.0 && x.is_finite();
    let accuracies = [options.tolerance, options.resolution];
    ensure!(accuracies.iter().flatten().all(is_positive), "an accuracy must be positive");
    let leaves_room = |(error, output): (&f64, &Output)| {
        *error == 0.0 || (0.0..0.75 * output.tolerance).contains(error)
    };
    let mut fit_errors = header.fit_errors.iter().zip(&interface.outputs);
    ensure!(fit_errors.all(leaves_room), "fits may take less than 3/4 of a tolerance");
    let mut labels = interface.outputs.iter().filter_map(|output| output.labels.as_ref());
    ensure!(labels.all(|labels| labels.is_sound()), "labels need an entry, and none beyond 2^53");
    check_arrays(interface)?;
    if has_ring {
        check_interface(header)?;
        check_memory(header, memory)?;
    } else {
        let rows = interface.input_cts.len() + interface.output_cts.len() + interface.hints.len();
        let rows = rows + memory.cleartexts.len() + memory.plaintexts.len() + memory.vectors.len();
        ensure!(rows + header.host.len() == 0, "an array module has no ciphertexts and no memory");
    }
    Ok(())
}

fn check_params(params: &Params, has_ring: bool) -> Verdict {
    let &Params { scheme, n, t, limbs, security_bits, ref moduli, .. } = params;
    let is_ring = n.is_power_of_two() && (1024..=65536).contains(&n);
    ensure!(
        is_ring || n == 0 && !has_ring,
        "`n` must be a power of two from 1024 to 65536, not {n}"
    );
    ensure!(
        if scheme == Scheme::Ckks { t == 0 } else { t > 1 },
        "`t` cannot be {t} in this scheme"
    );
    ensure!(
        [0, 128, 192, 256].contains(&security_bits),
        "no security level has {security_bits} bits"
    );
    ensure!(moduli.len() <= MAX_MODULI, "there are more than {MAX_MODULI} moduli");
    ensure!(usize::from(limbs) <= moduli.len(), "there are {limbs} limbs, but fewer moduli");
    for (index, &q) in moduli.iter().enumerate() {
        ensure!(is_chip_prime(q), "{q} is not a prime that is 1 modulo 2^16");
        ensure!(!moduli[..index].contains(&q), "the modulus {q} appears twice");
        ensure!(t == 0 || !t.is_multiple_of(q), "the modulus {q} divides `t`");
        ensure!(n == 0 || q as usize % (2 * n) == 1, "the modulus {q} is not 1 modulo 2n");
    }
    Ok(())
}

fn check_arrays(interface: &Interface) -> Verdict {
    let is_ckks = interface.params.scheme == Scheme::Ckks;
    for input in &interface.inputs {
        ensure!(input.range.is_some() || !is_ckks, "the CKKS input `{}` needs a range", input.name);
        ensure!(input.has_sound_features(), "the features of `{}` do not suit it", input.name);
    }
    let inputs = interface.inputs.iter().map(|input| (&input.shape, input.range));
    for (shape, range) in inputs.chain(interface.outputs.iter().map(|y| (&y.shape, y.range))) {
        size(shape)?;
        range.map_or(Ok(()), |(lo, hi)| check_range(lo, hi))?;
    }
    Ok(())
}

fn check_interface(header: &Header) -> Verdict {
    let Interface { params, inputs, outputs, input_cts, output_cts, hints, .. } = &header.interface;
    for (id, packed) in input_cts {
        let shape = inputs.get(packed.array as usize).map(|input| &input.shape[..]);
        check_packed(params, packed, shape).map_err(|rule| format!("{id}: {rule}"))?;
    }
    for (id, packed) in output_cts {
        let shape = outputs.get(packed.array as usize).map(|output| &output.shape[..]);
        check_packed(params, packed, shape).map_err(|rule| format!("{id}: {rule}"))?;
    }
    hints
        .iter()
        .try_for_each(|(id, hint)| check_hint(header, hint).map_err(|rule| format!("{id}: {rule}")))
}

fn check_packed(params: &Params, packed: &Packed, shape: Option<&[usize]>) -> Verdict {
    let shape = shape.ok_or_else(|| format!("there is no array {}", packed.array))?;
    ensure!(packed.limbs <= params.limbs, "it has more limbs than the parameters");
    check_map(params, &packed.map, size(shape)?)
}

/// Checks a map from slots to the elements of an array of `size`.
pub fn check_map(params: &Params, map: &SlotMap, size: usize) -> Verdict {
    check_period(params, map.0.len())?;
    let outside = map.0.iter().find(|&&entry| entry != SlotMap::EMPTY && entry as usize >= size);
    outside.map_or(Ok(()), |entry| Err(format!("the array has no element {entry}")))
}

pub fn check_period(params: &Params, length: usize) -> Verdict {
    let slots = params.slots().count();
    ensure!(
        length.is_power_of_two() && length <= slots,
        "{length} values cannot fill {slots} slots"
    );
    Ok(())
}

fn check_hint(header: &Header, hint: &Hint) -> Verdict {
    let params = &header.interface.params;
    ensure!((1..=params.limbs).contains(&hint.limbs), "it cannot have {} limbs", hint.limbs);
    ensure!(hint.digit_limbs > 0 && hint.error_multiple > 0, "its digit or its error is zero");
    for (index, &special) in hint.special.iter().enumerate() {
        Reference::Modulus(special).check(header)?;
        let is_new = special.0 >= hint.limbs && !hint.special[..index].contains(&special);
        ensure!(is_new, "it has the modulus {} twice", special.0);
    }
    match hint.key {
        HintKey::Galois(galois) => check_galois(galois, params.n),
        HintKey::Square | HintKey::ToSparse(_) | HintKey::FromSparse(_) => Ok(()),
    }
}

fn check_memory(header: &Header, memory: &Memory) -> Verdict {
    for (id, cleartext) in &memory.cleartexts {
        check_cleartext(header, cleartext).map_err(|rule| format!("{id}: {rule}"))?;
    }
    let cleartexts = memory.plaintexts.values().map(|each| Reference::Cleartext(each.cleartext));
    let contents = memory.vectors.values().flat_map(Reference::of_content);
    cleartexts.chain(contents).try_for_each(|reference| reference.check(header))
}

fn check_cleartext(header: &Header, cleartext: &Cleartext) -> Verdict {
    let params = &header.interface.params;
    match cleartext {
        Cleartext::Constant(constant) => {
            check_period(params, constant.period())?;
            super::array::check_numbers(params, constant.literals())
        }
        Cleartext::Host { map, range, .. } => {
            check_range(range.0, range.1)?;
            check_map(params, map, usize::MAX)
        }
        Cleartext::Imaginary => Ok(()),
        Cleartext::Complex { re, im } => {
            ensure!(params.scheme == Scheme::Ckks, "only CKKS has complex slots");
            ensure!(re.period() == im.period(), "its two parts have different periods");
            check_period(params, re.period())?;
            [re, im]
                .iter()
                .try_for_each(|part| super::array::check_numbers(params, part.literals()))
        }
    }
}
