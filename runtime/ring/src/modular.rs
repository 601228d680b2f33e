//! Scalar arithmetic modulo a word, for constants and for checking the kernels.

/// Returns `a * b` in `[0, q)`.
pub fn mul(a: u32, b: u32, q: u32) -> u32 {
    (u64::from(a) * u64::from(b) % u64::from(q)) as u32
}

/// Returns `a + b` in `[0, q)`.
pub fn add(a: u32, b: u32, q: u32) -> u32 {
    ((u64::from(a) + u64::from(b)) % u64::from(q)) as u32
}

/// Returns `-a` in `[0, q)`.
pub fn neg(a: u32, q: u32) -> u32 {
    (q - a % q) % q
}

/// Returns `base` to the power `exponent`, in `[0, q)`.
pub fn pow(mut base: u32, mut exponent: u64, q: u32) -> u32 {
    let mut power = 1 % q;
    while exponent > 0 {
        if exponent & 1 == 1 {
            power = mul(power, base, q);
        }
        base = mul(base, base, q);
        exponent >>= 1;
    }
    power
}

/// Returns the inverse of `a` in `[0, q)`, if it has one. `q` need not be prime.
pub fn inverse(a: u32, q: u32) -> Option<u32> {
    let (mut r, mut next_r) = (i64::from(q), i64::from(a % q));
    let (mut s, mut next_s) = (0, 1);
    while next_r != 0 {
        let quotient = r / next_r;
        (r, next_r) = (next_r, r - quotient * next_r);
        (s, next_s) = (next_s, s - quotient * next_s);
    }
    (r == 1).then(|| s.rem_euclid(i64::from(q)) as u32)
}

/// Returns the integer nearest to a finite `x`, of any size, in `[0, q)`.
pub fn from_f64(x: f64, q: u32) -> u32 {
    x.round().rem_euclid(f64::from(q)) as u32
}

/// Returns the representative of `a` in `(-q/2, q/2]`, given `a < q`.
pub fn centred(a: u32, q: u32) -> i64 {
    i64::from(a) - if a > q / 2 { i64::from(q) } else { 0 }
}

/// Returns the 2n-th root of unity on which the NTT of length `n` is built, given a prime
/// `q = 1 mod 2n`: `g^((q - 1) / 2n)` for the least non-residue `g`. The root for `n` is thus the
/// square of the root for `2n`.
pub fn root_of_unity(n: usize, q: u32) -> u32 {
    let order = u64::from(q - 1);
    let non_residue = (2..q).find(|&g| pow(g, order / 2, q) != 1).expect("q is an odd prime");
    pow(non_residue, order / (2 * n as u64), q)
}
