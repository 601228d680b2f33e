//! The chip file: TOML in which every key is optional and defaults to F1's value.

use std::fmt::Write;
use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Arch;
use super::fields::{FIELDS, Field, Number};

/// A fault in a chip file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct FileError {
    /// The bytes at fault.
    pub span: Range<usize>,
    pub message: String,
    pub help: Option<String>,
}

impl Arch {
    /// Reads a chip file, or gives all its faults in order.
    pub fn from_toml(text: &str) -> Result<Self, Vec<FileError>> {
        let document = DeTable::parse(text).map_err(|error| {
            let message = format!("this is not TOML: {}", error.message());
            let help = Some("`f1c arch` prints a chip file to start from".to_owned());
            vec![FileError { span: error.span().unwrap_or(0..0), message, help }]
        })?;
        let mut reader = Reader::default();
        reader.table("", document.get_ref());
        if let Some((paths, message)) = reader.arch.oversized() {
            let written = reader.written.iter().find(|(path, _)| paths.contains(path));
            let span = written.map_or(0..0, |(_, span)| span.clone());
            reader.errors.push(FileError { span, message, help: None });
        }
        reader.errors.sort_by_key(|error| error.span.start);
        if reader.errors.is_empty() { Ok(reader.arch) } else { Err(reader.errors) }
    }

    /// The chip file of this chip, with every key.
    pub fn to_toml(&self) -> String {
        let mut text =
            "# A chip for `f1c --arch`. A key that is left out has F1's value.\n".to_owned();
        let mut current = "";
        for field in FIELDS {
            let (table, key) = field.split();
            if std::mem::replace(&mut current, table) != table {
                let _ = writeln!(text, "\n[{table}]");
            }
            let entry = match (field.number)(&mut self.clone()) {
                Number::Whole(value) => format!("{key} = {value}"),
                Number::Real(value) => format!("{key} = {value:?}"),
            };
            let _ = match field.note {
                "" => writeln!(text, "{entry}"),
                note => writeln!(text, "{entry:<23} # {note}"),
            };
        }
        text
    }
}

#[derive(Default)]
struct Reader {
    arch: Arch,
    written: Vec<(&'static str, Range<usize>)>,
    errors: Vec<FileError>,
}

impl Reader {
    fn table(&mut self, table: &str, entries: &DeTable) {
        for (key, value) in entries {
            let name: &str = key.get_ref();
            let is_table = table.is_empty() && tables().any(|known| known == name);
            match (FIELDS.iter().find(|field| field.split() == (table, name)), value.get_ref()) {
                (Some(field), _) => self.field(field, value),
                (None, DeValue::Table(inner)) if is_table => self.table(name, inner),
                (None, _) if is_table => self.errors.push(FileError {
                    span: key.span(),
                    message: format!("`{name}` must be a table"),
                    help: Some(format!("write `[{name}]`, then any of {}", keys_of(name))),
                }),
                (None, _) => self.errors.push(unknown_key(table, name, key.span())),
            }
        }
    }

    fn field(&mut self, field: &Field, value: &Spanned<DeValue>) {
        self.written.push((field.path, value.span()));
        if let Err(message) = set(field, value.get_ref(), &mut self.arch) {
            let help = Some(format!("F1's is {}", field.get(&Arch::default())));
            self.errors.push(FileError { span: value.span(), message, help });
        }
    }
}

fn set(field: &Field, value: &DeValue, arch: &mut Arch) -> Result<(), String> {
    let path = field.path;
    let number = match value {
        DeValue::Integer(digits) => i128::from_str_radix(digits.as_str(), digits.radix())
            .map_or(f64::INFINITY, |whole| whole as f64),
        DeValue::Float(digits) => digits.as_str().parse().unwrap_or(f64::NAN),
        other => return Err(format!("`{path}` must be a number; found {}", other.type_str())),
    };
    if let Some(refusal) = field.refusal(number) {
        return Err(refusal);
    }
    match (field.number)(arch) {
        Number::Whole(_) if number.fract() != 0.0 => {
            return Err(format!("`{path}` must be a whole number"));
        }
        Number::Whole(place) => *place = number as u32,
        Number::Real(place) => *place = number,
    }
    Ok(())
}

fn tables() -> impl Iterator<Item = &'static str> {
    let groups = FIELDS.chunk_by(|a, b| a.split().0 == b.split().0);
    groups.map(|group| group[0].split().0).filter(|table| !table.is_empty())
}

fn names_in(table: &str) -> impl Iterator<Item = &'static str> {
    let keys = FIELDS.iter().map(Field::split).filter(move |&(within, _)| within == table);
    keys.map(|(_, key)| key).chain(tables().filter(move |_| table.is_empty()))
}

fn keys_of(table: &str) -> String {
    names_in(table).map(|key| format!("`{key}`")).collect::<Vec<_>>().join(", ")
}

fn unknown_key(table: &str, name: &str, span: Range<usize>) -> FileError {
    let lower: String = name.chars().take(64).collect::<String>().to_lowercase();
    let distances = names_in(table).map(|key| (strsim::damerau_levenshtein(&lower, key), key));
    let near = distances.min().filter(|&(edits, key)| edits <= key.len().div_ceil(3));
    let home = FIELDS.iter().map(Field::split).find(|&(_, key)| key == name);
    let help = match (home, near) {
        (Some(("", _)), _) => format!("`{name}` belongs at the top, before any table"),
        (Some((home, _)), _) => format!("`{name}` belongs under `[{home}]`"),
        (None, Some((_, key))) => format!("did you mean `{key}`?"),
        (None, None) => format!("the keys here are {}", keys_of(table)),
    };
    let message = match table {
        "" => format!("unknown key `{}`", name.escape_debug()),
        _ => format!("unknown key `{}` in `[{table}]`", name.escape_debug()),
    };
    FileError { span, message, help: Some(help) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fault(text: &str) -> (&str, String) {
        let [error] = &Arch::from_toml(text).unwrap_err()[..] else {
            panic!("one fault in {text}")
        };
        (&text[error.span.clone()], format!("{error}; {}", error.help.as_deref().unwrap_or("")))
    }

    #[test]
    fn every_field_is_printed_and_read_back() {
        let mut arch = Arch::default();
        for field in FIELDS {
            match (field.number)(&mut arch) {
                Number::Whole(value) => *value *= 2,
                Number::Real(value) => *value /= 3.0,
            }
        }
        assert_eq!(Arch::from_toml(&arch.to_toml()), Ok(arch.clone()));
        let keys = |text: String| text.lines().filter(|line| line.contains(" = ")).count();
        assert_eq!(keys(toml::to_string(&arch).unwrap()), FIELDS.len());
    }

    #[test]
    fn missing_keys_are_those_of_f1() {
        let mut expected = Arch::default();
        assert_eq!(Arch::from_toml(""), Ok(expected.clone()));
        (expected.clusters.count, expected.clock_ghz, expected.scratchpad.bank_kib) =
            (4, 2.0, 1024);
        let text =
            "\u{feff}clock_ghz = 2\r\nscratchpad.bank_kib = 1_024\r\n[clusters]\r\ncount = 0x4";
        assert_eq!(Arch::from_toml(text), Ok(expected));
    }

    #[test]
    fn faults_are_located() {
        for (text, place, words) in [
            ("[clusters]\ncuont = 4", "cuont", "did you mean `count`?"),
            ("[scratchpd]\nbanks = 4", "scratchpd", "did you mean `scratchpad`?"),
            ("[memory]\nlanes = 64", "lanes", "belongs at the top"),
            ("channels = 4", "channels", "belongs under `[memory]`"),
            ("[memory]\nzebra = 1", "zebra", "`channels`, `pj_per_bit`"),
            ("clusters = 4", "clusters", "must be a table"),
            ("[clusters]\ncount = 0", "0", "from 1 to 256"),
            ("[clusters]\ncount = -3", "-3", "from 1 to 256"),
            ("[clusters]\ncount = 4294967300", "4294967300", "from 1 to 256"),
            ("[clusters]\ncount = 2.5", "2.5", "whole number"),
            ("[clusters]\ncount = '4'", "'4'", "found string"),
            ("clock_ghz = nan", "nan", "from 0.01 to 10"),
            ("lanes = 100", "100", "power of two"),
            ("[scratchpad]\nbank_kib = 131072\nbanks = 64", "131072", "4 GiB"),
            ("lanes = 64\nlanes = 32", "lanes", "not TOML"),
        ] {
            let (found, message) = fault(text);
            assert!(found == place && message.contains(words), "{text}: {found}: {message}");
        }
    }
}
