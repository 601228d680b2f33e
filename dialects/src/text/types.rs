//! The text of a type: `!array.secret<4, 64>`, `!fhe.ct<limbs = 3>`, `!rvec.vec`.
//!
//! A type's first enum names it. Its first list is written bare, and its other fields by name
//! unless they are zero.

use std::fmt::{self, Write};

use serde::Deserialize;

use super::attribute::{Attribute, Field, attribute, write_fields, write_items};
use super::syntax::{Fault, Rule, Text};
use crate::Dialect;

/// The name of a dialect's only type.
const ONLY_TYPE: &str = "vec";

/// Appends the text of `ty`.
pub fn write_type<D: Dialect>(out: &mut String, ty: &D::Type) -> fmt::Result {
    out.extend(["!", D::NAME, "."]);
    let Attribute::Dict(mut fields) = attribute(ty) else { return out.write_str(ONLY_TYPE) };
    let (name, list) = (take_first(&mut fields, is_word), take_first(&mut fields, is_list));
    out.push_str(name.as_ref().and_then(|name| name.1.word()).unwrap_or(ONLY_TYPE));
    let items = if let Some((_, Attribute::List(items))) = list { items } else { Vec::new() };
    fields.retain(|field| !field.1.is_zero());
    if items.is_empty() && fields.is_empty() {
        return Ok(());
    }
    out.push('<');
    write_items(out, &items, false)?;
    if !items.is_empty() && !fields.is_empty() {
        out.push_str(", ");
    }
    write_fields(out, &fields, false)?;
    out.write_char('>')
}

/// Reads the type that `part` spells.
pub fn read_type<'a, D: Dialect>(text: &mut Text<'a>, part: &'a str) -> Result<D::Type, Fault> {
    let mut tokens = text.matched(Rule::type_body, part)?;
    let full_name = tokens.next().expect("a type has a name").as_str();
    let (mut fields, items) = text.contents(tokens)?;
    let foreign = || text.fault(part, format!("this is not a type of the {} dialect", D::NAME));
    let name = full_name.strip_prefix(D::NAME).and_then(|rest| rest.strip_prefix('.'));
    let name = name.ok_or_else(foreign)?;
    let Attribute::Dict(mut layout) = attribute(&D::Type::default()) else {
        let is_bare = name == ONLY_TYPE && fields.is_empty() && items.is_empty();
        return is_bare.then(D::Type::default).ok_or_else(foreign);
    };
    let (name_field, _) = take_first(&mut layout, is_word).ok_or_else(foreign)?;
    fields.push((name_field, Attribute::Word(name.into())));
    if !items.is_empty() {
        let unnamed = || text.fault(part, "this type's parameters need their names");
        let (list_field, _) = take_first(&mut layout, is_list).ok_or_else(unnamed)?;
        fields.push((list_field, Attribute::List(items)));
    }
    D::Type::deserialize(Attribute::Dict(fields)).map_err(|fault| text.fault(part, fault))
}

fn take_first<'a>(fields: &mut Vec<Field<'a>>, is: fn(&Attribute) -> bool) -> Option<Field<'a>> {
    fields.iter().position(|field| is(&field.1)).map(|index| fields.remove(index))
}

fn is_word(value: &Attribute) -> bool {
    matches!(value, Attribute::Word(_))
}

fn is_list(value: &Attribute) -> bool {
    matches!(value, Attribute::List(_))
}
