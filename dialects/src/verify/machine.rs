//! The rules of the dialects whose ops are the chip's instructions: `rvec`, `mem` and `f1`.

use f1c_target::isa::{Compute, Opcode, Operand};
use f1c_target::memory::{Content, Polynomial, VectorId};
use f1c_target::params::ModulusId;

use super::{Reference, Rules, Verdict, check_galois};
use crate::{Body, Header, Value, f1, mem, rvec};

/// What an instruction touches, besides its operands.
enum Access {
    Read(VectorId),
    Write(VectorId),
    Modulus(ModulusId),
    Galois(ModulusId, u32),
    Nothing,
}

/// Implements [`Rules`], given what each op of the dialect touches.
macro_rules! rules {
    ($dialect:ident::$marker:ident { $($op:pat => $access:expr),* }) => {
        impl From<&$dialect::Op> for Access {
            fn from(op: &$dialect::Op) -> Self {
                use $dialect::Op::*;
                match *op {
                    $($op => $access,)*
                }
            }
        }

        impl Rules for $dialect::$marker {
            fn references(op: &Self::Op, _: &(), visit: impl FnMut(Reference)) {
                Access::from(op).reference().map(visit);
            }

            fn check(header: &Header, body: &Body<Self>, value: Value) -> Verdict {
                Access::from(&body[value]).check(header)
            }
        }
    };
}

rules!(rvec::Rvec {
    Input { vector } => Self::Read(vector),
    Output { vector, .. } => Self::Write(vector),
    Compute(compute) => Self::of(compute)
});

rules!(mem::Mem {
    Load { vector } => Self::Read(vector),
    Store { vector, .. } => Self::Write(vector),
    Compute(compute) => Self::of(compute)
});

rules!(f1::F1 {
    Load { src, .. } => Self::Read(src),
    Store { dst, .. } => Self::Write(dst),
    Fill { .. } | Spill { .. } | Move { .. } => Self::Nothing,
    Compute(scheduled) => Self::of(scheduled.compute)
});

impl Access {
    fn of(compute: Compute<impl Operand>) -> Self {
        match (compute.opcode(), compute.immediate()) {
            (Opcode::Aut, Some(galois)) => Self::Galois(compute.modulus, galois),
            _ => Self::Modulus(compute.modulus),
        }
    }

    fn reference(self) -> Option<Reference> {
        match self {
            Self::Read(vector) => Some(Reference::Read(vector)),
            Self::Write(vector) => Some(Reference::Written(vector)),
            Self::Modulus(id) | Self::Galois(id, _) => Some(Reference::Modulus(id)),
            Self::Nothing => None,
        }
    }

    fn check(self, header: &Header) -> Verdict {
        match self {
            Self::Write(vector) => {
                let is_writable = matches!(
                    header.memory.vectors[vector],
                    Content::Scratch | Content::Limb { of: Polynomial::Output { .. }, .. }
                );
                ensure!(is_writable, "{vector} is neither an output nor scratch");
                Ok(())
            }
            Self::Galois(_, galois) => check_galois(galois, header.interface.params.rvec_words()),
            _ => Ok(()),
        }
    }
}
