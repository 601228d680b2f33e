//! The front ends.

use std::path::Path;

use f1c_dialects::array::Array;
use f1c_dialects::{Diagnostic, Module};

use crate::{CompileOptions, Error, Result};

/// Reads the source at `path`. The locations of `warnings` refer to the result's header.
pub fn read(
    path: &Path,
    _options: &CompileOptions,
    _warnings: &mut Vec<Diagnostic>,
) -> Result<Module<Array>> {
    Err(Error::file(path, "no front end reads this"))
}
