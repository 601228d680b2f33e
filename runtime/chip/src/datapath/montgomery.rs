//! The modular multiplier: Montgomery's reduction in two rounds of 16 bits.
//!
//! A round must find the multiple of `q` that clears the low 16 bits. For `q = 1 mod 2^16` that is
//! their negation, so the multiplier that would find it is gone, and one of 16 by 16 bits remains.

/// Arithmetic modulo a `q` that is 1 modulo 2^16.
#[derive(Clone, Copy)]
pub(super) struct Montgomery {
    q: u32,
    one: Factor,
    /// The factor of 2^32.
    radix: Factor,
}

/// A residue times 2^32, in `[0, q)`: the form in which twiddles are stored.
#[derive(Clone, Copy)]
pub(super) struct Factor(u32);

impl Montgomery {
    pub fn new(q: u32) -> Self {
        let one = (1 << 32) % u64::from(q);
        Self { q, one: Factor(one as u32), radix: Factor((one * one % u64::from(q)) as u32) }
    }

    /// Returns `a * b` in `[0, q)`, for any word `a`.
    pub fn mul(self, a: u32, Factor(b): Factor) -> u32 {
        self.trim(self.round(self.round(u64::from(a) * u64::from(b))))
    }

    /// Returns `t / 2^16` modulo `q`, below `t / 2^16 + q`.
    fn round(self, t: u64) -> u64 {
        let multiple = (t as u16).wrapping_neg();
        let carry = u64::from(multiple != 0);
        (t >> 16) + carry + u64::from(u32::from(multiple) * (self.q >> 16))
    }

    /// Any word as a factor.
    pub fn factor(self, a: u32) -> Factor {
        Factor(self.mul(a, self.radix))
    }

    /// Returns any word in `[0, q)`.
    pub fn reduce(self, a: u32) -> u32 {
        self.mul(a, self.one)
    }

    /// Returns `a + b` in `[0, q)`, given `a, b < q`.
    pub fn add(self, a: u32, b: u32) -> u32 {
        self.trim(u64::from(a) + u64::from(b))
    }

    /// Returns `a - b` in `[0, q)`, given `a, b < q`.
    pub fn sub(self, a: u32, b: u32) -> u32 {
        self.trim(u64::from(a) + u64::from(self.q - b))
    }

    /// Returns `1 / power_of_two`, which must be at most 2^16.
    pub fn reciprocal(self, power_of_two: u32) -> u32 {
        self.q - (self.q - 1) / power_of_two
    }

    /// Returns `x` in `[0, q)`, given `x < 2q`.
    fn trim(self, x: u64) -> u32 {
        x.checked_sub(self.q.into()).unwrap_or(x) as u32
    }
}
