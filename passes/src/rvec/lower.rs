//! `poly-to-rvec` writes each limb that an output depends on as RVec instructions.
//!
//! Only base conversion reads across limbs. So the ops fall into *regions*, each ending before a
//! conversion of a value made within it, and a region is written one limb after another. A value is
//! then read soon after it is made, and a limb of a hint serves the whole region at once.

use cranelift_entity::EntityRef;
use cranelift_entity::packed_option::PackedOption;
use f1c_dialects::poly::{Basis, Op, Poly};
use f1c_dialects::rvec::Rvec;
use f1c_dialects::{Body, Module, Value};
use f1c_ring::modular;
use f1c_target::memory::Content;
use f1c_target::params::{ModulusId, Params};
use rustc_hash::FxHashMap;

use super::emitter::{Emitter, Vector};
use super::parts::{Limb, Split};
use crate::poly::needed_limbs;
use crate::poly::rns::Rns;
use crate::{Context, PassResult};

/// What `Content::Coefficients` adds to each coefficient.
const COEFFICIENT_BIAS: u32 = 1 << 31;

pub(super) fn run(module: Module<Poly>, context: &mut Context) -> PassResult<Module<Rvec>> {
    let Module { mut header, body } = module;
    let mut lowering = Lowering::new(&body, &header.interface.params);
    let mut region: Vec<Value> = Vec::new();
    for (value, op) in body.iter() {
        if lowering.needed[value.index()].is_empty() {
            continue;
        }
        if matches!(op, Op::Convert { x, .. } if region.first().is_some_and(|first| first <= x)) {
            lowering.region(&region);
            context.count("regions", 1);
            region.clear();
        }
        region.push(value);
    }
    lowering.region(&region);
    let Emitter { body, vectors, .. } = lowering.out;
    header.memory.vectors = vectors;
    Ok(Module { header, body })
}

struct Lowering<'a> {
    poly: &'a Body<Poly>,
    rns: Rns<'a>,
    split: Split,
    needed: Vec<Basis>,
    /// Where each value's needed limbs start in `vectors`.
    starts: Vec<usize>,
    vectors: Vec<PackedOption<Value>>,
    cofactors: FxHashMap<(Basis, ModulusId), Vec<u32>>,
    out: Emitter,
}

impl<'a> Lowering<'a> {
    fn new(poly: &'a Body<Poly>, params: &'a Params) -> Self {
        let (split, needed) = (Split::new(params), needed_limbs(poly));
        let mut count = 0;
        let start = |basis: &Basis| {
            let end = count + basis.len() * split.parts;
            std::mem::replace(&mut count, end)
        };
        let starts = needed.iter().map(start).collect();
        Self {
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

    /// The last limbs go first: they are the ones that a mod-down or a rescale converts next.
    fn region(&mut self, values: &[Value]) {
        let limbs = values.iter().fold(Basis::EMPTY, |all, value| all | self.needed[value.index()]);
        for modulus in limbs.iter().rev() {
            (self.out.modulus, self.out.q) = (modulus, self.rns.prime(modulus));
            for &value in values {
                let Some(start) = self.start(value, modulus) else { continue };
                self.out.loc = self.poly.loc(value);
                let limb = self.compute(value, modulus);
                (0..self.split.parts)
                    .for_each(|part| self.vectors[start + part] = limb[part].into());
            }
        }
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
        let own = |constants: &[u32]| constants[poly.ty(value).basis.rank(modulus)];
        match poly[value] {
            Op::Input { of } => self
                .split
                .limb(|part| Some(self.out.input(Content::Limb { of, modulus, part: part as u8 }))),
            Op::Expand { plaintext } => self.split.limb(|part| {
                let biased = self.out.input(Content::Coefficients { plaintext, part: part as u8 });
                self.out.add_imm(Some(biased), modular::neg(COEFFICIENT_BIAS, self.out.q))
            }),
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
                self.immediate(x, own(constants), Emitter::add_imm)
            }
            Op::MulConst { x, ref constants } => {
                self.immediate(x, own(constants), Emitter::mul_imm)
            }
            Op::Ntt { x } => self.transform(x, Split::ntt),
            Op::Intt { x } => self.transform(x, Split::intt),
            Op::Aut { x, galois } => self.transform(x, |split, out, x| split.aut(out, x, galois)),
            Op::Convert { x, ref constants } => self.convert(x, own(constants)),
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

    /// A lone term of weight 1 takes no instruction: its reader reduces it on entry.
    fn convert(&mut self, x: Value, constant: u32) -> Limb {
        let (basis, q) = (self.poly.ty(x).basis, self.out.q);
        let key = (basis, self.out.modulus);
        self.cofactors.entry(key).or_insert_with(|| self.rns.cofactors(basis, q).collect());
        let mut sum = Limb::default();
        for (source, &cofactor) in basis.iter().zip(&self.cofactors[&key]) {
            let (term, weight) = (self.limb(x, source), modular::mul(cofactor, constant, q));
            sum = self.split.limb(|part| {
                let product = self.out.mul_imm(term[part], weight);
                self.out.add(sum[part], product)
            });
        }
        sum
    }
}
