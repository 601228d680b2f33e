//! `f1c strip`: the part of a bundle that the client needs.

use std::path::PathBuf;

use f1c_target::bundle::Bundle;

use super::party::BundleArg;
use crate::host::files;
use crate::{Error, Result};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    bundle: BundleArg,
    /// Where to write the stripped bundle
    #[arg(short, value_name = "CLIENT.f1bin")]
    output: PathBuf,
}

pub fn run(args: Args) -> Result<()> {
    files::refuse_overwrite(&args.output, [&args.bundle.path])?;
    let Bundle { interface, .. } = args.bundle.read()?;
    interface.validate().map_err(|invalid| Error::file(&args.bundle.path, invalid))?;
    files::write_bundle(&args.output, &Bundle { interface, code: None })
}
