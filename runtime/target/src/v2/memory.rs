//! The server's data in format 2: one section for what timing needs, and one for the constants.

use std::sync::Arc;

use cranelift_entity::PrimaryMap;

use crate::dataflow::Digest;
use crate::memory::{
    Cleartext, CleartextId, Content, Memory, Plaintext, PlaintextId, Polynomial, VectorId,
};
use crate::slots::SlotMap;
use crate::{record, variants, wrapper};

/// What lies where, without any values.
#[derive(Default)]
pub(super) struct Layout {
    plaintexts: PrimaryMap<PlaintextId, Plaintext>,
    vectors: PrimaryMap<VectorId, Content>,
    dataflow: Option<Digest>,
}

/// The values.
pub(super) struct Constants {
    cleartexts: PrimaryMap<CleartextId, Cleartext>,
}

record!(Layout { plaintexts, vectors, dataflow });
record!(Constants { cleartexts });
record!(Plaintext { cleartext, scale });
variants!(Cleartext {
    0 Constant(values),
    1 Host { array, map, range },
    2 Imaginary,
    3 Complex { re, im },
});
variants!(Polynomial {
    0 Input { ct, index },
    1 Output { ct, index },
    2 Hint { hint, digit, index },
    3 Plaintext(plaintext),
});
variants!(Content {
    0 Limb { of, modulus, part },
    1 Coefficients { plaintext, part },
    2 Twiddles { modulus, power },
    3 Exchange { galois, bit },
    4 Zero,
    5 Scratch,
});
wrapper!(SlotMap: Arc<[u32]>, |map| map.0, |entries| SlotMap(entries));
wrapper!(Digest: u64, |digest| digest.0, |hash| Digest(hash));
wrapper!(VectorId);
wrapper!(CleartextId);
wrapper!(PlaintextId);

pub(super) fn split(memory: &Memory) -> (Layout, Constants) {
    let Memory { cleartexts, plaintexts, vectors, dataflow } = memory.clone();
    (Layout { plaintexts, vectors, dataflow }, Constants { cleartexts })
}

/// Undoes [`split`]. Without the constants, each plaintext names an array that no host program has,
/// so the result can be checked and timed, but never run.
pub(super) fn join(layout: Layout, constants: Option<Constants>) -> Memory {
    let Layout { mut plaintexts, vectors, dataflow } = layout;
    let Constants { cleartexts } = constants.unwrap_or_else(|| {
        let mut cleartexts = PrimaryMap::new();
        let map = SlotMap([SlotMap::EMPTY].into());
        let unread = cleartexts.push(Cleartext::Host { array: u32::MAX, map, range: (0.0, 0.0) });
        plaintexts.values_mut().for_each(|plaintext| plaintext.cleartext = unread);
        Constants { cleartexts }
    });
    Memory { cleartexts, plaintexts, vectors, dataflow }
}
