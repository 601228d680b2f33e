//! The off-chip and cycle-level schedulers.

mod bundle;

pub use bundle::to_bundle;

use crate::Pass;

pub(crate) const PASSES: &[Pass] = &[];
