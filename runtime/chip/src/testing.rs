//! Schedules written by hand, for the tests of this crate.

use f1c_target::arch::Arch;
use f1c_target::bundle::Code;
use f1c_target::interface::{HintId, InputCt, Interface, OutputCt};
use f1c_target::isa::{
    Component, Compute, Domain, Instruction, Op, Opcode, Reg, Slot, Stream, UnitKind,
};
use f1c_target::memory::{Content, Polynomial, VectorId};
use f1c_target::params::{ModulusId, Params};
use f1c_target::source::{Loc, Span};
use rand::{Rng, SeedableRng};

use crate::{Checked, Violation};

/// The one modulus.
pub const Q: u32 = 786433;

/// The length of an RVec, for which G is 32.
pub const WORDS: usize = 4096;

/// Computes `m3 = aut(ntt(m0 * m1)) + 7`, each step at the first cycle that it can. The product
/// must wait one, since its two reads and the write of its operand would share a register bank.
pub const CHAIN: &str = "
    0 hbm0 load s0.0 m0
    0 hbm1 load s1.0 m1
    200 xbar fill r0.0 s0.0
    201 xbar fill r1.0 s1.0
    209 xbar move r0.1 r1.0
    218 c0.mul0 mul r0.2 r0.0 r0.1
    223 c0.ntt0 ntt r0.0 r0.2
    325 c0.aut0 aut r0.1 r0.0 #5
    405 c0.add1 add r0.1 r0.1 #7
    407 xbar spill s0.0 r0.1
    415 hbm0 store m3 s0.0";

pub fn random_words(count: usize, seed: u64) -> Vec<u32> {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(|_| rng.next_u32()).collect()
}

/// `m0` is an input, `m1` a hint, `m2` scratch and `m3` the output.
pub struct Program {
    pub interface: Interface,
    pub code: Code,
}

impl Program {
    /// Reads rows like those of a listing, in any order. Each is a source line of its own.
    pub fn new(listing: &str) -> Self {
        let params = Params { n: WORDS, moduli: vec![Q], limbs: 1, ..Params::default() };
        let mut code = Code {
            arch: Arch::default(),
            memory: Default::default(),
            streams: Vec::new(),
            host: Vec::new(),
            ops: Default::default(),
            sources: Default::default(),
        };
        let limb = |of| Content::Limb { of, modulus: ModulusId(0), part: 0 };
        code.memory.vectors.extend([
            limb(Polynomial::Input { ct: InputCt::from_u32(0), index: 0 }),
            limb(Polynomial::Hint { hint: HintId::from_u32(0), digit: 0, index: 0 }),
            Content::Scratch,
            limb(Polynomial::Output { ct: OutputCt::from_u32(0), index: 0 }),
        ]);
        let mut rows = Vec::new();
        for (row, line) in listing.lines().filter(|row| !row.trim().is_empty()).zip(1..) {
            let span = Span {
                file: 0,
                start: 0,
                end: 0,
                line,
                column: 1,
                within: None,
                note: None,
                bootstrap: None,
            };
            rows.push(parse(row, code.sources.spans.push(span)));
        }
        rows.sort_by_key(|&(component, cycle, ..)| (component, cycle));
        code.streams = rows.chunk_by(|a, b| a.0 == b.0).map(stream).collect();
        Self { interface: Interface { params, ..Interface::default() }, code }
    }

    pub fn check(&self) -> Result<Checked<'_>, Violation> {
        crate::check_streams(&self.interface, &self.code)
    }
}

type Row = (Component, u64, Op, Loc);

fn stream(rows: &[Row]) -> Stream {
    let instruction = |(index, &(_, cycle, op, loc)): (usize, &Row)| {
        let wait_cycles = rows.get(index + 1).map_or(0, |next| (next.1 - cycle) as u32);
        Instruction { op, wait_cycles, loc }
    };
    let instructions = rows.iter().enumerate().map(instruction).collect();
    Stream { component: rows[0].0, start_cycle: rows[0].1, instructions }
}

fn number(text: &str) -> u16 {
    text.trim_start_matches(|c: char| !c.is_ascii_digit()).parse().unwrap()
}

fn parse(row: &str, loc: Loc) -> Row {
    let words: Vec<_> = row.split_whitespace().collect();
    let pair = |i: usize| words[i].split_once('.').map(|(a, b)| (number(a), number(b))).unwrap();
    let reg = |i| Reg { cluster: pair(i).0, index: pair(i).1 };
    let slot = |i| Slot { bank: pair(i).0, index: pair(i).1 };
    let vector = |i: usize| VectorId::from_u32(number(words[i]).into());
    let compute = |name: &str| {
        let immediate = words.last().and_then(|word| word.strip_prefix('#'));
        let fits = |opcode: &&Opcode| {
            let info = opcode.info();
            info.name.trim_end_matches("_imm") == name
                && info.immediate.is_some() == immediate.is_some()
        };
        let opcode = *Opcode::ALL.iter().find(fits).unwrap();
        let operands: Vec<_> = (4..).take(opcode.info().operands.len()).map(reg).collect();
        let mut compute = Compute::new(opcode, ModulusId(0), &operands);
        if opcode.info().has_domain {
            compute.domain = Domain::Ntt;
        }
        immediate.map_or(compute, |digits| compute.with_immediate(number(digits).into()))
    };
    let op = match words[2] {
        "load" => Op::Load { dst: slot(3), src: vector(4) },
        "store" => Op::Store { dst: vector(3), src: slot(4) },
        "fill" => Op::Fill { dst: reg(3), src: slot(4) },
        "spill" => Op::Spill { dst: slot(3), src: reg(4) },
        "move" => Op::Move { dst: reg(3), src: reg(4) },
        name => Op::Compute { dst: reg(3), compute: compute(name) },
    };
    (component(words[1], op), words[0].parse().unwrap(), op, loc)
}

fn component(name: &str, op: Op) -> Component {
    match (name.split_once('.'), op) {
        (Some((cluster, unit)), _) => {
            let kind = UnitKind::ALL.into_iter().find(|kind| unit.starts_with(kind.key())).unwrap();
            Component::Unit { cluster: number(cluster), kind, index: number(unit) }
        }
        (_, Op::Fill { dst, .. }) => Component::Fill { cluster: dst.cluster },
        (_, Op::Spill { src, .. }) => Component::Spill { cluster: src.cluster },
        (_, Op::Move { src, .. }) => Component::Move { cluster: src.cluster },
        _ => Component::Channel { index: number(name) },
    }
}
