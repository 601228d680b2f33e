//! The files that one job reads and writes, so that no output replaces an input or another output.
//!
//! Whatever reads a user's file opens it with [`open`], and every write passes [`check_output`].
//! Nothing is recorded before [`start`], since a process that does many jobs may well write a file
//! that it once read.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashSet;

use crate::{Error, Result};

/// The longest chain of links that Linux follows.
const MAX_LINKS: usize = 40;

const ALSO_AN_INPUT: &str = "this output is also an input";

#[derive(Default)]
struct Ledger {
    read: FxHashSet<Identity>,
    reserved: FxHashSet<Identity>,
}

static LEDGER: Mutex<Option<Ledger>> = Mutex::new(None);

/// What all names of one file share.
#[derive(PartialEq, Eq, Hash)]
enum Identity {
    #[cfg(unix)]
    Inode(u64, u64),
    Path(PathBuf),
}

/// Makes the rest of this process one job.
pub fn start() {
    *LEDGER.lock().unwrap_or_else(PoisonError::into_inner) = Some(Ledger::default());
}

/// Announces the job's outputs, so that a clash shows before any work is done or any is written.
pub fn reserve<P: AsRef<Path>>(outputs: impl IntoIterator<Item = P>) -> Result<()> {
    outputs.into_iter().try_for_each(|output| {
        let output = output.as_ref();
        check_output(output)?;
        if holds(output, |ledger, file| !ledger.reserved.insert(file)) {
            let error = Error::file(output, "two outputs go here, and they need a file each");
            return Err(error.help("name another file"));
        }
        Ok(())
    })
}

/// Opens a file for reading, unless it is one of the outputs.
pub fn open(path: &Path) -> io::Result<File> {
    let file = File::open(path)?;
    record_input(path).map(|()| file)
}

/// Records that the file at `path` is read, unless it is one of the outputs.
pub fn record_input(path: &Path) -> io::Result<()> {
    let is_output = |ledger: &mut Ledger, file| {
        let is_reserved = ledger.reserved.contains(&file);
        ledger.read.insert(file);
        is_reserved
    };
    if holds(path, is_output) {
        return Err(io::Error::other(format!("{ALSO_AN_INPUT}; write to another file")));
    }
    Ok(())
}

/// Fails if the file at `path` has been read.
pub(super) fn check_output(path: &Path) -> Result<()> {
    if holds(path, |ledger, file| ledger.read.contains(&file)) {
        return Err(Error::file(path, ALSO_AN_INPUT).help("name another file"));
    }
    Ok(())
}

/// What `test` says of the file at `path`. A device or a pipe has nothing to lose, so it passes.
fn holds(path: &Path, test: impl FnOnce(&mut Ledger, Identity) -> bool) -> bool {
    let mut ledger = LEDGER.lock().unwrap_or_else(PoisonError::into_inner);
    ledger.as_mut().is_some_and(|ledger| identity(path).is_some_and(|file| test(ledger, file)))
}

fn identity(path: &Path) -> Option<Identity> {
    match fs::metadata(path) {
        Ok(found) if !found.is_file() => None,
        #[cfg(unix)]
        Ok(found) => {
            use std::os::unix::fs::MetadataExt;
            Some(Identity::Inode(found.dev(), found.ino()))
        }
        _ => Some(Identity::Path(resolve(path))),
    }
}

/// Where `path` leads, even if nothing is there yet.
pub(super) fn resolve(path: &Path) -> PathBuf {
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    let links = std::iter::successors(std::path::absolute(path).ok(), follow);
    let in_directory = || {
        let end = links.take(MAX_LINKS).last()?;
        Some(end.parent()?.canonicalize().ok()?.join(end.file_name()?))
    };
    path.canonicalize().ok().or_else(in_directory).unwrap_or_else(|| path.into())
}
