//! `poly-to-rvec` writes each limb that an output depends on as RVec instructions, in the order
//! that `order` gives. It fills in the off-chip vectors. Linear in the instructions.

use std::rc::Rc;

use cranelift_entity::EntityRef;
use cranelift_entity::packed_option::PackedOption;
use f1c_dialects::poly::{Basis, Op, Poly};
use f1c_dialects::rvec::Rvec;
use f1c_dialects::{Body, Header, Module, Value};
use f1c_ring::modular;
use f1c_target::memory::{Content, Polynomial};
use f1c_target::params::{ModulusId, Scheme};
use rustc_hash::FxHashMap;

use super::emitter::{Emitter, Vector};
use super::order::{self, Tuning};
use super::parts::{Limb, Split};
use crate::cost::Rates;
use crate::poly::needed_limbs;
use crate::poly::rns::Rns;
use crate::{Context, PassResult};

/// What `Content::Coefficients` adds to each coefficient.
const COEFFICIENT_BIAS: u32 = 1 << 31;

pub(super) const SWITCHES: &[(&str, &str)] = &[
    (
        "block-conversions",
        "A base conversion makes several limbs at once, so that each source is fetched less often.",
    ),
    (
        "critical-first",
        "Where the tuner finds a gain, ops on the critical path go before the others.",
    ),
];

pub(super) fn run(module: Module<Poly>, context: &mut Context) -> PassResult<Module<Rvec>> {
    let (arch, params) = (&context.options.arch, &module.header.interface.params);
    let mut tuning = Tuning::basic(arch, params);
    if context.enabled("critical-first") {
        tuning.critical_first = context.decisions.choose("critical-first", 2) == 1;
    }
    if context.enabled("block-conversions") {
        tuning.block_limbs = Rates::new(context.options, params).accumulators();
        let usual = tuning.parallel_blocks;
        // Narrower blocks use more clusters, and wider ones fetch less.
        let counts = [usual, 2 * usual, usual.div_ceil(2)];
        tuning.parallel_blocks =
            counts[context.decisions.choose("conversion-blocks", counts.len())];
    }
    Ok(lower(&module, &needed_limbs(&module.body), tuning))
}

fn lower(module: &Module<Poly>, needed: &[Basis], tuning: Tuning) -> Module<Rvec> {
    let mut lowering = Lowering::new(module, needed);
    order::visit(&module.body, needed, tuning, |value, limbs| lowering.lower(value, limbs));
    let Emitter { body, vectors, .. } = lowering.out;
    let mut header = module.header.clone();
    header.memory.vectors = vectors;
    Module { header, body }
}

struct Lowering<'a> {
    header: &'a Header,
    poly: &'a Body<Poly>,
    rns: Rns<'a>,
    split: Split,
    needed: &'a [Basis],
    /// Where each value's needed limbs start in `vectors`.
    starts: Vec<usize>,
    vectors: Vec<PackedOption<Value>>,
    cofactors: FxHashMap<(Basis, bool), Rc<Vec<Vec<u32>>>>,
    out: Emitter,
}

impl<'a> Lowering<'a> {
    fn new(Module { header, body: poly }: &'a Module<Poly>, needed: &'a [Basis]) -> Self {
        let params = &header.interface.params;
        let split = Split::new(params);
        let (mut starts, mut count) = (Vec::with_capacity(needed.len()), 0);
        for basis in needed {
            starts.push(count);
            count += basis.len() * split.parts;
        }
        Self {
            header,
            poly,
            rns: Rns(&params.moduli),
            split,
            needed,
            starts,
            vectors: vec![None.into(); count],
            cofactors: FxHashMap::default(),
            out: Emitter::new(),
        }
    }

    fn lower(&mut self, value: Value, limbs: Basis) {
        self.out.loc = self.poly.loc(value);
        if let Op::Convert { x, ref constants, alternating } = self.poly[value] {
            return self.convert(value, x, constants, alternating, limbs);
        }
        for modulus in limbs.iter() {
            self.set_modulus(modulus);
            let limb = self.compute(value, modulus);
            self.define(value, modulus, limb);
        }
    }

    fn set_modulus(&mut self, modulus: ModulusId) {
        (self.out.modulus, self.out.q) = (modulus, self.rns.prime(modulus));
    }

    fn define(&mut self, value: Value, modulus: ModulusId, limb: Limb) {
        let start = self.start(value, modulus).expect("only needed limbs are computed");
        (0..self.split.parts).for_each(|part| self.vectors[start + part] = limb[part].into());
    }

    fn start(&self, value: Value, modulus: ModulusId) -> Option<usize> {
        let needed = self.needed[value.index()];
        let start = || self.starts[value.index()] + needed.rank(modulus) * self.split.parts;
        needed.contains(modulus).then(start)
    }

    fn limb(&self, value: Value, modulus: ModulusId) -> Limb {
        let start = self.start(value, modulus);
        self.split.limb(|part| self.vectors[start? + part].expand())
    }

    fn compute(&mut self, value: Value, modulus: ModulusId) -> Limb {
        let poly = self.poly;
        let own_constant = |constants: &[u32]| constants[poly.ty(value).basis.rank(modulus)];
        match poly[value] {
            Op::Input { of } => {
                let distinct = self.distinct_parts(of);
                let content = |part| Content::Limb { of, modulus, part: (part % distinct) as u8 };
                self.split.limb(|part| Some(self.out.input(content(part))))
            }
            Op::Expand { plaintext } => {
                let spacing =
                    self.split.parts / self.distinct_parts(Polynomial::Plaintext(plaintext));
                self.split.limb(|part| {
                    let content = Content::Coefficients { plaintext, part: part as u8 };
                    let biased = (part % spacing == 0).then(|| self.out.input(content))?;
                    self.out.add_imm(Some(biased), modular::neg(COEFFICIENT_BIAS, self.out.q))
                })
            }
            Op::Zero {} => Limb::default(),
            Op::Output { x, of, .. } => {
                for (part, vector) in (0..self.split.parts as u8).zip(self.limb(x, modulus)) {
                    self.out.output(vector, Content::Limb { of, modulus, part });
                }
                Limb::default()
            }
            Op::Take { x } => self.limb(x, modulus),
            Op::Add { a, b } => self.binary(a, b, Emitter::add),
            Op::Sub { a, b } => self.binary(a, b, Emitter::sub),
            Op::Mul { a, b } => self.binary(a, b, Emitter::mul),
            Op::AddConst { x, ref constants } => {
                self.immediate(x, own_constant(constants), Emitter::add_imm)
            }
            Op::MulConst { x, ref constants } => {
                self.immediate(x, own_constant(constants), Emitter::mul_imm)
            }
            Op::Ntt { x } => self.transform(x, Split::ntt),
            Op::Intt { x } => self.transform(x, Split::intt),
            Op::Aut { x, galois } => self.transform(x, |split, out, x| split.aut(out, x, galois)),
            Op::Convert { .. } => unreachable!("a conversion reads across limbs"),
        }
    }

    /// A CKKS plaintext whose slots repeat is a polynomial in a power of X. So the parts of its
    /// coefficients are zero but for so many, evenly spaced, and those of its transform repeat after them.
    fn distinct_parts(&self, of: Polynomial) -> usize {
        let (params, memory) = (&self.header.interface.params, &self.header.memory);
        match of {
            Polynomial::Plaintext(id) if params.scheme == Scheme::Ckks => {
                let period = memory.cleartexts[memory.plaintexts[id].cleartext].period();
                (2 * period / params.rvec_words()).clamp(1, self.split.parts)
            }
            _ => self.split.parts,
        }
    }

    fn binary(
        &mut self,
        a: Value,
        b: Value,
        op: impl Fn(&mut Emitter, Vector, Vector) -> Vector,
    ) -> Limb {
        let (a, b) = (self.limb(a, self.out.modulus), self.limb(b, self.out.modulus));
        self.split.limb(|part| op(&mut self.out, a[part], b[part]))
    }

    fn immediate(
        &mut self,
        x: Value,
        imm: u32,
        op: impl Fn(&mut Emitter, Vector, u32) -> Vector,
    ) -> Limb {
        let x = self.limb(x, self.out.modulus);
        self.split.limb(|part| op(&mut self.out, x[part], imm))
    }

    fn transform(&mut self, x: Value, op: impl Fn(&Split, &mut Emitter, Limb) -> Limb) -> Limb {
        let x = self.limb(x, self.out.modulus);
        op(&self.split, &mut self.out, x)
    }

    /// Each source limb in turn adds its term to all of `limbs`. A lone term of weight 1 takes no
    /// instruction: its reader reduces it on entry.
    fn convert(
        &mut self,
        value: Value,
        x: Value,
        constants: &[u32],
        alternating: bool,
        limbs: Basis,
    ) {
        let (sources, targets) = (self.poly.ty(x).basis, self.poly.ty(value).basis);
        let new = || Rc::new(self.rns.cofactor_table(sources, alternating));
        let cofactors = self.cofactors.entry((sources, alternating)).or_insert_with(new).clone();
        for part in 0..self.split.parts {
            for (index, source) in sources.iter().enumerate() {
                let term = self.limb(x, source)[part];
                for modulus in limbs.iter() {
                    self.set_modulus(modulus);
                    let cofactor = cofactors[usize::from(modulus.0)][index];
                    let weight =
                        modular::mul(cofactor, constants[targets.rank(modulus)], self.out.q);
                    let product = self.out.mul_imm(term, weight);
                    let mut sum = self.limb(value, modulus);
                    sum[part] = self.out.add(sum[part], product);
                    self.define(value, modulus, sum);
                }
            }
        }
    }
}
