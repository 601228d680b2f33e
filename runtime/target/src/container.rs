//! The envelope of every file: a magic number, a kind, a version, a length and a checksum.
//!
//! `docs/formats.md` gives the layout.

mod stream;

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom};

pub use self::stream::{open_stream, seal_stream};
use crate::codec::DecodeError;

/// The bytes before the payload.
pub const HEADER_BYTES: usize = 24;

/// The bytes around the payload.
pub const ENVELOPE_BYTES: u64 = (HEADER_BYTES + CHECKSUM_BYTES) as u64;

/// Transfers that strip the top bit or convert line ends change these bytes.
const MAGIC: [u8; 8] = *b"\x89F1C\r\n\x1a\n";
const CHECKSUM_BYTES: usize = 4;

/// The most that is reserved on a header's word alone. It holds any secret key, whose buffer must
/// never be moved.
const TRUSTED_BYTES: u64 = 1 << 20;

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Bundle,
    SecretKey,
    PublicKey,
    Inputs,
    Outputs,
}

impl Kind {
    const ALL: [Kind; 5] =
        [Kind::Bundle, Kind::SecretKey, Kind::PublicKey, Kind::Inputs, Kind::Outputs];

    /// The kind that the first bytes of a file claim, if they are those of one of ours.
    pub fn of(file: &[u8]) -> Option<Kind> {
        let rest = file.strip_prefix(&MAGIC)?;
        Self::ALL.into_iter().find(|kind| rest.starts_with(kind.tag()))
    }

    /// The latest format version. This build reads the earlier ones too.
    pub fn version(self) -> u32 {
        match self {
            Kind::Bundle | Kind::Outputs => 2,
            Kind::SecretKey | Kind::PublicKey | Kind::Inputs => 1,
        }
    }

    /// The version that this build writes, unless the content needs the latest.
    pub fn usual_version(self) -> u32 {
        if self == Kind::Outputs { 1 } else { self.version() }
    }

    fn tag(self) -> &'static [u8; 4] {
        match self {
            Kind::Bundle => b"BNDL",
            Kind::SecretKey => b"SKEY",
            Kind::PublicKey => b"PKEY",
            Kind::Inputs => b"CTIN",
            Kind::Outputs => b"CTOU",
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Kind::Bundle => "a bundle",
            Kind::SecretKey => "a secret key",
            Kind::PublicKey => "a public key",
            Kind::Inputs => "encrypted inputs",
            Kind::Outputs => "encrypted outputs",
        })
    }
}

/// Why a file was refused.
#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("expected {0}, but this file was not written by f1c, or its start is damaged")]
    Foreign(Kind),
    #[error("expected {expected}, but this file holds {found}")]
    WrongKind { expected: Kind, found: Kind },
    #[error(
        "this file has format version {found}, but this f1c reads {kind} only up to version {}",
        kind.version()
    )]
    Version { kind: Kind, found: u32 },
    #[error("this file is cut short or damaged: it has {found} bytes, and needs {expected}")]
    Short { expected: u64, found: u64 },
    #[error("this file is damaged: it goes on past its {expected} bytes")]
    Long { expected: u64 },
    #[error("this file is damaged: its checksum does not match")]
    Checksum,
    #[error(transparent)]
    Content(#[from] DecodeError),
}

/// Makes an envelope whose payload `append` adds. Up to `payload_bytes` of it are never copied.
pub fn seal(kind: Kind, payload_bytes: usize, append: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    seal_version(kind, kind.usual_version(), payload_bytes, append)
}

/// The same in a given version.
pub fn seal_version(
    kind: Kind,
    version: u32,
    payload_bytes: usize,
    append: impl FnOnce(&mut Vec<u8>),
) -> Vec<u8> {
    let mut file = Vec::with_capacity(HEADER_BYTES + payload_bytes + CHECKSUM_BYTES);
    file.resize(HEADER_BYTES, 0);
    append(&mut file);
    let header = header(kind, version, (file.len() - HEADER_BYTES) as u64);
    file[..HEADER_BYTES].copy_from_slice(&header);
    file.extend(crc32fast::hash(&file).to_le_bytes());
    file
}

fn header(kind: Kind, version: u32, payload_bytes: u64) -> Vec<u8> {
    [&MAGIC[..], kind.tag(), &version.to_le_bytes(), &payload_bytes.to_le_bytes()].concat()
}

/// Checks that `file` is one whole envelope, and returns its payload.
pub fn open(kind: Kind, file: &[u8]) -> Result<&[u8], FileError> {
    let (expected, found) = (check_header(kind, file)?, file.len() as u64);
    let end = file.len() - CHECKSUM_BYTES;
    if found < expected {
        Err(FileError::Short { expected, found })
    } else if found > expected {
        Err(FileError::Long { expected })
    } else if crc32fast::hash(&file[..end]) != u32::from_le_bytes(field(file, end)) {
        Err(FileError::Checksum)
    } else {
        Ok(&file[HEADER_BYTES..end])
    }
}

/// Checks that `file` starts with a header of `kind`, and gives the size that this claims.
fn check_header(kind: Kind, file: &[u8]) -> Result<u64, FileError> {
    if !file.iter().zip(&MAGIC).all(|(a, b)| a == b) {
        return Err(FileError::Foreign(kind));
    }
    if file.len() < HEADER_BYTES {
        return Err(FileError::Short { expected: ENVELOPE_BYTES, found: file.len() as u64 });
    }
    match Kind::of(file) {
        None => return Err(FileError::Foreign(kind)),
        Some(found) if found != kind => return Err(FileError::WrongKind { expected: kind, found }),
        Some(_) => {}
    }
    if !(1..=kind.version()).contains(&version(file)) {
        return Err(FileError::Version { kind, found: version(file) });
    }
    claimed_bytes(file).ok_or(FileError::Foreign(kind))
}

/// Appends to `bytes`, which is empty, a file that should be one envelope, up to one byte past the
/// size that it claims. A secret key's bytes are never moved, so the caller can wipe them.
pub fn read(file: impl Read + Seek, bytes: &mut Vec<u8>) -> io::Result<()> {
    let mut source = Source::new(file);
    let rest = source.append_header(bytes)?;
    source.append(bytes, rest + 1)
}

/// The version in a whole header.
pub fn version(file: &[u8]) -> u32 {
    u32::from_le_bytes(field(file, 12))
}

/// The size that an envelope claims in its header, if it has one of ours.
fn claimed_bytes(file: &[u8]) -> Option<u64> {
    let length =
        (file.len() >= HEADER_BYTES && file.starts_with(&MAGIC)).then(|| field(file, 16))?;
    Some(u64::from_le_bytes(length).saturating_add(ENVELOPE_BYTES))
}

pub(crate) fn field<const BYTES: usize>(bytes: &[u8], offset: usize) -> [u8; BYTES] {
    std::array::from_fn(|i| bytes[offset + i])
}

/// A file or a pipe that is read from its start, and whose lengths are not believed.
pub(crate) struct Source<R> {
    file: R,
    /// Absent for a pipe.
    size: Option<u64>,
    pub position: u64,
}

impl<R: Read + Seek> Source<R> {
    pub fn new(mut file: R) -> Self {
        let size = file.seek(SeekFrom::End(0)).and_then(|size| file.rewind().map(|()| size));
        Self { file, size: size.ok(), position: 0 }
    }

    /// As much as there is of a bundle's envelope. Of another file, which may hold a secret, only
    /// enough is read for [`open`] to name its kind.
    pub fn envelope(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let rest = self.append_header(&mut bytes)?;
        let is_bundle = Kind::of(&bytes) == Some(Kind::Bundle);
        self.append(&mut bytes, if is_bundle { rest } else { rest.min(CHECKSUM_BYTES as u64) })?;
        Ok(bytes)
    }

    /// Appends the header, and gives the bytes that it claims to follow.
    fn append_header(&mut self, bytes: &mut Vec<u8>) -> io::Result<u64> {
        self.append(bytes, HEADER_BYTES as u64)?;
        Ok(claimed_bytes(bytes).map_or(0, |claimed| claimed - HEADER_BYTES as u64))
    }

    /// Appends the next `count` bytes, or as many as there are.
    pub fn append(&mut self, bytes: &mut Vec<u8>, count: u64) -> io::Result<()> {
        bytes.try_reserve_exact(count.min(self.size.unwrap_or(0).max(TRUSTED_BYTES)) as usize)?;
        self.position += self.file.by_ref().take(count).read_to_end(bytes)? as u64;
        Ok(())
    }

    /// Passes over the next `count` bytes, or as many as there are.
    pub fn skip(&mut self, count: u64) -> io::Result<()> {
        self.position = match self.size {
            Some(size) => {
                self.file.seek(SeekFrom::Start(size.min(self.position.saturating_add(count))))?
            }
            None => self.position + io::copy(&mut self.file.by_ref().take(count), &mut io::sink())?,
        };
        Ok(())
    }

    /// Checks that the file, which has been read or skipped up to `expected` bytes, ends there.
    pub fn end_at(mut self, expected: u64) -> Result<(), FileError> {
        self.skip(1)?;
        match self.position.cmp(&expected) {
            std::cmp::Ordering::Less => Err(FileError::Short { expected, found: self.position }),
            std::cmp::Ordering::Equal => Ok(()),
            std::cmp::Ordering::Greater => Err(FileError::Long { expected }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file() -> Vec<u8> {
        seal(Kind::Inputs, 0, |file| file.extend(b"payload"))
    }

    #[test]
    fn a_payload_comes_back() {
        assert_eq!(open(Kind::Inputs, &file()).unwrap(), b"payload");
    }

    #[test]
    fn every_flipped_bit_and_every_truncation_is_refused() {
        for bit in 0..8 * file().len() {
            let mut damaged = file();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(open(Kind::Inputs, &damaged).is_err(), "bit {bit}");
            let cut = open(Kind::Inputs, &file()[..bit / 8]).unwrap_err();
            assert!(matches!(cut, FileError::Short { .. }), "{cut}");
        }
    }

    #[test]
    fn another_kind_is_named() {
        let error = open(Kind::SecretKey, &file()).unwrap_err().to_string();
        assert_eq!(error, "expected a secret key, but this file holds encrypted inputs");
    }
}
