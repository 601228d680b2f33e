//! `rlwe-to-poly` writes the steps of key switches and rescales as transforms and base conversions.
//!
//! It fills in the hints' factors, which undo the constants that it leaves out. The same step on
//! the two polynomials of a ciphertext is lowered as one, so that they share their operands and
//! their waits. One sweep.

mod builder;
mod centring;
mod digits;
mod divide;

use cranelift_entity::EntityRef;
use f1c_dialects::poly::{Basis, Poly};
use f1c_dialects::rlwe::{Op, Rlwe};
use f1c_dialects::{Body, Diagnostic, Module, Operation, Value};
use f1c_ring::modular;
use f1c_target::interface::Interface;
use f1c_target::memory::Polynomial;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use self::builder::Builder;
use self::centring::Centring;
use self::digits::Decomposer;
use self::divide::{Dividend, Divider};
use super::rns::{Rns, divide};
use crate::fhe::NEW_KEYS;
use crate::{Context, PassResult};

pub(super) const SIGNED_RESIDUES: &str = "signed-residues";

pub(super) fn run(module: Module<Rlwe>, context: &mut Context) -> PassResult<Module<Poly>> {
    let Module { mut header, body } = module;
    let Interface { params, hints, .. } = &mut header.interface;
    let rns = Rns(&params.moduli);
    let mut centrings = [Centring::Halves, Centring::Signs];
    centrings.rotate_left(context.enabled(SIGNED_RESIDUES).into());
    // The factors are in the keys, so an old bundle's decide.
    let suits_old = |&centring: &Centring| {
        let mut old = context.options.interface.iter().flat_map(|old| old.hints.values());
        old.all(|hint| hint.factors == digits::hint_factors(rns, hint, centring))
    };
    let centring = centrings.into_iter().find(suits_old).ok_or_else(|| {
        let message = "the old bundle's hints have factors that this compiler does not make";
        Diagnostic::error(header.options.loc, message).help(NEW_KEYS)
    })?;
    let mut lowering = Lowering {
        rlwe: &body,
        rns,
        poly: Builder::new(),
        decomposer: Decomposer::new(rns, centring),
        divider: Divider::new(rns, centring),
        values: Vec::with_capacity(body.len()),
        coefficients: FxHashMap::default(),
    };
    while lowering.values.len() < body.len() {
        lowering.lower_next();
    }
    let body = lowering.poly.body;
    for hint in hints.values_mut() {
        hint.factors = digits::hint_factors(rns, hint, centring);
    }
    Ok(Module { header, body })
}

/// One op, or the same op on the two polynomials of a ciphertext; or their results.
type Pair = SmallVec<[Value; 2]>;

struct Lowering<'a> {
    rlwe: &'a Body<Rlwe>,
    rns: Rns<'a>,
    poly: Builder,
    decomposer: Decomposer<'a>,
    divider: Divider<'a>,
    /// By the index of each `rlwe` value so far. For digits, the polynomial that they are of.
    values: Vec<Value>,
    /// The coefficients of the `rlwe` values whose mod-down made them too.
    coefficients: FxHashMap<Value, Value>,
}

impl Lowering<'_> {
    fn lower_next(&mut self) {
        let first = Value::new(self.values.len());
        self.poly.loc = self.rlwe.loc(first);
        let results = match self.rlwe[first] {
            Op::HintProduct { digits, .. } => self.hint_products(digits, &self.pair(first)),
            Op::ModDown { .. } => self.mod_downs(&self.pair(first)),
            Op::Rescale { t, .. } => {
                let dividends: Vec<_> =
                    self.pair(first).iter().map(|&op| self.dividend(op)).collect();
                self.divider.rescale(&mut self.poly, &dividends, self.rlwe.ty(first).basis, t)
            }
            _ => smallvec![self.lower(first)],
        };
        self.values.extend(results);
    }

    /// `first`, and the next op if that does the same to another polynomial.
    fn pair(&self, first: Value) -> Pair {
        let (body, second) = (self.rlwe, Value::new(first.index() + 1));
        let is_alike = second.index() < body.len()
            && body.ty(first) == body.ty(second)
            && match (body[first], body[second]) {
                (Op::HintProduct { digits: a, .. }, Op::HintProduct { digits: b, .. }) => a == b,
                (Op::ModDown { .. }, Op::ModDown { .. }) => true,
                (Op::Rescale { x, t }, Op::Rescale { x: y, t: u }) => {
                    t == u && body.ty(x).lowered() == body.ty(y).lowered()
                }
                _ => false,
            };
        if is_alike { smallvec![first, second] } else { smallvec![first] }
    }

    fn lower(&mut self, value: Value) -> Value {
        let (ty, rns) = (*self.rlwe.ty(value), self.rns);
        let mut op = self.rlwe[value];
        if let Op::Digit { digits, index } = op {
            return self.decomposer.digit(&mut self.poly, digits, index.into());
        }
        op.map_operands(|x| self.values[x.index()]);
        let poly = &mut self.poly;
        match op {
            Op::Input { of } => poly.input(of, ty.basis),
            Op::Zero {} => poly.zero(ty.basis),
            Op::Output { x, of } => poly.output(x, of),
            Op::Drop { x } => poly.take(x, ty.basis),
            Op::Add { a, b } => poly.add(a, b),
            Op::Sub { a, b } => poly.sub(a, b, ty.basis),
            Op::Mul { a, b } => poly.mul(a, b),
            Op::AddInteger { x, value } => {
                let residue =
                    |id, q| if ty.special.contains(id) { 0 } else { modular::from_f64(value, q) };
                poly.add_const(x, &rns.constants(ty.basis, residue))
            }
            Op::AddUnit { x, limb } => {
                poly.add_const(x, &rns.constants(ty.basis, |id, _| u32::from(id.0 == limb)))
            }
            Op::MulInteger { x, value } => {
                poly.mul_const(x, &rns.constants(ty.basis, |_, q| modular::from_f64(value, q)))
            }
            Op::MulRatio { x, numerator, denominator } => {
                let ratio = |_, q| divide(modular::from_f64(numerator, q), denominator, q);
                poly.mul_const(x, &rns.constants(ty.basis, ratio))
            }
            Op::Aut { x, galois } => poly.aut(x, galois),
            Op::Decompose { x, gadget } => {
                let coefficients = self.coefficients.get(&self.rlwe[value].operands()[0]).copied();
                self.decomposer.start(poly, value, x, coefficients, gadget, ty.basis);
                x
            }
            _ => unreachable!("the other ops are lowered in pairs"),
        }
    }

    /// Each digit in turn is extended, and multiplied for both polynomials while it is at hand.
    fn hint_products(&mut self, digits: Value, ops: &[Value]) -> Pair {
        let basis: Basis = self.rlwe.ty(digits).basis;
        let mut sums = [None; 2];
        for digit in 0..self.decomposer.count(digits) {
            let extended = self.decomposer.digit(&mut self.poly, digits, digit);
            for (sum, &op) in sums.iter_mut().zip(ops) {
                let Op::HintProduct { hint, index, .. } = self.rlwe[op] else { continue };
                let row =
                    self.poly.input(Polynomial::Hint { hint, digit: digit as u8, index }, basis);
                self.poly.multiply_add(sum, extended, row);
            }
        }
        sums.into_iter().flatten().collect()
    }

    fn mod_downs(&mut self, ops: &[Value]) -> Pair {
        let dividends: Vec<_> = ops.iter().map(|&op| self.dividend(op)).collect();
        let quotients = self.divider.mod_down(&mut self.poly, &dividends);
        for (&op, quotient) in ops.iter().zip(&quotients) {
            self.coefficients.extend(quotient.coefficients.map(|coefficients| (op, coefficients)));
        }
        quotients.iter().map(|quotient| quotient.value).collect()
    }

    /// The operand of a mod-down or a rescale.
    fn dividend(&self, op: Value) -> Dividend {
        let x = self.rlwe[op].operands()[0];
        let wants_coefficients = matches!(self.rlwe[op], Op::ModDown { coefficients: true, .. });
        Dividend { value: self.values[x.index()], ty: *self.rlwe.ty(x), wants_coefficients }
    }
}
