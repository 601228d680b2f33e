//! Remembers, in the IR, that the analysis accepted some CKKS code.
//!
//! The analysis needs the `assume` ops and the order that the packer gave, and the `fhe` code that
//! `--emit` prints has lost both. Its digest shows whether it has been edited since.

use std::hash::{Hash, Hasher};

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Contract, Fhe, Op};
use f1c_dialects::{Module, Operation};
use rustc_hash::FxHasher;

pub fn accept(module: &mut Module<Fhe>) {
    module.header.analysed = Some(digest(module));
}

pub fn is_accepted(module: &Module<Fhe>) -> bool {
    module.header.analysed.is_some_and(|accepted| accepted == digest(module))
}

/// A hash of all that the noise depends on. The order of the ops does not enter.
fn digest(Module { header, body }: &Module<Fhe>) -> u64 {
    let interface = &header.interface;
    let mut hashes = Vec::<u64>::with_capacity(body.len());
    let mut total = hash((interface.params.n, &interface.params.moduli, header.options.precision));
    for (value, op) in body.iter() {
        let attributes = match *op {
            Op::Input { ct } => {
                let packed = &interface.input_cts[ct];
                let range = interface.inputs[packed.array as usize].range.unwrap_or_default();
                hash((&packed.map, [packed.scale, range.0, range.1].map(f64::to_bits)))
            }
            Op::Output { ct, .. } => {
                let packed = &interface.output_cts[ct];
                hash((&packed.map, packed.scale.to_bits()))
            }
            Op::AddScalar { value, .. } | Op::MulScalar { value, .. } => value.to_bits(),
            Op::AddPlain { clear, .. } | Op::MulPlain { clear, .. } => {
                header.memory.cleartexts[clear].signature()
            }
            Op::Assume { lo, hi, ref slots, margin, .. } => {
                hash((lo.to_bits(), hi.to_bits(), slots)) ^ margin.map_or(0, f64::to_bits)
            }
            Op::MulRatio { numerator, denominator, .. } => hash((numerator.to_bits(), denominator)),
            Op::Enter { lo, hi, degree, .. } => hash((lo.to_bits(), hi.to_bits(), degree)),
            Op::Leave { slope, .. } => slope.to_bits(),
            Op::Measured { random, bias, .. } => hash([random, bias].map(f64::to_bits)),
            Op::Bootstrapped {
                period, contract: Contract { magnitude, deviation, bias }, ..
            } => hash((period, [magnitude, deviation, bias].map(f64::to_bits))),
            _ => op.hint().map_or(0, |id| {
                let hint = &interface.hints[id];
                hash((hint.key, hint.digit_limbs, &hint.special, hint.centred))
            }),
        };
        let operands: Vec<u64> = op.operands().iter().map(|x| hashes[x.index()]).collect();
        let ty = body.ty(value);
        hashes.push(hash((op.info().name, attributes, operands, ty.limbs, ty.scale.to_bits())));
        if !op.info().has_result {
            total = total.wrapping_add(hashes[value.index()]);
        }
    }
    total
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = FxHasher::default();
    value.hash(&mut hasher);
    hasher.finish()
}
