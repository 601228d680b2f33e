//! The paper's functional units, a chunk of 128 words at a time. They share no arithmetic with the
//! fast kernels, and give the same bits.
//!
//! An RVec streams as G chunks, and lane `c` of chunk `r` carries element `r + G c`: the
//! coefficient of that degree, or the value at `ψ^(2(r + G c) + 1)`. In this order the NTT unit
//! takes in what it gives out, for every N, and an automorphism is affine in both domains.

mod automorphism;
mod montgomery;
mod ntt;
#[cfg(test)]
mod tests;
mod transpose;

use f1c_target::isa::Domain;

use self::montgomery::Montgomery;
use self::ntt::FourStep;

/// The paper's E.
const LANES: usize = 128;

/// What moves in one cycle.
type Chunk = [u32; LANES];

/// What a lane of an adder or a multiplier does.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Arith {
    Add,
    Sub,
    Mul,
}

/// The four units, set up for one length and one modulus.
pub(crate) struct Datapath {
    field: Montgomery,
    forward: FourStep,
    inverse: FourStep,
}

impl Datapath {
    /// For RVecs of 1024 to 16384 words, and a prime that is 1 modulo 2^16.
    pub fn new(words: usize, q: u32) -> Self {
        let field = Montgomery::new(q);
        let root = f1c_ring::modular::root_of_unity(words, q);
        let (forward, inverse) = FourStep::both_directions(field, words, root);
        Self { field, forward, inverse }
    }

    /// The NTT unit, forward.
    pub fn ntt(&self, out: &mut [u32], a: &[u32]) {
        write(out, Domain::Ntt, self.forward.run(self.read(a, Domain::Coeff)));
    }

    /// The NTT unit, with the twiddles of the inverse.
    pub fn intt(&self, out: &mut [u32], a: &[u32]) {
        write(out, Domain::Coeff, self.inverse.run(self.read(a, Domain::Ntt)));
    }

    /// The automorphism unit.
    pub fn aut(&self, domain: Domain, galois: u32, out: &mut [u32], a: &[u32]) {
        let unit = automorphism::Unit::new(self.field, a.len(), domain, galois);
        write(out, domain, unit.run(self.read(a, domain)));
    }

    /// A multiplier or an adder. Their lanes are independent, so any order of the words will do.
    pub fn arith(&self, op: Arith, out: &mut [u32], a: &[u32], b: impl Iterator<Item = u32>) {
        let field = self.field;
        for ((out, &a), b) in out.iter_mut().zip(a).zip(b) {
            *out = match op {
                Arith::Add => field.add(field.reduce(a), field.reduce(b)),
                Arith::Sub => field.sub(field.reduce(a), field.reduce(b)),
                Arith::Mul => field.mul(b, field.factor(a)),
            };
        }
    }

    fn read(&self, words: &[u32], domain: Domain) -> impl Iterator<Item = Chunk> {
        let word = move |chunk, lane| words[position(words.len(), domain, chunk, lane)];
        let chunk = move |chunk| std::array::from_fn(|lane| self.field.reduce(word(chunk, lane)));
        (0..words.len() / LANES).map(chunk)
    }
}

fn write(words: &mut [u32], domain: Domain, chunks: impl Iterator<Item = Chunk>) {
    for (index, chunk) in chunks.enumerate() {
        for (lane, word) in chunk.into_iter().enumerate() {
            words[position(words.len(), domain, index, lane)] = word;
        }
    }
}

/// Where the host keeps the word that a lane of a chunk carries.
fn position(words: usize, domain: Domain, chunk: usize, lane: usize) -> usize {
    let element = chunk + words / LANES * lane;
    match domain {
        Domain::Coeff => element,
        Domain::Ntt => f1c_ring::ntt::word(words, 2 * element + 1),
    }
}
