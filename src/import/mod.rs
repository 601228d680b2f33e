//! Front ends for files that other tools write: ONNX models, and MLIR as HEIR reads it.

mod cast;
mod clamp;
mod element;
mod fold;
mod layers;
mod mlir;
mod onnx;
mod rows;
mod settings;

use std::path::Path;

use f1c_dialects::array::Array;
use f1c_dialects::{Diagnostic, Module};

use crate::{CompileOptions, Result, frontend};

/// Reads the source at `path` with the front end that its extension names. The locations of
/// `warnings` refer to the result's header.
pub fn read(
    path: &Path,
    options: &CompileOptions,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Module<Array>> {
    let read = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("onnx") => onnx::read,
        Some("mlir") => mlir::read,
        _ => return frontend::read(path, options, warnings),
    };
    let import = |rows| {
        let mut warnings = Vec::new();
        let module = read(path, &CompileOptions { rows, ..options.clone() }, &mut warnings)?;
        Ok((module, warnings))
    };
    let (module, own) = rows::import_for(&options.given, import)?;
    warnings.extend(own);
    frontend::settle_ranges(module, options)
}
