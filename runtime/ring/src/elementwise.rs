//! Element-wise arithmetic on residue vectors.

use crate::modular;

/// An odd modulus above 1.
#[derive(Clone, Copy, Debug)]
pub struct Modulus {
    q: u32,
}

/// A second operand.
#[derive(Clone, Copy)]
pub enum Operand<'a> {
    Vector(&'a [u32]),
    Immediate(u32),
}

impl Modulus {
    /// Prepares arithmetic modulo `q`, which must be odd and above 1.
    pub fn new(q: u32) -> Self {
        Self { q }
    }

    /// The modulus itself.
    pub fn value(self) -> u32 {
        self.q
    }

    /// `out = a + b`.
    pub fn add(self, out: &mut [u32], a: &[u32], b: Operand) {
        zip(out, a, b, |a, b| modular::add(a, b, self.q));
    }

    /// `out = a - b`.
    pub fn sub(self, out: &mut [u32], a: &[u32], b: Operand) {
        zip(out, a, b, |a, b| modular::add(a, modular::neg(b, self.q), self.q));
    }

    /// `out = a * b`.
    pub fn mul(self, out: &mut [u32], a: &[u32], b: Operand) {
        zip(out, a, b, |a, b| modular::mul(a, b, self.q));
    }

    /// `sum += a * b`.
    pub fn mul_add(self, sum: &mut [u32], a: &[u32], b: Operand) {
        let mut product = vec![0; a.len()];
        self.mul(&mut product, a, b);
        sum.iter_mut().zip(product).for_each(|(s, p)| *s = modular::add(*s, p, self.q));
    }

    /// `out = a`, for signed words.
    pub fn lift(self, out: &mut [u32], a: &[i32]) {
        out.iter_mut()
            .zip(a)
            .for_each(|(o, &a)| *o = i64::from(a).rem_euclid(self.q.into()) as u32);
    }
}

fn zip(out: &mut [u32], a: &[u32], b: Operand, f: impl Fn(u32, u32) -> u32) {
    match b {
        Operand::Vector(b) => out.iter_mut().zip(a).zip(b).for_each(|((o, &a), &b)| *o = f(a, b)),
        Operand::Immediate(b) => out.iter_mut().zip(a).for_each(|(o, &a)| *o = f(a, b)),
    }
}
