//! Source locations, kept down to the instructions so that costs can be charged to lines.

use cranelift_entity::{PrimaryMap, entity_impl};
use serde::{Deserialize, Serialize};

/// A place in the source, with the calls and loop iterations that led there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Loc(u32);
entity_impl!(Loc, "loc");

impl Loc {
    /// No place. [`Sources::span`] gives `None` for it.
    pub const UNKNOWN: Loc = Loc(u32::MAX);
}

/// The files of a program, and the places in them that its operations came from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sources {
    pub files: Vec<SourceFile>,
    pub spans: PrimaryMap<Loc, Span>,
}

/// A file. Its text is empty if only its name is known.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SourceFile {
    pub name: String,
    pub text: String,
}

/// A range of bytes in a file. Lines and columns count from 1.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
    pub line: u32,
    pub column: u32,
    /// The enclosing call or loop iteration.
    pub within: Option<Loc>,
    /// For a span that others are `within`: "in this call of `square`", "when `i` is 3".
    pub note: Option<String>,
    /// For the ops of a bootstrap: its number among those of the program, and their phase.
    #[serde(default)]
    pub bootstrap: Option<(u32, Phase)>,
}

/// A part of a bootstrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    SlotToCoeff,
    /// Raising the modulus, with the switches of secret around it and the trace after it.
    Raise,
    CoeffToSlot,
    /// Taking away the multiple of the old modulus that raising added.
    Reduce,
}

impl Sources {
    /// Whether the program is an ONNX or MLIR file, whose user does not write the `.fhe` language.
    pub fn is_imported(&self) -> bool {
        let name = self.files.first().map(|file| file.name.to_ascii_lowercase());
        name.is_some_and(|name| name.ends_with(".onnx") || name.ends_with(".mlir"))
    }

    /// The span of `loc`, if it has one.
    pub fn span(&self, loc: Loc) -> Option<&Span> {
        self.spans.get(loc)
    }

    /// The place `loc` again, as a phase of the `index`-th bootstrap.
    pub fn in_bootstrap(&mut self, loc: Loc, index: u32, phase: Phase) -> Loc {
        let Some(span) = self.span(loc) else { return loc };
        self.spans.push(Span { bootstrap: Some((index, phase)), ..span.clone() })
    }
}
