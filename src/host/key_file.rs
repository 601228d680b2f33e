//! The public key's file, which can take gigabytes and so is never held whole.

use std::path::Path;

use f1c_client::{Context, Entropy, Hints, PublicKey, SecretKey};

use super::files::Staged;
use super::ledger;
use crate::progress::Transfer;
use crate::{Error, Result, footprint};

/// What a reader keeps of the hints.
#[derive(Clone, Copy)]
pub(crate) enum Keep {
    InMemory,
    /// They are read again when they are used. A pipe cannot be, so its hints go into memory.
    InFile,
    Nothing,
}

/// Reads a key, and checks all of its file.
pub(crate) fn read(context: &Context, path: &Path, keep: Keep) -> Result<PublicKey> {
    let named = |error| Error::file(path, error);
    let file = ledger::open(path).map_err(named)?;
    let hints = match keep {
        Keep::InFile if path.is_file() => Hints::in_file(file.try_clone().map_err(named)?),
        Keep::InFile | Keep::InMemory => {
            footprint::reading(path.display(), context.key_bytes())?;
            Hints::in_memory()
        }
        Keep::Nothing => Hints::dropped(),
    };
    let file = Transfer::new(format!("reading {}", path.display()), file, context.key_bytes());
    context.read_public_key(file, hints).map_err(|error| Error::file(path, error))
}

/// Writes a key that has been made.
pub(crate) fn stage(context: &Context, path: &Path, key: &PublicKey) -> Result<Staged> {
    Staged::binary(path, |out| {
        let mut out = Transfer::new("writing the public key", out, context.key_bytes());
        context.write_public_key(&mut out, key)
    })
}

/// Makes a key set, and writes the public key as it is made.
pub(crate) fn stage_new(
    context: &Context,
    path: &Path,
    entropy: &mut Entropy,
) -> Result<(SecretKey, Staged)> {
    footprint::keygen_to_file(context)?;
    let mut secret = None;
    let staged = Staged::binary(path, |out| {
        let mut out = Transfer::new("making and writing keys", out, context.key_bytes());
        context.keygen_into(&mut out, entropy).map(|made| secret = Some(made))
    })?;
    Ok((secret.expect("a staged file has been written"), staged))
}
