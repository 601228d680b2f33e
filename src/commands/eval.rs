//! `f1c eval`: a program's meaning, in the clear.

use std::path::PathBuf;

use super::inputs::InputArgs;
use super::program::CompilerFlags;
use super::terminal;
use crate::data::{Tensor, outputs_json, outputs_text};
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
    inputs: InputArgs,
    #[command(flatten)]
    flags: CompilerFlags,
}

pub fn run(args: Args) -> Result<()> {
    let inputs = args.inputs.read()?;
    let source = args.flags.source_for(&args.source, &inputs)?;
    let header = source.ir.header();
    footprint::printing(&header.interface)?;
    let outputs = if args.exact { source.eval_exact(&inputs)? } else { source.eval(&inputs)? };
    terminal::report(&outputs.diagnostics, &header.sources);
    let (interface, outputs) = (&outputs.interface, outputs.arrays);
    for (output, data) in interface.outputs.iter().zip(&outputs) {
        let array = Tensor { shape: output.shape.clone(), data: data.clone() };
        if let Some(fault) = array.find_fault(|_| None) {
            return Err(Error::new(format!("output `{}`{fault}", output.name)));
        }
    }
    // The steps since the first check have left less room.
    footprint::printing(interface)?;
    if args.json {
        terminal::print(serde_json::json!({ "outputs": outputs_json(interface, &outputs) }))
    } else {
        terminal::print(outputs_text(interface, &outputs))
    }
}
