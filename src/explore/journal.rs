//! The finished parts of a sweep, on disk, so that it can resume or be shared among jobs.
//!
//! Each result is a small file, written atomically, whose name is a hash of all that it depends on:
//! f1c's version, the program with its constants, the options and the chip. So jobs need no locks,
//! and a changed program never meets an old result.

use std::fmt::{self, Write as _};
use std::fs;
use std::path::{Path, PathBuf};

use f1c_dialects::Ir;
use f1c_passes::Options;
use f1c_target::arch::Arch;
use sha2::{Digest, Sha256};

use super::{Outcome, Sweep};
use crate::host::files;
use crate::{Error, Result};

/// A directory of results.
pub struct Journal {
    directory: PathBuf,
    /// For each program, the hash so far.
    programs: Vec<Sha256>,
}

impl Journal {
    /// Opens `directory`, and makes it if need be.
    pub fn open(directory: &Path, sweep: &Sweep) -> Result<Self> {
        fs::create_dir_all(directory).map_err(|error| Error::file(directory, error))?;
        let programs = sweep.programs.iter().map(|(_, ir)| hash(ir, &sweep.options)).collect();
        Ok(Self { directory: directory.into(), programs })
    }

    /// How many of `chips` have a result for every program.
    pub fn finished(&self, chips: &[Arch]) -> usize {
        let has_all =
            |chip| (0..self.programs.len()).all(|program| self.read(program, chip).is_some());
        chips.iter().filter(|&chip| has_all(chip)).count()
    }

    /// Removes the results for `chips`, as far as it can.
    pub fn forget(&self, chips: &[Arch]) {
        for (chip, program) in
            chips.iter().flat_map(|chip| (0..self.programs.len()).map(move |p| (chip, p)))
        {
            let _ = fs::remove_file(self.path(program, chip));
        }
    }

    pub(super) fn read_or_write(
        &self,
        program: usize,
        chip: &Arch,
        time: impl FnOnce() -> Outcome,
    ) -> Result<Outcome> {
        if let Some(outcome) = self.read(program, chip) {
            return Ok(outcome);
        }
        let outcome = time();
        files::write(&self.path(program, chip), |out| Ok(serde_json::to_writer(out, &outcome)?))?;
        Ok(outcome)
    }

    /// A result that is damaged counts as missing.
    fn read(&self, program: usize, chip: &Arch) -> Option<Outcome> {
        serde_json::from_slice(&fs::read(self.path(program, chip)).ok()?).ok()
    }

    fn path(&self, program: usize, chip: &Arch) -> PathBuf {
        let hash = self.programs[program].clone().chain_update(chip.to_toml()).finalize();
        let name: String = hash[..16].iter().map(|byte| format!("{byte:02x}")).collect();
        self.directory.join(name + ".json")
    }
}

fn hash(ir: &Ir, options: &Options) -> Sha256 {
    struct Hasher(Sha256);
    impl fmt::Write for Hasher {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            self.0.update(text);
            Ok(())
        }
    }
    let options = Options { arch: Arch::default(), ..options.clone() };
    let mut hasher = Hasher(Sha256::new());
    write!(hasher, "{} {options:?} {ir}", env!("CARGO_PKG_VERSION")).expect("hashing cannot fail");
    hasher.0
}
