//! `f1c eval`: a program's meaning, in the clear.

use std::path::PathBuf;

use f1c_dialects::Stage;
use f1c_dialects::array::Array;
use f1c_passes::PassManager;
use f1c_passes::array::{FIT_FUNCTIONS, interpret};

use super::inputs::InputArgs;
use super::program::{CompilerFlags, read_source, run_pass};
use crate::data::{Tensor, outputs_json, outputs_text};
use crate::{Error, Result, terminal};

#[derive(clap::Args)]
pub struct Args {
    /// A source (.fhe, .onnx, .mlir)
    #[arg(value_name = "SOURCE")]
    source: PathBuf,
    /// Print the outputs as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    inputs: InputArgs,
    #[command(flatten)]
    flags: CompilerFlags,
}

pub fn run(args: Args) -> Result<()> {
    let options = args.flags.options()?;
    let ir = read_source(&args.source, &options)?;
    let ir = run_pass(&mut PassManager::new(&options.passes), &FIT_FUNCTIONS, ir)?;
    let module = Array::unwrap(ir).expect("the pass keeps the dialect");
    let interface = &module.header.interface;
    let inputs = args.inputs.read(interface, |_| true)?;
    let outputs = interpret(&module.body, interface.params.t, &inputs)
        .map_err(|broken| Error::located([broken], module.header.sources.clone()))?;
    let outputs: Vec<_> = outputs.into_iter().flatten().collect();
    for (output, data) in interface.outputs.iter().zip(&outputs) {
        let array = Tensor { shape: output.shape.clone(), data: data.to_vec() };
        if let Some(fault) = array.find_fault(|_| None) {
            return Err(Error::new(format!("output `{}`{fault}", output.name)));
        }
    }
    if args.json {
        terminal::print(serde_json::json!({ "outputs": outputs_json(interface, &outputs) }))
    } else {
        terminal::print(outputs_text(interface, &outputs))
    }
}
