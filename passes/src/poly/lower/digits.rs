//! The decomposition of a polynomial into digits.
//!
//! A digit over moduli `b_i` with product `B` is the integer `sum x_i B / b_i`. The chip computes it
//! times a *scale* for each limb, chosen to save multiplies, and the hint's factors undo that.

use std::rc::Rc;

use f1c_dialects::Value;
use f1c_dialects::poly::{Basis, Constants};
use f1c_ring::modular;
use f1c_target::interface::Hint;
use f1c_target::params::ModulusId;
use smallvec::SmallVec;

use super::Lowering;
use super::centring::Centring;
use super::divide::Divisor;
use crate::poly::rns::{Rns, divide};

/// How to cut a polynomial into digits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Gadget {
    /// The limbs of the polynomial.
    limbs: u8,
    digit_limbs: u8,
    /// Where the hint's digit that holds the polynomial's last limb ends.
    end: u8,
    /// The moduli of each digit.
    pub basis: Basis,
    centred: bool,
}

impl Gadget {
    pub fn of_hint(hint: &Hint, limbs: u8) -> Self {
        let end = limbs.div_ceil(hint.digit_limbs).saturating_mul(hint.digit_limbs).min(hint.limbs);
        let basis = Basis::first(limbs) | hint.special.iter().copied().collect();
        Self { limbs, digit_limbs: hint.digit_limbs, end, basis, centred: hint.centred }
    }

    /// A centred digit for each of `limbs` limbs, read in all of `basis`.
    pub fn by_limb(limbs: u8, basis: Basis) -> Self {
        Self { limbs, digit_limbs: 1, end: limbs, basis, centred: true }
    }

    /// The number of digits.
    pub fn count(self) -> usize {
        self.limbs.div_ceil(self.digit_limbs).into()
    }

    /// The moduli of each of the hint's digits that the polynomial reaches.
    fn digits(self) -> impl Iterator<Item = Basis> {
        let ends = move |start: u8| start..start.saturating_add(self.digit_limbs).min(self.end);
        (0..self.limbs).step_by(self.digit_limbs.into()).map(ends).map(Basis::range)
    }
}

/// The constants of one digit.
pub(super) struct Digit {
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
    fn new(rns: Rns, gadget: Gadget, whole: Basis, centring: Centring) -> Self {
        let own = whole & Basis::first(gadget.limbs);
        let others = gadget.basis - own;
        let scale = |id, q| divide(1, inverse_scale(rns, whole, id, q), q);
        let centring = if gadget.centred { centring } else { Centring::None };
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

/// What a key switch with `hint` leaves to be divided by, if anything.
pub(super) fn divisor(hint: &Hint) -> Option<Divisor> {
    let moduli: Basis = hint.special.iter().copied().collect();
    (!moduli.is_empty()).then_some(Divisor { moduli, t: hint.error_multiple })
}

/// The factors that undo the digits' scales, divide the ciphertext limbs by the special moduli, and
/// make residues of the special limbs.
pub(super) fn hint_factors(rns: Rns, hint: &Hint, centring: Centring) -> Vec<u32> {
    let for_mod_down = |id, q| match divisor(hint) {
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
pub(super) struct Decomposition {
    x: Value,
    constants: Rc<[Digit]>,
    digits: SmallVec<[Progress; 4]>,
}

#[derive(Clone, Copy)]
enum Progress {
    Coefficients(Value),
    Extended(Value),
}

/// An index into the decompositions so far.
#[derive(Clone, Copy)]
pub(super) struct DecompositionId(usize);

impl Lowering<'_> {
    pub(super) fn decompose(&mut self, x: Value, gadget: Gadget) -> DecompositionId {
        if let Some(&started) = self.decomposed.get(&(x, gadget)) {
            return started;
        }
        let id = DecompositionId(self.decompositions.len());
        self.decomposed.insert((x, gadget), id);
        let known = self.coefficients.get(&x).copied();
        let digit = |whole| Digit::new(self.rns, gadget, whole, self.switches.centring);
        let new = || gadget.digits().map(digit).collect();
        let constants: Rc<[Digit]> = self.gadgets.entry(gadget).or_insert_with(new).clone();
        let start = |digit: &Digit| {
            let coefficients = match known {
                Some(coefficients) => self.poly.take(coefficients, digit.own),
                None => self.poly.intt(x, digit.own),
            };
            let scaled = self.poly.mul_const(coefficients, &digit.factors);
            Progress::Coefficients(self.poly.add_const(scaled, &digit.halves))
        };
        let digits = constants.iter().map(start).collect();
        self.decompositions.push(Decomposition { x, constants, digits });
        id
    }

    /// The `index`-th digit, in the NTT domain.
    pub(super) fn digit(&mut self, of: DecompositionId, index: usize) -> Value {
        let of = &mut self.decompositions[of.0];
        let digit = &of.constants[index];
        let extended = match of.digits[index] {
            Progress::Extended(extended) => extended,
            Progress::Coefficients(_) if digit.others.is_empty() => self.poly.take(of.x, digit.own),
            Progress::Coefficients(coefficients) => {
                let converted =
                    self.poly.convert(coefficients, &digit.scales, digit.others, digit.centring);
                let centred = self.poly.add_const(converted, &digit.offsets);
                let others = self.poly.ntt(centred);
                let own = self.poly.take(of.x, digit.own);
                self.poly.add(own, others)
            }
        };
        of.digits[index] = Progress::Extended(extended);
        extended
    }
}
