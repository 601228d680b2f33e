//! Division by moduli, with rounding: the mod-down of a key switch, and the rescale.
//!
//! To divide `x` by `D`, take from it the small *correction* that is `x` modulo `D` and 0 modulo
//! `t`. That is `t` times the centred base conversion of the *residues* `x_i / (t D / d_i)`.

use std::rc::Rc;

use f1c_dialects::Value;
use f1c_dialects::poly::{Basis, Constants};
use f1c_ring::modular;
use f1c_target::params::ModulusId;

use super::centring::Centring;
use super::{Lowering, Part, Parts};
use crate::poly::rns::{Rns, divide};

/// Moduli to divide by, and what the correction must be a multiple of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Divisor {
    pub moduli: Basis,
    pub t: u32,
}

impl Divisor {
    /// What turns a limb of the dividend, modulo its own `q`, into a residue.
    pub fn residue_factor(self, rns: Rns, centring: Centring, id: ModulusId, q: u32) -> u32 {
        let cofactor = modular::mul(self.t, rns.product(self.moduli.without(id), q), q);
        centring.signed(self.moduli, id, divide(1, cofactor, q), q)
    }
}

/// The constants for dividing by a [`Divisor`] within some limbs.
pub(super) struct Division {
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

/// How to mod a polynomial down.
#[derive(Clone, Copy, Default)]
pub(super) struct ModDown {
    /// Whether to take the correction from its coefficients too, which spares a later decomposition
    /// the wait for an NTT and its inverse.
    pub with_coefficients: bool,
}

/// A raised polynomial whose special limbs are ready for conversion.
#[derive(Clone, Copy)]
struct Residues {
    value: Value,
    divisor: Divisor,
}

impl Lowering<'_> {
    fn division(&mut self, divisor: Divisor, limbs: Basis) -> Rc<Division> {
        let new = || Rc::new(Division::new(self.rns, self.switches.centring, divisor, limbs));
        self.divisions.entry((divisor, limbs)).or_insert_with(new).clone()
    }

    fn special_residues(&mut self, part: Part) -> Option<Residues> {
        let divisor = part.raised?;
        let division = self.division(divisor, Basis::EMPTY);
        let coefficients = self.poly.intt(part.value, divisor.moduli);
        Some(Residues { value: self.poly.add_const(coefficients, &division.halves), divisor })
    }

    /// The coefficients that a mod-down takes from `limbs`.
    fn special_correction(&mut self, residues: Residues, limbs: Basis) -> Value {
        let division = self.division(residues.divisor, limbs);
        let converted = self.poly.convert(
            residues.value,
            &division.divided.weights,
            limbs,
            self.switches.centring,
        );
        self.poly.add_const(converted, &division.divided.offsets)
    }

    /// Mods down those of `parts` that are raised and for whose index `how` gives a way.
    pub(super) fn mod_down(&mut self, parts: &mut [Part], how: impl Fn(usize) -> Option<ModDown>) {
        let start = |(index, &part): (usize, &Part)| {
            let (how, residues) = (how(index)?, self.special_residues(part)?);
            let limbs = self.poly.basis(part.value) - residues.divisor.moduli;
            let coefficients = how.with_coefficients.then(|| self.poly.intt(part.value, limbs));
            Some((index, residues, limbs, coefficients))
        };
        let started: Vec<_> = parts.iter().enumerate().filter_map(start).collect();
        for (index, residues, limbs, coefficients) in started {
            let correction = self.special_correction(residues, limbs);
            let transformed = self.poly.ntt(correction);
            let quotient = self.poly.sub(parts[index].value, transformed, limbs);
            if let Some(coefficients) = coefficients {
                self.coefficients.insert(quotient, self.poly.sub(coefficients, correction, limbs));
            }
            parts[index] = Part::new(quotient);
        }
    }

    /// Divides by `divisor`, leaving `kept`. A raised part is modded down on the way: the two
    /// corrections are summed as coefficients and share one NTT, with the very result of the two
    /// steps taken apart.
    pub(super) fn rescale(&mut self, parts: &[Part], divisor: Divisor, kept: Basis) -> Parts {
        let division = self.division(divisor, kept);
        let special: Vec<_> = parts.iter().map(|&part| self.special_residues(part)).collect();
        let tops: Vec<_> =
            parts.iter().map(|part| self.poly.intt(part.value, divisor.moduli)).collect();
        let residues: Vec<_> = (tops.into_iter().zip(&special))
            .map(|(top, &special)| self.rescale_residues(top, special, &division))
            .collect();
        let mut quotients = Parts::new();
        for ((part, special), residues) in parts.iter().zip(special).zip(residues) {
            let correction = self.rescale_correction(residues, special, &division, kept);
            let correction = self.poly.ntt(correction);
            let multiple = self.poly.sub(part.value, correction, kept);
            quotients.push(Part::new(self.poly.mul_const(multiple, &division.inverses)));
        }
        quotients
    }

    fn rescale_residues(&mut self, top: Value, special: Option<Residues>, by: &Division) -> Value {
        let limbs = self.poly.basis(top);
        let top = special.map_or(top, |special| {
            let correction = self.special_correction(special, limbs);
            self.poly.sub(top, correction, limbs)
        });
        let residues = self.poly.mul_const(top, &by.residue_factors);
        self.poly.add_const(residues, &by.halves)
    }

    fn rescale_correction(
        &mut self,
        residues: Value,
        special: Option<Residues>,
        by: &Division,
        kept: Basis,
    ) -> Value {
        let own = self.poly.convert(residues, &by.whole.weights, kept, self.switches.centring);
        let Some(special) = special else { return self.poly.add_const(own, &by.whole.offsets) };
        let first = &self.division(special.divisor, kept).divided;
        let converted =
            self.poly.convert(special.value, &first.weights, kept, self.switches.centring);
        let sum = self.poly.add(own, converted);
        let offsets = self.rns.constants(kept, |id, q| {
            modular::add(by.whole.offsets[kept.rank(id)], first.offsets[kept.rank(id)], q)
        });
        self.poly.add_const(sum, &offsets)
    }
}
