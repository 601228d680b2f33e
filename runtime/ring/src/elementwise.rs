//! Element-wise arithmetic on residue vectors.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::modulus::{Factor, Lanes, Modulus};
use crate::simd::{Kernel, Simd};

/// A second operand.
#[derive(Clone, Copy)]
pub enum Operand<'a> {
    Vector(&'a [u32]),
    Immediate(u32),
}

/// Each of these panics unless its vectors have one length.
impl Modulus {
    /// `out = a + b`.
    pub fn add(self, out: &mut [u32], a: &[u32], b: Operand) {
        self.sweep(Formula::Add, out, a, b);
    }

    /// `out = a - b`.
    pub fn sub(self, out: &mut [u32], a: &[u32], b: Operand) {
        self.sweep(Formula::Sub, out, a, b);
    }

    /// `out = a * b`.
    pub fn mul(self, out: &mut [u32], a: &[u32], b: Operand) {
        self.sweep(Formula::Mul, out, a, b);
    }

    /// `sum += a * b`.
    pub fn mul_add(self, sum: &mut [u32], a: &[u32], b: Operand) {
        self.sweep(Formula::MulAdd, sum, a, b);
    }

    /// `out = a`, for signed words.
    pub fn lift(self, out: &mut [u32], a: &[i32]) {
        self.sweep(Formula::Lift, out, cast_slice(a), Operand::Immediate(1 << 31));
    }

    fn sweep(self, formula: Formula, out: &mut [u32], a: &[u32], b: Operand) {
        assert!(out.len() == a.len() && !matches!(b, Operand::Vector(b) if b.len() != a.len()));
        self.path.fitting(a.len(), 1).run(Sweep { modulus: self, formula, out, a, b });
    }
}

#[derive(Clone, Copy)]
enum Formula {
    Add,
    Sub,
    Mul,
    MulAdd,
    /// Adds 2^31 to the word, which makes it unsigned, and subtracts that from the residue.
    Lift,
}

struct Sweep<'a> {
    modulus: Modulus,
    formula: Formula,
    out: &'a mut [u32],
    a: &'a [u32],
    b: Operand<'a>,
}

impl Kernel for Sweep<'_> {
    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self { modulus, formula, out, a, b } = self;
        let lanes = Lanes::new(simd, modulus);
        let pairs = cast_slice_mut::<_, S::Words>(out).iter_mut().zip(cast_slice(a));
        match b {
            Operand::Vector(b) => {
                let shift = modulus.montgomery_words(modulus.value().wrapping_neg());
                let shift = Factor::splat(simd, shift);
                for ((out, a), b) in pairs.zip(cast_slice(b)) {
                    let (a, b) = (simd.load(a), simd.load(b));
                    match formula {
                        Formula::Mul | Formula::MulAdd => {
                            formula.apply(lanes, out, lanes.shifted_product(a, b), b, &shift);
                        }
                        _ => formula.apply(lanes, out, a, lanes.reduce(b), &shift),
                    }
                }
            }
            Operand::Immediate(b) => {
                let factor = Factor::splat(simd, modulus.montgomery_words(b));
                let term = lanes.reduce(simd.splat(b));
                for (out, a) in pairs {
                    formula.apply(lanes, out, simd.load(a), term, &factor);
                }
            }
        }
    }
}

impl Formula {
    /// The second operand of a sum is `term`, below `q`; that of a product is `factor`.
    #[inline(always)]
    fn apply<S: Simd>(
        self,
        lanes: Lanes<S>,
        out: &mut S::Words,
        a: S::V,
        term: S::V,
        factor: &Factor<S>,
    ) {
        let simd = lanes.simd;
        let result = match self {
            Self::Add => lanes.add(lanes.reduce(a), term),
            Self::Sub => lanes.sub(lanes.reduce(a), term),
            Self::Mul => lanes.montgomery(a, factor),
            Self::MulAdd => lanes.add(lanes.reduce(simd.load(out)), lanes.montgomery(a, factor)),
            Self::Lift => lanes.sub(lanes.reduce(simd.add(a, simd.splat(1 << 31))), term),
        };
        simd.store(out, result);
    }
}
