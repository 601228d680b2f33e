//! The substitution of X^g for X, in both domains.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::modulus::Lanes;
use crate::simd::{Kernel, Simd};
use crate::{Modulus, Operand, ntt};

/// The tables for one automorphism of one ring, under any modulus.
pub struct Automorphism {
    galois: usize,
    sources: Vec<u32>,
}

impl Automorphism {
    /// Plans for a power of two `n` and an odd `galois`, which is taken modulo `2n`.
    pub fn new(n: usize, galois: u32) -> Self {
        let galois = galois as usize % (2 * n);
        let sources = (0..n).map(|j| ntt::word(n, ntt::exponent(n, j) * galois) as u32).collect();
        Self { galois, sources }
    }

    /// Applies it to coefficients.
    pub fn coefficients(&self, modulus: Modulus, out: &mut [u32], a: &[u32]) {
        let (n, q) = (self.sources.len(), modulus.value());
        let mut residues = vec![0; n];
        modulus.add(&mut residues, a, Operand::Immediate(0));
        for (i, residue) in residues.into_iter().enumerate() {
            let power = i.wrapping_mul(self.galois);
            let negate = (power & n != 0) & (residue != 0);
            out[power & (n - 1)] = std::hint::select_unpredictable(negate, q - residue, residue);
        }
    }

    /// Applies it to an NTT.
    pub fn values(&self, modulus: Modulus, out: &mut [u32], a: &[u32]) {
        assert!(out.len() == self.sources.len() && a.len() == out.len());
        modulus.path.fitting(a.len(), 1).run(Gather { modulus, sources: &self.sources, out, a });
    }
}

/// In bit-reversed order, the words of an aligned vector differ only in the top bits of their
/// exponents. So do their images, which thus all lie in one vector.
struct Gather<'a> {
    modulus: Modulus,
    sources: &'a [u32],
    out: &'a mut [u32],
    a: &'a [u32],
}

impl Kernel for Gather<'_> {
    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (lanes, a) = (Lanes::new(simd, self.modulus), cast_slice(self.a));
        let out = cast_slice_mut(self.out).iter_mut();
        for (out, sources) in out.zip(self.sources.chunks_exact(S::LANES)) {
            let vector = simd.load(&a[sources[0] as usize / S::LANES]);
            simd.store(out, lanes.reduce(simd.permute(vector, simd.repeat(sources))));
        }
    }
}
