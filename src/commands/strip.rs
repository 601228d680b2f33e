//! `f1c strip`: the part of a bundle that the client needs.

use std::path::PathBuf;

use f1c_target::bundle::{Bundle, Needed};

use super::party::read_bundle;
use crate::host::files;
use crate::{Error, Result};

#[derive(clap::Args)]
pub struct Args {
    /// A bundle (.f1bin)
    #[arg(value_name = "BUNDLE")]
    bundle: PathBuf,
    /// Where to write the stripped bundle
    #[arg(short, value_name = "CLIENT.f1bin")]
    output: PathBuf,
}

pub fn run(args: Args) -> Result<()> {
    files::refuse_overwrite(&args.output, [&args.bundle])?;
    let Bundle { interface, .. } = read_bundle(&args.bundle, Needed::Interface)?;
    interface.validate().map_err(|invalid| Error::file(&args.bundle, invalid))?;
    files::write_bundle(&args.output, &Bundle { interface, code: None })
}
