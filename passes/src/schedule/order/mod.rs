//! Passes that reorder RVec instructions for the two schedulers. They change no instruction.

pub mod chains;
pub mod readers;

use cranelift_entity::EntityRef;
use f1c_dialects::rvec::Rvec;
use f1c_dialects::{Body, Value};

use super::ops::VectorOp;

/// The most instructions that move as one: as many as the longest task has.
const MAX_RUN_OPS: usize = 128;

/// A new order in the making. An input is taken just before its first reader.
struct Order<'a> {
    body: &'a Body<Rvec>,
    taken: Vec<bool>,
    values: Vec<Value>,
}

impl<'a> Order<'a> {
    fn new(body: &'a Body<Rvec>) -> Self {
        Self { body, taken: vec![false; body.len()], values: Vec::with_capacity(body.len()) }
    }

    fn has(&self, value: Value) -> bool {
        self.taken[value.index()]
    }

    fn can_read(&self, value: Value) -> bool {
        self.has(value) || self.body[value].brings_in()
    }

    /// Appends an instruction that can read all its operands.
    fn take(&mut self, value: Value) {
        for value in self.body[value].reads().iter().copied().chain([value]) {
            if !std::mem::replace(&mut self.taken[value.index()], true) {
                self.values.push(value);
            }
        }
    }

    fn finish(self) -> Body<Rvec> {
        self.body.reordered(self.values)
    }
}
