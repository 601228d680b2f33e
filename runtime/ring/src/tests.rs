//! Every instruction set of this processor against scalar references, which use only `%`.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::modular::{add, mul, neg, pow, root_of_unity};
use crate::{Automorphism, Modulus, Ntt, Operand, Path, ntt, primes};

/// The least and greatest primes for each kind of butterfly.
fn edge_primes() -> Vec<u32> {
    let primes: Vec<_> =
        primes::chip_primes().iter().copied().filter(|q| q % (1 << 17) == 1).collect();
    let [lazy, narrow] = [1 << 30, 1 << 31].map(|bound| primes.partition_point(|&q| q < bound));
    [0, lazy - 1, lazy, narrow - 1, narrow, primes.len() - 1].map(|i| primes[i]).into()
}

/// Any words, half of them at the edges of some range.
fn words(n: usize, q: u32, seed: u64) -> Vec<u32> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let edges = [0, 1, q - 1, q, q.wrapping_mul(2) - 1, u32::MAX / q * q, 1 << 31, u32::MAX];
    (0..n)
        .map(|_| edges.get(rng.random_range(0..16)).copied().unwrap_or_else(|| rng.random()))
        .collect()
}

fn output(n: usize, fill: impl FnOnce(&mut [u32])) -> Vec<u32> {
    let mut out = vec![u32::MAX; n];
    fill(&mut out);
    out
}

/// The values at `point` times each power of `step`, in bit-reversed order, by halving the ring.
fn reference_ntt(a: &[u32], point: u32, step: u32, q: u32) -> Vec<u32> {
    let (low, high) = a.split_at(a.len() / 2);
    if low.is_empty() {
        return vec![a[0] % q];
    }
    let half = |point| {
        let w = pow(point, low.len() as u64, q);
        let folded: Vec<_> = low.iter().zip(high).map(|(&x, &y)| add(x, mul(y, w, q), q)).collect();
        reference_ntt(&folded, point, mul(step, step, q), q)
    };
    [half(point), half(mul(point, step, q))].concat()
}

#[test]
fn a_word_of_the_ntt_is_the_value_at_its_exponent() {
    for (n, q) in [(1, 3), (2, 5), (8, 17), (16, 97), (512, 65537)] {
        let a = words(n, q, 0);
        for (word, value) in
            output(n, |out| Ntt::new(n, q).forward(out, &a)).into_iter().enumerate()
        {
            let point = pow(root_of_unity(n, q), ntt::exponent(n, word) as u64, q);
            assert_eq!(value, a.iter().rev().fold(0, |sum, &c| add(mul(sum, point, q), c, q)));
            assert_eq!(ntt::word(n, ntt::exponent(n, word)), word);
        }
    }
}

#[test]
fn transforms_match_the_reference() {
    for (q, n) in edge_primes().into_iter().flat_map(|q| (0..=16).map(move |log| (q, 1 << log))) {
        let (a, root) = (words(n, q, 1), root_of_unity(n, q));
        let reference = |a: &[u32]| reference_ntt(a, root, mul(root, root, q), q);
        let coefficients = output(n, |out| Ntt::new(n, q).inverse(out, &a));
        assert!(coefficients.iter().all(|&c| c < q));
        assert!(reference(&coefficients).into_iter().eq(a.iter().map(|a| a % q)), "{n} {q}");
        let values = reference(&a);
        for path in Path::available() {
            let ntt = Ntt::new(n, q).on(path);
            assert!(output(n, |out| ntt.forward(out, &a)) == values, "{} {n} {q}", path.name());
            assert!(
                output(n, |out| ntt.inverse(out, &a)) == coefficients,
                "{} {n} {q}",
                path.name()
            );
        }
    }
}

#[test]
fn element_wise_operations_match_the_reference() {
    type Kernel = fn(Modulus, &mut [u32], &[u32], Operand);
    type Reference = fn(u32, u32, u32) -> u32;
    let operations: [(Kernel, Reference); 4] = [
        (Modulus::add, add),
        (Modulus::sub, |a, b, q| add(a, neg(b, q), q)),
        (Modulus::mul, mul),
        (Modulus::mul_add, |a, b, q| add(u32::MAX, mul(a, b, q), q)),
    ];
    let moduli = edge_primes().into_iter().chain([3, u32::MAX]);
    for (q, path) in moduli.flat_map(|q| Path::available().map(move |path| (q, path))) {
        for n in [1024, 37] {
            let (modulus, a, b) = (Modulus::new(q).on(path), words(n, q, 2), words(n, q, 3));
            for (kernel, reference) in operations {
                let found = output(n, |out| kernel(modulus, out, &a, Operand::Vector(&b)));
                assert!((0..n).all(|i| found[i] == reference(a[i], b[i], q)), "{path:?} {q}");
                for &k in &b[..32] {
                    let found = output(n, |out| kernel(modulus, out, &a, Operand::Immediate(k)));
                    assert!((0..n).all(|i| found[i] == reference(a[i], k, q)), "{path:?} {q} {k}");
                }
            }
            let found = output(n, |out| modulus.lift(out, bytemuck::cast_slice(&a)));
            let lifted = |i: usize| i64::from(a[i] as i32).rem_euclid(q.into()) as u32;
            assert!((0..n).all(|i| found[i] == lifted(i)), "{path:?} {q}");
        }
    }
}

#[test]
fn automorphisms_substitute_in_both_domains() {
    let n = 1024;
    for (q, galois) in edge_primes().into_iter().zip([1, 5, 625, 1025, 2047, 2048 + 3]) {
        let (a, automorphism) = (words(n, q, 4), Automorphism::new(n, galois));
        let mut expected = vec![0; n];
        for (i, &c) in a.iter().enumerate() {
            let power = i * galois as usize;
            expected[power % n] = if power % (2 * n) < n { c % q } else { neg(c, q) };
        }
        for path in Path::available() {
            let ntt = Ntt::new(n, q).on(path);
            assert_eq!(
                output(n, |out| automorphism.coefficients(ntt.modulus(), out, &a)),
                expected
            );
            let values = output(n, |out| ntt.forward(out, &a));
            let unreduced: Vec<_> = values.iter().map(|&v| v.checked_add(q).unwrap_or(v)).collect();
            let moved = output(n, |out| automorphism.values(ntt.modulus(), out, &unreduced));
            assert_eq!(moved, output(n, |out| ntt.forward(out, &expected)));
        }
    }
}

#[test]
fn the_chip_has_as_many_primes_as_the_paper_counts() {
    assert_eq!(primes::chip_primes().len(), 6186);
}
