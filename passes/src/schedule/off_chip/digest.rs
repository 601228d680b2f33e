//! The hash of the compute graph, by which the checker tells that a schedule is faithful to it.

use cranelift_entity::EntityRef;
use f1c_dialects::rvec::{Op, Rvec};
use f1c_dialects::{Body, Value};
use f1c_target::dataflow::Digest;
use f1c_target::isa::Arith;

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
            Op::Add { a, b, modulus } => of(a).arith(Arith::Add, modulus, of(b)),
            Op::Sub { a, b, modulus } => of(a).arith(Arith::Sub, modulus, of(b)),
            Op::Mul { a, b, modulus } => of(a).arith(Arith::Mul, modulus, of(b)),
            Op::AddImm { x, modulus, imm } => of(x).arith_imm(Arith::Add, modulus, imm),
            Op::MulImm { x, modulus, imm } => of(x).arith_imm(Arith::Mul, modulus, imm),
            Op::Ntt { x, modulus } => of(x).ntt(modulus),
            Op::Intt { x, modulus } => of(x).intt(modulus),
            Op::Aut { x, modulus, domain, galois } => of(x).aut(modulus, domain, galois),
        });
    }
    outputs
}
