//! What the schedulers ask of an op, which is the same in `rvec` and in `mem`.

use f1c_dialects::{Body, Dialect, Value, mem, rvec};
use f1c_target::isa::{Compute, UnitKind};

/// An op of `rvec` or `mem`: it brings a vector in, computes, or sends a vector out.
pub trait VectorOp {
    /// Whether it is an `input` or a `load`.
    fn brings_in(&self) -> bool;

    fn compute(&self) -> Option<&Compute<Value>>;

    /// Its operands, without the copy that `Operation::operands` makes.
    fn reads(&self) -> &[Value];

    /// The kind of unit that runs it, if it computes.
    #[inline]
    fn unit(&self) -> Option<UnitKind> {
        self.compute().map(|compute| compute.info().unit)
    }
}

macro_rules! vector_op {
    ($dialect:ident, $in:ident, $out:ident) => {
        impl VectorOp for $dialect::Op {
            #[inline]
            fn brings_in(&self) -> bool {
                matches!(self, Self::$in { .. })
            }

            #[inline]
            fn compute(&self) -> Option<&Compute<Value>> {
                if let Self::Compute(compute) = self { Some(compute) } else { None }
            }

            #[inline]
            fn reads(&self) -> &[Value] {
                match self {
                    Self::$in { .. } => &[],
                    Self::$out { x, .. } => std::slice::from_ref(x),
                    Self::Compute(compute) => compute.operands(),
                }
            }
        }
    };
}
vector_op!(rvec, Input, Output);
vector_op!(mem, Load, Store);

/// The ops that compute or send a vector out, in order. The others go with their readers.
pub fn instructions<D: Dialect<Op: VectorOp>>(
    body: &Body<D>,
) -> impl DoubleEndedIterator<Item = (Value, &D::Op)> {
    body.iter().filter(|(_, op)| !op.brings_in())
}
