//! `f1c SOURCE`: compiles to a bundle.

use std::path::PathBuf;

use super::program::CompilerFlags;
use crate::Result;

#[derive(clap::Args)]
pub struct Args {
    /// The program to compile: .fhe, .onnx or .mlir
    #[arg(required = true)]
    source: Option<PathBuf>,
    #[command(flatten)]
    flags: CompilerFlags,
}

pub fn run(args: Args) -> Result<()> {
    args.flags.bundle(&args.source.expect("clap requires it")).map(drop)
}
