//! The chip and its instruction streams in format 2.

use toml::{Table, Value};

use crate::arch::Arch;
use crate::codec::DecodeError;
use crate::isa::{Arith, Component, Domain, Instruction, Op, Reg, Slot, Stream, UnitKind};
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
variants!(UnitKind { 0 Ntt, 1 Aut, 2 Mul, 3 Add });
variants!(Arith { 0 Add, 1 Sub, 2 Mul });
variants!(Domain { 0 Coeff, 1 Ntt });
variants!(Op {
    0 Load { dst, src },
    1 Store { dst, src },
    2 Fill { dst, src },
    3 Spill { dst, src },
    4 Move { dst, src },
    5 Ntt { modulus, dst, a },
    6 Intt { modulus, dst, a },
    7 Aut { modulus, domain, dst, a, galois },
    8 Arith { op, modulus, dst, a, b },
    9 ArithImm { op, modulus, dst, a, imm },
});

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
