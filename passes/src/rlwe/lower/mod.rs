//! `fhe-to-rlwe` writes each homomorphic op of managed code as ops on polynomials.
//!
//! Each key switch gets a decomposition and two mod-downs of its own. The pass fills in the
//! plaintexts and the op counts. One sweep.

mod preconditions;
mod scalars;

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{self, Fhe};
use f1c_dialects::poly::Basis;
use f1c_dialects::rlwe::{Form, Gadget, Op, Rlwe, Type};
use f1c_dialects::{Body, Module, Value};
use f1c_target::bundle::OpCounts;
use f1c_target::interface::{HintId, Interface};
use f1c_target::memory::Polynomial;
use f1c_target::slots::Shift;
use f1c_target::source::Loc;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use self::scalars::{Plaintexts, Scalars};
use crate::{Context, PassResult};

/// The polynomials of a ciphertext, a product or a GSW matrix.
type Polynomials = SmallVec<[Value; 3]>;

pub fn run(module: Module<Fhe>, _: &mut Context) -> PassResult<Module<Rlwe>> {
    preconditions::check(&module)?;
    let Module { mut header, body } = module;
    let mut lowering = Lowering {
        fhe: &body,
        interface: &header.interface,
        values: Vec::with_capacity(body.len()),
        new: Body::default(),
        loc: Loc::UNKNOWN,
        inputs: FxHashMap::default(),
        limb_digits: FxHashMap::default(),
        plaintexts: Plaintexts::new(std::mem::take(&mut header.memory.plaintexts)),
        counts: OpCounts { bootstrap: header.ops.bootstrap, ..OpCounts::default() },
    };
    for value in body.values() {
        lowering.loc = body.loc(value);
        let polynomials = lowering.lower(value);
        lowering.values.push(polynomials);
    }
    let Lowering { new, plaintexts, counts, .. } = lowering;
    (header.memory.plaintexts, header.ops) = (plaintexts.table, counts);
    Ok(Module { header, body: new })
}

struct Lowering<'a> {
    fhe: &'a Body<Fhe>,
    interface: &'a Interface,
    /// By the index of each `fhe` value so far.
    values: Vec<Polynomials>,
    new: Body<Rlwe>,
    /// The place that new ops are charged to.
    loc: Loc,
    inputs: FxHashMap<(Polynomial, Basis), Value>,
    /// The decompositions for external products, which every level shares.
    limb_digits: FxHashMap<(Value, Basis), Value>,
    plaintexts: Plaintexts,
    counts: OpCounts,
}

impl Lowering<'_> {
    fn lower(&mut self, value: Value) -> Polynomials {
        let (fhe, params) = (self.fhe, &self.interface.params);
        let ty = fhe.ty(value);
        let (basis, scalars) = (Basis::first(ty.limbs), Scalars::new(params, ty));
        match fhe[value] {
            fhe::Op::Input { ct } => (0..ty.polynomials() as u16)
                .map(|index| self.input(Polynomial::Input { ct, index }, basis))
                .collect(),
            fhe::Op::Output { x, ct } => {
                for (index, x) in (0..).zip(self.polynomials(x)) {
                    self.push(
                        Op::Output { x, of: Polynomial::Output { ct, index } },
                        Type::default(),
                    );
                }
                Polynomials::new()
            }
            fhe::Op::Zero {} => {
                smallvec![self.push(Op::Zero {}, Type::poly(basis)); ty.polynomials()]
            }
            fhe::Op::Add { a, b } => self.sum(a, b, false),
            fhe::Op::Sub { a, b } => self.sum(a, b, true),
            fhe::Op::Mul { a, b } => self.tensor_product(a, b),
            fhe::Op::AddScalar { x, value } => {
                let value = scalars.integer(value, ty.scale);
                self.with_first(x, |x| Op::AddInteger { x, value })
            }
            fhe::Op::MulScalar { x, value } => {
                self.counts.mul_plain += u64::from(!scalars.is_sign(value));
                let value = scalars.integer(value, scalars.ratio(fhe.ty(x)));
                if value == 1.0 {
                    self.polynomials(x)
                } else {
                    self.each(x, |x| Op::MulInteger { x, value })
                }
            }
            fhe::Op::MulRatio { x, numerator, denominator } => {
                self.each(x, |x| Op::MulRatio { x, numerator, denominator })
            }
            fhe::Op::AddPlain { x, clear } => {
                let of = self.plaintexts.get(clear, ty.scale);
                let b = self.input(of, basis);
                self.with_first(x, |a| Op::Add { a, b })
            }
            fhe::Op::MulPlain { x, clear } => {
                self.counts.mul_plain += 1;
                let of = self.plaintexts.get(clear, scalars.ratio(fhe.ty(x)));
                let b = self.input(of, basis);
                self.each(x, |a| Op::Mul { a, b })
            }
            fhe::Op::Relinearize { x, hint: Some(hint), .. }
            | fhe::Op::SwitchKey { x, hint: Some(hint), .. } => self.key_switch(x, hint, None),
            fhe::Op::Rotate { x, steps, swap, hint: Some(hint), .. } => {
                self.counts.rotate += 1;
                self.key_switch(x, hint, Some(Shift { steps, swap }.galois(params.n)))
            }
            fhe::Op::Rescale { x } => {
                let t = Scalars::new(params, fhe.ty(x)).t.unwrap_or(1);
                let all = self.polynomials(x).into_iter();
                all.map(|x| self.push(Op::Rescale { x, t }, Type::poly(basis))).collect()
            }
            fhe::Op::Drop { x } => {
                let kept = self.polynomials(x).into_iter().take(ty.polynomials());
                kept.map(|x| self.push(Op::Drop { x }, Type::poly(basis))).collect()
            }
            fhe::Op::Raise { x } => self.raise(self.polynomials(x), basis),
            fhe::Op::External { bit: a, x: b } | fhe::Op::Internal { a, b } => {
                self.counts.mul += 1;
                let (bit, rows) = (self.polynomials(a), self.polynomials(b));
                let rows = rows.chunks(2).take(ty.polynomials() / 2);
                rows.flat_map(|row| self.external_product(&bit, row, ty.limbs)).collect()
            }
            fhe::Op::Complement { bit } => self.complement(bit),
            _ => unreachable!("the preconditions allow only managed code"),
        }
    }

    fn polynomials(&self, x: Value) -> Polynomials {
        self.values[x.index()].clone()
    }

    fn push(&mut self, op: Op, ty: Type) -> Value {
        self.new.push(op, ty, self.loc)
    }

    /// Appends an op whose result has the type of `x`.
    fn push_like(&mut self, op: Op, x: Value) -> Value {
        self.push(op, *self.new.ty(x))
    }

    fn input(&mut self, of: Polynomial, basis: Basis) -> Value {
        let push = || self.new.push(Op::Input { of }, Type::poly(basis), self.loc);
        *self.inputs.entry((of, basis)).or_insert_with(push)
    }

    /// `op` of each polynomial of `x`.
    fn each(&mut self, x: Value, op: impl Fn(Value) -> Op) -> Polynomials {
        self.polynomials(x).into_iter().map(|x| self.push_like(op(x), x)).collect()
    }

    /// The polynomials of `x`, after `op` of the first.
    fn with_first(&mut self, x: Value, op: impl Fn(Value) -> Op) -> Polynomials {
        let mut all = self.polynomials(x);
        all[0] = self.push_like(op(all[0]), all[0]);
        all
    }

    fn sum(&mut self, a: Value, b: Value, subtracts: bool) -> Polynomials {
        let (left, right) = (self.polynomials(a), self.polynomials(b));
        let term = |index: usize| match (left.get(index), right.get(index)) {
            (Some(&a), Some(&b)) if subtracts => self.push_like(Op::Sub { a, b }, a),
            (Some(&a), Some(&b)) => self.push_like(Op::Add { a, b }, a),
            (Some(&a), None) => a,
            (None, _) if subtracts => {
                self.push_like(Op::MulInteger { x: right[index], value: -1.0 }, right[index])
            }
            (None, _) => right[index],
        };
        (0..left.len().max(right.len())).map(term).collect()
    }

    fn mul(&mut self, a: Value, b: Value) -> Value {
        self.push_like(Op::Mul { a, b }, a)
    }

    /// The third polynomial comes first, since the key switch waits for it.
    fn tensor_product(&mut self, a: Value, b: Value) -> Polynomials {
        self.counts.mul += 1;
        let (x, y) = (self.polynomials(a), self.polynomials(b));
        let c2 = self.mul(x[1], y[1]);
        let (a, b) = (self.mul(x[0], y[1]), self.mul(x[1], y[0]));
        let c1 = self.push_like(Op::Add { a, b }, a);
        smallvec![self.mul(x[0], y[0]), c1, c2]
    }

    /// Switches the last polynomial of `x` and adds the others. A rotation's automorphism comes
    /// after the hint, so that all rotations of `x` have the same digits.
    fn key_switch(&mut self, x: Value, hint: HintId, galois: Option<u32>) -> Polynomials {
        self.counts.key_switch += 1;
        let (description, limbs) = (&self.interface.hints[hint], self.fhe.ty(x).limbs);
        let (gadget, ty) =
            (Gadget::of_hint(description, limbs), Type::of_hint_product(description, limbs));
        let mut kept = self.polynomials(x);
        let last = kept.pop().expect("a ciphertext has polynomials");
        let digits = self.decompose(last, gadget, ty.basis);
        let mut result = [0, 1].map(|index| self.push(Op::HintProduct { digits, hint, index }, ty));
        for (a, b) in result.iter_mut().zip(kept) {
            *a = self.push(Op::Add { a: *a, b }, ty);
        }
        if let Some(galois) = galois {
            result = result.map(|x| self.push(Op::Aut { x, galois }, ty));
        }
        if ty.is_raised() {
            result =
                result.map(|x| self.push(Op::ModDown { x, coefficients: false }, ty.lowered()));
        }
        result.into_iter().collect()
    }

    /// The centred coefficients of `polynomials` in all of `basis`. A base conversion from several
    /// limbs would add a multiple of their product, so each is its top limb's residue, plus that
    /// prime times its rescale.
    fn raise(&mut self, polynomials: Polynomials, basis: Basis) -> Polynomials {
        let top = self.new.ty(polynomials[0]).basis.len() as u8 - 1;
        let digits: Polynomials = polynomials.iter().map(|&x| self.limb_digits(x, basis)).collect();
        let residues = digits.into_iter().map(|digits| self.digit(digits, top)).collect();
        if top == 0 {
            return residues;
        }
        let rescale =
            |&x: &Value| self.push(Op::Rescale { x, t: 1 }, Type::poly(Basis::first(top)));
        let quotients = polynomials.iter().map(rescale).collect();
        let value = self.interface.params.moduli[usize::from(top)].into();
        let join = |(x, a): (Value, Value), this: &mut Self| {
            let b = this.push_like(Op::MulInteger { x, value }, x);
            this.push_like(Op::Add { a, b }, a)
        };
        self.raise(quotients, basis)
            .into_iter()
            .zip(residues)
            .map(|pair| join(pair, self))
            .collect()
    }

    fn decompose(&mut self, x: Value, gadget: Gadget, basis: Basis) -> Value {
        self.push(Op::Decompose { x, gadget }, Type { form: Form::Digits, ..Type::poly(basis) })
    }

    /// A centred digit for each limb of `x`, in all of `basis`.
    fn limb_digits(&mut self, x: Value, basis: Basis) -> Value {
        if let Some(&digits) = self.limb_digits.get(&(x, basis)) {
            return digits;
        }
        let digits = self.decompose(x, Gadget::by_limb(self.new.ty(x).basis.len() as u8), basis);
        self.limb_digits.insert((x, basis), digits);
        digits
    }

    fn digit(&mut self, digits: Value, index: u8) -> Value {
        self.push(Op::Digit { digits, index }, Type::poly(self.new.ty(digits).basis))
    }

    /// The external product of the GSW matrix `bit` with the ciphertext `x`, at `limbs` limbs.
    fn external_product(&mut self, bit: &[Value], x: &[Value], limbs: u8) -> [Value; 2] {
        let basis = Basis::first(limbs);
        let digits = [x[0], x[1]].map(|x| {
            let has_more = self.new.ty(x).basis != basis;
            let x = if has_more { self.push(Op::Drop { x }, Type::poly(basis)) } else { x };
            self.limb_digits(x, basis)
        });
        let mut sums = [None; 2];
        for (index, row) in bit.chunks(2).take(2 * usize::from(limbs)).enumerate() {
            let digit = self.digit(digits[index % 2], (index / 2) as u8);
            for (sum, &factor) in sums.iter_mut().zip(row) {
                let b = self.mul(digit, factor);
                *sum = Some(sum.map_or(b, |a| self.push_like(Op::Add { a, b }, a)));
            }
        }
        sums.map(|sum| sum.expect("there is a digit"))
    }

    /// The noiseless matrix of 1 has the unit of limb `i` in `c0` of row `2i` and in `c1` of row `2i + 1`.
    fn complement(&mut self, bit: Value) -> Polynomials {
        let mut all = self.each(bit, |x| Op::MulInteger { x, value: -1.0 });
        for (limb, rows) in (0..).zip(all.chunks_mut(4)) {
            for index in [0, 3] {
                rows[index] = self.push_like(Op::AddUnit { x: rows[index], limb }, rows[index]);
            }
        }
        all
    }
}
