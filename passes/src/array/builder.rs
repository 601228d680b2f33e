//! Builds array code: infers kinds, and gives equal ops one value.

use std::hash::{Hash, Hasher};

use f1c_dialects::array::{Array, Kind, Op, Type};
use f1c_dialects::{Body, Operation, Value};
use f1c_target::source::Loc;
use rustc_hash::{FxHashMap, FxHasher};
use smallvec::SmallVec;

use super::Elements;

/// A body without common subexpressions.
#[derive(Debug, Default)]
pub struct Builder {
    body: Body<Array>,
    by_hash: FxHashMap<u64, SmallVec<[Value; 2]>>,
}

impl Builder {
    pub fn body(&self) -> &Body<Array> {
        &self.body
    }

    /// The ops that some output depends on.
    pub fn finish(self) -> Body<Array> {
        self.body.without_dead_ops()
    }

    /// The value of `op`, whose result has `shape`. For an input use [`Builder::push_typed`].
    pub fn push(&mut self, op: Op, shape: &[usize], loc: Loc) -> Value {
        let ty = match op {
            Op::Output { .. } => Type::default(),
            _ => Type { kind: self.kind(&op), shape: shape.into() },
        };
        self.push_typed(op, ty, loc)
    }

    /// The value of `op`, whose type is known.
    pub fn push_typed(&mut self, op: Op, ty: Type, loc: Loc) -> Value {
        let candidates = self.by_hash.entry(hash(&op, &ty)).or_default();
        let same = |&&old: &&Value| *self.body.ty(old) == ty && self.body[old] == op;
        candidates.iter().find(same).copied().unwrap_or_else(|| {
            let value = self.body.push(op, ty, loc);
            candidates.push(value);
            value
        })
    }

    /// A constant, stored as one element (a splat) if its elements are all equal.
    pub fn constant(&mut self, data: Elements, shape: &[usize], loc: Loc) -> Value {
        let is_splat = data.iter().all(|x| *x == data[0]);
        let data = if is_splat { [data[0] + 0.0].into() } else { data };
        self.push(Op::Constant { data }, shape, loc)
    }

    /// The elements of `value`, if it is an `array.constant`.
    pub fn elements(&self, value: Value) -> Option<&Elements> {
        if let Op::Constant { data } = &self.body[value] { Some(data) } else { None }
    }

    /// The one number in `value`, if it is a splat constant.
    pub fn splat(&self, value: Value) -> Option<f64> {
        self.elements(value).filter(|data| data.len() == 1).map(|data| data[0])
    }

    /// The kind of the result of `op`.
    fn kind(&self, op: &Op) -> Kind {
        let (operands, kind) = (op.operands(), |value: &Value| self.body.ty(*value).kind);
        let has = |wanted| operands.iter().any(|operand| kind(operand) == wanted);
        let keeps_bits = match op {
            Op::Sub { a, b } => self.splat(*a) == Some(1.0) && kind(b) == Kind::Bit,
            Op::Broadcast { .. }
            | Op::Reshape { .. }
            | Op::Transpose { .. }
            | Op::Slice { .. }
            | Op::Concat { .. }
            | Op::Rotate { .. }
            | Op::Mul { .. }
            | Op::Prod { .. } => operands.iter().all(|operand| kind(operand) == Kind::Bit),
            _ => false,
        };
        if keeps_bits {
            Kind::Bit
        } else if has(Kind::Secret) || has(Kind::Bit) {
            Kind::Secret
        } else if has(Kind::Plain) {
            Kind::Plain
        } else {
            Kind::Constant
        }
    }
}

/// Hashes the operands, the type, and those attributes in which many ops of one program differ.
fn hash(op: &Op, ty: &Type) -> u64 {
    let mut hasher = FxHasher::default();
    (std::mem::discriminant(op), op.operands(), ty).hash(&mut hasher);
    match op {
        Op::Constant { data } | Op::Poly { coefficients: data, .. } => {
            // Zeros are skipped, since most entries of a packed row are zero. The rotation moves the
            // sign and the exponent, where simple numbers differ, to the bits that the hash mixes best.
            let entries = data.iter().enumerate().filter(|(_, x)| **x != 0.0);
            entries.for_each(|(at, x)| (at, x.to_bits().rotate_left(16)).hash(&mut hasher));
        }
        Op::Input { index } | Op::Output { index, .. } => index.hash(&mut hasher),
        Op::Slice { start, .. } | Op::Pad { start, .. } => start.hash(&mut hasher),
        Op::Rotate { steps, .. } => steps.hash(&mut hasher),
        Op::Pow { exponent, .. } => exponent.hash(&mut hasher),
        Op::Compare { threshold, .. } => threshold.to_bits().rotate_left(16).hash(&mut hasher),
        Op::Assume { lo, hi, .. } => (lo.to_bits(), hi.to_bits()).hash(&mut hasher),
        _ => {}
    }
    hasher.finish()
}
