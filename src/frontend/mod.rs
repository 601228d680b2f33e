//! The front ends, which all give a module of the `array` dialect.

mod calibrate;
pub(crate) mod graph;
mod lang;
pub(crate) mod limits;
mod modular;

use std::path::Path;

use f1c_dialects::array::Array;
use f1c_dialects::{Diagnostic, Module};

use self::graph::Graph;
pub(crate) use self::lang::{Stepwise, set_scheme};
use crate::{CompileOptions, Error, Result, data};

/// The degree of a fit for which none is written.
pub(crate) const DEFAULT_DEGREE: usize = 15;

/// Enough for the limits on nesting. Only the part that a program reaches is ever mapped.
const STACK_BYTES: usize = 256 << 20;

/// Reads the source at `path`. The locations of `warnings` refer to the result's header.
pub fn read(
    path: &Path,
    options: &CompileOptions,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Module<Array>> {
    if options.scheme.is_some() {
        return Err(Error::usage(
            "only ONNX and MLIR take a scheme; a program has a `scheme` line",
        ));
    }
    read_program(path, &data::read_text(path, limits::SOURCE_BYTES)?, options, warnings)
}

/// Reads a program in the `.fhe` language, as if `text` were the file at `path`.
pub fn read_program(
    path: &Path,
    text: &str,
    options: &CompileOptions,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Module<Array>> {
    build(options, warnings, |graph| lang::build(graph, path, text, &options.defines))
}

/// Runs a front end, on a stack that is deep enough.
pub(crate) fn build(
    options: &CompileOptions,
    warnings: &mut Vec<Diagnostic>,
    front_end: impl FnOnce(&mut Graph) -> Result<(), Vec<Diagnostic>> + Send,
) -> Result<Module<Array>> {
    let run = || {
        let mut graph = Graph::default();
        match front_end(&mut graph) {
            Ok(()) => Ok(graph.finish(warnings)),
            Err(errors) => Err(Error::located(errors, graph.places.sources.into())),
        }
    };
    let module = std::thread::scope(|scope| {
        let thread =
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, run)?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })?;
    settle_ranges(module, options)
}

/// Gives each CKKS input that declares no range the measured one, or else [-1, 1].
fn settle_ranges(mut module: Module<Array>, options: &CompileOptions) -> Result<Module<Array>> {
    if !options.calibrate.is_empty() {
        calibrate::calibrate(&mut module, &options.calibrate)?;
    }
    let interface = &mut module.header.interface;
    if interface.params.t == 0 {
        for input in &mut interface.inputs {
            input.range = input.range.or(Some((-1.0, 1.0)));
        }
    }
    Ok(module)
}
