//! The byte encoding of everything that is stored, and the only user of bincode.

use std::io::{self, Write};

use bincode::error::DecodeError::{LimitExceeded, UnexpectedEnd};
use bincode::error::EncodeError;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Bytes that are not the encoding of the expected type.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct DecodeError(String);

/// Encodes `value`.
pub fn encode<T: Serialize>(value: &T) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode_into(&mut bytes, value);
    bytes
}

/// Appends the encoding of `value`.
pub fn encode_into<T: Serialize>(bytes: &mut Vec<u8>, value: &T) {
    bincode::serde::encode_into_std_write(value, bytes, bincode::config::standard())
        .expect("stored types have known lengths");
}

/// Writes the encoding of `value`, and returns its length.
pub(crate) fn write<T: Serialize>(out: &mut impl Write, value: &T) -> io::Result<usize> {
    let written = bincode::serde::encode_into_std_write(value, out, bincode::config::standard());
    written.map_err(|error| match error {
        EncodeError::Io { inner, .. } => inner,
        error => io::Error::other(error),
    })
}

/// Decodes all of `bytes`.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, DecodeError> {
    // bincode allocates a string before reading it, up to a limit that must be a constant. It
    // charges up to eight bytes to that limit for each byte read.
    match bytes.len() >> 20 {
        0..16 => decode_within::<T, { 1 << 27 }>(bytes),
        16..256 => decode_within::<T, { 1 << 31 }>(bytes),
        _ => decode_within::<T, { 1 << 35 }>(bytes),
    }
}

fn decode_within<T: DeserializeOwned, const LIMIT_BYTES: usize>(
    bytes: &[u8],
) -> Result<T, DecodeError> {
    let config = bincode::config::standard().with_limit::<LIMIT_BYTES>();
    match bincode::serde::borrow_decode_from_slice(bytes, config) {
        Ok((value, used)) if used == bytes.len() => Ok(value),
        Ok(_) => Err(DecodeError("bytes follow the end".into())),
        Err(UnexpectedEnd { .. } | LimitExceeded) => {
            Err(DecodeError("a length in it runs past the end".into()))
        }
        Err(error) => Err(DecodeError(error.to_string())),
    }
}
