//! Counts the parts of a model before it is decoded. Two bytes of a file can be an empty message
//! that takes hundreds in memory, so the file's size alone is no bound.

/// The most messages and strings in a model. A node has about ten.
pub const MAX_PARTS: usize = 1 << 20;

/// The fields of a message in [`super::proto`] that are messages too, by their tags.
struct Layout(&'static [(usize, Layout)]);

const TENSOR: Layout = Layout(&[]);
const NODE: Layout = Layout(&[(5, Layout(&[(5, TENSOR)]))]);
const VALUE_INFO: Layout = Layout(&[(2, Layout(&[(1, Layout(&[(2, Layout(&[]))]))]))]);
const GRAPH: Layout = Layout(&[(1, NODE), (5, TENSOR), (11, VALUE_INFO), (12, VALUE_INFO)]);
const MODEL: Layout = Layout(&[(7, GRAPH)]);

/// The messages and strings that decoding `model` would meet; `None` if it is malformed.
pub fn parts(model: &[u8]) -> Option<usize> {
    count(model, &MODEL)
}

fn count(mut bytes: &[u8], layout: &Layout) -> Option<usize> {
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
            let inner = layout.0.iter().find(|(tag, _)| *tag == key >> 3);
            parts += 1 + inner.map_or(Some(0), |(_, inner)| count(field, inner))?;
        }
    }
    Some(parts)
}

fn varint(bytes: &mut &[u8]) -> Option<usize> {
    let last = bytes.iter().take(10).position(|&byte| byte < 0x80)?;
    let digits = bytes.split_off(..=last)?;
    Some(digits.iter().rfold(0, |high, &digit| high << 7 | usize::from(digit & 0x7f)))
}
