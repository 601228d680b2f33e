//! The host program as a bundle stores it: the version of its format, and its ops.

use f1c_target::codec::{DecodeError, Reader, Stored, Writer};
use f1c_target::source::Loc;
use f1c_target::{record, variants, wrapper};

use super::{Array, Function, Kind, Op, Relation, Type, v1};
use crate::{Body, Value};

const VERSION: u32 = 2;

record!(Type { kind, shape });
wrapper!(Value);
variants!(Kind { 0 Constant, 1 Plain, 2 Bit, 3 Secret });
variants!(Function {
    0 Sigmoid, 1 Tanh, 2 Exp, 3 Relu, 4 Sqrt, 5 Inverse, 6 Abs, 7 Log, 8 Sin, 9 Cos, 10 Erf, 11 Gelu,
    12 Silu, 13 Power(exponent), 14 GeluTanh, 15 Softplus, 16 Softsign, 17 Mish, 18 Elu(alpha),
});
variants!(Relation { 0 Greater, 1 Equal, 2 Sign });
variants!(Op {
    0 Input { index },
    1 Constant { data },
    2 Output { x, index },
    3 Add { a, b },
    4 Sub { a, b },
    5 Mul { a, b },
    6 Neg { x },
    7 Broadcast { x },
    8 Reshape { x },
    9 Transpose { x, axes },
    10 Slice { x, start },
    11 Pad { x, start },
    12 Concat { parts, axis },
    13 Rotate { x, steps },
    14 Sum { x, axis },
    15 Prod { x, axis },
    16 Matmul { a, b },
    17 Conv2d { x, w, stride, pad, groups },
    40 Sparse { x, starts, indices, weights },
    41 Scan { x, axis, ratio, reverse },
    18 Pow { x, exponent },
    19 Poly { x, coefficients },
    20 Approximate { x, function, degree },
    21 Assume { x, lo, hi },
    22 Bound { x, lo, hi; 0 Optional margin },
    23 Bootstrap { x },
    24 Select { bit, x, y },
    25 Compare { x, relation, threshold },
    26 Maximum { a, b },
    27 Max { x },
    28 Argmax { x },
    29 Sort { x },
    30 Softmax { x },
    31 Normalize { x, variance, epsilon },
    32 Unique { x },
    33 Blend { weight, x, y },
});

/// A decoded body must still be verified.
impl Stored for Body<Array> {
    fn put(&self, out: &mut Writer) {
        (VERSION, self.len()).put(out);
        for (value, op) in self.iter() {
            op.put(out);
            self.ty(value).put(out);
            self.loc(value).put(out);
        }
    }

    fn take(input: &mut Reader) -> Result<Self, DecodeError> {
        match u32::take(input)? {
            f1c_target::v1::VERSION => v1::decode(input.rest()),
            VERSION => {
                let mut body = Self::default();
                for _ in 0..input.int()? {
                    body.push(Op::take(input)?, Type::take(input)?, Loc::take(input)?);
                }
                Ok(body)
            }
            other => Err(DecodeError::Unknown(format!("version {other} of the host program"))),
        }
    }
}
