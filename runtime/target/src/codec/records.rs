//! Structs and enums, which can gain fields and variants without a new format version.

use super::{DecodeError, Reader, Stored, Writer, decode};

/// Gives a struct its layout.
///
/// `record!(Hint { key, limbs; 0 Required secret, 1 Optional note })` always stores the fields
/// before the `;`, in that order; a release fixes them. The *later fields* after it have numbers,
/// which are never reused, and are stored only if they differ from their type's default. A reader
/// that does not know one refuses it if it is `Required`, and ignores it if it is `Optional`.
#[macro_export]
macro_rules! record {
    ($type:ident $fields:tt) => {
        $crate::stored_as_variants!($type { 0 [$type] $fields });
    };
}

/// Gives an enum its layout: a number for each variant, which is never reused, and its fields as in
/// [`record!`]. A reader refuses a variant that it does not know.
///
/// `variants!(HintKey { 0 Square, 1 Galois(galois), 2 Other { to; 0 Required from } })`
#[macro_export]
macro_rules! variants {
    ($type:ident { $($number:literal $variant:ident $(($($items:tt)*))? $({$($fields:tt)*})?),* $(,)? }) => {
        $crate::stored_as_variants!($type {
            $($number [$type::$variant] $(($($items)*))? $({$($fields)*})?)*
        });
    };
}

/// Stores a type as another: `wrapper!(ModulusId: u8, |id| id.0, |index| ModulusId(index))`. With
/// only its name, the type is an entity. A wrapper is compact, and can never gain a field.
#[macro_export]
macro_rules! wrapper {
    ($type:ty) => {
        $crate::wrapper!($type: u32, |id| id.as_bits(), |bits| Self::from_bits(bits));
    };
    ($type:ty: $inner:ty, |$outside:pat_param| $unwrap:expr, |$inside:pat_param| $wrap:expr) => {
        impl $crate::codec::Stored for $type {
            #[inline]
            fn put(&self, out: &mut $crate::codec::Writer) {
                let $outside = self;
                <$inner as $crate::codec::Stored>::put(&$unwrap, out);
            }

            #[inline]
            fn take(input: &mut $crate::codec::Reader) -> Result<Self, $crate::codec::DecodeError> {
                let $inside = <$inner as $crate::codec::Stored>::take(input)?;
                Ok($wrap)
            }
        }
    };
}

/// What [`record!`] and [`variants!`] share: a struct is an enum with the one variant 0.
#[doc(hidden)]
#[macro_export]
macro_rules! stored_as_variants {
    ($type:ident {$(
        $number:literal [$($path:tt)+]
        $(($($item:ident),*))?
        $({ $($field:ident),* $(,)? $(; $($tag:literal $need:ident $later:ident),* $(,)?)? })?
    )*}) => {
        #[allow(unused_mut)]
        impl $crate::codec::Stored for $type {
            fn put(&self, out: &mut $crate::codec::Writer) {
                match self {$(
                    $($path)+ $(($($item),*))? $({ $($field,)* $($($later,)*)? })? => {
                        let mut later = $crate::codec::LaterFields::default();
                        $($($(later.add($tag, $crate::codec::Need::$need, $later, out);)*)?)?
                        later.put_head($number, out);
                        $($($crate::codec::Stored::put($item, out);)*)?
                        $($($crate::codec::Stored::put($field, out);)*)?
                        later.put(out);
                    }
                )*}
            }

            fn take(input: &mut $crate::codec::Reader) -> Result<Self, $crate::codec::DecodeError> {
                let head = input.int()?;
                match head / 2 {
                    $($number => {
                        $($(let $item = $crate::codec::Stored::take(input)?;)*)?
                        $($(let $field = $crate::codec::Stored::take(input)?;)*)?
                        let mut later = $crate::codec::LaterFields::take(head, input)?;
                        $($($(let $later = later.remove($tag)?;)*)?)?
                        later.refuse_required(stringify!($type))?;
                        Ok($($path)+ $(($($item),*))? $({ $($field,)* $($($later,)*)? })?)
                    })*
                    other => Err($crate::codec::DecodeError::Unknown(format!(
                        "variant {other} of `{}`",
                        stringify!($type)
                    ))),
                }
            }
        }
    };
}

/// Whether a reader that does not know a later field must refuse it.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    Optional = 0,
    Required = 1,
}

/// The later fields of one value, encoded. A key is twice the field's number, plus its [`Need`].
#[derive(Default)]
pub struct LaterFields(Vec<(u64, Vec<u8>)>);

impl LaterFields {
    pub fn add<T: Stored + Default>(&mut self, number: u64, need: Need, value: &T, out: &Writer) {
        let encode = |value| Writer::encode(value, out.keeps_optional);
        let (bytes, default) = (encode(value), T::default());
        if (need == Need::Required || out.keeps_optional) && bytes != encode(&default) {
            self.0.push((2 * number + need as u64, bytes));
            self.0.sort();
        }
    }

    /// A value starts with twice its variant's number, plus 1 if later fields end it.
    #[inline]
    pub fn put_head(&self, variant: u64, out: &mut Writer) {
        out.int(2 * variant + u64::from(!self.0.is_empty()));
    }

    #[inline]
    pub fn put(self, out: &mut Writer) {
        if !self.0.is_empty() {
            out.int(self.0.len() as u64);
        }
        for (key, bytes) in self.0 {
            (key, bytes.len()).put(out);
            out.bytes.extend(bytes);
        }
    }

    #[inline]
    pub fn take(head: u64, input: &mut Reader) -> Result<Self, DecodeError> {
        let mut fields = Vec::new();
        for _ in 0..if head % 2 == 1 { input.int()? } else { 0 } {
            let (key, length) = Stored::take(input)?;
            fields.push((key, input.bytes(length)?.to_vec()));
        }
        Ok(Self(fields))
    }

    pub fn remove<T: Stored + Default>(&mut self, number: u64) -> Result<T, DecodeError> {
        match self.0.iter().position(|(key, _)| key / 2 == number) {
            Some(index) => decode(&self.0.remove(index).1),
            None => Ok(T::default()),
        }
    }

    #[inline]
    pub fn refuse_required(self, of: &str) -> Result<(), DecodeError> {
        match self.0.iter().find(|(key, _)| key % 2 == Need::Required as u64) {
            Some((key, _)) => Err(DecodeError::Unknown(format!("field {} of `{of}`", key / 2))),
            None => Ok(()),
        }
    }
}
