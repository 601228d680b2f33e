//! `f1c eval`.

use crate::{Error, Result};

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> Result<()> {
    Err(Error::usage("`eval` is not available"))
}
