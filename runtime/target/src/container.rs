//! The envelope of every file: a magic number, a kind, a version, a length and a checksum.
//!
//! `docs/formats.md` gives the layout.

use std::fmt;
use std::io::{self, BufWriter, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::codec::{self, DecodeError};

/// The version of the formats that this build reads and writes.
pub const VERSION: u32 = 1;

/// The bytes before the payload.
pub const HEADER_BYTES: usize = 24;

/// Transfers that strip the top bit or convert line ends change these bytes.
const MAGIC: [u8; 8] = *b"\x89F1C\r\n\x1a\n";
const CHECKSUM_BYTES: usize = 4;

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
    #[error("expected {0}, but this file was not written by f1c, or its start is damaged")]
    Foreign(Kind),
    #[error("expected {expected}, but this file holds {found}")]
    WrongKind { expected: Kind, found: Kind },
    #[error("this file has format version {0}, but this f1c reads only version {VERSION}")]
    Version(u32),
    #[error("this file is cut short or damaged: it has {found} bytes, and needs {expected}")]
    Short { expected: u64, found: u64 },
    #[error("this file is damaged: it goes on past its {expected} bytes")]
    Long { expected: u64 },
    #[error("this file is damaged: its checksum does not match")]
    Checksum,
    #[error("this file is malformed: {0}")]
    Malformed(#[from] DecodeError),
}

/// Makes a file whose payload is the encoding of `value`.
pub fn to_bytes<T: Serialize>(kind: Kind, value: &T) -> Vec<u8> {
    seal(kind, 0, |file| codec::encode_into(file, value))
}

/// Writes what [`to_bytes`] gives, without holding it in memory.
pub fn write<T: Serialize>(out: &mut dyn Write, kind: Kind, value: &T) -> io::Result<()> {
    let length = codec::write(&mut io::sink(), value)?;
    let mut file = BufWriter::with_capacity(1 << 18, Summed(out, crc32fast::Hasher::new()));
    file.write_all(&header(kind, length))?;
    codec::write(&mut file, value)?;
    let Summed(out, checksum) = file.into_inner()?;
    out.write_all(&checksum.finalize().to_le_bytes())
}

/// A writer, and the checksum of what it has taken.
struct Summed<'a>(&'a mut dyn Write, crc32fast::Hasher);

impl Write for Summed<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|&written| self.1.update(&bytes[..written]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

fn header(kind: Kind, payload_bytes: usize) -> Vec<u8> {
    let length = (payload_bytes as u64).to_le_bytes();
    [&MAGIC[..], kind.tag(), &VERSION.to_le_bytes(), &length].concat()
}

/// Undoes [`to_bytes`]. The caller must still check that the value makes sense.
pub fn from_bytes<T: DeserializeOwned>(kind: Kind, file: &[u8]) -> Result<T, FileError> {
    Ok(codec::decode(open(kind, file)?)?)
}

/// Makes a file whose payload `append` adds. Up to `payload_bytes` of it are never copied.
pub fn seal(kind: Kind, payload_bytes: usize, append: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut file = Vec::with_capacity(HEADER_BYTES + payload_bytes + CHECKSUM_BYTES);
    file.resize(HEADER_BYTES, 0);
    append(&mut file);
    let header = header(kind, file.len() - HEADER_BYTES);
    file[..HEADER_BYTES].copy_from_slice(&header);
    file.extend(crc32fast::hash(&file).to_le_bytes());
    file
}

/// The size that a file claims in its header, if it has one of ours.
pub fn claimed_bytes(file: &[u8]) -> Option<u64> {
    let length =
        (file.len() >= HEADER_BYTES && file.starts_with(&MAGIC)).then(|| field(file, 16))?;
    Some(u64::from_le_bytes(length).saturating_add((HEADER_BYTES + CHECKSUM_BYTES) as u64))
}

/// Checks the envelope, and returns the payload.
pub fn open(kind: Kind, file: &[u8]) -> Result<&[u8], FileError> {
    let found = file.len() as u64;
    let envelope = (HEADER_BYTES + CHECKSUM_BYTES) as u64;
    if !file.iter().zip(&MAGIC).all(|(a, b)| a == b) {
        return Err(FileError::Foreign(kind));
    }
    if found < envelope {
        return Err(FileError::Short { expected: envelope, found });
    }
    let version = u32::from_le_bytes(field(file, 12));
    if version != VERSION {
        return Err(FileError::Version(version));
    }
    match Kind::of(file) {
        None => return Err(FileError::Foreign(kind)),
        Some(found) if found != kind => return Err(FileError::WrongKind { expected: kind, found }),
        Some(_) => {}
    }
    let expected = claimed_bytes(file).ok_or(FileError::Foreign(kind))?;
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

fn field<const BYTES: usize>(file: &[u8], offset: usize) -> [u8; BYTES] {
    std::array::from_fn(|i| file[offset + i])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file() -> Vec<u8> {
        to_bytes(Kind::Bundle, &vec![1u32, 300, 70_000])
    }

    #[test]
    fn a_value_comes_back() {
        assert_eq!(from_bytes::<Vec<u32>>(Kind::Bundle, &file()).unwrap(), [1, 300, 70_000]);
    }

    #[test]
    fn a_stream_has_the_same_bytes_and_reports_a_full_disk() {
        let (value, mut streamed) = (vec![0.5; 100_000], Vec::new());
        write(&mut streamed, Kind::Bundle, &value).unwrap();
        assert_eq!(streamed, to_bytes(Kind::Bundle, &value));
        let error = write(&mut &mut [0; 1000][..], Kind::Bundle, &value).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::WriteZero);
    }

    #[test]
    fn every_flipped_bit_and_every_truncation_is_refused() {
        for bit in 0..8 * file().len() {
            let mut damaged = file();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(open(Kind::Bundle, &damaged).is_err(), "bit {bit}");
            let cut = open(Kind::Bundle, &file()[..bit / 8]).unwrap_err();
            assert!(matches!(cut, FileError::Short { .. }), "{cut}");
        }
    }

    #[test]
    fn another_kind_is_named() {
        let error = open(Kind::SecretKey, &file()).unwrap_err();
        assert_eq!(error.to_string(), "expected a secret key, but this file holds a bundle");
    }

    #[test]
    fn a_forged_length_allocates_nothing() {
        let forged = to_bytes(Kind::Bundle, &(1u64 << 35));
        assert!(from_bytes::<String>(Kind::Bundle, &forged).is_err());
        assert!(from_bytes::<Vec<u64>>(Kind::Bundle, &forged).is_err());
    }
}
