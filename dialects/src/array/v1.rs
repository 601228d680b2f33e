//! The host program in format 1. **These types are frozen**; only the conversions follow the live
//! ones. An operand is the index of an op.

use std::sync::Arc;

use f1c_target::codec::DecodeError;
use f1c_target::source::Loc;
use serde::Deserialize;

use crate::{Body, Value, array as live};

#[derive(Deserialize)]
struct Program {
    ops: Vec<Op>,
    /// The kind and the shape of each result.
    types: Vec<(Kind, Vec<usize>)>,
    locs: Vec<u32>,
}

#[derive(Deserialize)]
enum Kind {
    Constant,
    Plain,
    Bit,
    Secret,
}

#[derive(Deserialize)]
enum Function {
    Sigmoid,
    Tanh,
    Exp,
    Relu,
    Sqrt,
    Inverse,
}

#[derive(Deserialize)]
enum Op {
    Input { index: u32 },
    Constant { data: Arc<[f64]> },
    Output { x: u32, index: u32 },
    Add { a: u32, b: u32 },
    Sub { a: u32, b: u32 },
    Mul { a: u32, b: u32 },
    Neg { x: u32 },
    Broadcast { x: u32 },
    Reshape { x: u32 },
    Transpose { x: u32, axes: Vec<usize> },
    Slice { x: u32, start: Vec<usize> },
    Pad { x: u32, start: Vec<usize> },
    Concat { parts: Vec<u32>, axis: usize },
    Rotate { x: u32, steps: usize },
    Sum { x: u32, axis: usize },
    Prod { x: u32, axis: usize },
    Matmul { a: u32, b: u32 },
    Conv2d { x: u32, w: u32, stride: [usize; 2], pad: [usize; 4], groups: usize },
    Pow { x: u32, exponent: u64 },
    Poly { x: u32, coefficients: Arc<[f64]> },
    Approximate { x: u32, function: Function, degree: u32 },
    Assume { x: u32, lo: f64, hi: f64 },
    Bound { x: u32, lo: f64, hi: f64 },
    Bootstrap { x: u32 },
    Select { bit: u32, x: u32, y: u32 },
}

pub(super) fn decode(bytes: &[u8]) -> Result<Body<live::Array>, DecodeError> {
    let Program { ops, types, locs } = f1c_target::v1::decode(bytes)?;
    if types.len() != ops.len() || locs.len() != ops.len() {
        return Err(DecodeError::malformed("not every op has a type and a place"));
    }
    let mut body = Body::default();
    for ((op, (kind, shape)), loc) in ops.into_iter().zip(types).zip(locs) {
        body.push(op.into(), live::Type { kind: kind.into(), shape }, Loc::from_bits(loc));
    }
    Ok(body)
}

impl From<Kind> for live::Kind {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Constant => Self::Constant,
            Kind::Plain => Self::Plain,
            Kind::Bit => Self::Bit,
            Kind::Secret => Self::Secret,
        }
    }
}

impl From<Function> for live::Function {
    fn from(function: Function) -> Self {
        match function {
            Function::Sigmoid => Self::Sigmoid,
            Function::Tanh => Self::Tanh,
            Function::Exp => Self::Exp,
            Function::Relu => Self::Relu,
            Function::Sqrt => Self::Sqrt,
            Function::Inverse => Self::Inverse,
        }
    }
}

impl From<Op> for live::Op {
    fn from(op: Op) -> Self {
        let value = Value::from_bits;
        match op {
            Op::Input { index } => Self::Input { index },
            Op::Constant { data } => Self::Constant { data },
            Op::Output { x, index } => Self::Output { x: value(x), index },
            Op::Add { a, b } => Self::Add { a: value(a), b: value(b) },
            Op::Sub { a, b } => Self::Sub { a: value(a), b: value(b) },
            Op::Mul { a, b } => Self::Mul { a: value(a), b: value(b) },
            Op::Neg { x } => Self::Neg { x: value(x) },
            Op::Broadcast { x } => Self::Broadcast { x: value(x) },
            Op::Reshape { x } => Self::Reshape { x: value(x) },
            Op::Transpose { x, axes } => Self::Transpose { x: value(x), axes },
            Op::Slice { x, start } => Self::Slice { x: value(x), start },
            Op::Pad { x, start } => Self::Pad { x: value(x), start },
            Op::Concat { parts, axis } => {
                Self::Concat { parts: parts.into_iter().map(value).collect(), axis }
            }
            Op::Rotate { x, steps } => Self::Rotate { x: value(x), steps },
            Op::Sum { x, axis } => Self::Sum { x: value(x), axis },
            Op::Prod { x, axis } => Self::Prod { x: value(x), axis },
            Op::Matmul { a, b } => Self::Matmul { a: value(a), b: value(b) },
            Op::Conv2d { x, w, stride, pad, groups } => {
                Self::Conv2d { x: value(x), w: value(w), stride, pad, groups }
            }
            Op::Pow { x, exponent } => Self::Pow { x: value(x), exponent },
            Op::Poly { x, coefficients } => Self::Poly { x: value(x), coefficients },
            Op::Approximate { x, function, degree } => {
                Self::Approximate { x: value(x), function: function.into(), degree }
            }
            Op::Assume { x, lo, hi } => Self::Assume { x: value(x), lo, hi },
            Op::Bound { x, lo, hi } => Self::Bound { x: value(x), lo, hi, margin: None },
            Op::Bootstrap { x } => Self::Bootstrap { x: value(x) },
            Op::Select { bit, x, y } => Self::Select { bit: value(bit), x: value(x), y: value(y) },
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::mem::discriminant;

    use f1c_target::bundle::Bundle;
    use f1c_target::codec;

    use super::*;
    use crate::Operation;

    fn host(name: &str) -> Vec<u8> {
        let path =
            format!("{}/../tests/formats/v1/{name}/program.f1bin", env!("CARGO_MANIFEST_DIR"));
        Bundle::from_bytes(&std::fs::read(path).unwrap()).unwrap().code.unwrap().host
    }

    fn variants<'a, T: 'a>(values: impl Iterator<Item = &'a T>) -> usize {
        values.map(discriminant).collect::<HashSet<_>>().len()
    }

    #[test]
    fn the_fixtures_have_every_variant() {
        let programs: [Program; 2] =
            ["host", "bits"].map(|name| f1c_target::v1::decode(&host(name)[1..]).unwrap());
        let ops = || programs.iter().flat_map(|program| &program.ops);
        let kinds = programs.iter().flat_map(|program| &program.types).map(|(kind, _)| kind);
        let functions = ops().filter_map(|op| match op {
            Op::Approximate { function, .. } => Some(function),
            _ => None,
        });
        assert_eq!([variants(ops()), variants(kinds), variants(functions)], [25, 4, 6]);
    }

    #[test]
    fn each_op_is_read_as_its_text_says_and_survives_format_2() {
        let body: Body<live::Array> = codec::decode(&host("host")).unwrap();
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/formats/v1/host/program.mlir");
        let text = std::fs::read_to_string(path).unwrap();
        let written: Vec<_> = text.lines().filter(|line| line.contains("array.")).collect();
        assert_eq!(body.len(), written.len());
        for ((_, op), line) in body.iter().zip(written) {
            assert!(line.contains(&format!("array.{} ", op.info().name)), "{op:?}: {line}");
        }
        let again: Body<live::Array> = codec::decode(&codec::encode(&body)).unwrap();
        assert_eq!(format!("{again:?}"), format!("{body:?}"));
    }
}
