//! Counts the parts of a model before it is decoded. Two bytes of a file can be an empty message
//! that takes hundreds in memory, so the file's size alone is no bound.

/// The most messages and strings in a model. A node has about ten.
pub const MAX_PARTS: usize = 1 << 20;

/// The decoder allows no more messages within one another.
const MAX_DEPTH: usize = 100;

/// A message of [`super::proto`].
#[derive(Clone, Copy)]
pub enum Part {
    Model,
    Function,
    Graph,
    Node,
    Attribute,
    ValueInfo,
    Type,
    TensorType,
    /// One in which no message has messages or lists of its own.
    Flat,
}

impl Part {
    /// The message in the field with this `tag`, if its parts must be counted.
    fn field(self, tag: usize) -> Option<Self> {
        Some(match (self, tag) {
            (Self::Model, 7) | (Self::Attribute, 6) => Self::Graph,
            (Self::Model, 25) => Self::Function,
            (Self::Graph, 1) | (Self::Function, 7) => Self::Node,
            (Self::Node, 5) | (Self::Function, 11) => Self::Attribute,
            (Self::Graph, 11 | 12) => Self::ValueInfo,
            (Self::ValueInfo, 2) => Self::Type,
            (Self::Type, 1) => Self::TensorType,
            (Self::Graph | Self::Attribute, 5) | (Self::TensorType, 2) => Self::Flat,
            _ => return None,
        })
    }
}

/// The messages and strings that decoding `bytes` would meet; `None` if it is malformed.
pub fn parts(bytes: &[u8], part: Part) -> Option<usize> {
    count(bytes, part, MAX_DEPTH)
}

fn count(mut bytes: &[u8], part: Part, depth: usize) -> Option<usize> {
    let depth = depth.checked_sub(1)?;
    let mut parts = 0;
    while !bytes.is_empty() {
        let key = varint(&mut bytes)?;
        let length = match key & 7 {
            0 => varint(&mut bytes).map(|_| 0)?,
            1 => 8,
            2 => varint(&mut bytes)?,
            5 => 4,
            _ => return None,
        };
        let field = bytes.split_off(..length)?;
        if key & 7 == 2 {
            parts +=
                1 + part.field(key >> 3).map_or(Some(0), |inner| count(field, inner, depth))?;
        }
    }
    Some(parts)
}

fn varint(bytes: &mut &[u8]) -> Option<usize> {
    let last = bytes.iter().take(10).position(|&byte| byte < 0x80)?;
    let digits = bytes.split_off(..=last)?;
    Some(digits.iter().rfold(0, |high, &digit| high << 7 | usize::from(digit & 0x7f)))
}
