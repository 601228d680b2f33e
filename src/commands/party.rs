//! The arguments that the client's and the server's commands share.

use std::path::{Path, PathBuf};

use f1c_client::Context;
use f1c_passes::array::Elements;
use f1c_target::bundle::{Bundle, Needed};
use f1c_target::interface::{Input, InputKind, Interface};

use super::inputs::InputArgs;
use crate::host::{RunOptions, files};
use crate::{Error, Result, terminal};

/// The client's bundle. A source will not do, since both parties must hold the same compilation.
#[derive(clap::Args)]
pub struct BundleArg {
    /// A bundle (.f1bin)
    #[arg(id = "bundle", value_name = "BUNDLE")]
    pub path: PathBuf,
    /// INSECURE: accept a bundle whose results would show their noise, and so the secret key
    #[arg(long)]
    insecure_unrounded: bool,
}

impl BundleArg {
    /// Reads the interface alone.
    pub fn read(&self) -> Result<Bundle> {
        read_bundle(&self.path, Needed::Interface)
    }

    /// Checks the interface of `bundle`, which was read from here, as a client must.
    pub fn context<'a>(&self, bundle: &'a Bundle) -> Result<Context<'a>> {
        let context = Context::new(&bundle.interface).map_err(|e| Error::file(&self.path, e))?;
        if self.insecure_unrounded {
            terminal::message("warning: with `--insecure-unrounded`, show the results to nobody");
            return Ok(context.allow_unrounded());
        }
        context.check_rounding().map_err(|error| {
            let help = "if you wrote its IR yourself, `--insecure-unrounded` accepts it";
            Error::file(&self.path, error).help(help)
        })?;
        Ok(context)
    }
}

/// Reads what is `needed` of a bundle that a party's command names.
pub fn read_bundle(path: &Path, needed: Needed) -> Result<Bundle> {
    let _spinner = terminal::spinner(format!("reading {}", path.display()));
    files::read_bundle_part(path, needed).map_err(|error| {
        if files::is_bundle(path) || !path.is_file() {
            return error;
        }
        error.help("compile a source first: `f1c SOURCE -o FILE.f1bin`")
    })
}

/// Warns that `what` may be broken, if `interface` promises no security.
pub fn warn_if_insecure(interface: &Interface, what: &str) {
    if interface.params.security_bits == 0 {
        terminal::message(format_args!(
            "warning: this bundle has `security = none`, so its {what} may be broken"
        ));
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
