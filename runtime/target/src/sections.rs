//! A file of tagged sections: an envelope that holds their table, and then their bodies.
//!
//! Each body has its own checksum in the table, so a reader can skip what it does not need.

use std::io::{self, Read, Seek, Write};

use crate::codec::DecodeError;
use crate::container::{self, FileError, Kind, Source, field};

/// The name of a section. One that starts with a capital letter must be understood; any other may
/// be ignored.
pub type Tag = [u8; 4];

/// A tag and a body.
pub type Section = (Tag, Vec<u8>);

/// A row of the table holds a tag, a length of 8 bytes and a checksum of 4.
const ROW_BYTES: usize = 16;

/// Writes a bundle that has these sections.
pub fn write(out: &mut dyn Write, sections: &[Section]) -> io::Result<()> {
    out.write_all(&container::seal(Kind::Bundle, ROW_BYTES * sections.len(), |table| {
        for (tag, body) in sections {
            table.extend(tag);
            table.extend((body.len() as u64).to_le_bytes());
            table.extend(crc32fast::hash(body).to_le_bytes());
        }
    }))?;
    sections.iter().try_for_each(|(_, body)| out.write_all(body))
}

/// Undoes [`write()`].
pub fn split(file: &[u8]) -> Result<Vec<Section>, FileError> {
    let mut source = Source::new(io::Cursor::new(file));
    let envelope = source.envelope()?;
    Table::new(container::open(Kind::Bundle, &envelope)?)?.read(source, |_| true)
}

/// The payload of the envelope.
pub(crate) struct Table<'a>(&'a [[u8; ROW_BYTES]]);

impl<'a> Table<'a> {
    pub fn new(payload: &'a [u8]) -> Result<Self, DecodeError> {
        match payload.as_chunks() {
            (rows, []) => Ok(Self(rows)),
            _ => Err(DecodeError::malformed("its table of sections ends within a row")),
        }
    }

    pub fn tags(&self) -> impl Iterator<Item = Tag> {
        self.0.iter().map(|row| field(row, 0))
    }

    /// The wanted sections of `source`, which stands after the envelope. The file's length is
    /// checked whatever is wanted.
    pub fn read(
        &self,
        mut source: Source<impl Read + Seek>,
        is_wanted: impl Fn(Tag) -> bool,
    ) -> Result<Vec<Section>, FileError> {
        let (mut sections, mut end, mut is_sound) = (Vec::new(), source.position, true);
        for row in self.0 {
            let (tag, length) = (field(row, 0), u64::from_le_bytes(field(row, 4)));
            end = end.saturating_add(length);
            if is_wanted(tag) {
                let mut body = Vec::new();
                source.append(&mut body, length)?;
                body.shrink_to_fit();
                is_sound &= crc32fast::hash(&body) == u32::from_le_bytes(field(row, 12));
                sections.push((tag, body));
            } else {
                source.skip(length)?;
            }
        }
        source.end_at(end)?;
        if is_sound { Ok(sections) } else { Err(FileError::Checksum) }
    }
}
