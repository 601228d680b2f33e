//! Division by moduli, with rounding: the mod-down of a key switch, and the rescale.
//!
//! To divide `x` by `D`, take from it the small *correction* that is `x` modulo `D` and 0 modulo
//! `t`. That is `t` times the centred base conversion of the *residues* `x_i / (t D / d_i)`.

use std::rc::Rc;

use f1c_dialects::Value;
use f1c_dialects::poly::{Basis, Constants};
use f1c_dialects::rlwe::Type;
use f1c_ring::modular;
use f1c_target::params::ModulusId;
use rustc_hash::FxHashMap;

use super::Pair;
use super::builder::Builder;
use super::centring::Centring;
use crate::poly::rns::{Rns, divide};

/// Moduli to divide by, and what the correction must be a multiple of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Divisor {
    pub moduli: Basis,
    pub t: u32,
}

impl Divisor {
    /// What the mod-down of a polynomial divides by, if it is raised.
    pub fn of_raised(ty: Type) -> Option<Self> {
        ty.is_raised().then_some(Self { moduli: ty.special, t: ty.t })
    }

    /// What turns a limb of the dividend, modulo its own `q`, into a residue.
    pub fn residue_factor(self, rns: Rns, centring: Centring, id: ModulusId, q: u32) -> u32 {
        let cofactor = modular::mul(self.t, rns.product(self.moduli.without(id), q), q);
        centring.signed(self.moduli, id, divide(1, cofactor, q), q)
    }
}

/// The constants for dividing by a [`Divisor`] within some limbs.
struct Division {
    /// For each modulus of the divisor.
    residue_factors: Constants,
    halves: Constants,
    /// For each limb of the quotient.
    inverses: Constants,
    /// The correction is the conversion by `weights`, plus `offsets`.
    whole: Correction,
    /// The same over the divisor, for limbs that the hint has already divided.
    divided: Correction,
}

struct Correction {
    weights: Constants,
    offsets: Constants,
}

impl Division {
    fn new(rns: Rns, centring: Centring, divisor: Divisor, limbs: Basis) -> Self {
        let inverse = |q| divide(1, rns.product(divisor.moduli, q), q);
        let correction = |weight: &dyn Fn(u32) -> u32| Correction {
            weights: rns.constants(limbs, |_, q| weight(q)),
            offsets: rns
                .constants(limbs, |_, q| centring.offset(rns, divisor.moduli, weight(q), q)),
        };
        Self {
            residue_factors: rns
                .constants(divisor.moduli, |id, q| divisor.residue_factor(rns, centring, id, q)),
            halves: rns.constants(divisor.moduli, |id, q| centring.half(divisor.moduli, id, q)),
            inverses: rns.constants(limbs, |_, q| inverse(q)),
            whole: correction(&|q| divisor.t % q),
            divided: correction(&|q| modular::mul(divisor.t, inverse(q), q)),
        }
    }
}

/// A polynomial to divide.
#[derive(Clone, Copy)]
pub(super) struct Dividend {
    pub value: Value,
    pub ty: Type,
    /// Whether its mod-down takes the correction from its coefficients too.
    pub wants_coefficients: bool,
}

pub(super) struct Quotient {
    pub value: Value,
    pub coefficients: Option<Value>,
}

/// The special limbs of a raised polynomial, ready for conversion.
#[derive(Clone, Copy)]
struct Residues {
    value: Value,
    divisor: Divisor,
}

/// Lowers divisions. It takes each step for all dividends before the next, so that their base
/// conversions wait together.
pub(super) struct Divider<'a> {
    rns: Rns<'a>,
    centring: Centring,
    divisions: FxHashMap<(Divisor, Basis), Rc<Division>>,
}

impl<'a> Divider<'a> {
    pub fn new(rns: Rns<'a>, centring: Centring) -> Self {
        Self { rns, centring, divisions: FxHashMap::default() }
    }

    fn division(&mut self, divisor: Divisor, limbs: Basis) -> Rc<Division> {
        let new = || Rc::new(Division::new(self.rns, self.centring, divisor, limbs));
        self.divisions.entry((divisor, limbs)).or_insert_with(new).clone()
    }

    fn special_residues(&mut self, poly: &mut Builder, x: &Dividend) -> Option<Residues> {
        let divisor = Divisor::of_raised(x.ty)?;
        let division = self.division(divisor, Basis::EMPTY);
        let coefficients = poly.intt(x.value, divisor.moduli);
        Some(Residues { value: poly.add_const(coefficients, &division.halves), divisor })
    }

    /// The coefficients that a mod-down takes from `limbs`.
    fn special_correction(
        &mut self,
        poly: &mut Builder,
        residues: Residues,
        limbs: Basis,
    ) -> Value {
        let Correction { weights, offsets } = &self.division(residues.divisor, limbs).divided;
        let converted = poly.convert(residues.value, weights, limbs, self.centring);
        poly.add_const(converted, offsets)
    }

    /// Mods down raised polynomials.
    pub fn mod_down(&mut self, poly: &mut Builder, dividends: &[Dividend]) -> Vec<Quotient> {
        let start = |x: &Dividend| {
            let residues = self.special_residues(poly, x).expect("a mod-down's operand is raised");
            (residues, x.wants_coefficients.then(|| poly.intt(x.value, x.ty.lowered().basis)))
        };
        let started: Vec<_> = dividends.iter().map(start).collect();
        let finish = |(x, (residues, coefficients)): (&Dividend, (_, Option<Value>))| {
            let limbs = x.ty.lowered().basis;
            let correction = self.special_correction(poly, residues, limbs);
            let transformed = poly.ntt(correction);
            let value = poly.sub(x.value, transformed, limbs);
            Quotient { value, coefficients: coefficients.map(|x| poly.sub(x, correction, limbs)) }
        };
        dividends.iter().zip(started).map(finish).collect()
    }

    /// Divides polynomials with the same limbs by those that are not `kept`. A raised one is modded
    /// down on the way: the two corrections are summed as coefficients and share one NTT, with the
    /// very result of the two steps taken apart.
    pub fn rescale(
        &mut self,
        poly: &mut Builder,
        dividends: &[Dividend],
        kept: Basis,
        t: u32,
    ) -> Pair {
        let divisor = Divisor { moduli: dividends[0].ty.lowered().basis - kept, t };
        let division = self.division(divisor, kept);
        let special: Vec<_> = dividends.iter().map(|x| self.special_residues(poly, x)).collect();
        let tops: Vec<_> = dividends.iter().map(|x| poly.intt(x.value, divisor.moduli)).collect();
        let residues: Vec<_> = (tops.into_iter().zip(&special))
            .map(|(top, &special)| self.rescale_residues(poly, top, special, &division))
            .collect();
        let mut quotients = Pair::new();
        for ((x, special), residues) in dividends.iter().zip(special).zip(residues) {
            let correction = self.rescale_correction(poly, residues, special, &division, kept);
            let correction = poly.ntt(correction);
            let multiple = poly.sub(x.value, correction, kept);
            quotients.push(poly.mul_const(multiple, &division.inverses));
        }
        quotients
    }

    fn rescale_residues(
        &mut self,
        poly: &mut Builder,
        top: Value,
        special: Option<Residues>,
        by: &Division,
    ) -> Value {
        let limbs = poly.basis(top);
        let top = special.map_or(top, |special| {
            let correction = self.special_correction(poly, special, limbs);
            poly.sub(top, correction, limbs)
        });
        let residues = poly.mul_const(top, &by.residue_factors);
        poly.add_const(residues, &by.halves)
    }

    fn rescale_correction(
        &mut self,
        poly: &mut Builder,
        residues: Value,
        special: Option<Residues>,
        by: &Division,
        kept: Basis,
    ) -> Value {
        let own = poly.convert(residues, &by.whole.weights, kept, self.centring);
        let Some(special) = special else { return poly.add_const(own, &by.whole.offsets) };
        let first = &self.division(special.divisor, kept).divided;
        let converted = poly.convert(special.value, &first.weights, kept, self.centring);
        let sum = poly.add(own, converted);
        let offsets = self.rns.constants(kept, |id, q| {
            modular::add(by.whole.offsets[kept.rank(id)], first.offsets[kept.rank(id)], q)
        });
        poly.add_const(sum, &offsets)
    }
}
