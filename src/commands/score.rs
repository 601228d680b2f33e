//! `f1c score`: what the fits and the encryption do to a model's answers on a test set.

use std::path::PathBuf;

use super::inputs::{InputArgs, read_one};
use super::party::{ModelFlags, SeedFlag};
use super::program::{CompilerFlags, assignment};
use super::terminal;
use crate::host::RunOptions;
use crate::score::TestSet;
use crate::{Compiler, Error, Result};

#[derive(clap::Args)]
pub struct Args {
    /// A source (.fhe, .onnx, .mlir)
    #[arg(value_name = "SOURCE")]
    source: PathBuf,
    /// The rows of an input, along the file's first axis
    #[arg(long, required = true, value_name = "INPUT=FILE", value_parser = assignment::<String>)]
    samples: Vec<(String, String)>,
    /// The right class of each row, as numbers or names
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// Also run this many rows encrypted
    #[arg(long, value_name = "K", default_value_t = 0, hide_default_value = true)]
    encrypted: usize,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    seed: SeedFlag,
    #[command(flatten)]
    inputs: InputArgs,
    #[command(flatten)]
    flags: CompilerFlags,
}

pub fn run(args: Args) -> Result<()> {
    let mut inputs = args.inputs.read()?;
    for (name, file) in &args.samples {
        if inputs.given.insert(name.clone(), read_one(name, file)?).is_some() {
            return Err(Error::usage(format!("the input `{name}` is given twice")));
        }
    }
    let sampled = args.samples.iter().map(|(name, _)| name.clone()).collect();
    let set = TestSet { inputs, sampled, labels: args.labels, encrypted: args.encrypted };
    let options = RunOptions { insecure_seed: args.seed.get(), ..args.model.options() };
    let compiler = Compiler::from(args.flags.options()?);
    let score = set.score(&compiler, &args.source, options, &terminal::report)?;
    if args.json { terminal::print(serde_json::json!(score)) } else { terminal::print(score) }
}
