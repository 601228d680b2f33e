//! Format 2 of a bundle: which sections it has, and what each holds.

mod chip;
mod interface;
mod memory;
#[cfg(test)]
mod tests;

use std::io::{Read, Seek};

use crate::bundle::{Bundle, Code, Needed, OpCounts};
use crate::codec::{DecodeError, decode, encode};
use crate::container::{FileError, Source};
use crate::sections::{Section, Table, Tag};
use crate::source::{Loc, Phase, SourceFile, Sources, Span};
use crate::{record, variants, wrapper};

const INTERFACE: Tag = *b"INTF";
const CHIP: Tag = *b"CHIP";
const LAYOUT: Tag = *b"VECS";
const CONSTANTS: Tag = *b"CNST";
const STREAMS: Tag = *b"STRM";
const HOST: Tag = *b"HOST";
const COUNTS: Tag = *b"OPCT";
const SOURCES: Tag = *b"SRCS";

/// The sections that a stripped bundle lacks.
const CODE: [Tag; 7] = [CHIP, LAYOUT, CONSTANTS, STREAMS, HOST, COUNTS, SOURCES];

record!(OpCounts { mul, mul_plain, rotate, key_switch; 0 Optional bootstrap });
record!(Sources { files, spans });
record!(SourceFile { name, text });
record!(Span { file, start, end, line, column, within, note; 0 Optional bootstrap });
variants!(Phase { 0 SlotToCoeff, 1 Raise, 2 CoeffToSlot, 3 Reduce });
wrapper!(Loc);

/// The sections of `bundle`.
pub(crate) fn sections(Bundle { interface, code }: &Bundle) -> Vec<Section> {
    let mut sections = vec![(INTERFACE, encode(interface))];
    if let Some(Code { arch, memory, streams, host, ops, sources }) = code {
        let (layout, constants) = memory::split(memory);
        sections.extend([
            (CHIP, chip::to_text(arch).into_bytes()),
            (LAYOUT, encode(&layout)),
            (CONSTANTS, encode(&constants)),
            (STREAMS, encode(streams)),
            (HOST, host.clone()),
            (COUNTS, encode(ops)),
            (SOURCES, encode(sources)),
        ]);
    }
    sections
}

/// Reads what is `needed` of `source`, which stands after the envelope that holds `table`.
pub(crate) fn read(
    source: Source<impl Read + Seek>,
    table: &[u8],
    needed: Needed,
) -> Result<Bundle, FileError> {
    let table = Table::new(table)?;
    let has_code = check_tags(&table)?;
    let mut sections = table.read(source, |tag| is_needed(tag, needed))?;
    let mut take = |tag| {
        let index = sections.iter().position(|section| section.0 == tag)?;
        Some(sections.swap_remove(index).1)
    };
    let interface = decode(&take(INTERFACE).unwrap_or_default())?;
    let code = (has_code && needed != Needed::Interface).then(|| code(take));
    Ok(Bundle { interface, code: code.transpose()? })
}

fn is_needed(tag: Tag, needed: Needed) -> bool {
    tag == INTERFACE
        || match needed {
            Needed::Interface => false,
            Needed::Promises => [HOST, SOURCES].contains(&tag),
            Needed::Timing => CODE.contains(&tag) && ![CONSTANTS, HOST].contains(&tag),
            Needed::Whole => CODE.contains(&tag),
        }
}

/// Refuses a section that is required and unknown, missing or repeated. Says if there is code.
fn check_tags(table: &Table) -> Result<bool, DecodeError> {
    let name = |tag: Tag| format!("the section `{}`", tag.escape_ascii());
    let is_known = |tag| is_needed(tag, Needed::Whole);
    if let Some(tag) = table.tags().find(|&tag| tag[0].is_ascii_uppercase() && !is_known(tag)) {
        return Err(DecodeError::Unknown(name(tag)));
    }
    let has_code = table.tags().any(|tag| CODE.contains(&tag));
    for expected in [INTERFACE].into_iter().chain(CODE.into_iter().filter(|_| has_code)) {
        if table.tags().filter(|&tag| tag == expected).count() != 1 {
            return Err(DecodeError::Malformed(name(expected) + " is missing or repeated"));
        }
    }
    Ok(has_code)
}

/// The code, as far as `take` has its sections. Each is freed as soon as it is decoded.
fn code(mut take: impl FnMut(Tag) -> Option<Vec<u8>>) -> Result<Code, DecodeError> {
    fn decoded<T: crate::codec::Stored>(body: Option<Vec<u8>>) -> Result<Option<T>, DecodeError> {
        body.map(|body| decode(&body)).transpose()
    }
    Ok(Code {
        arch: take(CHIP).map(|text| chip::from_text(&text)).transpose()?.unwrap_or_default(),
        memory: memory::join(decoded(take(LAYOUT))?.unwrap_or_default(), decoded(take(CONSTANTS))?),
        streams: decoded(take(STREAMS))?.unwrap_or_default(),
        host: take(HOST).unwrap_or_default(),
        ops: decoded(take(COUNTS))?.unwrap_or_default(),
        sources: decoded(take(SOURCES))?.unwrap_or_default(),
    })
}
