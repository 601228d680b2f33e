//! Arithmetic on residue vectors: what the chip's units compute, and what the client needs beside it.

pub mod modular;
pub mod primes;
