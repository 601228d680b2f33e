//! The host program: arithmetic on plain values, and the promises that `run` checks.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op, Type};
use f1c_dialects::{Body, Operation, Rewriter, Value};
use rustc_hash::FxHashMap;

/// The arrays that the host must compute, since cleartexts read them.
#[derive(Default)]
pub struct HostOutputs {
    arrays: Vec<Value>,
    indices: FxHashMap<Value, u32>,
}

impl HostOutputs {
    /// The index of `array`, which becomes an output if it is not one yet.
    pub fn index(&mut self, array: Value) -> u32 {
        *self.indices.entry(array).or_insert_with(|| {
            self.arrays.push(array);
            self.arrays.len() as u32 - 1
        })
    }

    /// The ops of `body` that these outputs and its `assume` ops depend on.
    pub fn program(&self, body: &Body<Array>) -> Body<Array> {
        let mut needed = vec![false; body.len()];
        self.arrays.iter().for_each(|array| needed[array.index()] = true);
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
        for (index, &array) in (0..).zip(&self.arrays) {
            let output = Op::Output { x: rewriter.get(array), index };
            rewriter.new.push(output, Type::default(), body.loc(array));
        }
        rewriter.new
    }
}
