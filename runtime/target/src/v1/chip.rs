//! The chip and its instruction streams in format 1. The types are frozen; the conversions follow
//! the live ones.

use serde::Deserialize;

use super::convert;
use crate::isa::{Compute, Opcode};
use crate::memory::VectorId;
use crate::params::ModulusId;
use crate::source::Loc;
use crate::{arch, isa};

/// An array of a fixed length is stored as its items alone, like a struct. The conversion names
/// them.
#[derive(Deserialize)]
pub(super) struct Arch {
    clock_ghz: f64,
    lanes: u32,
    clusters: [u32; 7],
    registers: [u32; 3],
    scratchpad: [u32; 3],
    channels: u32,
    pj_per_bit: f64,
    latency: [u32; 6],
    area_mm2: [f64; 8],
    power_w: [f64; 8],
}

#[derive(Deserialize)]
pub(super) struct Stream {
    component: Component,
    start_cycle: u64,
    instructions: Vec<Instruction>,
}

#[derive(Deserialize)]
enum Component {
    Channel { index: u16 },
    Fill { cluster: u16 },
    Spill { cluster: u16 },
    Move { cluster: u16 },
    Unit { cluster: u16, kind: UnitKind, index: u16 },
}

#[derive(Deserialize)]
enum UnitKind {
    Ntt,
    Aut,
    Mul,
    Add,
}

#[derive(Deserialize)]
struct Instruction {
    op: Op,
    wait_cycles: u32,
    loc: u32,
}

#[derive(Deserialize)]
enum Op {
    Load { dst: Slot, src: u32 },
    Store { dst: u32, src: Slot },
    Fill { dst: Reg, src: Slot },
    Spill { dst: Slot, src: Reg },
    Move { dst: Reg, src: Reg },
    Ntt { modulus: u8, dst: Reg, a: Reg },
    Intt { modulus: u8, dst: Reg, a: Reg },
    Aut { modulus: u8, domain: Domain, dst: Reg, a: Reg, galois: u32 },
    Arith { op: Arith, modulus: u8, dst: Reg, a: Reg, b: Reg },
    ArithImm { op: Arith, modulus: u8, dst: Reg, a: Reg, imm: u32 },
}

#[derive(Deserialize)]
struct Reg {
    cluster: u16,
    index: u16,
}

#[derive(Deserialize)]
struct Slot {
    bank: u16,
    index: u16,
}

#[derive(Deserialize)]
enum Arith {
    Add,
    Sub,
    Mul,
}

#[derive(Deserialize)]
enum Domain {
    Coeff,
    Ntt,
}

/// What format 1 does not store has F1's value.
impl From<Arch> for arch::Arch {
    fn from(old: Arch) -> Self {
        let mut new = Self { clock_ghz: old.clock_ghz, lanes: old.lanes, ..Self::default() };
        let Self { clusters: c, registers, scratchpad, memory, latency: l, .. } = &mut new;
        [
            c.count,
            c.ntt_units,
            c.aut_units,
            c.multipliers,
            c.adders,
            c.ntt_slowdown,
            c.aut_slowdown,
        ] = old.clusters;
        [registers.size_kib, registers.banks, registers.streams_per_bank] = old.registers;
        [scratchpad.banks, scratchpad.bank_kib, scratchpad.streams_per_bank] = old.scratchpad;
        (memory.channels, memory.pj_per_bit) = (old.channels, old.pj_per_bit);
        [l.add, l.mul, l.ntt, l.aut, l.crossbar, l.memory] = old.latency;
        set_costs(&mut new.area_mm2, old.area_mm2);
        set_costs(&mut new.power_w, old.power_w);
        new
    }
}

fn set_costs(new: &mut arch::Costs, [ntt, aut, mul, add, others @ ..]: [f64; 8]) {
    [new.ntt_unit, new.aut_unit, new.multiplier, new.adder] = [ntt, aut, mul, add];
    [new.register_file, new.scratchpad, new.crossbars, new.memory_phys] = others;
}

impl From<Stream> for isa::Stream {
    fn from(Stream { component, start_cycle, instructions }: Stream) -> Self {
        Self { component: component.into(), start_cycle, instructions: convert(instructions) }
    }
}

impl From<Component> for isa::Component {
    fn from(component: Component) -> Self {
        match component {
            Component::Channel { index } => Self::Channel { index },
            Component::Fill { cluster } => Self::Fill { cluster },
            Component::Spill { cluster } => Self::Spill { cluster },
            Component::Move { cluster } => Self::Move { cluster },
            Component::Unit { cluster, kind, index } => {
                Self::Unit { cluster, kind: kind.into(), index }
            }
        }
    }
}

impl From<UnitKind> for isa::UnitKind {
    fn from(kind: UnitKind) -> Self {
        match kind {
            UnitKind::Ntt => Self::Ntt,
            UnitKind::Aut => Self::Aut,
            UnitKind::Mul => Self::Mul,
            UnitKind::Add => Self::Add,
        }
    }
}

impl From<Instruction> for isa::Instruction {
    fn from(Instruction { op, wait_cycles, loc }: Instruction) -> Self {
        Self { op: op.into(), wait_cycles, loc: Loc::from_bits(loc) }
    }
}

impl From<Op> for isa::Op {
    fn from(op: Op) -> Self {
        let new =
            |opcode, modulus, operands: &[_]| Compute::new(opcode, ModulusId(modulus), operands);
        let to = |dst: Reg, compute| Self::Compute { dst: dst.into(), compute };
        match op {
            Op::Load { dst, src } => Self::Load { dst: dst.into(), src: VectorId::from_bits(src) },
            Op::Store { dst, src } => {
                Self::Store { dst: VectorId::from_bits(dst), src: src.into() }
            }
            Op::Fill { dst, src } => Self::Fill { dst: dst.into(), src: src.into() },
            Op::Spill { dst, src } => Self::Spill { dst: dst.into(), src: src.into() },
            Op::Move { dst, src } => Self::Move { dst: dst.into(), src: src.into() },
            Op::Ntt { modulus, dst, a } => to(dst, new(Opcode::Ntt, modulus, &[a.into()])),
            Op::Intt { modulus, dst, a } => to(dst, new(Opcode::Intt, modulus, &[a.into()])),
            Op::Aut { modulus, domain, dst, a, galois } => {
                let compute = new(Opcode::Aut, modulus, &[a.into()]);
                to(dst, compute.with_immediate(galois).with_domain(domain.into()))
            }
            Op::Arith { op, modulus, dst, a, b } => {
                let opcode = [Opcode::Add, Opcode::Sub, Opcode::Mul][op as usize];
                to(dst, new(opcode, modulus, &[a.into(), b.into()]))
            }
            Op::ArithImm { op, modulus, dst, a, imm } => {
                let opcode = [Opcode::AddImm, Opcode::SubImm, Opcode::MulImm][op as usize];
                to(dst, new(opcode, modulus, &[a.into()]).with_immediate(imm))
            }
        }
    }
}

impl From<Reg> for isa::Reg {
    fn from(Reg { cluster, index }: Reg) -> Self {
        Self { cluster, index }
    }
}

impl From<Slot> for isa::Slot {
    fn from(Slot { bank, index }: Slot) -> Self {
        Self { bank, index }
    }
}

impl From<Domain> for isa::Domain {
    fn from(domain: Domain) -> Self {
        match domain {
            Domain::Coeff => Self::Coeff,
            Domain::Ntt => Self::Ntt,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bundle::Bundle;
    use crate::v1::fixtures::{self, assert_all_variants};

    #[test]
    fn the_fixtures_have_every_variant() {
        let codes = fixtures::codes();
        let streams = || codes.iter().flat_map(|code| &code.streams);
        let ops = || streams().flat_map(|stream| &stream.instructions).map(|i| &i.op);
        assert_all_variants(streams().map(|stream| &stream.component));
        assert_all_variants(streams().filter_map(|stream| match &stream.component {
            Component::Unit { kind, .. } => Some(kind),
            _ => None,
        }));
        assert_all_variants(ops());
        assert_all_variants(ops().filter_map(|op| match op {
            Op::Arith { op, .. } => Some(op),
            _ => None,
        }));
        assert_all_variants(ops().filter_map(|op| match op {
            Op::Aut { domain, .. } => Some(domain),
            _ => None,
        }));
    }

    #[test]
    fn a_stored_chip_is_that_of_its_chip_file() {
        let bundle = Bundle::from_bytes(&fixtures::file("chip/program.f1bin")).unwrap();
        let text = String::from_utf8(fixtures::file("chip/chip.toml")).unwrap();
        assert_eq!(Ok(bundle.code.unwrap().arch), arch::Arch::from_toml(&text));
    }
}
