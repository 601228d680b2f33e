//! Reading f1c's own files, and writing any file so that a failure leaves the old one whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use f1c_target::bundle::{Bundle, Needed};
use f1c_target::container::{self, HEADER_BYTES, Kind};
use tempfile::NamedTempFile;
use zeroize::Zeroize;

use super::ledger::{self, resolve};
use crate::{Error, Result, footprint, progress};

const SOURCE_EXTENSIONS: [&str; 3] = ["fhe", "onnx", "mlir"];

/// Whether `path` is named like a bundle, or starts like one of f1c's binary files.
pub fn is_bundle(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "f1bin") || kind_at(path).is_some()
}

/// Reads a bundle. Whoever uses it must still validate it, as `f1c_chip::check` does.
pub fn read_bundle(path: &Path) -> Result<Bundle> {
    read_bundle_part(path, Needed::Whole)
}

/// Reads what is `needed` of a bundle.
pub fn read_bundle_part(path: &Path, needed: Needed) -> Result<Bundle> {
    let _step = progress::step(format!("reading {}", path.display()));
    let file = ledger::open(path).map_err(|error| Error::file(path, error))?;
    if needed == Needed::Whole {
        make_room(path)?;
    }
    Bundle::read(file, needed).map_err(|error| Error::file(path, error))
}

/// Reads a secret key or ciphertexts with `parse`, whose errors then name the file.
pub(crate) fn parse<T>(
    path: &Path,
    parse: impl FnOnce(&[u8]) -> Result<T, f1c_client::Error>,
) -> Result<T> {
    make_room(path)?;
    let mut bytes = Vec::new();
    let parsed = match ledger::open(path).and_then(|file| container::read(file, &mut bytes)) {
        Ok(()) => parse(&bytes).map_err(|error| Error::file(path, error)),
        Err(error) => Err(Error::file(path, error)),
    };
    // A file of no known kind may be a damaged secret key.
    if Kind::of(&bytes).is_none_or(|kind| kind == Kind::SecretKey) {
        bytes.zeroize();
    }
    parsed
}

/// A file's bytes and what is decoded from them are held together.
fn make_room(path: &Path) -> Result<()> {
    let bytes = kind_at(path).and_then(|_| path.metadata().ok()).map_or(0, |file| file.len());
    footprint::reading(path.display(), 2 * bytes)
}

/// Writes a bundle, atomically.
pub fn write_bundle(path: &Path, bundle: &Bundle) -> Result<()> {
    let _step = progress::step("writing the bundle");
    Staged::binary(path, |out| bundle.write(out))?.commit()
}

/// Replaces the file at `path` by what `content` writes, wholly or not at all. A device or a pipe
/// is written directly, and a secret key is never replaced.
pub fn write(path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    Staged::public(path, content)?.commit()
}

/// Fails if `path` is a source, which no bundle, key or ciphertext may replace.
pub(crate) fn spare_source(path: &Path) -> Result<()> {
    let is_source = |name: &Path| {
        let extension = name.extension().unwrap_or_default();
        SOURCE_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
    };
    if path.is_file() && (is_source(path) || is_source(&resolve(path))) && kind_at(path).is_none() {
        return Err(
            Error::file(path, "this is a source, which would be lost").help("name another file")
        );
    }
    Ok(())
}

/// A complete file that has not yet taken its name. Dropping it removes it.
pub(crate) struct Staged {
    path: PathBuf,
    /// Absent if the content went straight to a device or a pipe.
    file: Option<NamedTempFile>,
    replace: bool,
}

impl Staged {
    /// A file with the permissions of the one that it replaces, or else the usual ones.
    fn public(path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<Self> {
        if kind_at(path) == Some(Kind::SecretKey) {
            let error = Error::file(path, "this holds a secret key, which would be lost");
            return Err(error.help("name another file"));
        }
        let buffered = |file: &mut File| {
            let mut out = BufWriter::with_capacity(1 << 16, file);
            content(&mut out).and_then(|()| out.flush())
        };
        if is_special(path) {
            return match File::create(path).and_then(|mut file| buffered(&mut file)) {
                Ok(()) => Ok(Self { path: path.into(), file: None, replace: true }),
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(error.into()),
                Err(error) => Err(Error::file(path, error)),
            };
        }
        Self::stage(path, 0o666, true, |file| {
            if let Ok(old) = fs::metadata(path) {
                file.set_permissions(old.permissions())?;
            }
            buffered(file)
        })
    }

    /// [`Staged::public`], for one of f1c's own kinds of file.
    pub(crate) fn binary(
        path: &Path,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<Self> {
        spare_source(path)?;
        Self::public(path, content)
    }

    /// A file that only its owner can ever read. No buffer keeps a copy of `content`.
    pub(crate) fn secret(path: &Path, content: &[u8], replace: bool) -> Result<Self> {
        if is_special(path) {
            return Err(Error::file(path, "a secret key is written only to a regular file"));
        }
        spare_source(path)?;
        Self::stage(path, 0o600, replace, |file| file.write_all(content))
    }

    /// Gives the file its name.
    pub(crate) fn commit(self) -> Result<()> {
        let Some(file) = self.file else { return Ok(()) };
        let target = resolve(&self.path);
        let named =
            if self.replace { file.persist(target) } else { file.persist_noclobber(target) };
        named.map(drop).map_err(|failure| Error::file(&self.path, failure.error))
    }

    fn stage(
        path: &Path,
        mode: u32,
        replace: bool,
        content: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> Result<Self> {
        ledger::check_output(path)?;
        let stage = || {
            let target = resolve(path);
            let directory = target.parent().unwrap_or(Path::new("."));
            let mut builder = tempfile::Builder::new();
            let mut file = builder.prefix(".f1c-").make_in(directory, |name| create(name, mode))?;
            content(file.as_file_mut())?;
            let _step = progress::step(format!("flushing {} to disk", path.display()));
            file.as_file().sync_all()?;
            Ok(Self { path: path.into(), file: Some(file), replace })
        };
        stage().map_err(|error: io::Error| Error::file(path, error))
    }
}

#[cfg(unix)]
fn create(path: &Path, mode: u32) -> io::Result<File> {
    use std::os::unix::fs::OpenOptionsExt;
    use std::sync::atomic::AtomicBool;
    // With a handler, passing the limit on file sizes is an error rather than the process's end.
    static EXCEEDED: AtomicBool = AtomicBool::new(false);
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, &EXCEEDED)?;
    File::options().write(true).create_new(true).mode(mode).open(path)
}

#[cfg(not(unix))]
fn create(path: &Path, _mode: u32) -> io::Result<File> {
    File::create_new(path)
}

fn is_special(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file())
}

/// Looks only into regular files, since reading a pipe would use it up.
fn kind_at(path: &Path) -> Option<Kind> {
    let mut start = Vec::new();
    let file = path.is_file().then(|| File::open(path))?.ok()?;
    file.take(HEADER_BYTES as u64).read_to_end(&mut start).ok()?;
    Kind::of(&start)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("out");
        write(&path, |out| out.write_all(b"old")).unwrap();
        let full = |out: &mut dyn Write| {
            out.write_all(&[0; 1 << 20])?;
            Err(io::ErrorKind::StorageFull.into())
        };
        assert!(write(&path, full).is_err());
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn a_link_is_followed() {
        let directory = tempfile::tempdir().unwrap();
        let (path, link) = (directory.path().join("out"), directory.path().join("link"));
        fs::write(&path, "old").unwrap();
        std::os::unix::fs::symlink(&path, &link).unwrap();
        write(&link, |out| out.write_all(b"new")).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
    }
}
