//! The arithmetic of one compute instruction.

use std::iter::repeat;
use std::sync::{Arc, Mutex, OnceLock};

use f1c_ring::{Automorphism, Modulus, Ntt, Operand};
use f1c_target::isa::{Compute, Domain, Opcode, Reg};
use f1c_target::params::{ModulusId, Params};
use rustc_hash::FxHashMap;

use crate::datapath::{Arith, Datapath};

/// The most automorphisms whose tables are kept.
const AUTOMORPHISM_TABLES: usize = 1024;

/// The functional units, with tables that are made at their first use.
pub(super) struct Units {
    words: usize,
    moduli: Vec<(Modulus, OnceLock<Ntt>)>,
    automorphisms: Mutex<FxHashMap<u32, Arc<Automorphism>>>,
    /// One for each modulus, if the pipelines stand in for the fast kernels.
    datapaths: Option<Vec<Datapath>>,
}

impl Units {
    pub fn new(params: &Params, datapath: bool) -> Self {
        let (words, primes) = (params.rvec_words(), || params.moduli.iter());
        Self {
            words,
            moduli: primes().map(|&q| (Modulus::new(q), OnceLock::new())).collect(),
            automorphisms: Mutex::default(),
            datapaths: datapath.then(|| primes().map(|&q| Datapath::new(words, q)).collect()),
        }
    }

    /// Computes the result from the words of each operand, which `x` has in order.
    pub fn apply(&self, compute: &Compute<Reg>, out: &mut [u32], x: &[&[u32]]) {
        let index = usize::from(compute.modulus.0);
        if let Some(datapaths) = &self.datapaths {
            return through_datapath(&datapaths[index], compute, out, x);
        }
        let (q, imm) = (self.moduli[index].0, compute.immediate().unwrap_or(0));
        match compute.opcode() {
            Opcode::Add => q.add(out, x[0], Operand::Vector(x[1])),
            Opcode::Sub => q.sub(out, x[0], Operand::Vector(x[1])),
            Opcode::Mul => q.mul(out, x[0], Operand::Vector(x[1])),
            Opcode::AddImm => q.add(out, x[0], Operand::Immediate(imm)),
            Opcode::SubImm => q.sub(out, x[0], Operand::Immediate(imm)),
            Opcode::MulImm => q.mul(out, x[0], Operand::Immediate(imm)),
            Opcode::Ntt => self.ntt(compute.modulus).forward(out, x[0]),
            Opcode::Intt => self.ntt(compute.modulus).inverse(out, x[0]),
            Opcode::Aut => match compute.domain {
                Domain::Coeff => self.automorphism(imm).coefficients(q, out, x[0]),
                Domain::Ntt => self.automorphism(imm).values(q, out, x[0]),
            },
        }
    }

    fn ntt(&self, id: ModulusId) -> &Ntt {
        let (modulus, ntt) = &self.moduli[usize::from(id.0)];
        ntt.get_or_init(|| Ntt::new(self.words, modulus.value()))
    }

    fn automorphism(&self, galois: u32) -> Arc<Automorphism> {
        let mut tables = self.automorphisms.lock().expect("no thread has panicked");
        if tables.len() > AUTOMORPHISM_TABLES {
            tables.clear();
        }
        tables.entry(galois).or_insert_with(|| Automorphism::new(self.words, galois).into()).clone()
    }
}

fn through_datapath(datapath: &Datapath, compute: &Compute<Reg>, out: &mut [u32], x: &[&[u32]]) {
    let imm = compute.immediate().unwrap_or(0);
    match compute.opcode() {
        Opcode::Add => datapath.arith(Arith::Add, out, x[0], x[1].iter().copied()),
        Opcode::Sub => datapath.arith(Arith::Sub, out, x[0], x[1].iter().copied()),
        Opcode::Mul => datapath.arith(Arith::Mul, out, x[0], x[1].iter().copied()),
        Opcode::AddImm => datapath.arith(Arith::Add, out, x[0], repeat(imm)),
        Opcode::SubImm => datapath.arith(Arith::Sub, out, x[0], repeat(imm)),
        Opcode::MulImm => datapath.arith(Arith::Mul, out, x[0], repeat(imm)),
        Opcode::Ntt => datapath.ntt(out, x[0]),
        Opcode::Intt => datapath.intt(out, x[0]),
        Opcode::Aut => datapath.aut(compute.domain, imm, out, x[0]),
    }
}
