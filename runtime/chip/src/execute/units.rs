//! The arithmetic of one compute instruction.

use std::sync::{Arc, Mutex, OnceLock};

use f1c_ring::{Automorphism, Modulus, Ntt, Operand};
use f1c_target::isa::{Arith, Domain, Op};
use f1c_target::params::{ModulusId, Params};
use rustc_hash::FxHashMap;

/// The most automorphisms whose tables are kept.
const AUTOMORPHISM_TABLES: usize = 1024;

/// The functional units, with tables that are made at their first use.
pub(super) struct Units {
    words: usize,
    moduli: Vec<(Modulus, OnceLock<Ntt>)>,
    automorphisms: Mutex<FxHashMap<u32, Arc<Automorphism>>>,
}

impl Units {
    pub fn new(params: &Params, _datapath: bool) -> Self {
        let moduli = params.moduli.iter().map(|&q| (Modulus::new(q), OnceLock::new())).collect();
        Self { words: params.rvec_words(), moduli, automorphisms: Mutex::default() }
    }

    /// Computes `op`. `b` is empty unless it has two vector operands.
    pub fn apply(&self, op: Op, out: &mut [u32], a: &[u32], b: &[u32]) {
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
