//! `f1c strip`: the part of a bundle that the client needs.

use std::path::PathBuf;

use f1c_target::bundle::Needed;

use super::party::read_bundle;
use crate::Result;
use crate::host::ledger;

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
    ledger::reserve([&args.output])?;
    let mut program = read_bundle(&args.bundle, Needed::Interface)?;
    program.bundle.code = None;
    program.save(&args.output)
}
