//! A compiled program: the content of an `.f1bin` file.

use std::io::{self, Read, Seek, Write};

use serde::{Deserialize, Serialize};

use crate::arch::Arch;
use crate::container::{self, FileError, Kind, Source};
use crate::interface::Interface;
use crate::isa::Stream;
use crate::memory::Memory;
use crate::source::Sources;
use crate::{sections, v1, v2};

/// A compiled program.
#[derive(Clone, Debug, PartialEq)]
pub struct Bundle {
    pub interface: Interface,
    /// Absent from a bundle that was stripped for the client.
    pub code: Option<Code>,
}

/// The server's side of a program.
#[derive(Clone, Debug, Default, PartialEq)]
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
    pub bootstrap: u64,
}

/// How much of a bundle a reader needs. The rest of [`Code`] may be left empty, so only a bundle
/// that was read [`Needed::Whole`] can be run or written again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Needed {
    Interface,
    /// The interface, the host program and the sources, which check an `assume`.
    Promises,
    /// All but the constants and the host program, which have no bearing on time.
    Timing,
    Whole,
}

impl Bundle {
    /// Reads a file of any version. The caller must still check that the content makes sense.
    ///
    /// `file` may be a pipe, whose seeks fail.
    pub fn read(file: impl Read + Seek, needed: Needed) -> Result<Self, FileError> {
        let mut source = Source::new(file);
        let envelope = source.envelope()?;
        let payload = container::open(Kind::Bundle, &envelope)?;
        if container::version(&envelope) == v1::VERSION {
            source.end_at(envelope.len() as u64)?;
            return Ok(v1::decode::<v1::Bundle>(payload)?.into());
        }
        v2::read(source, payload, needed)
    }

    /// Writes a file of the latest version.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        sections::write(out, &v2::sections(self))
    }

    /// Reads the whole content of a file.
    pub fn from_bytes(file: &[u8]) -> Result<Self, FileError> {
        Self::read(io::Cursor::new(file), Needed::Whole)
    }

    /// The content of a file of the latest version.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut file = Vec::new();
        self.write(&mut file).expect("a vector takes any bytes");
        file
    }
}
