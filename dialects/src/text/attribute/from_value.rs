//! Makes an attribute of anything that can be serialised.

use serde::ser::{self, Error, Impossible, Serialize};

use super::{Attribute, Field, Mismatch, PLACES, TABLE, VECTOR};

type Made = Result<Attribute<'static>, Mismatch>;

/// The attribute that stands for `value`.
pub fn attribute<T: Serialize + ?Sized>(value: &T) -> Attribute<'static> {
    value.serialize(Maker).expect("the IR holds no maps and no bytes")
}

struct Maker;

macro_rules! integers {
    ($($method:ident($type:ty)),*) => {$(
        fn $method(self, value: $type) -> Made {
            Ok(Attribute::Int(value.into()))
        }
    )*};
}

impl ser::Serializer for Maker {
    type Ok = Attribute<'static>;
    type Error = Mismatch;
    type SerializeSeq = Items;
    type SerializeTuple = Items;
    type SerializeTupleStruct = Items;
    type SerializeTupleVariant = Items;
    type SerializeMap = Impossible<Self::Ok, Mismatch>;
    type SerializeStruct = Fields;
    type SerializeStructVariant = Fields;

    integers!(serialize_i8(i8), serialize_i16(i16), serialize_i32(i32), serialize_i64(i64));
    integers!(serialize_u8(u8), serialize_u16(u16), serialize_u32(u32), serialize_u64(u64));

    fn serialize_bool(self, value: bool) -> Made {
        Ok(Attribute::Bool(value))
    }

    fn serialize_f32(self, value: f32) -> Made {
        self.serialize_f64(value.into())
    }

    fn serialize_f64(self, value: f64) -> Made {
        Ok(Attribute::Float(value.to_bits()))
    }

    fn serialize_char(self, value: char) -> Made {
        Ok(Attribute::Text(value.to_string().into()))
    }

    fn serialize_str(self, value: &str) -> Made {
        Ok(Attribute::Text(value.to_owned().into()))
    }

    fn serialize_bytes(self, value: &[u8]) -> Made {
        self.collect_seq(value)
    }

    fn serialize_none(self) -> Made {
        Ok(Attribute::Unit)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Made {
        Ok(Attribute::Some(Box::new(attribute(value))))
    }

    fn serialize_unit(self) -> Made {
        Ok(Attribute::Unit)
    }

    fn serialize_unit_struct(self, _: &'static str) -> Made {
        Ok(Attribute::Unit)
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Made {
        Ok(Attribute::Word(variant.into()))
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        name: &'static str,
        value: &T,
    ) -> Made {
        Ok(match attribute(value) {
            Attribute::Int(index) if name == VECTOR.0 => {
                Attribute::Word(format!("{}{index}", VECTOR.1).into())
            }
            other => other,
        })
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Made {
        Ok(Attribute::Variant(variant, Box::new(attribute(value))))
    }

    fn serialize_seq(self, length: Option<usize>) -> Result<Items, Mismatch> {
        Ok(Items { name: "", items: Vec::with_capacity(length.unwrap_or(0)) })
    }

    fn serialize_tuple(self, length: usize) -> Result<Items, Mismatch> {
        self.serialize_seq(Some(length))
    }

    fn serialize_tuple_struct(self, _: &'static str, length: usize) -> Result<Items, Mismatch> {
        self.serialize_seq(Some(length))
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        name: &'static str,
        _: usize,
    ) -> Result<Items, Mismatch> {
        Ok(Items { name, items: Vec::new() })
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Self::SerializeMap, Mismatch> {
        Err(Mismatch::custom("a map has no attribute"))
    }

    fn serialize_struct(self, name: &'static str, length: usize) -> Result<Fields, Mismatch> {
        Ok(Fields { name, fields: Vec::with_capacity(length) })
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        length: usize,
    ) -> Result<Fields, Mismatch> {
        self.serialize_struct(variant, length)
    }
}

/// A list in the making. `name` is its variant's.
struct Items {
    name: &'static str,
    items: Vec<Attribute<'static>>,
}

macro_rules! lists {
    ($($kind:ident::$method:ident),*) => {$(
        impl ser::$kind for Items {
            type Ok = Attribute<'static>;
            type Error = Mismatch;

            fn $method<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Mismatch> {
                self.items.push(attribute(value));
                Ok(())
            }

            fn end(self) -> Made {
                let list = Attribute::List(self.items);
                Ok(if self.name.is_empty() { list } else { Attribute::Variant(self.name, list.into()) })
            }
        }
    )*};
}

lists!(SerializeSeq::serialize_element, SerializeTuple::serialize_element);
lists!(SerializeTupleStruct::serialize_field, SerializeTupleVariant::serialize_field);

/// A dictionary in the making. `name` is its struct's or its variant's.
#[derive(Default)]
pub struct Fields {
    name: &'static str,
    pub fields: Vec<Field<'static>>,
}

impl ser::SerializeStruct for Fields {
    type Ok = Attribute<'static>;
    type Error = Mismatch;

    fn serialize_field<T: Serialize + ?Sized>(
        &mut self,
        name: &'static str,
        value: &T,
    ) -> Result<(), Mismatch> {
        self.fields.push((name.into(), attribute(value)));
        Ok(())
    }

    fn end(mut self) -> Made {
        if self.name == TABLE {
            return Ok(self.fields.swap_remove(0).1);
        }
        let place = PLACES.iter().find(|place| place.0 == self.name);
        Ok(match (place, &self.fields[..]) {
            (Some((_, letter)), [(_, Attribute::Int(outer)), (_, Attribute::Int(index))]) => {
                Attribute::Word(format!("{letter}{outer}.{index}").into())
            }
            _ => Attribute::Dict(self.fields),
        })
    }
}

impl ser::SerializeStructVariant for Fields {
    type Ok = Attribute<'static>;
    type Error = Mismatch;

    fn serialize_field<T: Serialize + ?Sized>(
        &mut self,
        name: &'static str,
        value: &T,
    ) -> Result<(), Mismatch> {
        ser::SerializeStruct::serialize_field(self, name, value)
    }

    fn end(self) -> Made {
        Ok(Attribute::Variant(self.name, Box::new(Attribute::Dict(self.fields))))
    }
}
