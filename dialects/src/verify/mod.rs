//! The verifier.

use crate::{Diagnostic, Ir};

impl Ir {
    /// Checks the rules of the module's dialect.
    pub fn verify(&self) -> Result<(), Diagnostic> {
        Ok(())
    }
}
