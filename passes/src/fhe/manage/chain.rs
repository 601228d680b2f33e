//! The choice of primes.

use std::collections::BTreeSet;

use f1c_ring::primes::chip_primes;
use f1c_target::params::Params;

/// The bits in the largest primes, rounded down.
pub const FULL_BITS: f64 = 31.97;

/// The primes that a ring may use and that are not yet taken.
#[derive(Clone)]
pub struct Pool {
    order: u32,
    t: u32,
    taken: BTreeSet<u32>,
}

impl Pool {
    pub fn new(params: &Params, taken: &[u32]) -> Self {
        Self { order: 2 * params.n as u32, t: params.t, taken: taken.iter().copied().collect() }
    }

    /// The largest prime of at most `bits` bits, or else the smallest.
    pub fn at_most(&mut self, bits: f64) -> u32 {
        let (below, above) = split(if bits >= FULL_BITS { 32.0 } else { bits });
        self.take(below.iter().rev().chain(above))
    }

    /// The smallest prime of at least `bits` bits, or else the largest.
    pub fn at_least(&mut self, bits: f64) -> u32 {
        let (below, above) = split(bits);
        self.take(above.iter().chain(below.iter().rev()))
    }

    fn take<'a>(&mut self, mut preferred: impl Iterator<Item = &'a u32>) -> u32 {
        let suits = |q: u32| q % self.order == 1 && (self.t == 0 || !self.t.is_multiple_of(q));
        let free = preferred.find(|&&q| suits(q) && !self.taken.contains(&q));
        let q = *free.expect("there are thousands of primes, and at most 255 limbs");
        self.taken.insert(q);
        q
    }
}

fn split(bits: f64) -> (&'static [u32], &'static [u32]) {
    let limit = bits.exp2();
    chip_primes().split_at(chip_primes().partition_point(|&q| f64::from(q) <= limit))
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
