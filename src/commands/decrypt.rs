//! `f1c decrypt`.

use crate::{Error, Result};

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> Result<()> {
    Err(Error::usage("`decrypt` is not available"))
}
