//! The negacyclic number-theoretic transform.

mod butterfly;
mod passes;

use self::butterfly::{Butterfly, Full, Lazy, Narrow};
use self::passes::{Forward, Inverse, LEAST_VECTORS, Twiddles};
use crate::modular::{self, add, mul, pow};
use crate::{Modulus, Operand, Path};

/// The odd `e < 2n` for which `word` of a transform of length `n` is the value at `ψ^e`.
pub fn exponent(n: usize, word: usize) -> usize {
    2 * reverse_bits(word, n) + 1
}

/// The inverse of [`exponent`]; `exponent` is taken modulo `2n`.
pub fn word(n: usize, exponent: usize) -> usize {
    reverse_bits((exponent / 2) & (n - 1), n)
}

fn reverse_bits(index: usize, n: usize) -> usize {
    index.reverse_bits().checked_shr(usize::BITS - n.ilog2()).unwrap_or(0)
}

/// The tables for transforms of one length under one modulus.
pub struct Ntt {
    n: usize,
    root: u32,
    modulus: Modulus,
    forward: Twiddles,
    inverse: Twiddles,
}

/// Calls a function with the fastest butterfly that is right for a modulus.
macro_rules! by_width {
    ($q:expr, $($function:ident)::+($($argument:expr),*)) => {
        match $q >> 30 {
            0 => $($function)::+::<Lazy>($($argument),*),
            1 => $($function)::+::<Narrow>($($argument),*),
            _ => $($function)::+::<Full>($($argument),*),
        }
    };
}

impl Ntt {
    /// Plans for a power of two `n` and a prime `q = 1 mod 2n`, on [`modular::root_of_unity`].
    pub fn new(n: usize, q: u32) -> Self {
        Self::with_root(n, q, modular::root_of_unity(n, q))
    }

    /// Plans for any odd `q`, given that `root^n = -1`.
    pub fn with_root(n: usize, q: u32, root: u32) -> Self {
        let modulus = Modulus::new(q);
        let forward = by_width!(q, twiddles(n, modulus, root));
        let inverse = by_width!(q, twiddles(n, modulus, pow(root, 2 * n as u64 - 1, q)));
        Self { n, root, modulus, forward, inverse }
    }

    /// The same, on another instruction set than the fastest.
    pub fn on(self, path: Path) -> Self {
        Self { modulus: self.modulus.on(path), ..self }
    }

    /// The modulus.
    pub fn modulus(&self) -> Modulus {
        self.modulus
    }

    /// Writes the values of the polynomial with the coefficients `a`, in the order of [`exponent`].
    pub fn forward(&self, out: &mut [u32], a: &[u32]) {
        assert!(out.len() == self.n && a.len() == self.n);
        if self.n >= LEAST_VECTORS {
            return by_width!(self.modulus.value(), Self::run_forward(self, out, a));
        }
        for (word, out) in out.iter_mut().enumerate() {
            *out = self.sum(a, |i| i * exponent(self.n, word));
        }
    }

    /// Undoes [`Ntt::forward`].
    pub fn inverse(&self, out: &mut [u32], a: &[u32]) {
        assert!(out.len() == self.n && a.len() == self.n);
        let (n, q) = (self.n, self.modulus.value());
        if n >= LEAST_VECTORS {
            return by_width!(q, Self::run_inverse(self, out, a));
        }
        for (i, out) in out.iter_mut().enumerate() {
            *out = mul(self.sum(a, |word| (2 * n - i) * exponent(n, word)), one_over(n, q), q);
        }
    }

    fn run_forward<B: Butterfly>(&self, out: &mut [u32], a: &[u32]) {
        self.path().run(Forward(self.forward.job::<B>(self.modulus, out, a)));
    }

    fn run_inverse<B: Butterfly>(&self, out: &mut [u32], a: &[u32]) {
        self.path().run(Inverse(self.inverse.job::<B>(self.modulus, out, a)));
    }

    fn path(&self) -> Path {
        self.modulus.path.fitting(self.n, LEAST_VECTORS)
    }

    /// The sum of each `a[i] ψ^power(i)`, for rings that are too small for the kernels.
    fn sum(&self, a: &[u32], power: impl Fn(usize) -> usize) -> u32 {
        let q = self.modulus.value();
        let term = |i| mul(a[i], pow(self.root, power(i) as u64, q), q);
        (0..self.n).fold(0, |sum, i| add(sum, term(i), q))
    }
}

/// Entry `i` is `root` to the power of `i` reversed. Entry 0, which no butterfly uses, is `1 / n`.
fn twiddles<B: Butterfly>(n: usize, modulus: Modulus, root: u32) -> Twiddles {
    let q = modulus.value();
    let mut powers = vec![1; n];
    for done in (0..n.ilog2()).map(|stage| 1 << stage) {
        let (known, next) = powers[..2 * done].split_at_mut(done);
        modulus.mul(next, known, Operand::Immediate(pow(root, (n / done / 2) as u64, q)));
    }
    powers[0] = one_over(n, q);
    Twiddles::new(powers.into_iter().map(|power| B::words(modulus, power)))
}

fn one_over(n: usize, q: u32) -> u32 {
    pow(q / 2 + 1, n.ilog2().into(), q)
}
