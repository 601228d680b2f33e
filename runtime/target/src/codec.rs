//! The byte encoding of everything that is stored, and the only user of bincode.

use serde::Serialize;
use serde::de::DeserializeOwned;

const LIMIT_BYTES: usize = 1 << 36;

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

/// Decodes all of `bytes`.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, DecodeError> {
    let config = bincode::config::standard().with_limit::<LIMIT_BYTES>();
    match bincode::serde::borrow_decode_from_slice(bytes, config) {
        Ok((value, used)) if used == bytes.len() => Ok(value),
        Ok(_) => Err(DecodeError("bytes follow the end".into())),
        Err(error) => Err(DecodeError(error.to_string())),
    }
}
