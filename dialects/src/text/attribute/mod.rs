//! Attributes: the tree that stands between a Rust value and its text.

mod from_value;
mod into_value;

use std::borrow::Cow;
use std::fmt::{self, Write};

pub use from_value::{Fields, attribute};
pub use into_value::Mismatch;

/// Structs of two numbers that are written as in the listing: `r3.5`, `s2.40`.
const PLACES: [(&str, char); 2] = [("Reg", 'r'), ("Slot", 's')];

/// An off-chip vector is written as in the listing: `m17`.
const VECTOR: (&str, char) = ("VectorId", 'm');

/// A table is written as the list of its rows.
const TABLE: &str = "PrimaryMap";

/// The word for `u32::MAX`, which marks a slot without an element.
const EMPTY: &str = "empty";

/// The shortest run in a list that is written as a range or a repetition.
const MIN_RUN: usize = 4;

/// A named attribute.
pub type Field<'a> = (Cow<'a, str>, Attribute<'a>);

/// An attribute's value.
#[derive(Clone, Debug, PartialEq)]
pub enum Attribute<'a> {
    /// An op's attribute that is not written. Only an option or a flag may be.
    Missing,
    /// Nothing. It reads as the zero of any type.
    Unit,
    /// An option's value, which is written even if it is zero.
    Some(Box<Attribute<'a>>),
    Bool(bool),
    Int(i128),
    /// The bits, so that equal attributes have equal text.
    Float(u64),
    Text(Cow<'a, str>),
    /// A name, without quotes in the short syntax.
    Word(Cow<'a, str>),
    /// An enum's variant, with its content.
    Variant(&'a str, Box<Attribute<'a>>),
    List(Vec<Attribute<'a>>),
    Dict(Vec<Field<'a>>),
    /// In a list: the integers of a half-open range.
    Range(u32, u32),
    /// In a list: copies of a number.
    Repeat(Box<Attribute<'a>>, u32),
}

impl Attribute<'_> {
    /// Whether a field with this value is left out of a dictionary.
    pub fn is_blank(&self) -> bool {
        matches!(self, Self::Unit | Self::Bool(false))
    }

    /// Whether this is what a field that is left out reads as.
    pub fn is_zero(&self) -> bool {
        match self {
            Self::Int(0) | Self::Float(0) => true,
            Self::List(items) => items.is_empty(),
            Self::Dict(fields) => fields.iter().all(|(_, value)| value.is_zero()),
            other => other.is_blank(),
        }
    }

    /// Appends the text.
    pub fn write(&self, out: &mut String, generic: bool) -> fmt::Result {
        match self {
            Self::Missing | Self::Unit => out.write_str("unit"),
            Self::Some(value) => value.write(out, generic),
            Self::Bool(value) => write!(out, "{value}"),
            Self::Int(value) if *value == u32::MAX.into() && !generic => out.write_str(EMPTY),
            // MLIR takes a bare integer for an i64, and would print this one back as negative.
            Self::Int(value) if *value > i64::MAX.into() && generic => {
                write!(out, "{value} : ui64")
            }
            Self::Int(value) => write!(out, "{value}"),
            Self::Float(bits) => write_float(out, f64::from_bits(*bits)),
            Self::Word(word) if !generic => out.write_str(word),
            Self::Word(text) | Self::Text(text) => write_string(out, text),
            Self::Variant(name, content) => write_variant(out, name, content, generic),
            Self::List(items) => enclosed(out, '[', ']', |out| write_items(out, items, generic)),
            Self::Dict(fields) => enclosed(out, '{', '}', |out| write_fields(out, fields, generic)),
            Self::Range(start, end) => write!(out, "{start}..{end}"),
            Self::Repeat(value, count) => {
                value.write(out, generic)?;
                write!(out, " x {count}")
            }
        }
    }
}

fn enclosed(
    out: &mut String,
    open: char,
    close: char,
    inside: impl FnOnce(&mut String) -> fmt::Result,
) -> fmt::Result {
    out.push(open);
    inside(out)?;
    out.write_char(close)
}

fn write_variant(out: &mut String, name: &str, content: &Attribute, generic: bool) -> fmt::Result {
    if generic {
        write!(out, "{{{name} = ")?;
        content.write(out, generic)?;
        return out.write_char('}');
    }
    out.push_str(name);
    match content {
        Attribute::Dict(_) => content.write(out, generic),
        _ => enclosed(out, '(', ')', |out| content.write(out, generic)),
    }
}

/// Appends `name = value` for each field that is not blank.
pub fn write_fields(out: &mut String, fields: &[Field], generic: bool) -> fmt::Result {
    for (index, (name, value)) in fields.iter().filter(|field| !field.1.is_blank()).enumerate() {
        out.extend([if index > 0 { ", " } else { "" }, name, " = "]);
        value.write(out, generic)?;
    }
    Ok(())
}

/// Appends a list's items; in the short syntax, with runs abridged.
pub fn write_items(out: &mut String, mut items: &[Attribute], generic: bool) -> fmt::Result {
    while let [first, ..] = items {
        let run = if generic { None } else { leading_run(items) };
        let (item, length) = run.as_ref().map_or((first, 1), |(run, length)| (run, *length));
        item.write(out, generic)?;
        items = &items[length..];
        if !items.is_empty() {
            out.push_str(", ");
        }
    }
    Ok(())
}

/// The range or repetition that `items` start with, and its length.
fn leading_run<'a>(items: &[Attribute<'a>]) -> Option<(Attribute<'a>, usize)> {
    let first @ (Attribute::Int(_) | Attribute::Float(_)) = &items[0] else { return None };
    let equal = items.iter().take_while(|&item| item == first).count();
    if equal >= MIN_RUN {
        return Some((Attribute::Repeat(Box::new(first.clone()), equal as u32), equal));
    }
    let &Attribute::Int(start) = first else { return None };
    let start = u32::try_from(start).ok()?;
    let counting = items.iter().zip(start..u32::MAX);
    let length = counting.take_while(|&(item, next)| *item == Attribute::Int(next.into())).count();
    (length >= MIN_RUN).then(|| (Attribute::Range(start, start + length as u32), length))
}

/// MLIR needs a dot in a float, and spells one that is not finite by its bits.
fn write_float(out: &mut String, value: f64) -> fmt::Result {
    if !value.is_finite() {
        return write!(out, "0x{:016X} : f64", value.to_bits());
    }
    let start = out.len();
    write!(out, "{value:?}")?;
    if let Some(at) = out[start..].find(['.', 'e']).filter(|at| out[start + at..].starts_with('e'))
    {
        out.insert_str(start + at, ".0");
    }
    Ok(())
}

/// Appends `text` in quotes, with MLIR's escapes.
pub fn write_string(out: &mut String, text: &str) -> fmt::Result {
    out.push('"');
    for letter in text.chars() {
        match letter {
            '"' | '\\' => out.extend(['\\', letter]),
            _ if letter.is_ascii_control() => write!(out, "\\{:02X}", letter as u8)?,
            _ => out.push(letter),
        }
    }
    out.write_char('"')
}
