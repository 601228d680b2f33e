//! What a bootstrap asks of the client: complex plaintexts, and a sparse secret.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

use super::*;

#[test]
fn slot_j_of_a_complex_cleartext_is_its_value_at_the_root_to_the_power_5_to_the_j() {
    let (n, scale) = (1024, 2f64.powi(25));
    let interface = interface(n, 0, 1, 1, scale);
    let (context, q) = (Context::new(&interface).unwrap(), interface.params.moduli[0]);
    let (_, public, inputs) = encrypted(&context, &[0.0]);
    for slots in [1, 2, 16, 512] {
        let (re, im) = (values(slots, 0), values(2 * slots, 0).split_off(slots));
        let mut memory = Memory::default();
        let cleartext = Cleartext::Complex { re: re.clone().into(), im: im.clone().into() };
        let cleartext = memory.cleartexts.push(cleartext);
        let of = Polynomial::Plaintext(memory.plaintexts.push(Plaintext { cleartext, scale }));
        let vector = memory.vectors.push(Content::Limb { of, modulus: ModulusId(0), part: 0 });
        let limb = Vectors::new(&context, &memory, &public, &inputs, &[]).unwrap().read(vector);
        let mut coefficients = vec![0; n];
        context.ntt(ModulusId(0)).inverse(&mut coefficients, &limb);

        let groups = coefficients.chunks(n / (2 * slots));
        assert!(groups.clone().all(|group| group[1..].iter().all(|&c| c == 0)));
        for j in 0..slots {
            let power = modular::pow(5, j as u64, 4 * slots as u32);
            let root = Complex64::cis(TAU * f64::from(power) / (4 * slots) as f64);
            let value = groups.clone().rfold(Complex64::ZERO, |above, group| {
                above * root + modular::centred(group[0], q) as f64 / scale
            });
            assert!((value - Complex64::new(re[j], im[j])).norm() < 1e-5, "slot {j} of {slots}");
        }
    }
}

/// Why a client refuses these hints, each with so many moduli of 32 bits, if it does.
fn refusal(n: usize, security_bits: u32, hints: &[(HintKey, u8)]) -> Option<String> {
    let limbs = hints.iter().map(|&(_, moduli)| moduli).max().unwrap();
    let mut interface = interface(n, 0, limbs, 1, 1e6);
    interface.params.security_bits = security_bits;
    for &(key, moduli) in hints {
        // One of them is special, and counts like the others.
        let special = vec![ModulusId(limbs)];
        interface.hints.push(Hint { limbs: moduli - 1, special, factors: Vec::new(), ..hint(key) });
    }
    Context::new(&interface).err().map(|error| error.to_string())
}

#[test]
fn a_hint_to_the_sparse_secret_is_held_to_the_limit_for_its_weight() {
    use HintKey::{FromSparse, ToSparse};
    let most_moduli =
        [(16384, 32, 2), (32768, 32, 5), (65536, 32, 10), (65536, 63, 10), (65536, 64, 30)];
    for (n, weight, most) in most_moduli {
        let within = (ToSparse(weight), most);
        assert_eq!(refusal(n, 128, &[within, within, (FromSparse(weight), most + 8)]), None);
        let beyond = refusal(n, 128, &[within, (ToSparse(weight), most + 1)]).unwrap();
        assert!(beyond.contains("hint1: its modulus has"), "{beyond}");
    }
    for (n, bits, weight) in [(65536, 128, 31), (8192, 128, 64), (65536, 192, 64), (65536, 256, 64)]
    {
        let hints = [(ToSparse(weight), 2)];
        assert!(refusal(n, bits, &hints).unwrap().contains("no estimate gives"));
        assert_eq!(refusal(n, 0, &hints), None);
    }
    for key in [ToSparse(0), FromSparse(0), ToSparse(65537), FromSparse(u32::MAX)] {
        assert!(refusal(65536, 0, &[(key, 2)]).unwrap().contains("no secret has that weight"));
    }
    for second in [ToSparse(33), FromSparse(1)] {
        let why = refusal(65536, 128, &[(ToSparse(32), 2), (second, 2)]).unwrap();
        assert!(why.contains("several sparse secrets"), "{why}");
    }
}
