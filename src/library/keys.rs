//! Keys and ciphertexts, and their files.

use std::fmt;
use std::path::Path;

use f1c_client::{Ciphertexts, Context};
use f1c_target::container::Kind;
use f1c_target::interface::Interface;

use super::Program;
use crate::host::files::{self, Staged};
use crate::host::key_file::{self, Keep};
use crate::{Result, footprint};

/// The client's secret key: an `.f1sk` file. It is wiped when dropped, and `Debug` hides it.
///
/// ```
/// use f1c::{Compiler, PublicKey, SecretKey};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let [f1sk, f1pk] = ["k.f1sk", "k.f1pk"].map(|name| folder.path().join(name));
/// let program = Compiler::new().read_text("scheme bgv; input x: secret; output y = -x")?.compile()?;
/// let (secret, public) = program.keygen()?;
/// secret.save(&f1sk)?;
/// public.save(&f1pk)?;
///
/// let (secret, public) = (SecretKey::load(&program, &f1sk)?, PublicKey::load(&program, &f1pk)?);
/// assert_eq!(format!("{secret:?}"), "SecretKey(..)");
/// assert!(public.save(&f1sk).is_err());
/// # Ok::<(), f1c::Error>(())
/// ```
#[derive(Debug)]
pub struct SecretKey(pub(super) Owned<f1c_client::SecretKey>);

/// The encryption key and the hints, which the server may have: an `.f1pk` file.
#[derive(Debug)]
pub struct PublicKey(pub(super) Owned<f1c_client::PublicKey>);

/// The encrypted inputs of one run: an `.f1ct` file.
#[derive(Debug)]
pub struct Query(pub(super) Owned<Ciphertexts>);

/// The encrypted outputs of one run: an `.f1ct` file.
#[derive(Debug)]
pub struct Reply(pub(super) Owned<Ciphertexts>);

impl SecretKey {
    /// Reads a key that was made for `program`.
    pub fn load(program: &Program, path: impl AsRef<Path>) -> Result<Self> {
        load(program.interface(), path, |context, file| context.read_secret_key(file)).map(Self)
    }

    /// Writes a new file, which only its owner can read. It never replaces one.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.stage(path.as_ref(), false)?.commit()
    }

    pub(crate) fn stage(&self, path: &Path, replace: bool) -> Result<Staged> {
        let file = Context::new(&self.0.interface)?.secret_key_file(&self.0.content);
        Staged::secret(path, &file, replace)
    }
}

impl PublicKey {
    /// Reads a key that was made for `program` into memory.
    pub fn load(program: &Program, path: impl AsRef<Path>) -> Result<Self> {
        Self::read(program, path.as_ref(), Keep::InMemory)
    }

    /// Like [`PublicKey::load`], but leaves the hints in the file, from which
    /// [`Program::execute`] reads them as it goes. It fails if they have changed by then.
    pub fn open(program: &Program, path: impl AsRef<Path>) -> Result<Self> {
        Self::read(program, path.as_ref(), Keep::InFile)
    }

    /// Writes the file, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        key_file::stage(&Context::new(&self.0.interface)?, path.as_ref(), &self.0.content)?.commit()
    }

    pub(crate) fn read(program: &Program, path: &Path, keep: Keep) -> Result<Self> {
        let key = key_file::read(&Context::new(program.interface())?, path, keep)?;
        Ok(Self(program.own(key)))
    }
}

impl Query {
    /// Reads inputs that were encrypted under `key`.
    pub fn load(key: &PublicKey, path: impl AsRef<Path>) -> Result<Self> {
        let Owned { interface, content } = &key.0;
        load(interface, path, |context, file| context.read_inputs(content, file)).map(Self)
    }

    /// Writes the file, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.0.save(Kind::Inputs, path.as_ref())
    }
}

impl Reply {
    /// That of the program which made it. Its outputs may differ from those of the client's program.
    pub(crate) fn interface(&self) -> &Interface {
        &self.0.interface
    }

    /// Reads outputs that `key` can decrypt.
    pub fn load(key: &SecretKey, path: impl AsRef<Path>) -> Result<Self> {
        let Owned { interface, content } = &key.0;
        let context = Context::new(interface)?;
        let (interface, content) =
            files::parse(path.as_ref(), |file| context.read_outputs(content, file))?;
        Ok(Self(Owned { interface, content }))
    }

    /// Writes the file, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.0.save(Kind::Outputs, path.as_ref())
    }
}

/// A key or ciphertexts, with the interface of the program that they belong to.
pub(super) struct Owned<T> {
    interface: Interface,
    content: T,
}

impl Program {
    pub(super) fn own<T>(&self, content: T) -> Owned<T> {
        Owned { interface: self.interface().clone(), content }
    }
}

impl<T> Owned<T> {
    /// The content, if it was made for `program`.
    pub(super) fn made_for(&self, program: &Program) -> Result<&T> {
        if self.interface.fingerprint() != program.interface().fingerprint() {
            return Err(crate::Error::new(
                "a key or ciphertext was made for another program, whose parameters, inputs or \
                 outputs differ",
            ));
        }
        Ok(&self.content)
    }
}

impl Owned<Ciphertexts> {
    fn save(&self, kind: Kind, path: &Path) -> Result<()> {
        let context = Context::new(&self.interface)?;
        footprint::need(
            "writing the file",
            context.ciphertext_bytes(kind),
            "use a smaller program",
        )?;
        let file = context.ciphertexts_file(kind, &self.content);
        Staged::binary(path, |out| out.write_all(&file))?.commit()
    }
}

impl<T> fmt::Debug for Owned<T> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("..")
    }
}

fn load<T>(
    interface: &Interface,
    path: impl AsRef<Path>,
    read: impl FnOnce(&Context, &[u8]) -> Result<T, f1c_client::Error>,
) -> Result<Owned<T>> {
    let context = Context::new(interface)?;
    let content = files::parse(path.as_ref(), |file| read(&context, file))?;
    Ok(Owned { interface: interface.clone(), content })
}
