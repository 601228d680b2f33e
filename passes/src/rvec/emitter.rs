//! Appends RVec instructions, leaving out those that a zero or a one makes needless.

use cranelift_entity::PrimaryMap;
use f1c_dialects::rvec::{Op, Rvec};
use f1c_dialects::{Body, Value};
use f1c_target::isa::{Compute, Domain, Opcode};
use f1c_target::memory::{Content, VectorId};
use f1c_target::params::ModulusId;
use f1c_target::source::Loc;
use rustc_hash::FxHashMap;

/// An RVec, or `None` for one that is known to be zero.
pub(super) type Vector = Option<Value>;

/// A body under construction, and the off-chip vectors that it names.
pub(super) struct Emitter {
    pub body: Body<Rvec>,
    pub vectors: PrimaryMap<VectorId, Content>,
    inputs: FxHashMap<Content, Value>,
    /// The place that new ops are charged to.
    pub loc: Loc,
    /// The modulus of new ops, and its prime.
    pub modulus: ModulusId,
    pub q: u32,
}

impl Emitter {
    pub fn new() -> Self {
        Self {
            body: Body::default(),
            vectors: PrimaryMap::new(),
            inputs: FxHashMap::default(),
            loc: Loc::UNKNOWN,
            modulus: ModulusId(0),
            q: 0,
        }
    }

    fn op(&self, opcode: Opcode, operands: &[Value]) -> Compute<Value> {
        Compute::new(opcode, self.modulus, operands)
    }

    fn push(&mut self, compute: Compute<Value>) -> Vector {
        Some(self.body.push(Op::Compute(compute), (), self.loc))
    }

    pub fn input(&mut self, content: Content) -> Value {
        *self.inputs.entry(content).or_insert_with(|| {
            self.body.push(Op::Input { vector: self.vectors.push(content) }, (), self.loc)
        })
    }

    /// `x` as a value, which is loaded if it is zero.
    fn materialise(&mut self, x: Vector) -> Value {
        x.unwrap_or_else(|| self.input(Content::Zero))
    }

    pub fn output(&mut self, x: Vector, content: Content) {
        let op = Op::Output { x: self.materialise(x), vector: self.vectors.push(content) };
        self.body.push(op, (), self.loc);
    }

    pub fn add(&mut self, a: Vector, b: Vector) -> Vector {
        let (Some(a), Some(b)) = (a, b) else { return a.or(b) };
        self.push(self.op(Opcode::Add, &[a, b]))
    }

    pub fn sub(&mut self, a: Vector, b: Vector) -> Vector {
        match (a, b) {
            (Some(a), Some(b)) => self.push(self.op(Opcode::Sub, &[a, b])),
            (_, None) => a,
            (None, _) => self.mul_imm(b, self.q - 1),
        }
    }

    pub fn mul(&mut self, a: Vector, b: Vector) -> Vector {
        self.push(self.op(Opcode::Mul, &[a?, b?]))
    }

    pub fn add_imm(&mut self, x: Vector, imm: u32) -> Vector {
        if imm == 0 {
            return x;
        }
        let x = self.materialise(x);
        self.push(self.op(Opcode::AddImm, &[x]).with_immediate(imm))
    }

    pub fn mul_imm(&mut self, x: Vector, imm: u32) -> Vector {
        match imm {
            0 => None,
            1 => x,
            _ => self.push(self.op(Opcode::MulImm, &[x?]).with_immediate(imm)),
        }
    }

    pub fn ntt(&mut self, x: Vector) -> Vector {
        self.push(self.op(Opcode::Ntt, &[x?]))
    }

    pub fn intt(&mut self, x: Vector) -> Vector {
        self.push(self.op(Opcode::Intt, &[x?]))
    }

    pub fn aut(&mut self, x: Vector, galois: u32) -> Vector {
        self.push(self.op(Opcode::Aut, &[x?]).with_immediate(galois).with_domain(Domain::Ntt))
    }
}
