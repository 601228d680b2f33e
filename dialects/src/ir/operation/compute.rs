//! The chip's compute operations as ops of `rvec`, `mem` and `f1`: one for each row of its table.

use f1c_target::isa::{Compute, Domain, Opcode, Operand, Reg};
use f1c_target::with_opcodes;
use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer};

use crate::{OpInfo, Operands, Operation, Value};

/// A compute instruction of `f1`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scheduled {
    pub cycle: u64,
    /// Which of the cluster's units of that kind runs it.
    pub unit: u16,
    pub dst: Reg,
    pub compute: Compute<Reg>,
}

macro_rules! define_tables {
    ($(
        $(#[doc = $doc:literal])*
        $variant:ident = $name:literal on $unit:ident ($($operand:ident),*)
            $({$immediate:ident $(, $domain:ident)?})?;
    )*) => {
        const ON_VALUES: &[OpInfo] = &[$(OpInfo {
            name: $name,
            doc: concat!($($doc),*),
            operands: &[$(stringify!($operand)),*],
            variadic: false,
            attributes: &["modulus", $($(stringify!($domain),)? stringify!($immediate))?],
            has_result: true,
        }),*];

        const ON_REGISTERS: &[OpInfo] = &[$(OpInfo {
            name: $name,
            doc: concat!($($doc),*),
            operands: &[],
            variadic: false,
            attributes: &[
                "cycle", "unit", "modulus", $($(stringify!($domain),)?)?
                "dst", $(stringify!($operand),)* $(stringify!($immediate))?
            ],
            has_result: false,
        }),*];
    };
}
with_opcodes!(define_tables);

impl Operand for Value {
    #[inline]
    fn from_word(word: u32) -> Self {
        Self::from_bits(word)
    }

    #[inline]
    fn to_word(self) -> u32 {
        self.as_bits()
    }
}

impl Operation for Compute<Value> {
    const TABLE: &'static [OpInfo] = ON_VALUES;

    #[inline]
    fn info(&self) -> &'static OpInfo {
        &Self::TABLE[self.opcode() as usize]
    }

    #[inline]
    fn operands(&self) -> Operands {
        Operands::from_slice(Compute::operands(self))
    }

    #[inline]
    fn map_operands(&mut self, f: impl FnMut(Value) -> Value) {
        *self = self.map(f);
    }

    fn serialize_attributes<S: SerializeStruct>(&self, fields: &mut S) -> Result<(), S::Error> {
        write_modulus_and_domain(self, fields)?;
        write_immediate(self, fields)
    }

    fn from_parts<'de, A: Deserializer<'de>>(
        row: usize,
        operands: &[Value],
        attribute: impl FnMut(&'static str) -> A,
    ) -> Result<Self, A::Error> {
        read(Opcode::ALL[row], operands, attribute)
    }
}

impl Operation for Scheduled {
    const TABLE: &'static [OpInfo] = ON_REGISTERS;

    fn info(&self) -> &'static OpInfo {
        &Self::TABLE[self.compute.opcode() as usize]
    }

    fn operands(&self) -> Operands {
        Operands::new()
    }

    fn map_operands(&mut self, _: impl FnMut(Value) -> Value) {}

    fn serialize_attributes<S: SerializeStruct>(&self, fields: &mut S) -> Result<(), S::Error> {
        let Self { cycle, unit, dst, compute } = self;
        fields.serialize_field("cycle", cycle)?;
        fields.serialize_field("unit", unit)?;
        write_modulus_and_domain(compute, fields)?;
        fields.serialize_field("dst", dst)?;
        for (name, register) in compute.info().operands.iter().zip(compute.operands()) {
            fields.serialize_field(name, register)?;
        }
        write_immediate(compute, fields)
    }

    fn from_parts<'de, A: Deserializer<'de>>(
        row: usize,
        _: &[Value],
        mut attribute: impl FnMut(&'static str) -> A,
    ) -> Result<Self, A::Error> {
        let opcode = Opcode::ALL[row];
        let cycle = u64::deserialize(attribute("cycle"))?;
        let unit = u16::deserialize(attribute("unit"))?;
        let dst = Reg::deserialize(attribute("dst"))?;
        let registers = opcode.info().operands.iter().map(|name| Reg::deserialize(attribute(name)));
        let registers = registers.collect::<Result<Vec<_>, _>>()?;
        Ok(Self { cycle, unit, dst, compute: read(opcode, &registers, attribute)? })
    }
}

fn write_modulus_and_domain<S: SerializeStruct>(
    compute: &Compute<impl Operand>,
    fields: &mut S,
) -> Result<(), S::Error> {
    fields.serialize_field("modulus", &compute.modulus)?;
    if compute.info().has_domain {
        fields.serialize_field("domain", &compute.domain)?;
    }
    Ok(())
}

fn write_immediate<S: SerializeStruct>(
    compute: &Compute<impl Operand>,
    fields: &mut S,
) -> Result<(), S::Error> {
    let named = compute.info().immediate.zip(compute.immediate());
    named.map_or(Ok(()), |(name, immediate)| fields.serialize_field(name, &immediate))
}

fn read<'de, T: Operand, A: Deserializer<'de>>(
    opcode: Opcode,
    operands: &[T],
    mut attribute: impl FnMut(&'static str) -> A,
) -> Result<Compute<T>, A::Error> {
    let mut compute =
        Compute::new(opcode, Deserialize::deserialize(attribute("modulus"))?, operands);
    if opcode.info().has_domain {
        compute.domain = Domain::deserialize(attribute("domain"))?;
    }
    if let Some(name) = opcode.info().immediate {
        compute = compute.with_immediate(u32::deserialize(attribute(name))?);
    }
    Ok(compute)
}
