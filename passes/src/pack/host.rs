//! The host program: arithmetic on plain values, and the promises that `run` checks.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op, Type};
use f1c_dialects::{Body, Operation, Rewriter, Value};

/// The ops of `body` that `arrays` and its `assume` ops depend on, with `arrays` as the outputs.
pub fn host_program(body: &Body<Array>, arrays: &[Value]) -> Body<Array> {
    let mut needed = vec![false; body.len()];
    arrays.iter().for_each(|array| needed[array.index()] = true);
    for (value, op) in body.iter().rev() {
        if needed[value.index()] || matches!(op, Op::Assume { .. }) {
            needed[value.index()] = true;
            op.operands().into_iter().for_each(|operand| needed[operand.index()] = true);
        }
    }
    let mut rewriter = Rewriter::new(body);
    for value in body.values().filter(|value| needed[value.index()]) {
        rewriter.keep(value);
    }
    for (index, &array) in (0..).zip(arrays) {
        let output = Op::Output { x: rewriter.get(array), index };
        rewriter.new.push(output, Type::default(), body.loc(array));
    }
    rewriter.new
}
