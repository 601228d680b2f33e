//! Front ends for files that other tools write: ONNX models, and MLIR as HEIR reads it.

mod cast;
mod clamp;
mod element;
mod fold;
mod layers;
mod mlir;
mod onnx;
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
    match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("onnx") => onnx::read(path, options, warnings),
        Some("mlir") => mlir::read(path, options, warnings),
        _ => frontend::read(path, options, warnings),
    }
}
