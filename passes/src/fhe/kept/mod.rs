//! What `--interface` keeps of an old bundle: the ciphertexts of its queries, and its hints.
//!
//! `place-rescales` then searches within the old primes. `docs/noise.md` has the method.

mod hints;
mod routes;

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Module};
use f1c_target::interface::{Interface, Packed};
use f1c_target::source::Loc;
use rustc_hash::FxHashMap;

pub use self::hints::{Hinted, Keys};
use crate::PassResult;

/// The way out that always works.
pub const NEW_KEYS: &str = "leave `--interface` out, and have the clients make new keys";

/// Gives unmanaged code the input ciphertexts of `old`, among which must be all that it reads.
pub fn adopt_inputs(module: &mut Module<Fhe>, old: &Interface) -> PassResult<()> {
    let Module { header, body } = module;
    let layout = |packed: &Packed| (packed.array, packed.map.clone());
    let sent: FxHashMap<_, _> = old.input_cts.iter().map(|(ct, own)| (layout(own), ct)).collect();
    for value in body.values() {
        let loc = body.loc(value);
        if let Op::Input { ct } = body.op_mut(value) {
            let wanted = &header.interface.input_cts[*ct];
            *ct = *sent.get(&layout(wanted)).ok_or_else(|| other_layout(old, wanted, loc))?;
        }
    }
    header.interface.input_cts.clone_from(&old.input_cts);
    Ok(())
}

/// Managed code with the hints of `old`, which `place-rescales` has found to be quiet enough.
pub fn assign(module: &Module<Fhe>, old: &Interface) -> PassResult<Module<Fhe>> {
    match Keys::new(old, module).hinted(module)? {
        Hinted::Accepted(hinted) => Ok(*hinted),
        Hinted::TooNoisy(_) => {
            let message = "the old bundle's hints add more noise than this code can bear";
            Err(Diagnostic::error(module.header.options.loc, message).help(NEW_KEYS))
        }
    }
}

fn other_layout(old: &Interface, wanted: &Packed, loc: Loc) -> Diagnostic {
    let name = &old.inputs[wanted.array as usize].name;
    let message =
        format!("the old bundle's queries do not have `{name}` in the layout that this reads");
    Diagnostic::error(loc, message)
        .note("only the layouts of `--compact-inputs` suit every program")
        .help(format!("compile at the old bundle's level and with its flags, or {NEW_KEYS}"))
}
