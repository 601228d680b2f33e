//! Reads anything that can be deserialised from an attribute. A field that is left out is zero.

use std::fmt::{self, Display};

use serde::de::value::{SeqDeserializer, StrDeserializer};
use serde::de::{self, DeserializeSeed, Error, IntoDeserializer, Unexpected, Visitor};
use serde::{Deserializer, forward_to_deserialize_any};

use super::{Attribute, EMPTY, Field, PLACES, TABLE, VECTOR};
use crate::did_you_mean;

/// Why an attribute is not a value of the type that is wanted.
#[derive(Debug)]
pub struct Mismatch(pub String);

impl Mismatch {
    /// Names the field that holds the fault.
    pub fn within(self, field: &str) -> Self {
        Self(format!("`{field}`: {}", self.0))
    }

    /// Checks that `fields` are among `known`, and that none is written twice.
    pub fn check_names(fields: &[Field], known: &[&str]) -> Result<(), Self> {
        for (index, (name, _)) in fields.iter().enumerate() {
            if !known.contains(&name.as_ref()) {
                let choices = did_you_mean(name, known.iter().copied());
                return Err(Self(format!("unknown attribute `{name}`; {choices}")));
            } else if fields[..index].iter().any(|earlier| earlier.0 == *name) {
                return Err(Self(format!("`{name}` is written twice")));
            }
        }
        Ok(())
    }
}

impl Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Mismatch {}

impl serde::ser::Error for Mismatch {
    fn custom<T: Display>(message: T) -> Self {
        Self(message.to_string())
    }
}

impl Error for Mismatch {
    fn custom<T: Display>(message: T) -> Self {
        Self(message.to_string())
    }

    fn invalid_type(found: Unexpected, expected: &dyn de::Expected) -> Self {
        Self(format!("expected {expected}, found {found}"))
    }

    fn invalid_value(found: Unexpected, expected: &dyn de::Expected) -> Self {
        Self::invalid_type(found, expected)
    }

    fn unknown_variant(name: &str, known: &'static [&'static str]) -> Self {
        Self(format!("unknown name `{name}`; {}", did_you_mean(name, known.iter().copied())))
    }
}

type Read<'de, V> = Result<<V as Visitor<'de>>::Value, Mismatch>;

macro_rules! numbers {
    ($($method:ident),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
            match self {
                Self::Unit => visitor.visit_u64(0),
                Self::Word(word) if word == EMPTY => visitor.visit_u32(u32::MAX),
                other => other.deserialize_any(visitor),
            }
        }
    )*};
}

impl<'de> Deserializer<'de> for Attribute<'_> {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
        match self {
            Self::Missing => Err(Mismatch::custom("this attribute is missing")),
            Self::Unit => visitor.visit_unit(),
            Self::Some(value) => value.deserialize_any(visitor),
            Self::Bool(value) => visitor.visit_bool(value),
            Self::Int(value) => match (u64::try_from(value), i64::try_from(value)) {
                (Ok(value), _) => visitor.visit_u64(value),
                (_, Ok(value)) => visitor.visit_i64(value),
                _ => Err(Mismatch::custom("this integer has more than 64 bits")),
            },
            Self::Float(bits) => visitor.visit_f64(f64::from_bits(bits)),
            Self::Text(text) | Self::Word(text) => visitor.visit_str(&text),
            Self::List(items) => {
                SeqDeserializer::new(items.into_iter().flat_map(expand)).deserialize_any(visitor)
            }
            Self::Dict(_) => Err(Mismatch::invalid_type(Unexpected::Map, &visitor)),
            Self::Variant(..) => Err(Mismatch::invalid_type(Unexpected::Enum, &visitor)),
            Self::Range(..) | Self::Repeat(..) => {
                Err(Mismatch::invalid_type(Unexpected::Seq, &visitor))
            }
        }
    }

    numbers!(deserialize_u8, deserialize_u16, deserialize_u32, deserialize_u64, deserialize_f32);
    numbers!(deserialize_i8, deserialize_i16, deserialize_i32, deserialize_i64, deserialize_f64);

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
        match self {
            Self::Missing | Self::Unit => visitor.visit_bool(false),
            other => other.deserialize_any(visitor),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
        if self == Self::Unit { visitor.visit_str("") } else { self.deserialize_any(visitor) }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
        match self {
            Self::Missing | Self::Unit => visitor.visit_none(),
            Self::Some(value) => visitor.visit_some(*value),
            other => visitor.visit_some(other),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
        self.deserialize_tuple(0, visitor)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, length: usize, visitor: V) -> Read<'de, V> {
        match self {
            Self::Unit => Self::List(vec![Self::Unit; length]).deserialize_any(visitor),
            other => other.deserialize_any(visitor),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &str, visitor: V) -> Read<'de, V> {
        let (true, Some(word)) = (name == VECTOR.0, self.word()) else {
            return visitor.visit_newtype_struct(self);
        };
        let index = word.strip_prefix(VECTOR.1).and_then(|index| index.parse().ok());
        let index =
            index.ok_or_else(|| Mismatch(format!("expected `m17`, say, found `{word}`")))?;
        visitor.visit_newtype_struct(Self::Int(index))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        known: &'static [&'static str],
        visitor: V,
    ) -> Read<'de, V> {
        if let (Some(place), Some(word)) = (PLACES.iter().find(|p| p.0 == name), self.word()) {
            return numbers_of_place(place.1, word)?.deserialize_any(visitor);
        }
        let fields = match self {
            rows if name == TABLE => vec![(known[0].into(), rows)],
            Self::Unit => Vec::new(),
            Self::Dict(fields) => fields,
            other => return other.deserialize_any(visitor),
        };
        Mismatch::check_names(&fields, known)?;
        visitor.visit_seq(InOrder { fields, names: known.iter(), is_table: name == TABLE })
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Read<'de, V> {
        let chosen = match self {
            Self::Unit => Chosen((variants[0].into(), Self::Unit)),
            Self::Word(name) | Self::Text(name) => Chosen((name, Self::Unit)),
            Self::Variant(name, content) => Chosen((name.into(), *content)),
            Self::Dict(mut fields) if fields.len() == 1 => Chosen(fields.remove(0)),
            Self::Missing => return self.deserialize_any(visitor),
            _ => return Err(Mismatch(format!("expected one of {}", variants.join(", ")))),
        };
        visitor.visit_enum(chosen)
    }

    forward_to_deserialize_any! {
        char str bytes byte_buf unit unit_struct tuple_struct map identifier ignored_any
    }
}

impl<'de> IntoDeserializer<'de, Mismatch> for Attribute<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'a> Attribute<'a> {
    /// A name, with or without quotes.
    pub fn word(&self) -> Option<&str> {
        if let Self::Word(word) | Self::Text(word) = self { Some(word) } else { None }
    }

    /// Removes the field `name` from `fields`, and gives its value.
    pub fn take(fields: &mut Vec<Field<'a>>, name: &str) -> Option<Self> {
        let index = fields.iter().position(|field| field.0 == name)?;
        Some(fields.swap_remove(index).1)
    }
}

/// The items that one item of a list stands for.
fn expand(item: Attribute) -> impl Iterator<Item = Attribute> {
    let (range, copies) = match item {
        Attribute::Range(start, end) => (start..end, (Attribute::Unit, 0)),
        Attribute::Repeat(value, count) => (0..0, (*value, count as usize)),
        single => (0..0, (single, 1)),
    };
    range.map(|index| Attribute::Int(index.into())).chain(std::iter::repeat_n(copies.0, copies.1))
}

fn numbers_of_place(letter: char, word: &str) -> Result<Attribute<'static>, Mismatch> {
    let parse = || {
        let (outer, index) = word.strip_prefix(letter)?.split_once('.')?;
        Some(vec![Attribute::Int(outer.parse().ok()?), Attribute::Int(index.parse().ok()?)])
    };
    let expected = || Mismatch(format!("expected `{letter}3.5`, say, found `{word}`"));
    parse().map(Attribute::List).ok_or_else(expected)
}

/// A struct's fields, in the order of their declaration.
struct InOrder<'a> {
    fields: Vec<Field<'a>>,
    names: std::slice::Iter<'static, &'static str>,
    is_table: bool,
}

impl<'de> de::SeqAccess<'de> for InOrder<'_> {
    type Error = Mismatch;

    fn next_element_seed<T: DeserializeSeed<'de>>(
        &mut self,
        seed: T,
    ) -> Result<Option<T::Value>, Mismatch> {
        let Some(name) = self.names.next() else { return Ok(None) };
        let value = Attribute::take(&mut self.fields, name).unwrap_or(Attribute::Unit);
        let located = |fault: Mismatch| if self.is_table { fault } else { fault.within(name) };
        seed.deserialize(value).map(Some).map_err(located)
    }
}

/// A variant's name and content.
struct Chosen<'a>(Field<'a>);

impl<'de, 'a> de::EnumAccess<'de> for Chosen<'a> {
    type Error = Mismatch;
    type Variant = Attribute<'a>;

    fn variant_seed<T: DeserializeSeed<'de>>(
        self,
        seed: T,
    ) -> Result<(T::Value, Attribute<'a>), Mismatch> {
        let (name, content) = self.0;
        Ok((seed.deserialize(StrDeserializer::new(&name))?, content))
    }
}

impl<'de> de::VariantAccess<'de> for Attribute<'_> {
    type Error = Mismatch;

    fn unit_variant(self) -> Result<(), Mismatch> {
        de::Deserialize::deserialize(self)
    }

    fn newtype_variant_seed<T: DeserializeSeed<'de>>(self, seed: T) -> Result<T::Value, Mismatch> {
        seed.deserialize(self)
    }

    fn tuple_variant<V: Visitor<'de>>(self, length: usize, visitor: V) -> Read<'de, V> {
        self.deserialize_tuple(length, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Read<'de, V> {
        self.deserialize_struct("", fields, visitor)
    }
}
