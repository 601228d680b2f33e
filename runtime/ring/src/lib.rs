//! Arithmetic on residue vectors: what the chip's units compute, and what the client needs beside it.
//!
//! Every operation accepts any words, and gives residues in `[0, q)`.

mod automorphism;
mod elementwise;
pub mod modular;
pub mod ntt;
pub mod primes;

pub use automorphism::Automorphism;
pub use elementwise::{Modulus, Operand};
pub use ntt::Ntt;
