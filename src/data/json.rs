//! Arrays as nested JSON lists.

use std::fmt::{self, Display};
use std::path::Path;

use serde::de::{Deserialize, DeserializeOwned, Deserializer, MapAccess, Visitor};
use serde_json::Value;

use super::{MAX_FILE_BYTES, Tensor, read_text};
use crate::{Error, Result};

/// What Python writes for numbers that JSON lacks.
const NOT_FINITE: [&str; 3] = ["NaN", "Infinity", "-Infinity"];

/// Reads the JSON given on the command line for the input `name`.
pub fn parse_inline(name: &str, text: &str) -> Result<Tensor> {
    parse_array(format_args!("input `{name}`"), text)
}

/// The memory that a number takes while it is parsed, as measured.
const NUMBER_BYTES: u64 = 85;

/// Reads an object of arrays, by name.
pub fn read_object(path: &Path) -> Result<Vec<(String, Tensor)>> {
    let Fields(fields) = parse(&path.display(), &read_text(path, MAX_FILE_BYTES)?)?;
    let convert = |(name, value): (String, Value)| {
        let array = tensor(&value).map_err(|why| Error::file(path, format!("`{name}`: {why}")))?;
        Ok((name, array))
    };
    fields.into_iter().map(convert).collect()
}

/// Reads an array, or an object that has nothing but an array.
pub(super) fn parse_array(name: impl Display, text: &str) -> Result<Tensor> {
    let value = if text.trim_start().starts_with('{') {
        let Fields(mut fields) = parse(&name, text)?;
        let several = || Error::new(format!("{name}: this is an object, not one array"));
        let only = fields.pop().filter(|_| fields.is_empty());
        only.ok_or_else(|| several().help("`--inputs FILE` reads an object of inputs, by name"))?.1
    } else {
        parse(&name, text)?
    };
    tensor(&value).map_err(|why| Error::new(format!("{name}: {why}")))
}

fn parse<T: DeserializeOwned>(name: &dyn Display, text: &str) -> Result<T> {
    crate::footprint::reading(name, super::count_numbers(text) * NUMBER_BYTES)?;
    serde_json::from_str(text).or_else(|error| {
        // Quoted, these get as far as the message that names their index.
        let quoted = text.replace("NaN", "\"NaN\"").replace("Infinity", "\"Infinity\"");
        serde_json::from_str(&quoted.replace("-\"Infinity", "\"-Infinity"))
            .map_err(|_| Error::new(format!("{name}: bad JSON: {error}")))
    })
}

fn tensor(value: &Value) -> Result<Tensor, String> {
    let lists = std::iter::successors(value.as_array(), |list| list.first()?.as_array());
    let (shape, mut data): (Vec<_>, _) = (lists.map(Vec::len).collect(), Vec::new());
    flatten(value, &shape, &mut Vec::new(), &mut data)?;
    Ok(Tensor { shape, data })
}

fn flatten(
    value: &Value,
    shape: &[usize],
    index: &mut Vec<usize>,
    data: &mut Vec<f64>,
) -> Result<(), String> {
    match (value, shape) {
        (Value::Number(x), []) => data.push(x.as_f64().unwrap_or(f64::NAN)),
        (Value::Bool(x), []) => data.push(u8::from(*x).into()),
        (Value::String(x), []) if NOT_FINITE.contains(&x.as_str()) => data.extend(x.parse::<f64>()),
        (Value::Array(items), [length, rest @ ..]) if items.len() == *length => {
            for (i, item) in items.iter().enumerate() {
                index.push(i);
                flatten(item, rest, index, data)?;
                index.pop();
            }
        }
        _ => {
            let found = match value {
                Value::Array(items) => format!("a list of length {}", items.len()),
                Value::Object(_) => "an object".into(),
                Value::String(text) => format!("the string {text:.40?}"),
                other => other.to_string(),
            };
            let needed = shape.first().map(|length| format!("the shape needs a list of {length}"));
            let place = if index.is_empty() { "it".into() } else { format!("element {index:?}") };
            return Err(format!("{place} is {found}, but {}", needed.unwrap_or(NUMBER.into())));
        }
    }
    Ok(())
}

const NUMBER: &str = "a number is needed";

/// An object in which no name is repeated.
struct Fields(Vec<(String, Value)>);

impl<'de> Deserialize<'de> for Fields {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Fields {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object with an array for each input's name")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some((name, value)) = map.next_entry::<String, Value>()? {
            if !seen.insert(name.clone()) {
                return Err(serde::de::Error::custom(format!("`{name}` is given twice")));
            }
            self.0.push((name, value));
        }
        Ok(self)
    }
}
