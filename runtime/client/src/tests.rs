//! The client against the definitions in `f1c_target`, with the chip's work done by hand.

mod bootstrapping;
mod large_keys;

use cranelift_entity::EntityRef;
use f1c_ring::{Automorphism, Ntt, Operand, modular, ntt, primes};
use f1c_target::container::{self, Kind};
use f1c_target::interface::{Hint, HintId, HintKey, Input, InputKind, Interface, Output, Packed};
use f1c_target::memory::{Cleartext, Content, Memory, Plaintext, Polynomial};
use f1c_target::params::{ERROR_SIGMA, ModulusId, Params, Scheme};
use f1c_target::slots::{Shift, SlotMap};

use crate::keys::{Pair, PairId};
use crate::poly::{Limb, Poly, new_limb, part_of};
use crate::*;

/// One input and one output, each with `size` elements. CKKS if `t` is 0.
fn interface(n: usize, t: u32, limbs: u8, size: usize, scale: f64) -> Interface {
    let moduli = primes::chip_primes().iter().rev().filter(|&&q| q % (1 << 17) == 1 && q != t);
    let params = Params {
        scheme: if t == 0 { Scheme::Ckks } else { Scheme::Bgv },
        moduli: moduli.take(usize::from(limbs) + 2).copied().collect(),
        n,
        t,
        limbs,
        ..Params::default()
    };
    let packed = Packed { array: 0, map: SlotMap((0..size as u32).collect()), limbs, scale };
    let (shape, range) = (vec![size], (t == 0).then_some((-1.0, 1.0)));
    Interface {
        params,
        inputs: vec![Input {
            name: "x".into(),
            kind: InputKind::Secret,
            shape: shape.clone(),
            range,
            features: None,
        }],
        outputs: vec![Output { name: "y".into(), shape, range, ..Output::default() }],
        input_cts: vec![packed.clone()].into(),
        output_cts: vec![packed].into(),
        ..Interface::default()
    }
}

fn hint(key: HintKey) -> Hint {
    Hint {
        key,
        limbs: 3,
        digit_limbs: 2,
        special: vec![ModulusId(4), ModulusId(3)],
        error_multiple: 257,
        centred: false,
        factors: (1..=10).collect(),
    }
}

fn values(size: usize, t: u32) -> Vec<f64> {
    let real = |i: usize| (i as f64 * 1.7 + 0.4).sin();
    let value = |i| if t == 0 { real(i) } else { (real(i).abs() * f64::from(t)).floor() };
    (0..size).map(value).collect()
}

fn encrypted(context: &Context, values: &[f64]) -> (SecretKey, PublicKey, Ciphertexts) {
    let mut entropy = Entropy::insecure(5);
    let (secret, public) = context.keygen(&mut entropy, || {});
    let inputs = context.encrypt(&public, &[Some(values.into())], &mut entropy, || {}).unwrap();
    (secret, public, inputs)
}

fn key_file(context: &Context, key: &PublicKey) -> Vec<u8> {
    let mut file = Vec::new();
    context.write_public_key(&mut file, key).unwrap();
    file
}

/// The `h0` and `h1` of a digit, from where `docs/formats.md` puts them.
fn digit_pair(context: &Context, key: &PublicKey, id: HintId, digit: u8) -> Pair {
    let (hints, n) = (&context.interface.hints, context.params.n);
    let earlier: usize = hints.values().take(id.index()).map(Hint::stored_limbs).sum();
    let first = earlier + usize::from(digit) * hints[id].moduli().count();
    let limbs = hints[id].moduli().zip(first..).map(|(m, index)| {
        let h1 = context.uniform_limb(&key.seed, PairId::Digit(id, digit), m);
        (key.hints.limb(index, n).unwrap(), h1)
    });
    limbs.unzip().into()
}

fn max_error(a: &[f64], b: &[f64]) -> f64 {
    assert!(a.len() == b.len() && a.iter().all(|x| x.is_finite()));
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

fn each_limb(poly: &Poly, f: impl Fn(ModulusId, &mut [u32], &[u32])) -> Poly {
    let limb = |(id, a): (u8, &Limb)| new_limb(a.len(), |out| f(ModulusId(id), out, a));
    (0..).zip(poly).map(limb).collect()
}

#[test]
fn ckks_is_precise_at_every_period_and_scale() {
    let cases = [(512, 1, 25, 6), (1, 2, 55, 36), (8, 4, 100, 45), (512, 40, 1000, 45)];
    for (size, limbs, scale_bits, precision) in cases {
        let interface = interface(1024, 0, limbs, size, 1.1 * 2f64.powi(scale_bits));
        let (context, values) =
            (Context::new(&interface).unwrap().allow_unrounded(), values(size, 0));
        let (secret, _, inputs) = encrypted(&context, &values);
        let error = max_error(&context.decrypt(&secret, &inputs).unwrap()[0], &values);
        assert!(error < 2f64.powi(-precision), "{error} at a scale of 2^{scale_bits}");
    }
}

#[test]
fn slots_shift_and_multiply_in_every_plaintext_ring() {
    for t in [0, 2, 5, 7, 256, 257, 17 * 17 * 97, 65537, 4_294_967_291, 4_294_828_033] {
        let slots = interface(1024, t, 1, 1, 1.0).params.slots();
        let scale = if t == 0 { 2f64.powi(50) } else { 3.0 % f64::from(t) };
        let interface = interface(1024, t, 4, slots.count(), scale);
        let (context, values) = (Context::new(&interface).unwrap(), values(slots.count(), t));
        let (mut secret, _, inputs) = encrypted(&context, &values);
        let factor = context.encoder.encode(&values, scale).unwrap();
        let shift = Shift { steps: 3, swap: true };
        let automorphism = Automorphism::new(1024, shift.galois(1024));
        let operate = |id, out: &mut [u32], a: &[u32]| {
            let ntt = context.ntt(id);
            let mut product = a.to_vec();
            ntt.modulus().mul(&mut product, a, Operand::Vector(&factor.limb(ntt)));
            automorphism.values(ntt.modulus(), out, &product);
        };
        let polys = inputs.list[0].polys.iter().map(|poly| each_limb(poly, operate)).collect();
        let mut shifted = secret.coefficients.clone();
        for (i, &c) in secret.coefficients.iter().enumerate() {
            let power = i * shift.galois(1024) as usize;
            shifted[power % 1024] = if power & 1024 == 0 { c } else { -c };
        }
        secret = SecretKey::new(&context, shifted, secret.fingerprint);
        let square = |x: f64| if t == 0 { x * x } else { modular::pow(x as u32, 2, t).into() };
        let expected: Vec<_> =
            (0..slots.count()).map(|slot| square(values[slots.source(slot, shift)])).collect();
        let found = context.slots(&secret, &Ciphertext { polys }, scale * scale);
        assert!(max_error(&found, &expected) < 1e-8, "t = {t}");
    }
}

#[test]
fn fresh_noise_has_the_textbook_variance() {
    let interface = interface(4096, 257, 2, 1, 1.0);
    let context = Context::new(&interface).unwrap();
    let (secret, _, inputs) = encrypted(&context, &[0.0]);
    let (phase, _) = context.phase(&secret, &inputs.list[0]).reals();
    let variance = phase.iter().map(|x| (x / 257.0).powi(2)).sum::<f64>() / 4096.0;
    let expected = ERROR_SIGMA.powi(2) * (1.0 + 4096.0 * 4.0 / 3.0);
    assert!((variance / expected - 1.0).abs() < 0.15, "{variance} against {expected}");
    let above_mean =
        context.phase_bits(&secret, &inputs.list[0]) - (257.0 * (4096.0 * expected).sqrt()).log2();
    assert!((1.0..3.0).contains(&above_mean), "{above_mean}");
}

/// The definition is the equation in `docs/formats.md`.
#[test]
fn hints_satisfy_their_definition() {
    let mut interface = interface(1024, 257, 3, 1, 1.0);
    let keys =
        [HintKey::Square, HintKey::Galois(25), HintKey::ToSparse(32), HintKey::FromSparse(32)];
    interface.hints = keys.into_iter().map(hint).collect();
    let context = Context::new(&interface).unwrap();
    let (secret, public, _) = encrypted(&context, &[0.0]);
    // The same entropy gives the same sparse secret again.
    let sparse = context.start_keys(&mut Entropy::insecure(5)).0.sparse;
    assert_eq!(sparse.iter().map(|c| c * c).sum::<i32>(), 32);
    assert!(secret.coefficients.iter().map(|c| c * c).sum::<i32>() > 600, "`s` stays dense");
    for ((id, hint), digit) in interface.hints.iter().flat_map(|hint| [(hint, 0u8), (hint, 1)]) {
        let error = |(place, m): (usize, ModulusId)| -> Vec<i64> {
            let (s, q) = (secret.limb(m), interface.params.modulus(m));
            let [h0, h1] = digit_pair(&context, &public, id, digit);
            let sparse = context.transform(&sparse, m);
            let special = modular::mul(interface.params.moduli[3], interface.params.moduli[4], q);
            let over = |other: usize| modular::inverse(interface.params.moduli[other], q).unwrap();
            let gadget = match (digit, m.0) {
                (0, 0 | 1) => modular::mul(special, over(1 - place), q),
                (1, 2) => special,
                _ => 0,
            };
            let unscale =
                modular::inverse(hint.factors[5 * usize::from(digit) + place], q).unwrap();
            let word = |j: usize| {
                let (at, from, to) = match hint.key {
                    HintKey::Square => (j, modular::mul(s[j], s[j], q), s[j]),
                    // Reading at `25 e` applies the automorphism, after which the key is `s`.
                    HintKey::Galois(_) => {
                        let at = ntt::word(1024, 25 * ntt::exponent(1024, j));
                        (at, s[at], s[j])
                    }
                    HintKey::ToSparse(_) => (j, s[j], sparse[j]),
                    HintKey::FromSparse(_) => (j, sparse[j], s[j]),
                };
                let phase = modular::add(h0[place][at], modular::mul(h1[place][at], to, q), q);
                let message = modular::neg(modular::mul(gadget, from, q), q);
                modular::add(modular::mul(phase, unscale, q), message, q)
            };
            let mut error = vec![0; 1024];
            context.ntt(m).inverse(&mut error, &(0..1024).map(word).collect::<Vec<_>>());
            error.iter().map(|&e| modular::centred(e, q)).collect()
        };
        let errors: Vec<_> = hint.moduli().enumerate().map(error).collect();
        assert!(errors.iter().all(|error| *error == errors[0]));
        assert!(errors[0].iter().all(|e| e % 257 == 0 && e.abs() < 20 * 257));
        assert!(errors[0].iter().any(|e| e.abs() > 6 * 257));
    }
}

#[test]
fn the_rows_of_a_gsw_matrix_hold_the_bit_times_the_gadget() {
    let mut interface = interface(1024, 5, 2, 1, 1.0);
    interface.params.scheme = Scheme::Gsw;
    interface.inputs[0].kind = InputKind::Bit;
    let context = Context::new(&interface).unwrap();
    for bit in [0, 1] {
        let (secret, _, inputs) = encrypted(&context, &[bit.into()]);
        assert_eq!(inputs.list[0].polys.len(), 8);
        for (row, pair) in inputs.list[0].polys.chunks(2).enumerate() {
            let mut polys = pair.to_vec();
            polys[row % 2] = each_limb(&pair[row % 2], |id, out, a| {
                let gadget = u32::from(usize::from(id.0) == row / 2);
                context.ntt(id).modulus().sub(out, a, Operand::Immediate(bit * gadget));
            });
            let (rest, _) = context.phase(&secret, &Ciphertext { polys }).reals();
            assert!(rest.iter().all(|x| x % 5.0 == 0.0 && x.abs() < 5000.0), "row {row}");
        }
    }
}

#[test]
fn the_parts_of_a_large_ring_are_joined_by_their_twiddles() {
    let interface = interface(65536, 0, 1, 32768, 2f64.powi(25));
    let context = Context::new(&interface).unwrap();
    let (_, public, inputs) = encrypted(&context, &values(32768, 0));
    let mut memory = Memory::default();
    let cleartext = memory.cleartexts.push(Cleartext::Constant(values(32768, 0).into()));
    let plaintext = memory.plaintexts.push(Plaintext { cleartext, scale: 2f64.powi(28) });
    let (modulus, q) = (ModulusId(0), interface.params.moduli[0]);
    let of = Polynomial::Plaintext(plaintext);
    let ids = [0, 1, 2, 3].map(|part| {
        let twiddles = Content::Twiddles { modulus, power: part as i8 };
        [Content::Coefficients { plaintext, part }, twiddles, Content::Limb { of, modulus, part }]
            .map(|content| memory.vectors.push(content))
    });
    let vectors = Vectors::new(&context, &memory, &public, &inputs, &[]).unwrap();
    let (ntt, fourth_root) = (Ntt::new(16384, q), modular::root_of_unity(2, q));
    for k in 0..4 {
        let mut sum = vec![0; 16384];
        for (r, [coefficients, twiddles, _]) in ids.into_iter().enumerate() {
            let (mut a, mut b) = (sum.clone(), sum.clone());
            ntt.modulus().sub(&mut a, &vectors.read(coefficients), Operand::Immediate(1 << 31));
            ntt.forward(&mut b, &a);
            ntt.modulus().mul(&mut a, &b, Operand::Vector(&vectors.read(twiddles)));
            let turn = modular::pow(fourth_root, (r * k) as u64, q);
            ntt.modulus().mul_add(&mut sum, &a, Operand::Immediate(turn));
        }
        assert!(sum[..] == vectors.read(ids[k][2])[..], "part {k}");
    }
    let polys = &inputs.list[0].polys;
    let part = |poly: usize, _, part: usize| Some(part_of(&polys[poly][0], part as u8));
    assert!(Ciphertext::from_rvecs(&interface.params, 2, 1, part).unwrap().polys == *polys);
}

#[test]
fn a_plaintext_too_large_for_its_words_is_an_error() {
    let interface = interface(1024, 0, 1, 1, 1e6);
    let context = Context::new(&interface).unwrap();
    let (_, public, inputs) = encrypted(&context, &[0.0]);
    let mut memory = Memory::default();
    let cleartext = memory.cleartexts.push(Cleartext::Constant([1.0].into()));
    let plaintext = memory.plaintexts.push(Plaintext { cleartext, scale: 2f64.powi(31) });
    let vector = memory.vectors.push(Content::Coefficients { plaintext, part: 0 });
    let vectors = Vectors::new(&context, &memory, &public, &inputs, &[]).unwrap();
    vectors.read(vector);
    assert!(vectors.outputs(&[]).err().unwrap().to_string().contains("pt0 does not fit"));
}

#[test]
fn interfaces_that_would_expose_the_key_are_refused() {
    let changes: [fn(&mut Interface); 4] = [
        |interface| interface.hints[HintId::new(0)].error_multiple = 0,
        |interface| interface.hints[HintId::new(0)].factors[1] = interface.params.moduli[1],
        |interface| interface.params.t = interface.params.moduli[0],
        |interface| interface.params.security_bits = 128,
    ];
    for change in changes {
        let mut interface = interface(1024, 257, 3, 1, 1.0);
        interface.hints.push(hint(HintKey::Square));
        assert!(Context::new(&interface).is_ok());
        change(&mut interface);
        assert!(Context::new(&interface).is_err());
    }
}

#[test]
fn files_come_back_and_senseless_ones_are_refused() {
    let mut interface = interface(1024, 257, 3, 4, 1.0);
    interface.hints.push(hint(HintKey::Square));
    let context = Context::new(&interface).unwrap();
    let (secret, public, inputs) = encrypted(&context, &[1.0, 2.0, 3.0, 4.0]);
    let secret_file = context.secret_key_file(&secret);
    let public_file = key_file(&context, &public);
    let inputs_file = context.ciphertexts_file(Kind::Inputs, &inputs);

    let read = context.read_public_key(&public_file[..], Hints::in_memory()).unwrap();
    assert!(read.encryption == public.encryption);
    let mut memory = Memory::default();
    for index in [0, 1] {
        let of = Polynomial::Hint { hint: HintId::new(0), digit: 1, index };
        let vector = memory.vectors.push(Content::Limb { of, modulus: ModulusId(3), part: 0 });
        let limb = |key| Vectors::new(&context, &memory, key, &inputs, &[]).unwrap().read(vector);
        assert!(limb(&read) == limb(&public));
    }
    let secret = context.read_secret_key(&secret_file).unwrap();
    let inputs = context.read_inputs(&public, &inputs_file).unwrap();
    assert_eq!(context.decrypt(&secret, &inputs).unwrap(), [[1.0, 2.0, 3.0, 4.0]]);

    let forge = |kind, file: &[u8], end: &[u8]| {
        let payload = container::open(kind, file).unwrap();
        container::seal(kind, 0, |file| file.extend([&payload[..payload.len() - 4], end].concat()))
    };
    let prime = interface.params.moduli[2].to_le_bytes();
    for end in [&prime[..], &[], &[0; 8]] {
        assert!(context.read_secret_key(&forge(Kind::SecretKey, &secret_file, end)).is_err());
        let forged = forge(Kind::PublicKey, &public_file, end);
        for hints in [Hints::in_memory(), Hints::dropped()] {
            assert!(context.read_public_key(&forged[..], hints).is_err());
        }
        let forged = forge(Kind::Inputs, &inputs_file, end);
        assert!(context.read_inputs(&public, &forged).is_err());
    }
}

#[test]
fn a_bundle_cannot_turn_rounding_off() {
    let decrypt = |tolerance, scale| {
        let mut interface = interface(1024, 0, 2, 4, 2f64.powi(30));
        interface.outputs[0].tolerance = tolerance;
        interface.output_cts.values_mut().for_each(|ct| ct.scale = scale);
        let context = Context::new(&interface)?;
        let (secret, _, inputs) = encrypted(&context, &[0.5; 4]);
        context.decrypt(&secret, &inputs).map(|arrays| arrays[0][0])
    };
    let (tolerance, scale) = (2f64.powi(-10), 2f64.powi(30));
    assert_eq!(decrypt(tolerance, scale).unwrap(), 0.5);
    assert_eq!(decrypt(f64::INFINITY, scale).unwrap(), 0.0);
    for tolerance in [f64::NAN, -1.0, f64::NEG_INFINITY] {
        assert!(matches!(decrypt(tolerance, scale), Err(Error::Bundle(_))), "{tolerance}");
    }
    let too_fine = [0.0, -0.0, 5e-324, 1e-300, 1e-12, 2f64.powi(-22)].map(|fine| (fine, scale));
    let magnified = [1.0, -1.0, 1e-300, 1024.0].map(|scale| (tolerance, scale));
    for (tolerance, scale) in too_fine.into_iter().chain(magnified).chain([(0.0, 1.0)]) {
        let result = decrypt(tolerance, scale);
        assert!(matches!(result, Err(Error::ExposedNoise(_))), "{tolerance}, {scale}: {result:?}");
    }
}

#[test]
fn a_hint_whose_noise_would_survive_modulo_t_is_refused() {
    let mut interface = interface(1024, 257, 3, 1, 1.0);
    for (error_multiple, is_accepted) in [(257, true), (4 * 257, true), (1, false)] {
        interface.hints = vec![Hint { error_multiple, ..hint(HintKey::Square) }].into();
        assert_eq!(Context::new(&interface).unwrap().check_rounding().is_ok(), is_accepted);
    }
}
