//! From a source to a bundle: a front end, the pipeline, the instruction streams.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use f1c_dialects::{Diagnostic, Ir, Stage, f1::F1};
use f1c_passes::{Options, Pass, PassManager};
use f1c_target::bundle::Bundle;

use crate::{Error, Result};

/// What the compiler's flags say.
#[derive(Clone, Debug, Default)]
pub struct CompileOptions {
    /// The level, the chip and the switches.
    pub passes: Options,
    /// `-D name=value`.
    pub defines: Vec<(String, String)>,
    /// The scheme of an ONNX or MLIR source, as it would follow the word `scheme`.
    pub scheme: Option<String>,
    /// `--calibrate input=FILE`.
    pub calibrate: Vec<(String, PathBuf)>,
}

/// Compiles the source at `path`, and drops any warnings.
pub fn compile_file(path: &Path, options: &CompileOptions) -> Result<Bundle> {
    compile_ir(read_source(path, options, &mut Vec::new())?, &options.passes)
}

/// Compiles a module of any dialect, and drops any warnings.
pub fn compile_ir(ir: Ir, options: &Options) -> Result<Bundle> {
    let mut manager = PassManager::new(options);
    let passes = f1c_passes::pipeline(options, ir.dialect());
    let ir = passes.into_iter().try_fold(ir, |ir, pass| run_pass(&mut manager, pass, ir))?;
    to_bundle(ir, options)
}

/// Reads a source of any kind. The locations of `warnings` refer to the result's header.
pub fn read_source(
    path: &Path,
    options: &CompileOptions,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Ir> {
    crate::frontend::read(path, options, warnings).map(Ir::Array)
}

/// Runs one pass. An error takes with it the warnings that `manager` holds.
pub fn run_pass(manager: &mut PassManager, pass: &'static Pass, ir: Ir) -> Result<Ir> {
    let sources = Arc::clone(&ir.header().sources);
    manager
        .run(pass, ir)
        .map_err(|error| Error::located(manager.diagnostics.drain(..).chain([error]), sources))
}

/// Splits a schedule into the streams of its components.
pub fn to_bundle(ir: Ir, _options: &Options) -> Result<Bundle> {
    let dialect = ir.dialect();
    let _module = F1::unwrap(ir);
    Err(Error::new(format!("the pipeline ends in the {dialect} dialect")))
}
