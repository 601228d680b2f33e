//! Appends `poly` ops, leaving out those that change nothing.

use f1c_dialects::poly::{Basis, Constants, Op, Poly, Type};
use f1c_dialects::{Body, Value};
use f1c_target::isa::Domain;
use f1c_target::memory::Polynomial;
use f1c_target::source::Loc;
use rustc_hash::FxHashMap;

use super::centring::Centring;

/// A body under construction. Each method gives a value of exactly the basis that it is asked for.
pub(super) struct Builder {
    pub body: Body<Poly>,
    /// The place that new ops are charged to.
    pub loc: Loc,
    inputs: FxHashMap<(Polynomial, Basis), Value>,
}

impl Builder {
    pub fn new() -> Self {
        Self { body: Body::default(), loc: Loc::UNKNOWN, inputs: FxHashMap::default() }
    }

    pub fn basis(&self, x: Value) -> Basis {
        self.body.ty(x).basis
    }

    fn push(&mut self, op: Op, basis: Basis, domain: Domain) -> Value {
        self.body.push(op, Type { basis, domain }, self.loc)
    }

    /// Appends an op whose result has the type of `x`.
    fn push_like(&mut self, op: Op, x: Value) -> Value {
        self.body.push(op, *self.body.ty(x), self.loc)
    }

    pub fn input(&mut self, of: Polynomial, basis: Basis) -> Value {
        let ty = Type { basis, domain: Domain::Ntt };
        let push = || self.body.push(Op::Input { of }, ty, self.loc);
        *self.inputs.entry((of, basis)).or_insert_with(push)
    }

    pub fn output(&mut self, x: Value, of: Polynomial) -> Value {
        let limbs = self.basis(x).len() as u8;
        self.body.push(Op::Output { x, of, limbs }, Type::default(), self.loc)
    }

    pub fn zero(&mut self, basis: Basis) -> Value {
        self.push(Op::Zero {}, basis, Domain::Ntt)
    }

    pub fn take(&mut self, x: Value, basis: Basis) -> Value {
        let ty = *self.body.ty(x);
        if ty.basis == basis { x } else { self.push(Op::Take { x }, basis, ty.domain) }
    }

    /// The sum, over the limbs that either operand has.
    pub fn add(&mut self, a: Value, b: Value) -> Value {
        self.push(Op::Add { a, b }, self.basis(a) | self.basis(b), self.body.ty(a).domain)
    }

    /// Adds a product to a sum that may have no term yet.
    pub fn multiply_add(&mut self, sum: &mut Option<Value>, a: Value, b: Value) {
        let product = self.mul(a, b);
        *sum = Some(sum.map_or(product, |sum| self.add(sum, product)));
    }

    pub fn sub(&mut self, a: Value, b: Value, basis: Basis) -> Value {
        self.push(Op::Sub { a, b }, basis, self.body.ty(a).domain)
    }

    pub fn mul(&mut self, a: Value, b: Value) -> Value {
        self.push_like(Op::Mul { a, b }, a)
    }

    pub fn add_const(&mut self, x: Value, constants: &Constants) -> Value {
        if constants.iter().all(|&constant| constant == 0) {
            return x;
        }
        self.push_like(Op::AddConst { x, constants: constants.clone() }, x)
    }

    pub fn mul_const(&mut self, x: Value, constants: &Constants) -> Value {
        if constants.iter().all(|&constant| constant == 1) {
            return x;
        }
        self.push_like(Op::MulConst { x, constants: constants.clone() }, x)
    }

    pub fn ntt(&mut self, x: Value) -> Value {
        self.push(Op::Ntt { x }, self.basis(x), Domain::Ntt)
    }

    pub fn intt(&mut self, x: Value, basis: Basis) -> Value {
        self.push(Op::Intt { x }, basis, Domain::Coeff)
    }

    pub fn aut(&mut self, x: Value, galois: u32) -> Value {
        self.push_like(Op::Aut { x, galois }, x)
    }

    pub fn convert(
        &mut self,
        x: Value,
        constants: &Constants,
        basis: Basis,
        how: Centring,
    ) -> Value {
        let (constants, alternating) = (constants.clone(), how.alternates(self.basis(x)));
        self.push(Op::Convert { x, constants, alternating }, basis, Domain::Coeff)
    }
}
