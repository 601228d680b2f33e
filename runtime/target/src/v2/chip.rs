//! The chip and its instruction streams in format 2.

use toml::{Table, Value};

use crate::arch::Arch;
use crate::codec::{DecodeError, Reader, Stored, Writer};
use crate::isa::{
    Component, Compute, Domain, Instruction, MAX_OPERANDS, Op, Opcode, Operand, Reg, Slot, Stream,
    UnitKind,
};
use crate::source::Loc;
use crate::{record, variants, wrapper};

record!(Stream { component, start_cycle, instructions });
variants!(Component {
    0 Channel { index },
    1 Fill { cluster },
    2 Spill { cluster },
    3 Move { cluster },
    4 Unit { cluster, kind, index },
});
variants!(Domain { 0 Coeff, 1 Ntt });
variants!(Op {
    0 Load { dst, src },
    1 Store { dst, src },
    2 Fill { dst, src },
    3 Spill { dst, src },
    4 Move { dst, src },
    5 Compute { dst, compute },
});

impl Stored for UnitKind {
    fn put(&self, out: &mut Writer) {
        out.int(*self as u64);
    }

    fn take(input: &mut Reader) -> Result<Self, DecodeError> {
        take_row(input, &Self::ALL, "unit")
    }
}

/// The opcode, the modulus and the operands; then the domain and the immediate, if it has them.
impl Stored for Compute<Reg> {
    #[inline]
    fn put(&self, out: &mut Writer) {
        (self.opcode() as u8, self.modulus).put(out);
        self.operands().iter().for_each(|operand| operand.put(out));
        if self.info().has_domain {
            self.domain.put(out);
        }
        if let Some(immediate) = self.immediate() {
            immediate.put(out);
        }
    }

    #[inline]
    fn take(input: &mut Reader) -> Result<Self, DecodeError> {
        let (opcode, modulus) = (take_row(input, Opcode::ALL, "opcode")?, Stored::take(input)?);
        let operands = &mut [Reg::from_word(0); MAX_OPERANDS][..opcode.info().operands.len()];
        for operand in &mut *operands {
            *operand = Reg::take(input)?;
        }
        let mut compute = Self::new(opcode, modulus, operands);
        if opcode.info().has_domain {
            compute.domain = Domain::take(input)?;
        }
        if opcode.info().immediate.is_some() {
            compute = compute.with_immediate(u32::take(input)?);
        }
        Ok(compute)
    }
}

/// Reads a position in `table`, to which later releases add rows.
#[inline]
fn take_row<T: Copy>(input: &mut Reader, table: &[T], what: &str) -> Result<T, DecodeError> {
    let row = usize::take(input)?;
    table.get(row).copied().ok_or_else(|| DecodeError::Unknown(format!("{what} {row}")))
}

// A program has millions of these, so they spend no byte on being able to grow. `Op` can.
wrapper!(
    Instruction: (Op, (u32, Loc)),
    |&Instruction { op, wait_cycles, loc }| (op, (wait_cycles, loc)),
    |(op, (wait_cycles, loc))| Instruction { op, wait_cycles, loc }
);
wrapper!(
    Reg: (u16, u16),
    |&Reg { cluster, index }| (cluster, index),
    |(cluster, index)| Reg { cluster, index }
);
wrapper!(
    Slot: (u16, u16),
    |&Slot { bank, index }| (bank, index),
    |(bank, index)| Slot { bank, index }
);

/// A chip file with only the keys that differ from F1's, so that a reader need not know a later key
/// that the chip does not use.
pub(super) fn to_text(arch: &Arch) -> String {
    let table = |arch: &Arch| arch.to_toml().parse::<Table>().expect("a chip prints as TOML");
    differences(table(arch), &table(&Arch::default())).to_string()
}

pub(super) fn from_text(text: &[u8]) -> Result<Arch, DecodeError> {
    let text = str::from_utf8(text).map_err(DecodeError::malformed)?;
    Arch::from_toml(text)
        .map_err(|faults| DecodeError::Unknown(format!("its chip ({})", faults[0])))
}

fn differences(table: Table, defaults: &Table) -> Table {
    let differing = |(key, value): (String, Value)| match (value, defaults.get(&key)) {
        (value, Some(default)) if value == *default => None,
        (Value::Table(inner), Some(Value::Table(defaults))) => {
            Some((key, differences(inner, defaults).into()))
        }
        (value, _) => Some((key, value)),
    };
    table.into_iter().filter_map(differing).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::{decode, encode};
    use crate::params::ModulusId;

    #[test]
    fn opcodes_and_units_keep_their_numbers() {
        let names = Opcode::ALL.iter().map(|opcode| opcode.info().name);
        let stored = ["add", "sub", "mul", "add_imm", "sub_imm", "mul_imm", "ntt", "intt", "aut"];
        assert!(names.collect::<Vec<_>>().starts_with(&stored));
        assert!(UnitKind::ALL.map(UnitKind::key).starts_with(&["ntt", "aut", "mul", "add"]));

        let aut = Compute::new(Opcode::Aut, ModulusId(7), &[Reg { cluster: 3, index: 4 }]);
        let aut = aut.with_immediate(5).with_domain(Domain::Ntt);
        assert_eq!(encode(&aut), [8, 7, 3, 4, 2, 5]);
        assert_eq!(decode::<Compute<Reg>>(&encode(&aut)).unwrap(), aut);
    }

    #[test]
    fn a_later_opcode_or_unit_asks_for_a_later_release() {
        let errors = [decode::<Compute<Reg>>(&[99]).err(), decode::<UnitKind>(&[99]).err()];
        for (error, what) in errors.into_iter().zip(["opcode 99", "unit 99"]) {
            assert!(matches!(error, Some(DecodeError::Unknown(unknown)) if unknown == what));
        }
    }
}
