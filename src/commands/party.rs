//! The arguments that the client's and the server's commands share.

use std::path::{Path, PathBuf};

use f1c_client::Context;
use f1c_target::bundle::Needed;
use f1c_target::interface::Interface;

use super::terminal;
use crate::host::{RunOptions, files};
use crate::{Error, Program, Result};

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
    /// Reads what is `needed` of the bundle, and refuses one that is not safe for a client.
    pub fn read(&self, needed: Needed) -> Result<Program> {
        let mut program = read_bundle(&self.path, needed)?;
        let context = Context::new(program.interface()).map_err(|e| Error::file(&self.path, e))?;
        if self.insecure_unrounded {
            terminal::message("warning: with `--insecure-unrounded`, show the results to nobody");
        } else if let Err(error) = context.check_rounding() {
            let help = "if you wrote its IR yourself, `--insecure-unrounded` accepts it";
            return Err(Error::file(&self.path, error).help(help));
        }
        program.allows_unrounded = self.insecure_unrounded;
        Ok(program)
    }
}

/// Reads what is `needed` of a bundle that a party's command names, and checks its interface.
pub fn read_bundle(path: &Path, needed: Needed) -> Result<Program> {
    let bundle = files::read_bundle_part(path, needed).map_err(|error| {
        if files::is_bundle(path) || !path.is_file() {
            return error;
        }
        error.help("compile a source first: `f1c SOURCE -o FILE.f1bin`")
    })?;
    let invalid = |why| Error::file(path, format_args!("the bundle is not valid: {why}"));
    bundle.interface.validate().map_err(invalid)?;
    Ok(bundle.into())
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
