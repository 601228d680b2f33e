//! The decomposition of a polynomial into digits.
//!
//! A digit over moduli `b_i` with product `B` is the integer `sum x_i B / b_i`. The chip computes it
//! times a *scale* for each limb, chosen to save multiplies, and the hint's factors undo that.

use std::rc::Rc;

use f1c_dialects::Value;
use f1c_dialects::poly::{Basis, Constants};
use f1c_dialects::rlwe::{Gadget, Type};
use f1c_ring::modular;
use f1c_target::interface::Hint;
use f1c_target::params::ModulusId;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::builder::Builder;
use super::centring::Centring;
use super::divide::Divisor;
use crate::poly::rns::{Rns, divide};

/// The constants of one digit.
struct Digit {
    own: Basis,
    centring: Centring,
    /// For each of `own`: its sign, times the moduli that the hint's digit has and the polynomial lacks.
    factors: Constants,
    halves: Constants,
    others: Basis,
    /// For each of `others`.
    scales: Constants,
    offsets: Constants,
}

impl Digit {
    /// The digit over the moduli `whole` of a polynomial that has `limbs`, extended to `basis`.
    fn new(rns: Rns, whole: Basis, limbs: Basis, basis: Basis, centring: Centring) -> Self {
        let own = whole & limbs;
        let others = basis - own;
        let scale = |id, q| divide(1, inverse_scale(rns, whole, id, q), q);
        Self {
            own,
            centring,
            factors: rns
                .constants(own, |id, q| centring.signed(own, id, rns.product(whole - own, q), q)),
            halves: rns.constants(own, |id, q| centring.half(own, id, q)),
            others,
            scales: rns.constants(others, scale),
            offsets: rns.constants(others, |id, q| centring.offset(rns, own, scale(id, q), q)),
        }
    }
}

/// One over the scale of limb `id` of a digit. In the digit's own limbs it leaves the polynomial as
/// it is; in the others it makes the first weight of the base conversion 1.
fn inverse_scale(rns: Rns, digit: Basis, id: ModulusId, q: u32) -> u32 {
    let unweighted = if digit.contains(id) { Some(id) } else { digit.iter().next() };
    rns.product(digit.without(unweighted.expect("a digit has a limb")), q)
}

/// The factors that undo the digits' scales, divide the ciphertext limbs by the special moduli, and
/// make residues of the special limbs.
pub(super) fn hint_factors(rns: Rns, hint: &Hint, centring: Centring) -> Vec<u32> {
    let divisor = Divisor::of_raised(Type::of_hint_product(hint, hint.limbs));
    let for_mod_down = |id, q| match divisor {
        Some(divisor) if divisor.moduli.contains(id) => {
            divisor.residue_factor(rns, centring, id, q)
        }
        Some(divisor) => divide(1, rns.product(divisor.moduli, q), q),
        None => 1,
    };
    let factor = |digit, id| {
        let q = rns.prime(id);
        modular::mul(inverse_scale(rns, digit, id, q), for_mod_down(id, q), q)
    };
    let digits = Gadget::of_hint(hint, hint.limbs).digits();
    let factors: Vec<u32> =
        digits.flat_map(|digit| hint.moduli().map(move |id| factor(digit, id))).collect();
    if factors.iter().all(|&factor| factor == 1) { Vec::new() } else { factors }
}

/// A polynomial's digits. Each is extended to the whole basis when it is first used.
struct Decomposition {
    x: Value,
    constants: Rc<[Digit]>,
    digits: SmallVec<[Progress; 4]>,
}

#[derive(Clone, Copy)]
enum Progress {
    Coefficients(Value),
    Extended(Value),
}

/// Lowers decompositions, which it knows by their `rlwe` values.
pub(super) struct Decomposer<'a> {
    rns: Rns<'a>,
    centring: Centring,
    /// By gadget, the polynomial's limbs and the digits' basis.
    constants: FxHashMap<(Gadget, Basis, Basis), Rc<[Digit]>>,
    decompositions: FxHashMap<Value, Decomposition>,
}

impl<'a> Decomposer<'a> {
    pub fn new(rns: Rns<'a>, centring: Centring) -> Self {
        Self {
            rns,
            centring,
            constants: FxHashMap::default(),
            decompositions: FxHashMap::default(),
        }
    }

    /// Makes the coefficients of each digit of `x`, from those of `x` if they are known.
    pub fn start(
        &mut self,
        poly: &mut Builder,
        name: Value,
        x: Value,
        coefficients: Option<Value>,
        gadget: Gadget,
        basis: Basis,
    ) {
        let (limbs, centring) =
            (poly.basis(x), if gadget.centred { self.centring } else { Centring::None });
        let digit = |whole| Digit::new(self.rns, whole, limbs, basis, centring);
        let new = || gadget.digits().map(digit).collect();
        let constants = self.constants.entry((gadget, limbs, basis)).or_insert_with(new).clone();
        let start = |digit: &Digit| {
            let own = match coefficients {
                Some(coefficients) => poly.take(coefficients, digit.own),
                None => poly.intt(x, digit.own),
            };
            let scaled = poly.mul_const(own, &digit.factors);
            Progress::Coefficients(poly.add_const(scaled, &digit.halves))
        };
        let digits = constants.iter().map(start).collect();
        self.decompositions.insert(name, Decomposition { x, constants, digits });
    }

    pub fn count(&self, name: Value) -> usize {
        self.decompositions[&name].digits.len()
    }

    /// The `index`-th digit, in the NTT domain.
    pub fn digit(&mut self, poly: &mut Builder, name: Value, index: usize) -> Value {
        let of = self.decompositions.get_mut(&name).expect("digits come before their uses");
        let digit = &of.constants[index];
        let extended = match of.digits[index] {
            Progress::Extended(extended) => extended,
            Progress::Coefficients(_) if digit.others.is_empty() => poly.take(of.x, digit.own),
            Progress::Coefficients(coefficients) => {
                let converted =
                    poly.convert(coefficients, &digit.scales, digit.others, digit.centring);
                let centred = poly.add_const(converted, &digit.offsets);
                let others = poly.ntt(centred);
                let own = poly.take(of.x, digit.own);
                poly.add(own, others)
            }
        };
        of.digits[index] = Progress::Extended(extended);
        extended
    }
}
