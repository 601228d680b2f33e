//! `f1c keygen`.

use crate::{Error, Result};

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> Result<()> {
    Err(Error::usage("`keygen` is not available"))
}
