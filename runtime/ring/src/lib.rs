//! Arithmetic on residue vectors: what the chip's units compute, and what the client needs beside it.
//!
//! Every operation accepts any words, and gives residues in `[0, q)`.

mod automorphism;
mod elementwise;
pub mod modular;
mod modulus;
pub mod ntt;
pub mod primes;
mod simd;
#[cfg(test)]
mod tests;

pub use automorphism::Automorphism;
pub use elementwise::Operand;
pub use modulus::Modulus;
pub use ntt::Ntt;
pub use simd::Path;
