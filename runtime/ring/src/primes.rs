//! The primes that F1's multipliers accept.

use std::sync::LazyLock;

use crate::modular::{mul, pow};

/// Every prime below 2^32 that is 1 modulo 2^16, in ascending order.
pub fn chip_primes() -> &'static [u32] {
    static PRIMES: LazyLock<Vec<u32>> =
        LazyLock::new(|| (1..1 << 16).map(|k| k << 16 | 1).filter(|&q| is_prime(q)).collect());
    &PRIMES
}

/// Whether the chip can compute modulo `q`.
pub fn is_chip_prime(q: u32) -> bool {
    q & 0xffff == 1 && is_prime(q)
}

/// Miller-Rabin, with three bases that decide every 32-bit number.
pub fn is_prime(q: u32) -> bool {
    if let Some(p) = [2, 3, 5, 7, 11, 13, 61].into_iter().find(|&p| q.is_multiple_of(p)) {
        return q == p;
    }
    q > 1 && [2, 7, 61].into_iter().all(|base| passes_round(base, q))
}

fn passes_round(base: u32, q: u32) -> bool {
    let twos = (q - 1).trailing_zeros();
    let first = pow(base, u64::from((q - 1) >> twos), q);
    let squares = std::iter::successors(Some(first), |&x| Some(mul(x, x, q)));
    first == 1 || squares.take(twos as usize).any(|x| x == q - 1)
}

/// The distinct prime factors of `t`, in ascending order.
pub fn factors(mut t: u32) -> Vec<u32> {
    let mut found = Vec::new();
    while t > 1 {
        let least = || (2..=t.isqrt()).find(|&p| t.is_multiple_of(p)).unwrap_or(t);
        let p = if is_prime(t) { t } else { least() };
        found.push(p);
        while t.is_multiple_of(p) {
            t /= p;
        }
    }
    found
}
