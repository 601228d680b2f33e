//! Random compute graphs and random chips.

use f1c_dialects::rvec::{Op, Rvec};
use f1c_dialects::{Ir, Module, Stage, Value, f1::F1};
use f1c_passes::{Options, PassManager, PassResult, schedule};
use f1c_target::arch::Arch;
use f1c_target::bundle::Bundle;
use f1c_target::interface::{InputCt, OutputCt};
use f1c_target::isa::{Compute, Domain, Opcode};
use f1c_target::memory::{Content, Polynomial};
use f1c_target::params::ModulusId;
use f1c_target::source::Loc;
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

/// A compute graph under construction.
pub struct Graph(pub Module<Rvec>);

impl Graph {
    pub fn new(n: usize) -> Self {
        let mut module = Module::<Rvec>::default();
        let params = &mut module.header.interface.params;
        (params.n, params.t, params.limbs) = (n, 65537, 3);
        params.moduli = f1c_ring::primes::chip_primes()[100..103].to_vec();
        Self(module)
    }

    pub fn compute(&mut self, compute: Compute<Value>) -> Value {
        self.push(Op::Compute(compute))
    }

    fn push(&mut self, op: Op) -> Value {
        self.0.body.push(op, (), Loc::UNKNOWN)
    }

    pub fn input(&mut self) -> Value {
        let of = Polynomial::Input { ct: InputCt::from_u32(0), index: 0 };
        let vector = self.0.header.memory.vectors.push(limb(of));
        self.push(Op::Input { vector })
    }

    pub fn output(&mut self, x: Value) {
        let of = Polynomial::Output { ct: OutputCt::from_u32(0), index: 0 };
        let vector = self.0.header.memory.vectors.push(limb(of));
        self.push(Op::Output { x, vector });
    }

    /// Runs the passes from `rvec` on.
    pub fn schedule(&self, options: &Options) -> PassResult<Bundle> {
        let mut manager = PassManager::new(options);
        let ir = manager.run_pipeline(Ir::Rvec(self.0.clone()))?;
        Ok(schedule::to_bundle(F1::unwrap(ir).unwrap(), &options.arch))
    }
}

fn limb(of: Polynomial) -> Content {
    Content::Limb { of, modulus: ModulusId(0), part: 0 }
}

/// The figures of a schedule that the checker accepts.
#[track_caller]
pub fn checked_stats(bundle: &Bundle) -> f1c_chip::Stats {
    let code = bundle.code.as_ref().unwrap();
    assert!(code.memory.dataflow.is_some());
    f1c_chip::check_streams(&bundle.interface, code).unwrap().stats()
}

/// A graph of chains and far references, with some dead values and some repeated operands.
pub fn random_graph(rng: &mut ChaCha8Rng, n: usize, ops: usize) -> Graph {
    let mut graph = Graph::new(n);
    let mut values = vec![graph.input()];
    let (reach, mut modulus) = (*[4, 16, 200].choose(rng).unwrap(), ModulusId(0));
    for _ in 0..ops {
        let [a, b] = [2, reach].map(|reach| {
            let reach = if rng.random_bool(0.2) { 300 } else { reach };
            values[values.len() - 1 - rng.random_range(0..values.len().min(reach))]
        });
        if rng.random_bool(0.2) {
            modulus = ModulusId(rng.random_range(0..3));
        }
        let new = |opcode, operands: &[Value]| Compute::new(opcode, modulus, operands);
        let compute = match rng.random_range(0..14) {
            0..2 => {
                values.push(graph.input());
                continue;
            }
            2 => {
                graph.output(b);
                continue;
            }
            3..6 => new(Opcode::Add, &[a, b]),
            6 => new(Opcode::Sub, &[a, b]),
            7..9 => new(Opcode::Mul, &[a, b]),
            9 => new(Opcode::AddImm, &[a]).with_immediate(7),
            10 => new(Opcode::MulImm, &[b]).with_immediate(9),
            11 => new(Opcode::Ntt, &[a]),
            12 => new(Opcode::Intt, &[b]),
            _ => new(Opcode::Aut, &[a]).with_immediate(5).with_domain(Domain::Ntt),
        };
        values.push(graph.compute(compute));
    }
    values.iter().rev().take(8).for_each(|&value| graph.output(value));
    graph
}

/// A chip with at most `max_slots` slots for RVecs of `words` words, and any shape.
pub fn random_chip(rng: &mut ChaCha8Rng, words: usize, max_slots: u32) -> Arch {
    let rvec_kib = words as u32 / 256;
    let mut pick = |choices: &[u32]| *choices.choose(rng).unwrap();
    let mut arch = Arch { lanes: pick(&[32, 128, 128, 1024]), ..Arch::default() };
    let clusters = &mut arch.clusters;
    (clusters.count, clusters.ntt_units) = (pick(&[1, 2, 3, 16]), pick(&[1, 1, 2]));
    (clusters.multipliers, clusters.adders) = (pick(&[1, 2, 3]), pick(&[1, 2]));
    (clusters.ntt_slowdown, clusters.aut_slowdown) = (pick(&[1, 1, 4]), pick(&[1, 1, 7]));
    arch.registers.size_kib = rvec_kib * pick(&[2, 3, 4, 8, 20]);
    (arch.registers.banks, arch.registers.streams_per_bank) = match pick(&[0, 0, 0, 1, 2, 3, 4]) {
        0 => (8, 2),
        1 => (1, 3),
        2 => (3, 4),
        3 => (64, 3),
        _ => (8, 256),
    };
    let slots = pick(&[3, 4, 6, 12, 40, 200]).min(max_slots);
    arch.scratchpad.banks = pick(&[1, 2, 3, 16]).min(slots);
    arch.scratchpad.bank_kib = rvec_kib * slots.div_ceil(arch.scratchpad.banks);
    arch.scratchpad.streams_per_bank = pick(&[1, 2, 2, 3]);
    arch.memory.channels = pick(&[1, 2, 5]);
    let latency = &mut arch.latency;
    (latency.add, latency.mul) = (pick(&[1, 2, 13]), pick(&[1, 5, 301]));
    (latency.crossbar, latency.memory) = (pick(&[1, 8, 500]), pick(&[1, 200, 20_000]));
    arch
}
