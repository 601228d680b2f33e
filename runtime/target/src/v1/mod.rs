//! Format 1 of a bundle, which is only read: bincode's encoding of the types here.
//!
//! **These types are frozen.** They name no live type, and no field or variant of them may be
//! added, moved or changed. Only their conversions follow the live types. The host program's types
//! are with the `array` dialect.

mod chip;
#[cfg(test)]
pub(crate) mod fixtures;
mod interface;
mod memory;

use bincode::error::DecodeError::{LimitExceeded, UnexpectedEnd};
use serde::Deserialize;
use serde::de::DeserializeOwned;

pub(crate) use self::interface::Interface;
use crate::codec::DecodeError;
use crate::{bundle, source};

/// The version in the envelope. It is also the first byte of [`bundle::Code::host`] where the rest
/// is a host program in this format.
pub const VERSION: u32 = 1;

#[derive(Deserialize)]
pub(crate) struct Bundle {
    interface: Interface,
    code: Option<Code>,
}

#[derive(Deserialize)]
struct Code {
    arch: chip::Arch,
    memory: memory::Memory,
    streams: Vec<chip::Stream>,
    host: Vec<u8>,
    /// Products, products with a plaintext, rotations and key switches.
    ops: [u64; 4],
    /// The name and the text of each.
    files: Vec<(String, String)>,
    spans: Vec<Span>,
}

#[derive(Deserialize)]
struct Span {
    file: u32,
    start: u32,
    end: u32,
    line: u32,
    column: u32,
    within: Option<u32>,
    note: Option<String>,
}

/// Decodes all of `bytes` as a frozen type.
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
        Ok(_) => Err(DecodeError::malformed("bytes follow the end")),
        Err(UnexpectedEnd { .. } | LimitExceeded) => Err(DecodeError::past_the_end()),
        Err(error) => Err(DecodeError::malformed(error)),
    }
}

/// Converts each item of a list.
fn convert<A, B: From<A>, List: FromIterator<B>>(items: Vec<A>) -> List {
    items.into_iter().map(B::from).collect()
}

impl From<Bundle> for bundle::Bundle {
    fn from(Bundle { interface, code }: Bundle) -> Self {
        Self { interface: interface.into(), code: code.map(Into::into) }
    }
}

impl From<Code> for bundle::Code {
    fn from(Code { arch, memory, streams, mut host, ops, files, spans }: Code) -> Self {
        let [mul, mul_plain, rotate, key_switch] = ops;
        let files = files.into_iter().map(|(name, text)| source::SourceFile { name, text });
        host.insert(0, VERSION as u8);
        Self {
            arch: arch.into(),
            memory: memory.into(),
            streams: convert(streams),
            host,
            ops: bundle::OpCounts { mul, mul_plain, rotate, key_switch, bootstrap: 0 },
            sources: source::Sources { files: files.collect(), spans: convert(spans) },
        }
    }
}

impl From<Span> for source::Span {
    fn from(Span { file, start, end, line, column, within, note }: Span) -> Self {
        Self {
            file,
            start,
            end,
            line,
            column,
            within: within.map(source::Loc::from_bits),
            note,
            bootstrap: None,
        }
    }
}
