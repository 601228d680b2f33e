//! Transforms and automorphisms of a limb that spans R = 1, 2 or 4 RVecs of M words.
//!
//! `f1c_target::memory` has the layout. With `Â_r` the chip's NTT of part `r` and `ζ = ψ^2M`, word
//! `j` of part `k` of the whole NTT is the sum over `r` of `ζ^rk ψ^(r e_j) Â_r[j]`.

use f1c_ring::modular;
use f1c_target::memory::Content;
use f1c_target::params::Params;

use super::emitter::{Emitter, Vector};
use crate::poly::rns::divide;

/// The RVecs, or *parts*, of one limb. Those beyond the ring's are zero.
pub(super) type Limb = [Vector; 4];

/// How a ring splits into RVecs.
pub(super) struct Split {
    pub parts: usize,
    words: usize,
    /// `ζ` for each modulus, if there are four parts.
    fourth_roots: Vec<u32>,
}

impl Split {
    pub fn new(params: &Params) -> Self {
        let (parts, words) = (params.parts(), params.rvec_words());
        let zeta = |&q| modular::pow(modular::root_of_unity(params.n, q), 2 * words as u64, q);
        let fourth_roots = params.moduli.iter().filter(|_| parts == 4).map(zeta).collect();
        Self { parts, words, fourth_roots }
    }

    /// The limb whose parts are `part` of their indices.
    pub fn limb(&self, mut part: impl FnMut(usize) -> Vector) -> Limb {
        let mut limb = [None; 4];
        (0..self.parts).for_each(|index| limb[index] = part(index));
        limb
    }

    pub fn ntt(&self, out: &mut Emitter, x: Limb) -> Limb {
        let twisted = self.limb(|r| {
            let transformed = out.ntt(x[r]);
            twist(out, transformed, r as i8)
        });
        self.butterflies(out, twisted)
    }

    pub fn intt(&self, out: &mut Emitter, x: Limb) -> Limb {
        let sums = self.butterflies(out, x);
        let inverse_of_parts =
            if self.parts == 1 { 1 } else { divide(1, self.parts as u32, out.q) };
        self.limb(|r| {
            let untwisted = twist(out, sums[(self.parts - r) % self.parts], -(r as i8));
            let scaled = out.mul_imm(untwisted, inverse_of_parts);
            out.intt(scaled)
        })
    }

    /// Part `k` of the result is the sum over `r` of `ζ^rk x[r]`.
    fn butterflies(&self, out: &mut Emitter, x: Limb) -> Limb {
        match self.parts {
            1 => x,
            2 => [out.add(x[0], x[1]), out.sub(x[0], x[1]), None, None],
            _ => {
                let even = [out.add(x[0], x[2]), out.sub(x[0], x[2])];
                let (odd, difference) = (out.add(x[1], x[3]), out.sub(x[1], x[3]));
                let odd_difference =
                    out.mul_imm(difference, self.fourth_roots[usize::from(out.modulus.0)]);
                let (first, third) = (out.add(even[0], odd), out.sub(even[0], odd));
                [first, out.add(even[1], odd_difference), third, out.sub(even[1], odd_difference)]
            }
        }
    }

    /// Word `j` of part `k` comes from the permuted part `galois k + floor(e_j galois / 2M)`. The
    /// second term is applied a bit at a time, as in a barrel shifter.
    pub fn aut(&self, out: &mut Emitter, x: Limb, galois: u32) -> Limb {
        let mut permuted = self.limb(|k| out.aut(x[k], galois % (2 * self.words as u32)));
        for bit in 0..self.parts.ilog2() as u8 {
            let mask = Some(out.input(Content::Exchange { galois, bit }));
            permuted = self.shift_where(out, permuted, mask, 1 << bit);
        }
        self.limb(|k| permuted[galois as usize * k % self.parts])
    }

    /// Part `k` of the result is part `k + distance` of `x` where `mask` is 1, and else part `k`.
    fn shift_where(&self, out: &mut Emitter, x: Limb, mask: Vector, distance: usize) -> Limb {
        let is_swap = 2 * distance == self.parts;
        let mut shifted = x;
        // A swap changes two parts with one product.
        let products = if is_swap { distance } else { self.parts };
        for k in 0..products {
            let from = (k + distance) % self.parts;
            let difference = out.sub(x[from], x[k]);
            let change = out.mul(difference, mask);
            shifted[k] = out.add(x[k], change);
            if is_swap {
                shifted[from] = out.sub(x[from], change);
            }
        }
        shifted
    }
}

/// Multiplies word `j` by `ψ^(power e_j)`.
fn twist(out: &mut Emitter, x: Vector, power: i8) -> Vector {
    if power == 0 || x.is_none() {
        return x;
    }
    let twiddles = out.input(Content::Twiddles { modulus: out.modulus, power });
    out.mul(x, Some(twiddles))
}
