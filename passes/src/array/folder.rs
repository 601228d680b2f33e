//! Rebuilds array code, and simplifies each op as it is made. Every array pass writes through this.
//!
//! Sums and products come out with a constant operand on the right. `x - c` becomes `x + (-c)`.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Module, Operation, Value};
use f1c_target::source::Loc;

use super::{Algebra, Arithmetic, Builder, View, check_promise, evaluate};

/// A sweep over an old body that makes a new one.
pub(super) struct Folder<'a> {
    pub old: &'a Body<Array>,
    pub new: Builder,
    pub arithmetic: Arithmetic,
    /// The place of the ops that are being made.
    pub loc: Loc,
    replacements: Vec<Option<Value>>,
}

/// The body of `module`, with each op replaced by what `rewrite` makes for it, if anything.
pub(super) fn rebuild(
    module: Module<Array>,
    rewrite: impl FnMut(&mut Folder, Value) -> Option<Value>,
) -> Module<Array> {
    Module { body: rebuilt(&module, rewrite), header: module.header }
}

/// The same, for a module that is still needed.
pub(super) fn rebuilt(
    module: &Module<Array>,
    mut rewrite: impl FnMut(&mut Folder, Value) -> Option<Value>,
) -> Body<Array> {
    let mut folder = Folder {
        old: &module.body,
        new: Builder::default(),
        arithmetic: Arithmetic { t: module.header.interface.params.t },
        loc: Loc::UNKNOWN,
        replacements: Vec::with_capacity(module.body.len()),
    };
    for value in module.body.values() {
        folder.loc = module.body.loc(value);
        let replacement = rewrite(&mut folder, value);
        folder.replacements.push(replacement);
    }
    folder.new.finish()
}

impl Folder<'_> {
    /// The new value that stands for `old`.
    pub fn get(&self, old: Value) -> Value {
        self.replacements[old.index()].expect("only values without other readers are dropped")
    }

    /// Copies an old op, simplified.
    pub fn keep(&mut self, old: Value) -> Value {
        let (mut op, ty) = (self.old[old].clone(), self.old.ty(old));
        op.map_operands(|operand| self.get(operand));
        match op {
            Op::Input { .. } | Op::Output { .. } => self.new.push_typed(op, ty.clone(), self.loc),
            Op::Constant { data } => self.new.constant(data, &ty.shape, self.loc),
            _ => self.make(op, &ty.shape),
        }
    }

    pub fn op(&self, value: Value) -> &Op {
        &self.new.body()[value]
    }

    pub fn shape(&self, value: Value) -> Vec<usize> {
        self.new.body().ty(value).shape.clone()
    }

    pub fn kind(&self, value: Value) -> Kind {
        self.new.body().ty(value).kind
    }

    pub fn is_constant(&self, value: Value) -> bool {
        self.new.elements(value).is_some()
    }

    /// `number` in the shape of `like`.
    pub fn splat(&mut self, number: f64, like: Value) -> Value {
        self.new.constant([self.arithmetic.number(number)].into(), &self.shape(like), self.loc)
    }

    pub fn add(&mut self, a: Value, b: Value) -> Value {
        self.make(Op::Add { a, b }, &self.shape(a))
    }

    pub fn sub(&mut self, a: Value, b: Value) -> Value {
        self.make(Op::Sub { a, b }, &self.shape(a))
    }

    pub fn mul(&mut self, a: Value, b: Value) -> Value {
        self.make(Op::Mul { a, b }, &self.shape(a))
    }

    pub fn add_number(&mut self, x: Value, number: f64) -> Value {
        let constant = self.splat(number, x);
        self.add(x, constant)
    }

    pub fn mul_number(&mut self, x: Value, number: f64) -> Value {
        let constant = self.splat(number, x);
        self.mul(x, constant)
    }

    /// The value of `op`, which has operands and a result of `shape`.
    pub fn make(&mut self, op: Op, shape: &[usize]) -> Value {
        let simpler = self.evaluated(&op, shape).or_else(|| self.simplified(&op, shape));
        simpler.unwrap_or_else(|| self.new.push(op, shape, self.loc))
    }

    /// The result of `op`, if its operands are constants and it is finite. A broken `assume` is not
    /// folded, so that the interpreter can report it.
    fn evaluated(&mut self, op: &Op, shape: &[usize]) -> Option<Value> {
        let view =
            |x| Some(View { data: self.new.elements(x)?, shape: &self.new.body().ty(x).shape });
        let operands: Vec<_> = op.operands().into_iter().map(view).collect::<Option<_>>()?;
        check_promise(op, &operands[0], self.arithmetic.t).ok()?;
        let data = evaluate(op, &operands, shape, self.arithmetic.t);
        data.iter().all(|x| x.is_finite()).then(|| self.new.constant(data.into(), shape, self.loc))
    }

    fn simplified(&mut self, op: &Op, shape: &[usize]) -> Option<Value> {
        let is_all = |value: Value, number| self.new.splat(value) == Some(number);
        match *op {
            Op::Add { a, b } if self.is_misordered(a, b) => Some(self.add(b, a)),
            Op::Mul { a, b } if self.is_misordered(a, b) => Some(self.mul(b, a)),
            Op::Add { a, b } => self.simplified_sum(a, b),
            Op::Sub { a, b } => self.simplified_difference(a, b),
            Op::Mul { a, b } => self.simplified_product(a, b),
            Op::Neg { x } => match *self.op(x) {
                Op::Neg { x } => Some(x),
                _ => self.as_scaled(x).is_some().then(|| self.mul_number(x, -1.0)),
            },
            Op::Matmul { a, b } | Op::Conv2d { x: a, w: b, .. }
                if is_all(a, 0.0) || is_all(b, 0.0) =>
            {
                Some(self.new.constant([0.0].into(), shape, self.loc))
            }
            Op::Pow { x, exponent: 0 } => Some(self.splat(1.0, x)),
            Op::Pow { x, exponent } if exponent == 1 || self.kind(x) == Kind::Bit => Some(x),
            Op::Select { x, y, .. } if x == y => Some(x),
            Op::Select { bit, x, y } if is_all(x, 1.0) && is_all(y, 0.0) => Some(bit),
            Op::Bootstrap { x } | Op::Unique { x } if self.kind(x) != Kind::Secret => Some(x),
            _ => self.simplified_move(op, shape),
        }
    }

    /// Constants go right, and other operands in the order of their ops, so that `a * b` and `b * a` are one value.
    /// The order of a product of bits decides its noise, so it stays.
    fn is_misordered(&self, a: Value, b: Value) -> bool {
        let bits = self.kind(a) == Kind::Bit && self.kind(b) == Kind::Bit;
        !bits && (self.is_constant(a), a) > (self.is_constant(b), b)
    }

    /// `x` and `c`, if `value` is `x * c` for a constant `c`.
    pub fn as_scaled(&self, value: Value) -> Option<(Value, Value)> {
        let Op::Mul { a, b } = *self.op(value) else { return None };
        (self.is_constant(b) && !self.is_constant(a)).then_some((a, b))
    }

    /// `x` and `c`, if `value` is `x + c` for a constant `c`.
    pub fn as_shifted(&self, value: Value) -> Option<(Value, Value)> {
        let Op::Add { a, b } = *self.op(value) else { return None };
        (self.is_constant(b) && !self.is_constant(a)).then_some((a, b))
    }

    /// An element-wise `op` on constants, unless it overflows.
    fn fold_constants(&mut self, op: Op) -> Option<Value> {
        self.evaluated(&op, &self.shape(op.operands()[0]))
    }

    fn simplified_sum(&mut self, a: Value, b: Value) -> Option<Value> {
        if self.new.splat(b) == Some(0.0) {
            return Some(a);
        }
        if let Some((x, c)) = self.as_shifted(a).filter(|_| self.is_constant(b)) {
            let offset = self.fold_constants(Op::Add { a: c, b })?;
            return Some(self.add(x, offset));
        }
        match (self.op(a), self.op(b)) {
            (_, &Op::Neg { x }) => Some(self.sub(a, x)),
            (&Op::Neg { x }, _) => Some(self.sub(b, x)),
            _ => self.common_factor(a, b, |a, b| Op::Add { a, b }),
        }
    }

    fn simplified_difference(&mut self, a: Value, b: Value) -> Option<Value> {
        if a == b {
            return Some(self.splat(0.0, a));
        }
        if self.new.splat(a) == Some(0.0) {
            return Some(self.make(Op::Neg { x: b }, &self.shape(b)));
        }
        if self.is_constant(b) || matches!(self.op(b), Op::Neg { .. }) {
            let negated = self.make(Op::Neg { x: b }, &self.shape(b));
            return Some(self.add(a, negated));
        }
        match *self.op(b) {
            Op::Sub { a: minuend, b: x } if minuend == a => Some(x),
            _ => self.common_factor(a, b, |a, b| Op::Sub { a, b }),
        }
    }

    /// `x * c + x * d` is `x * (c + d)`.
    fn common_factor(&mut self, a: Value, b: Value, op: fn(Value, Value) -> Op) -> Option<Value> {
        let ((x, c), (y, d)) = self.as_scaled(a).zip(self.as_scaled(b))?;
        if x != y {
            return None;
        }
        let factor = self.fold_constants(op(c, d))?;
        Some(self.mul(y, factor))
    }

    fn simplified_product(&mut self, a: Value, b: Value) -> Option<Value> {
        let squares_a_bit = a == b && self.kind(a) == Kind::Bit;
        if squares_a_bit || self.new.splat(b) == Some(1.0) {
            return Some(a);
        }
        if self.new.splat(b) == Some(0.0) {
            return Some(b);
        }
        if !self.is_constant(b) {
            return None;
        }
        if let Some((x, c)) = self.as_scaled(a) {
            let factor = self.fold_constants(Op::Mul { a: c, b })?;
            return Some(self.mul(x, factor));
        }
        if let Some((x, c)) = self.as_shifted(a).filter(|&(x, _)| self.as_scaled(x).is_some()) {
            let offset = self.fold_constants(Op::Mul { a: c, b })?;
            let scaled = self.mul(x, b);
            return Some(self.add(scaled, offset));
        }
        if let Op::Neg { x } = *self.op(a) {
            let negated = self.fold_constants(Op::Neg { x: b })?;
            return Some(self.mul(x, negated));
        }
        let negates = self.new.splat(b) == Some(self.arithmetic.number(-1.0));
        negates.then(|| self.make(Op::Neg { x: a }, &self.shape(a)))
    }
}
