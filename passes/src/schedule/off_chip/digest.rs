//! The hash of the compute graph, by which the checker tells that a schedule is faithful to it.

use cranelift_entity::EntityRef;
use f1c_dialects::rvec::{Op, Rvec};
use f1c_dialects::{Body, Value};
use f1c_target::dataflow::Digest;
use f1c_target::isa::MAX_OPERANDS;

/// The digest of all outputs of `body`.
pub fn of(body: &Body<Rvec>) -> Digest {
    let mut digests: Vec<Digest> = Vec::with_capacity(body.len());
    let mut outputs = Digest::default();
    for (_, op) in body.iter() {
        let of = |value: Value| digests[value.index()];
        digests.push(match *op {
            Op::Input { vector } => Digest::input(vector),
            Op::Output { x, vector } => {
                outputs = outputs.with_output(vector, of(x));
                outputs
            }
            Op::Compute(compute) => {
                let mut operands = [Digest::default(); MAX_OPERANDS];
                operands
                    .iter_mut()
                    .zip(compute.operands())
                    .for_each(|(digest, &x)| *digest = of(x));
                Digest::of(&compute, &operands[..compute.operands().len()])
            }
        });
    }
    outputs
}
