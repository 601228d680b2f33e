//! The header as a module's attributes: each table of the interface and the memory is one.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::attribute::{Attribute, Field, Mismatch, attribute};
use crate::Header;

/// MLIR wants this before the name of each of a module's attributes.
pub const PREFIX: &str = "f1c.";

/// The attribute that lists the host program's ops.
pub const HOST: &str = "host";

/// The attribute that names the dialect of a module without ops.
pub const DIALECT: &str = "dialect";

/// The fields of the header whose own fields become attributes.
const FLATTENED: [&str; 2] = ["interface", "memory"];

/// The fields that differ from the default's, without the host program and the sources.
pub fn attributes(header: &Header) -> Vec<Field<'static>> {
    let defaults = flattened(&Header::default());
    let changed = flattened(header).into_iter().zip(defaults).filter(|(field, zero)| field != zero);
    changed.map(|((name, value), _)| (name, without_empty_lists(value))).collect()
}

fn flattened(header: &Header) -> Vec<Field<'static>> {
    let flatten = |(name, value): Field<'static>| match value {
        Attribute::Dict(fields) if FLATTENED.contains(&name.as_ref()) => fields,
        value => vec![(name, value)],
    };
    fields_of(header).into_iter().flat_map(flatten).collect()
}

fn fields_of(value: &impl Serialize) -> Vec<Field<'static>> {
    if let Attribute::Dict(fields) = attribute(value) { fields } else { Vec::new() }
}

fn without_empty_lists(mut value: Attribute) -> Attribute {
    if let Attribute::Dict(fields) = &mut value {
        fields.retain(|field| field.1 != Attribute::List(Vec::new()));
    }
    value
}

/// Every name that a module's attribute may have.
pub fn names() -> Vec<String> {
    let stored = flattened(&Header::default()).into_iter().map(|(name, _)| name.into_owned());
    stored.chain([HOST.into(), DIALECT.into()]).collect()
}

/// The header that `fields` describe. A fault's message starts with the attribute's name.
pub fn read(mut fields: Vec<Field>) -> Result<Header, Mismatch> {
    let mut header = Header::default();
    header.interface = read_part(&header.interface, &mut fields)?;
    header.memory = read_part(&header.memory, &mut fields)?;
    let options = Attribute::take(&mut fields, "options");
    header = Header {
        interface: header.interface,
        memory: header.memory,
        ..Header::deserialize(Attribute::Dict(fields))?
    };
    header.options = read_options(options).map_err(|fault| fault.within("options"))?;
    Ok(header)
}

/// Takes from `fields` those that `like` has.
fn read_part<T: Serialize + DeserializeOwned>(
    like: &T,
    fields: &mut Vec<Field>,
) -> Result<T, Mismatch> {
    let names = fields_of(like);
    let own = fields.extract_if(.., |field| names.iter().any(|known| known.0 == field.0));
    T::deserialize(Attribute::Dict(own.collect()))
}

/// Unlike the rest, an option that is left out has the language's default, not zero.
fn read_options(written: Option<Attribute>) -> Result<crate::SchemeOptions, Mismatch> {
    let mut written = written.unwrap_or(Attribute::Dict(Vec::new()));
    if let Attribute::Dict(fields) = &mut written {
        let mut defaults = fields_of(&crate::SchemeOptions::default());
        defaults.retain(|default| fields.iter().all(|field| field.0 != default.0));
        fields.extend(defaults);
    }
    Deserialize::deserialize(written)
}
