//! Times a forward and an inverse NTT, in f1c and in tfhe-ntt, and prints a Markdown table.
//!
//! The two take turns, and each keeps its fastest round, which sheds the machine's other load.
//! f1c's time includes reducing its operands and dividing by N. tfhe-ntt's includes neither.

use std::hint::black_box;
use std::time::Instant;

use f1c_ring::{Ntt, Path, primes};
use tfhe_ntt::prime32::Plan;

const ROUNDS: usize = 300;
const PAIRS_PER_ROUND: u32 = 4;
const CACHE_LINE_BYTES: usize = 64;

fn main() {
    let wanted = if cfg!(feature = "avx512") { "avx512" } else { "avx2" };
    let Some(path) = Path::available().find(|path| path.name() == wanted) else {
        return eprintln!("this processor has no {wanted}");
    };
    println!("| path | N | bits | f1c, µs | tfhe-ntt, µs | speed-up |\n|---|---|---|---|---|---|");
    for n in [4096, 8192, 16384] {
        for bits in [30, 31, 32] {
            let q = primes::chip_primes().iter().rfind(|q| q.ilog2() + 1 == bits).expect("a prime");
            let [ours, theirs] = race(path, n, *q);
            let ratio = theirs / ours;
            println!("| {wanted} | {n} | {bits} | {ours:.1} | {theirs:.1} | {ratio:.2} |");
        }
    }
}

/// The microseconds that each library takes.
fn race(path: Path, n: usize, q: u32) -> [f64; 2] {
    let (ntt, plan) = (Ntt::new(n, q).on(path), Plan::try_new(n, q).expect("q has the roots"));
    let original: Vec<u32> = (0..n as u32).map(|i| i.wrapping_mul(0x9e37_79b9) % q).collect();
    let mut storage = vec![0; 3 * n + CACHE_LINE_BYTES];
    let start = storage.as_ptr().align_offset(CACHE_LINE_BYTES);
    let (ours, rest) = storage[start..start + 3 * n].split_at_mut(n);
    let (values, theirs) = rest.split_at_mut(n);
    ours.copy_from_slice(&original);
    theirs.copy_from_slice(&original);
    let mut best = [f64::INFINITY; 2];
    for _ in 0..ROUNDS {
        best[0] = best[0].min(microseconds(|| {
            ntt.forward(values, ours);
            ntt.inverse(black_box(&mut *ours), values);
        }));
        best[1] = best[1].min(microseconds(|| {
            plan.fwd(theirs);
            plan.inv(black_box(&mut *theirs));
        }));
        (0..PAIRS_PER_ROUND).for_each(|_| plan.normalize(theirs));
    }
    assert!(*ours == original && *theirs == original, "a round trip changed the data");
    best
}

fn microseconds(mut pair: impl FnMut()) -> f64 {
    let start = Instant::now();
    (0..PAIRS_PER_ROUND).for_each(|_| pair());
    start.elapsed().as_secs_f64() * 1e6 / f64::from(PAIRS_PER_ROUND)
}
