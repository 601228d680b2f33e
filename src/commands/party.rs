//! The arguments that the client's and the server's commands share.

use std::path::{Path, PathBuf};

use f1c_client::Context;
use f1c_passes::array::Elements;
use f1c_target::bundle::{Bundle, Needed};
use f1c_target::interface::{Input, InputKind, Interface};

use super::inputs::InputArgs;
use crate::host::{RunOptions, files};
use crate::{Error, Result, terminal};

/// A bundle. A source will not do, since both parties must hold the same compilation.
#[derive(clap::Args)]
pub struct BundleArg {
    /// A bundle (.f1bin)
    #[arg(id = "bundle", value_name = "BUNDLE")]
    pub path: PathBuf,
}

impl BundleArg {
    /// Reads the client's side alone.
    pub fn read(&self) -> Result<Bundle> {
        self.read_part(Needed::Interface)
    }

    pub fn read_part(&self, needed: Needed) -> Result<Bundle> {
        let _spinner = terminal::spinner(format!("reading {}", self.path.display()));
        files::read_bundle_part(&self.path, needed).map_err(|error| {
            if files::is_bundle(&self.path) || !self.path.is_file() {
                return error;
            }
            error.help("compile a source first: `f1c SOURCE -o FILE.f1bin`")
        })
    }

    /// Checks the interface of the bundle that [`Self::read`] gave.
    pub fn context<'a>(&self, bundle: &'a Bundle) -> Result<Context<'a>> {
        Context::new(&bundle.interface).map_err(|error| Error::file(&self.path, error))
    }
}

/// How to drive the chip model.
#[derive(clap::Args)]
pub struct ModelFlags {
    /// The threads to compute on [default: one for each core]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u16).range(1..))]
    threads: Option<u16>,
    /// Compute through the models of the units' pipelines, which is far slower
    #[arg(long)]
    datapath: bool,
}

impl ModelFlags {
    pub fn options(&self) -> RunOptions {
        let threads = self.threads.unwrap_or(0).into();
        RunOptions { threads, datapath: self.datapath, insecure_seed: None }
    }
}

/// A replacement for the operating system's randomness.
#[derive(clap::Args)]
pub struct SeedFlag {
    /// INSECURE, for tests: derive all secrets from this number, so that results can be repeated
    #[arg(long, value_name = "SEED")]
    insecure_seed: Option<u64>,
}

impl SeedFlag {
    /// The seed, after a warning if there is one.
    pub fn get(&self) -> Option<u64> {
        self.insecure_seed.inspect(|_| {
            terminal::message(
                "warning: `--insecure-seed` lets anyone who guesses the seed decrypt",
            );
        })
    }
}

/// Who gives an input.
#[derive(Clone, Copy, PartialEq)]
pub enum Party {
    Client,
    Server,
}

impl Party {
    /// Reads this party's inputs, and warns of any `--input` that is the other's.
    pub fn inputs(self, args: &InputArgs, interface: &Interface) -> Result<Vec<Option<Elements>>> {
        let is_own = |input: &Input| (input.kind == InputKind::Plain) == (self == Self::Server);
        let is_named = |input: &&Input| args.input.iter().any(|(name, _)| *name == input.name);
        let owner = if self == Self::Server { "encrypt" } else { "exec" };
        for Input { name, .. } in interface.inputs.iter().filter(is_named).filter(|i| !is_own(i)) {
            terminal::message(format_args!(
                "warning: input `{name}` is ignored; `f1c {owner}` reads it"
            ));
        }
        args.read(interface, is_own)
    }
}

/// The files that `args` may name.
pub fn input_files(args: &InputArgs) -> impl Iterator<Item = &Path> {
    args.input.iter().map(|(_, file)| Path::new(file)).chain(args.inputs.as_deref())
}
