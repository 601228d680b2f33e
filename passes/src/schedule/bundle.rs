//! Turns a schedule into one instruction stream for each component.

use std::sync::Arc;

use f1c_dialects::f1::{F1, Op, Scheduled};
use f1c_dialects::{Body, Module, Value};
use f1c_target::arch::Arch;
use f1c_target::bundle::{Bundle, Code};
use f1c_target::codec;
use f1c_target::isa::{self, Component, Instruction, Stream};
use rustc_hash::FxHashMap;

/// The bundle that runs `module` on `arch`. The ops may be in any order.
pub fn to_bundle(module: Module<F1>, arch: &Arch) -> Bundle {
    let Module { header, body } = module;
    let mut issues: FxHashMap<Component, Vec<(u64, Value)>> = FxHashMap::default();
    for (value, op) in body.iter() {
        let (component, cycle, _) = encode(op);
        issues.entry(component).or_default().push((cycle, value));
    }
    let mut streams: Vec<_> =
        issues.into_iter().map(|(on, issues)| stream(&body, on, issues)).collect();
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

/// The stream of a component, given the cycle of each of its ops.
fn stream(body: &Body<F1>, component: Component, mut issues: Vec<(u64, Value)>) -> Stream {
    issues.sort();
    let instructions = issues.iter().enumerate().map(|(index, &(cycle, value))| {
        let wait = issues.get(index + 1).map_or(0, |&(next_cycle, _)| next_cycle - cycle);
        let (_, _, op) = encode(&body[value]);
        Instruction { op, wait_cycles: wait.try_into().unwrap_or(u32::MAX), loc: body.loc(value) }
    });
    Stream { component, start_cycle: issues[0].0, instructions: instructions.collect() }
}

/// Who issues `op`, when, and as which operation.
fn encode(op: &Op) -> (Component, u64, isa::Op) {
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
        Op::Compute(Scheduled { cycle, unit, dst, compute }) => {
            let (cluster, kind) = (dst.cluster, compute.info().unit);
            (
                Component::Unit { cluster, kind, index: unit },
                cycle,
                isa::Op::Compute { dst, compute },
            )
        }
    }
}
