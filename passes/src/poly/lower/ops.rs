//! The polynomials that each homomorphic op computes.

use f1c_dialects::Value;
use f1c_dialects::fhe::{Op, Type};
use f1c_dialects::poly::Basis;
use f1c_ring::modular;
use f1c_target::memory::Polynomial;

use super::digits::Gadget;
use super::divide::Divisor;
use super::{Lowering, Part, Parts};
use crate::poly::rns::divide;

impl Lowering<'_> {
    /// Lowers an op that is no key switch.
    pub(super) fn lower(&mut self, value: Value) -> Parts {
        let fhe = self.fhe;
        let ty = fhe.ty(value);
        let basis = Basis::first(ty.limbs);
        match fhe[value] {
            Op::Input { ct } => (0..ty.polynomials() as u16)
                .map(|index| Part::new(self.poly.input(Polynomial::Input { ct, index }, basis)))
                .collect(),
            Op::Output { x, ct } => {
                for (index, part) in (0..).zip(self.settled(x)) {
                    self.poly.output(part.value, Polynomial::Output { ct, index }, fhe.ty(x).limbs);
                }
                Parts::new()
            }
            Op::Zero {} => Parts::from_elem(Part::new(self.poly.zero(basis)), ty.polynomials()),
            Op::Add { a, b } => self.add_or_sub(a, b, false),
            Op::Sub { a, b } => self.add_or_sub(a, b, true),
            Op::Mul { a, b } => self.tensor(a, b),
            Op::AddScalar { x, value } => self.add_integer(x, self.integer(value, ty.scale, ty)),
            Op::MulScalar { x, value } => {
                self.counts.mul_plain += u64::from(self.is_nontrivial(value, ty));
                let factor = self.integer(value, self.ratio(fhe.ty(x), ty), ty);
                self.mul_ratio(&self.parts(x), factor, 1)
            }
            Op::MulRatio { x, numerator, denominator } => {
                let parts = self.settled(x);
                self.mul_ratio(&parts, numerator, denominator)
            }
            Op::AddPlain { x, clear } => {
                let (mut parts, of) = (self.parts(x), self.plaintext(clear, ty.scale));
                let plaintext = self.poly.input(of, basis);
                parts[0].value = self.poly.add(parts[0].value, plaintext);
                parts
            }
            Op::MulPlain { x, clear } => {
                let of = self.plaintext(clear, self.ratio(fhe.ty(x), ty));
                self.mul_plain(x, of)
            }
            Op::Rescale { x } => self.rescale_to(x, ty.limbs),
            Op::Drop { x } => self.drop_to(x, ty),
            Op::Raise { x } => self.raise(x, basis),
            Op::External { bit: a, x: b } | Op::Internal { a, b } => {
                self.counts.mul += 1;
                let (bit, rows) = (self.settled(a), self.settled(b));
                rows.chunks(2).flat_map(|row| self.external(&bit, row, ty.limbs)).collect()
            }
            Op::Complement { bit } => self.complement(bit, basis),
            _ => unreachable!("the preconditions allow only managed code"),
        }
    }

    fn is_nontrivial(&self, value: f64, ty: &Type) -> bool {
        let value = self.plaintext_modulus(ty).map_or(value, |_| self.integer(value, 1.0, ty));
        value != 0.0 && value.abs() != 1.0
    }

    fn add_or_sub(&mut self, a: Value, b: Value, subtract: bool) -> Parts {
        let right = self.parts(b);
        let raised = |index: usize| right.get(index).and_then(|part| part.raised);
        let left = self.parts_where(a, |index, by| raised(index).is_none_or(|other| other == by));
        let combine = |index: usize| match (left.get(index), right.get(index)) {
            (Some(&a), None) => a,
            (Some(&a), Some(&b)) if !subtract => self.add_parts(a, b),
            (Some(&a), Some(&b)) => {
                let basis = self.poly.basis(a.value) | self.poly.basis(b.value);
                Part {
                    value: self.poly.sub(a.value, b.value, basis),
                    raised: a.raised.or(b.raised),
                }
            }
            (None, _) if subtract => self.mul_ratio(&right[index..], -1.0, 1)[0],
            (None, _) => right[index],
        };
        (0..left.len().max(right.len())).map(combine).collect()
    }

    /// The sum of two polynomials that are not raised in different ways.
    pub(super) fn add_parts(&mut self, a: Part, b: Part) -> Part {
        Part { value: self.poly.add(a.value, b.value), raised: a.raised.or(b.raised) }
    }

    fn tensor(&mut self, a: Value, b: Value) -> Parts {
        self.counts.mul += 1;
        let (a, b) = (self.settled(a), self.settled(b));
        let c2 = self.poly.mul(a[1].value, b[1].value);
        let cross = self.poly.mul(a[0].value, b[1].value);
        let other = self.poly.mul(a[1].value, b[0].value);
        let c1 = self.poly.add(cross, other);
        let c0 = self.poly.mul(a[0].value, b[0].value);
        [c0, c1, c2].into_iter().map(Part::new).collect()
    }

    fn add_integer(&mut self, x: Value, integer: f64) -> Parts {
        let (mut parts, limbs) = (self.parts(x), Basis::first(self.fhe.ty(x).limbs));
        let constants = self.rns.constants(self.poly.basis(parts[0].value), |id, q| {
            if limbs.contains(id) { modular::from_f64(integer, q) } else { 0 }
        });
        parts[0].value = self.poly.add_const(parts[0].value, &constants);
        parts
    }

    fn mul_ratio(&mut self, parts: &[Part], numerator: f64, denominator: u32) -> Parts {
        let scale = |part: &Part| {
            let constants = self.rns.constants(self.poly.basis(part.value), |_, q| {
                divide(modular::from_f64(numerator, q), denominator, q)
            });
            part.with(self.poly.mul_const(part.value, &constants))
        };
        parts.iter().map(scale).collect()
    }

    fn mul_plain(&mut self, x: Value, of: Polynomial) -> Parts {
        self.counts.mul_plain += 1;
        let parts = self.parts(x);
        let basis = parts.iter().fold(Basis::EMPTY, |all, part| all | self.poly.basis(part.value));
        let plaintext = self.poly.input(of, basis);
        parts.iter().map(|part| part.with(self.poly.mul(part.value, plaintext))).collect()
    }

    fn rescale_to(&mut self, x: Value, limbs: u8) -> Parts {
        let ty = self.fhe.ty(x);
        let moduli = Basis::range(limbs..ty.limbs);
        let divisor = Divisor { moduli, t: self.plaintext_modulus(ty).unwrap_or(1) };
        self.rescale(&self.parts(x), divisor, Basis::first(limbs))
    }

    fn drop_to(&mut self, x: Value, ty: &Type) -> Parts {
        let parts = self.parts(x);
        let narrow = |part: &Part| {
            let special = part.raised.map_or(Basis::EMPTY, |divisor| divisor.moduli);
            part.with(self.poly.take(part.value, Basis::first(ty.limbs) | special))
        };
        parts[..ty.polynomials()].iter().map(narrow).collect()
    }

    fn raise(&mut self, x: Value, basis: Basis) -> Parts {
        let (parts, gadget) = (self.settled(x), Gadget::by_limb(1, basis));
        let digits: Vec<_> = parts.iter().map(|part| self.decompose(part.value, gadget)).collect();
        digits.into_iter().map(|digits| Part::new(self.digit(digits, 0))).collect()
    }

    /// The noiseless matrix of 1 has `g_i` in `c0` of row `2i` and in `c1` of row `2i + 1`.
    fn complement(&mut self, bit: Value, basis: Basis) -> Parts {
        let mut parts = self.mul_ratio(&self.parts(bit), -1.0, 1);
        for (limb, rows) in basis.iter().zip(parts.chunks_mut(4)) {
            let gadget = self.rns.constants(basis, |id, _| u32::from(id == limb));
            for index in [0, 3] {
                rows[index].value = self.poly.add_const(rows[index].value, &gadget);
            }
        }
        parts
    }
}
