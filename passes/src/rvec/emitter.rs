//! Appends RVec instructions, leaving out those that a zero or a one makes needless.

use cranelift_entity::PrimaryMap;
use f1c_dialects::rvec::{Op, Rvec};
use f1c_dialects::{Body, Value};
use f1c_target::isa::Domain;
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

    fn push(&mut self, op: Op) -> Vector {
        Some(self.body.push(op, (), self.loc))
    }

    pub fn input(&mut self, content: Content) -> Value {
        *self.inputs.entry(content).or_insert_with(|| {
            self.body.push(Op::Input { vector: self.vectors.push(content) }, (), self.loc)
        })
    }

    fn stored(&mut self, x: Vector) -> Value {
        x.unwrap_or_else(|| self.input(Content::Zero))
    }

    pub fn output(&mut self, x: Vector, content: Content) {
        let op = Op::Output { x: self.stored(x), vector: self.vectors.push(content) };
        self.push(op);
    }

    pub fn add(&mut self, a: Vector, b: Vector) -> Vector {
        let (Some(a), Some(b)) = (a, b) else { return a.or(b) };
        self.push(Op::Add { a, b, modulus: self.modulus })
    }

    pub fn sub(&mut self, a: Vector, b: Vector) -> Vector {
        match (a, b) {
            (Some(a), Some(b)) => self.push(Op::Sub { a, b, modulus: self.modulus }),
            (_, None) => a,
            (None, _) => self.mul_imm(b, self.q - 1),
        }
    }

    pub fn mul(&mut self, a: Vector, b: Vector) -> Vector {
        self.push(Op::Mul { a: a?, b: b?, modulus: self.modulus })
    }

    pub fn add_imm(&mut self, x: Vector, imm: u32) -> Vector {
        if imm == 0 {
            return x;
        }
        let x = self.stored(x);
        self.push(Op::AddImm { x, modulus: self.modulus, imm })
    }

    pub fn mul_imm(&mut self, x: Vector, imm: u32) -> Vector {
        match imm {
            0 => None,
            1 => x,
            _ => self.push(Op::MulImm { x: x?, modulus: self.modulus, imm }),
        }
    }

    pub fn ntt(&mut self, x: Vector) -> Vector {
        self.push(Op::Ntt { x: x?, modulus: self.modulus })
    }

    pub fn intt(&mut self, x: Vector) -> Vector {
        self.push(Op::Intt { x: x?, modulus: self.modulus })
    }

    pub fn aut(&mut self, x: Vector, galois: u32) -> Vector {
        self.push(Op::Aut { x: x?, modulus: self.modulus, domain: Domain::Ntt, galois })
    }
}
