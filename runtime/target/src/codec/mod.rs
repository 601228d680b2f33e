//! The encoding of values in format 2. `docs/formats.md` gives it byte by byte.
//!
//! A type's layout is what its [`record!`](crate::record) or [`variants!`](crate::variants) says,
//! not the order of its declaration. Those name every field and variant, so a new one does not
//! compile until it has a place in the format.

mod primitives;
mod records;
#[cfg(test)]
mod tests;

use std::fmt::Display;

#[doc(hidden)]
pub use records::{LaterFields, Need};

/// Bytes that this build cannot read as the expected type.
#[derive(Debug, thiserror::Error)]
pub enum DecodeError {
    #[error("this file is malformed: {0}")]
    Malformed(String),
    #[error("this file needs a later f1c: this one does not know {0}")]
    Unknown(String),
}

impl DecodeError {
    pub fn malformed(why: impl Display) -> Self {
        Self::Malformed(why.to_string())
    }

    pub(crate) fn past_the_end() -> Self {
        Self::malformed("a length in it runs past the end")
    }
}

/// A type that has an encoding, of at least one byte.
pub trait Stored: Sized {
    fn put(&self, out: &mut Writer);
    fn take(input: &mut Reader) -> Result<Self, DecodeError>;
}

/// Encodes `value`.
pub fn encode<T: Stored>(value: &T) -> Vec<u8> {
    Writer::encode(value, true)
}

/// Encodes `value` without its optional fields, on which readers of different ages disagree.
pub(crate) fn encode_required<T: Stored>(value: &T) -> Vec<u8> {
    Writer::encode(value, false)
}

/// Decodes all of `bytes`.
pub fn decode<T: Stored>(bytes: &[u8]) -> Result<T, DecodeError> {
    let mut input = Reader(bytes);
    let value = T::take(&mut input)?;
    if input.0.is_empty() { Ok(value) } else { Err(DecodeError::malformed("bytes follow the end")) }
}

/// An encoding under construction.
pub struct Writer {
    bytes: Vec<u8>,
    keeps_optional: bool,
}

impl Writer {
    fn encode<T: Stored>(value: &T, keeps_optional: bool) -> Vec<u8> {
        let mut out = Self { bytes: Vec::new(), keeps_optional };
        value.put(&mut out);
        out.bytes
    }

    /// Appends `value` in LEB128.
    #[inline]
    pub fn int(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.bytes.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.bytes.push(value as u8);
    }

    /// Appends a count, and the items.
    pub fn list<T: Stored>(&mut self, items: &[T]) {
        self.int(items.len() as u64);
        items.iter().for_each(|item| item.put(self));
    }
}

/// The bytes that are yet to be decoded.
pub struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    /// Takes a number in LEB128.
    #[inline]
    pub fn int(&mut self) -> Result<u64, DecodeError> {
        let mut value = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let &byte = self.0.split_off_first().ok_or_else(DecodeError::past_the_end)?;
            let bits = u64::from(byte & 0x7f);
            if bits << shift >> shift != bits {
                break;
            }
            value |= bits << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(DecodeError::malformed("a number in it is too large"))
    }

    /// Takes all that is left.
    pub fn rest(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.0)
    }

    fn bytes(&mut self, count: usize) -> Result<&'a [u8], DecodeError> {
        self.0.split_off(..count).ok_or_else(DecodeError::past_the_end)
    }
}
