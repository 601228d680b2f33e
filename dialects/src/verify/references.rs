//! The rows of the header's tables that an op names.

use cranelift_entity::EntityRef;
use f1c_target::interface::{HintId, InputCt, OutputCt};
use f1c_target::memory::{CleartextId, Content, PlaintextId, Polynomial, VectorId};
use f1c_target::params::ModulusId;

use super::Verdict;
use crate::Header;

/// A row of one of the header's tables.
#[derive(Clone, Copy)]
pub enum Reference {
    Modulus(ModulusId),
    InputCt(InputCt),
    OutputCt(OutputCt),
    Hint(HintId),
    Cleartext(CleartextId),
    Plaintext(PlaintextId),
    Read(VectorId),
    Written(VectorId),
}

impl Reference {
    pub fn of_polynomial(polynomial: Polynomial) -> Self {
        match polynomial {
            Polynomial::Input { ct, .. } => Self::InputCt(ct),
            Polynomial::Output { ct, .. } => Self::OutputCt(ct),
            Polynomial::Hint { hint, .. } => Self::Hint(hint),
            Polynomial::Plaintext(plaintext) => Self::Plaintext(plaintext),
        }
    }

    pub fn of_content(content: &Content) -> impl Iterator<Item = Self> + use<> {
        let both = match *content {
            Content::Limb { of, modulus, .. } => {
                [Some(Self::of_polynomial(of)), Some(Self::Modulus(modulus))]
            }
            Content::Coefficients { plaintext, .. } => [Some(Self::Plaintext(plaintext)), None],
            Content::Twiddles { modulus, .. } => [Some(Self::Modulus(modulus)), None],
            _ => [None, None],
        };
        both.into_iter().flatten()
    }

    /// Checks that the row exists.
    pub fn check(self, Header { interface, memory, .. }: &Header) -> Verdict {
        let (table, index, rows) = match self {
            Self::Modulus(id) => ("moduli", id.0.into(), interface.params.moduli.len()),
            Self::InputCt(id) => ("input_cts", id.index(), interface.input_cts.len()),
            Self::OutputCt(id) => ("output_cts", id.index(), interface.output_cts.len()),
            Self::Hint(id) => ("hints", id.index(), interface.hints.len()),
            Self::Cleartext(id) => ("cleartexts", id.index(), memory.cleartexts.len()),
            Self::Plaintext(id) => ("plaintexts", id.index(), memory.plaintexts.len()),
            Self::Read(id) | Self::Written(id) => ("vectors", id.index(), memory.vectors.len()),
        };
        ensure!(index < rows, "`{table}` has no row {index}: it has {rows}");
        Ok(())
    }
}
