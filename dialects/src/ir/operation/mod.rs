//! The table in which a dialect declares its ops.

pub(crate) mod compute;

use serde::Deserializer;
use serde::ser::SerializeStruct;
use smallvec::SmallVec;

use crate::Value;

/// The operands of one op.
pub type Operands = SmallVec<[Value; 2]>;

/// What is known of an op without an instance of it.
#[derive(Clone, Copy, Debug)]
pub struct OpInfo {
    /// The name, without the dialect's.
    pub name: &'static str,
    pub doc: &'static str,
    pub operands: &'static [&'static str],
    /// Whether any number of operands may follow the named ones.
    pub variadic: bool,
    pub attributes: &'static [&'static str],
    /// An op without a result is there for its effect, and is never dead.
    pub has_result: bool,
}

/// The ops of a dialect. `define_ops!` implements this.
pub trait Operation: Clone + std::fmt::Debug + PartialEq {
    /// Every op, in the order of declaration.
    const TABLE: &'static [OpInfo];

    /// This op's row of the table.
    fn info(&self) -> &'static OpInfo;

    /// The values that this op reads.
    fn operands(&self) -> Operands;

    /// Replaces each operand by `f` of it.
    fn map_operands(&mut self, f: impl FnMut(Value) -> Value);

    /// Gives each attribute to `fields`.
    fn serialize_attributes<S: SerializeStruct>(&self, fields: &mut S) -> Result<(), S::Error>;

    /// The op of a row of the table, given as many operands as the row says.
    fn from_parts<'de, A: Deserializer<'de>>(
        row: usize,
        operands: &[Value],
        attribute: impl FnMut(&'static str) -> A,
    ) -> Result<Self, A::Error>;
}

/// The `N` rows of two tables.
pub(crate) const fn join<const N: usize>(first: &[OpInfo], second: &[OpInfo]) -> [OpInfo; N] {
    let mut rows = [first[0]; N];
    let (start, end) = rows.split_at_mut(first.len());
    start.copy_from_slice(first);
    end.copy_from_slice(second);
    rows
}

/// Declares the enum `Op`. A row is `Variant = "name" (operands; rest) { attributes } -> result;`,
/// where `; rest` and `-> result` are optional. A last row `..Variant(Type)` takes in all the ops
/// of another [`Operation`].
macro_rules! define_ops {
    (
        $(#[$meta:meta])*
        pub enum Op {$(
            $(#[doc = $doc:literal])*
            $variant:ident = $name:literal ($($operand:ident),* $(; $rest:ident)?)
                {$($attribute:ident: $type:ty),*} $(-> $result:ident)?;
        )* $(..$shared:ident($shared_type:ty))?}
    ) => {
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq)]
        pub enum Op {$(
            $(#[doc = $doc])*
            $variant {
                $($operand: $crate::Value,)*
                $($rest: Vec<$crate::Value>,)?
                $($attribute: $type,)*
            },
        )* $($shared($shared_type))?}

        enum Row {$($variant,)*}

        const OWN_ROWS: &[$crate::OpInfo] = &[$($crate::OpInfo {
            name: $name,
            doc: concat!($($doc),*),
            operands: &[$(stringify!($operand)),*],
            variadic: !concat!($(stringify!($rest))?).is_empty(),
            attributes: &[$(stringify!($attribute)),*],
            has_result: !concat!($(stringify!($result))?).is_empty(),
        },)*];
        const SHARED_ROWS: &[$crate::OpInfo] =
            [$(<$shared_type as $crate::Operation>::TABLE,)? &[]][0];

        impl $crate::Operation for Op {
            const TABLE: &'static [$crate::OpInfo] = &$crate::ir::operation::join::<
                { OWN_ROWS.len() + SHARED_ROWS.len() },
            >(OWN_ROWS, SHARED_ROWS);

            #[inline]
            fn info(&self) -> &'static $crate::OpInfo {
                match self {
                    $(Self::$variant { .. } => &OWN_ROWS[Row::$variant as usize],)*
                    $(Self::$shared(op) => $crate::Operation::info(op),)?
                }
            }

            #[inline]
            #[allow(unused_mut)]
            fn operands(&self) -> $crate::Operands {
                let mut all = $crate::Operands::new();
                match self {$(Self::$variant { $($operand,)* $($rest,)? .. } => {
                    $(all.push(*$operand);)*
                    $(all.extend_from_slice($rest);)?
                })* $(Self::$shared(op) => all = $crate::Operation::operands(op))?}
                all
            }

            #[inline]
            #[allow(unused_mut, unused_variables)]
            fn map_operands(&mut self, mut f: impl FnMut($crate::Value) -> $crate::Value) {
                match self {$(Self::$variant { $($operand,)* $($rest,)? .. } => {
                    $(*$operand = f(*$operand);)*
                    $($rest.iter_mut().for_each(|value| *value = f(*value));)?
                })* $(Self::$shared(op) => op.map_operands(f))?}
            }

            fn serialize_attributes<S: serde::ser::SerializeStruct>(
                &self,
                fields: &mut S,
            ) -> Result<(), S::Error> {
                match self {$(Self::$variant { $($attribute,)* .. } => {
                    $(fields.serialize_field(stringify!($attribute), $attribute)?;)*
                })* $(Self::$shared(op) => op.serialize_attributes(fields)?)?}
                Ok(())
            }

            #[allow(unused_mut, unused_variables)]
            fn from_parts<'de, A: serde::Deserializer<'de>>(
                row: usize,
                operands: &[$crate::Value],
                mut attribute: impl FnMut(&'static str) -> A,
            ) -> Result<Self, A::Error> {
                $(if let Some(row) = row.checked_sub(OWN_ROWS.len()) {
                    return <$shared_type>::from_parts(row, operands, attribute).map(Self::$shared);
                })?
                let mut operands = operands.iter().copied();
                Ok(match [$(Row::$variant),*][row] {$(Row::$variant => Self::$variant {
                    $($operand: operands.next().expect("the caller counts the operands"),)*
                    $($rest: operands.collect(),)?
                    $($attribute: serde::Deserialize::deserialize(attribute(stringify!($attribute)))?,)*
                },)*})
            }
        }
    };
}
