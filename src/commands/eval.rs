//! `f1c eval`: a program's meaning, in the clear.

use std::path::PathBuf;

use super::inputs::InputArgs;
use super::outputs::OutputArgs;
use super::program::CompilerFlags;
use super::terminal;
use crate::data::{Tensor, outputs_json};
use crate::{Error, Result, footprint};

#[derive(clap::Args)]
pub struct Args {
    /// A source (.fhe, .onnx, .mlir)
    #[arg(value_name = "SOURCE")]
    source: PathBuf,
    /// Print the outputs as JSON
    #[arg(long)]
    json: bool,
    /// Use the true functions in place of their fits
    #[arg(long)]
    exact: bool,
    #[command(flatten)]
    outputs: OutputArgs,
    #[command(flatten)]
    inputs: InputArgs,
    #[command(flatten)]
    flags: CompilerFlags,
}

pub fn run(args: Args) -> Result<()> {
    args.outputs.reserve()?;
    let inputs = args.inputs.read()?;
    let source = args.flags.source_for(&args.source, &inputs)?;
    let header = source.ir.header();
    let interface = &inputs.interface(&header.interface);
    footprint::printing(interface)?;
    args.outputs.check(interface)?;
    let outputs = if args.exact { source.eval_exact(&inputs)? } else { source.eval(&inputs)? };
    terminal::report(&outputs.diagnostics, &header.sources);
    let interface = &outputs.interface;
    for (output, data) in interface.outputs.iter().zip(&outputs.arrays) {
        let array = Tensor { shape: output.shape.clone(), data: data.clone() };
        if let Some(fault) = array.find_fault(|_| None) {
            return Err(Error::new(format!("output `{}`{fault}", output.name)));
        }
    }
    // The steps since the first check have left less room.
    footprint::printing(interface)?;
    args.outputs.write(&outputs)?;
    if args.json {
        terminal::print(serde_json::json!({ "outputs": outputs_json(interface, &outputs.arrays) }))
    } else {
        terminal::print(args.outputs.text(&outputs))
    }
}
