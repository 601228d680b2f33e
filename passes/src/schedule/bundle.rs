//! Turns a schedule into one instruction stream for each component.

use std::sync::Arc;

use f1c_dialects::Module;
use f1c_dialects::f1::{F1, Op};
use f1c_target::arch::Arch;
use f1c_target::bundle::{Bundle, Code};
use f1c_target::codec;
use f1c_target::isa::{self, Arith, Component, Instruction, Reg, Stream, UnitKind};
use rustc_hash::FxHashMap;

/// The bundle that runs `module` on `arch`. The ops may be in any order.
pub fn to_bundle(module: Module<F1>, arch: &Arch) -> Bundle {
    let Module { header, body } = module;
    let mut issues: FxHashMap<Component, Vec<(u64, u32)>> = FxHashMap::default();
    for (value, op) in body.iter() {
        let (component, cycle, _) = encode(op);
        issues.entry(component).or_default().push((cycle, value.as_u32()));
    }
    let mut streams: Vec<Stream> = issues
        .into_iter()
        .map(|(component, mut issues)| {
            issues.sort();
            let instructions = (0..issues.len()).map(|i| {
                let value = f1c_dialects::Value::from_u32(issues[i].1);
                let wait = issues.get(i + 1).map_or(0, |next| next.0 - issues[i].0);
                let wait_cycles = u32::try_from(wait).unwrap_or(u32::MAX);
                Instruction { op: encode(&body[value]).2, wait_cycles, loc: body.loc(value) }
            });
            Stream { component, start_cycle: issues[0].0, instructions: instructions.collect() }
        })
        .collect();
    streams.sort_by_key(|stream| stream.component);
    let code = Code {
        arch: arch.clone(),
        memory: header.memory,
        streams,
        host: codec::encode(&*header.host),
        ops: header.ops,
        sources: Arc::unwrap_or_clone(header.sources),
    };
    Bundle { interface: header.interface, code: Some(code) }
}

/// Who issues `op`, when, and as which operation.
fn encode(op: &Op) -> (Component, u64, isa::Op) {
    let on = |kind, index, dst: Reg| Component::Unit { cluster: dst.cluster, kind, index };
    match *op {
        Op::Load { cycle, unit, dst, src } => {
            (Component::Channel { index: unit }, cycle, isa::Op::Load { dst, src })
        }
        Op::Store { cycle, unit, dst, src } => {
            (Component::Channel { index: unit }, cycle, isa::Op::Store { dst, src })
        }
        Op::Fill { cycle, dst, src } => {
            (Component::Fill { cluster: dst.cluster }, cycle, isa::Op::Fill { dst, src })
        }
        Op::Spill { cycle, dst, src } => {
            (Component::Spill { cluster: src.cluster }, cycle, isa::Op::Spill { dst, src })
        }
        Op::Move { cycle, dst, src } => {
            (Component::Move { cluster: src.cluster }, cycle, isa::Op::Move { dst, src })
        }
        Op::Add { cycle, unit, modulus, dst, a, b } => {
            let op = isa::Op::Arith { op: Arith::Add, modulus, dst, a, b };
            (on(UnitKind::Add, unit, dst), cycle, op)
        }
        Op::Sub { cycle, unit, modulus, dst, a, b } => {
            let op = isa::Op::Arith { op: Arith::Sub, modulus, dst, a, b };
            (on(UnitKind::Add, unit, dst), cycle, op)
        }
        Op::Mul { cycle, unit, modulus, dst, a, b } => {
            let op = isa::Op::Arith { op: Arith::Mul, modulus, dst, a, b };
            (on(UnitKind::Mul, unit, dst), cycle, op)
        }
        Op::AddImm { cycle, unit, modulus, dst, a, imm } => {
            let op = isa::Op::ArithImm { op: Arith::Add, modulus, dst, a, imm };
            (on(UnitKind::Add, unit, dst), cycle, op)
        }
        Op::MulImm { cycle, unit, modulus, dst, a, imm } => {
            let op = isa::Op::ArithImm { op: Arith::Mul, modulus, dst, a, imm };
            (on(UnitKind::Mul, unit, dst), cycle, op)
        }
        Op::Ntt { cycle, unit, modulus, dst, a } => {
            (on(UnitKind::Ntt, unit, dst), cycle, isa::Op::Ntt { modulus, dst, a })
        }
        Op::Intt { cycle, unit, modulus, dst, a } => {
            (on(UnitKind::Ntt, unit, dst), cycle, isa::Op::Intt { modulus, dst, a })
        }
        Op::Aut { cycle, unit, modulus, domain, dst, a, galois } => {
            (on(UnitKind::Aut, unit, dst), cycle, isa::Op::Aut { modulus, domain, dst, a, galois })
        }
    }
}
