//! How much coarser than usual the fits and resolutions are that samples choose.
//!
//! Those of a retrained model differ by chance, and may be a level or two deeper than an old bundle has
//! room for. What the program states is never changed.

use f1c_dialects::Header;

/// The setting, which counts steps.
pub const COARSER_FITS: &str = "coarser-fits";

/// A step saves about a level in each comparison. After the last, fits may move an output by a
/// thirteenth of its size, and 2.5% of the rows may be too near a tie.
const STEP: f64 = 1.5;
pub const MOST_COARSER_STEPS: usize = 4;

/// What multiplies the errors that fits may have, and the resolutions.
pub fn coarseness(header: &Header) -> f64 {
    STEP.powi(header.settings.get(COARSER_FITS).unwrap_or(0).min(MOST_COARSER_STEPS) as i32)
}
