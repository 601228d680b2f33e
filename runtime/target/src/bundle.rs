//! A compiled program: the content of an `.f1bin` file.

use serde::{Deserialize, Serialize};

use crate::arch::Arch;
use crate::interface::Interface;
use crate::isa::Stream;
use crate::memory::Memory;
use crate::source::Sources;

/// A compiled program.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bundle {
    pub interface: Interface,
    /// Absent from a bundle that was stripped for the client.
    pub code: Option<Code>,
}

/// The server's side of a program.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Code {
    pub arch: Arch,
    pub memory: Memory,
    pub streams: Vec<Stream>,
    /// An encoded cleartext program, opaque to the runtime. It computes the arrays that
    /// `Cleartext::Host` names from the plain inputs, and states the promises that `run` checks.
    pub host: Vec<u8>,
    pub ops: OpCounts,
    pub sources: Sources,
}

/// The homomorphic operations that the streams perform.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct OpCounts {
    pub mul: u64,
    pub mul_plain: u64,
    pub rotate: u64,
    pub key_switch: u64,
}
