use f1c_ring::{Automorphism, Modulus, Ntt, Operand, primes};
use f1c_target::isa::Domain;

use super::transpose::Transpose;
use super::{Arith, Chunk, Datapath, LANES};
use crate::testing::random_words;

const LENGTHS: [usize; 5] = [1024, 2048, 4096, 8192, 16384];

/// Calls `test` for every length, with the least, a middling and the greatest prime, on any words.
fn for_each_ring(mut test: impl FnMut(&Datapath, u32, &[u32])) {
    let all = primes::chip_primes();
    for words in LENGTHS {
        for q in [all[0], all[all.len() / 2], all[all.len() - 1]] {
            let mut a = random_words(words, q.into());
            a[..5].copy_from_slice(&[0, 1, q - 1, q, u32::MAX]);
            test(&Datapath::new(words, q), q, &a);
        }
    }
}

#[track_caller]
fn assert_same(words: usize, slow: impl FnOnce(&mut [u32]), fast: impl FnOnce(&mut [u32])) {
    let (mut found, mut expected) = (vec![0; words], vec![1; words]);
    slow(&mut found);
    fast(&mut expected);
    assert!(found == expected, "the results differ at N = {words}");
}

#[test]
fn the_ntt_unit_matches_the_kernel_in_both_directions() {
    for_each_ring(|unit, q, a| {
        let ntt = Ntt::new(a.len(), q);
        assert_same(a.len(), |out| unit.ntt(out, a), |out| ntt.forward(out, a));
        assert_same(a.len(), |out| unit.intt(out, a), |out| ntt.inverse(out, a));
    });
}

fn assert_automorphism(unit: &Datapath, q: u32, galois: u32, a: &[u32]) {
    let (n, q, fast) = (a.len(), Modulus::new(q), Automorphism::new(a.len(), galois));
    assert_same(
        n,
        |out| unit.aut(Domain::Coeff, galois, out, a),
        |out| fast.coefficients(q, out, a),
    );
    assert_same(n, |out| unit.aut(Domain::Ntt, galois, out, a), |out| fast.values(q, out, a));
}

#[test]
fn the_automorphism_unit_matches_the_kernel_in_both_domains() {
    for_each_ring(|unit, q, a| {
        for galois in [5, a.len() as u32 + 1, 2 * a.len() as u32 - 1, a[9] | 1] {
            assert_automorphism(unit, q, galois, a);
        }
    });
}

#[test]
fn every_automorphism_of_the_smallest_ring_is_right() {
    let (unit, a) = (Datapath::new(1024, 786433), random_words(1024, 1));
    (1..2048).step_by(2).for_each(|galois| assert_automorphism(&unit, 786433, galois, &a));
}

fn assert_arithmetic(unit: &Datapath, q: u32, a: &[u32], b: &[u32]) {
    let (n, q, words) = (a.len(), Modulus::new(q), || b.iter().copied());
    let b = Operand::Vector(b);
    assert_same(n, |out| unit.arith(Arith::Mul, out, a, words()), |out| q.mul(out, a, b));
    assert_same(n, |out| unit.arith(Arith::Add, out, a, words()), |out| q.add(out, a, b));
    assert_same(n, |out| unit.arith(Arith::Sub, out, a, words()), |out| q.sub(out, a, b));
}

#[test]
fn multipliers_and_adders_match_the_kernels() {
    for_each_ring(|unit, q, a| {
        assert_arithmetic(unit, q, a, a);
        assert_arithmetic(unit, q, a, &random_words(a.len(), 2));
    });
}

#[test]
fn the_multiplier_is_right_for_every_prime() {
    for &q in primes::chip_primes() {
        let (field, words) =
            (super::Montgomery::new(q), [0, 1, 1 << 16, q / 3, q - 1, q, u32::MAX]);
        for (a, b) in words.into_iter().flat_map(|a| words.map(|b| (a, b))) {
            assert_eq!(field.mul(a, field.factor(b)), f1c_ring::modular::mul(a, b, q));
        }
    }
}

#[test]
fn the_transpose_is_fully_pipelined_and_takes_one_stream() {
    for rows in LENGTHS.map(|words| words / LANES) {
        let word = |matrix: usize, row: usize, lane: usize| (matrix << 16 | row << 8 | lane) as u32;
        let starts = [0, rows, 2 * rows + 3];
        let at = |cycle: usize| {
            let matrix = starts.iter().position(|&start| (start..start + rows).contains(&cycle))?;
            Some((matrix, cycle - starts[matrix]))
        };
        let mut unit = Transpose::new(rows);
        for cycle in 0..5 * rows {
            let input = at(cycle).map(|(m, row)| std::array::from_fn(|lane| word(m, row, lane)));
            let expected: Option<Chunk> =
                cycle.checked_sub(rows - 1).and_then(at).map(|(m, row)| {
                    std::array::from_fn(|lane| word(m, lane % rows, lane / rows * rows + row))
                });
            assert_eq!(unit.tick(input), expected, "G = {rows}, cycle {cycle}");
        }
    }
}
