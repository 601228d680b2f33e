//! The arithmetic of one compute instruction.

use std::sync::{Arc, Mutex, OnceLock};

use f1c_ring::{Automorphism, Modulus, Ntt, Operand};
use f1c_target::isa::{Arith, Domain, Op};
use f1c_target::params::{ModulusId, Params};
use rustc_hash::FxHashMap;

use crate::datapath::Datapath;
use crate::instruction::computation;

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

    /// Computes `op`. `b` is empty unless it has two vector operands.
    pub fn apply(&self, op: Op, out: &mut [u32], a: &[u32], b: &[u32]) {
        if let Some((datapaths, (_, modulus))) = self.datapaths.as_ref().zip(computation(op)) {
            return through_datapath(&datapaths[usize::from(modulus.0)], op, out, a, b);
        }
        match op {
            Op::Ntt { modulus, .. } => self.ntt(modulus).forward(out, a),
            Op::Intt { modulus, .. } => self.ntt(modulus).inverse(out, a),
            Op::Aut { modulus, domain: Domain::Coeff, galois, .. } => {
                self.automorphism(galois).coefficients(self.modulus(modulus), out, a);
            }
            Op::Aut { modulus, domain: Domain::Ntt, galois, .. } => {
                self.automorphism(galois).values(self.modulus(modulus), out, a);
            }
            Op::Arith { op, modulus, .. } => self.arith(op, modulus, out, a, Operand::Vector(b)),
            Op::ArithImm { op, modulus, imm, .. } => {
                self.arith(op, modulus, out, a, Operand::Immediate(imm));
            }
            _ => unreachable!("transfers never reach a unit"),
        }
    }

    fn arith(&self, op: Arith, modulus: ModulusId, out: &mut [u32], a: &[u32], b: Operand) {
        let modulus = self.modulus(modulus);
        match op {
            Arith::Add => modulus.add(out, a, b),
            Arith::Sub => modulus.sub(out, a, b),
            Arith::Mul => modulus.mul(out, a, b),
        }
    }

    fn modulus(&self, id: ModulusId) -> Modulus {
        self.moduli[usize::from(id.0)].0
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

fn through_datapath(datapath: &Datapath, op: Op, out: &mut [u32], a: &[u32], b: &[u32]) {
    match op {
        Op::Ntt { .. } => datapath.ntt(out, a),
        Op::Intt { .. } => datapath.intt(out, a),
        Op::Aut { domain, galois, .. } => datapath.aut(domain, galois, out, a),
        Op::Arith { op, .. } => datapath.arith(op, out, a, b.iter().copied()),
        Op::ArithImm { op, imm, .. } => datapath.arith(op, out, a, std::iter::repeat(imm)),
        _ => unreachable!("transfers never reach a unit"),
    }
}
