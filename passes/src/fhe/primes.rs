//! The choice of primes.

use std::ops::Range;

use f1c_ring::primes::chip_primes;
use f1c_target::params::Params;

/// The bits in the largest primes, rounded down.
pub const FULL_BITS: f64 = 31.97;

/// The primes that a ring may use and that are not yet taken.
#[derive(Clone)]
pub struct Pool {
    order: u32,
    t: u32,
    /// For each of the chip's primes.
    is_taken: Vec<bool>,
}

impl Pool {
    pub fn new(params: &Params, taken: &[u32]) -> Self {
        let mut is_taken = vec![false; chip_primes().len()];
        taken
            .iter()
            .flat_map(|q| chip_primes().binary_search(q))
            .for_each(|at| is_taken[at] = true);
        Self { order: 2 * params.n as u32, t: params.t, is_taken }
    }

    /// The largest prime of at most `bits` bits, or else the smallest.
    pub fn at_most(&mut self, bits: f64) -> u32 {
        let (below, above) = split(if bits >= FULL_BITS { 32.0 } else { bits });
        self.take(below.rev().chain(above))
    }

    /// The smallest prime of at least `bits` bits, or else the largest.
    pub fn at_least(&mut self, bits: f64) -> u32 {
        let (below, above) = split(bits);
        self.take(above.chain(below.rev()))
    }

    fn take(&mut self, mut preferred: impl Iterator<Item = usize>) -> u32 {
        let primes = chip_primes();
        let suits = |q: u32| q % self.order == 1 && (self.t == 0 || !self.t.is_multiple_of(q));
        let free = preferred.find(|&at| !self.is_taken[at] && suits(primes[at]));
        let at = free.expect("there are thousands of primes, and at most 255 limbs");
        self.is_taken[at] = true;
        primes[at]
    }
}

/// The indices of the chip's primes of at most `bits` bits, and of the others.
fn split(bits: f64) -> (Range<usize>, Range<usize>) {
    let limit = bits.exp2();
    let at = chip_primes().partition_point(|&q| f64::from(q) <= limit);
    (0..at, at..chip_primes().len())
}

/// A chain whose primes, from the top down, have at most these sizes.
pub fn from_top(params: &Params, bits: impl Iterator<Item = f64>) -> Vec<u32> {
    let mut pool = Pool::new(params, &[]);
    let mut primes: Vec<u32> = bits.map(|bits| pool.at_most(bits)).collect();
    primes.reverse();
    primes
}

/// `top`, with `count` more primes below it that have at least `bits` bits together.
pub fn extended(params: &Params, top: &[u32], count: usize, mut bits: f64) -> Vec<u32> {
    let mut pool = Pool::new(params, top);
    let mut primes = Vec::with_capacity(count + top.len());
    for left in (1..=count).rev() {
        let each = bits / left as f64;
        let q = if each >= FULL_BITS { pool.at_most(each) } else { pool.at_least(each) };
        bits -= f64::from(q).log2();
        primes.push(q);
    }
    primes.extend(top);
    primes
}
