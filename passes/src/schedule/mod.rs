//! The off-chip and cycle-level schedulers.

use crate::Pass;

pub(crate) const PASSES: &[Pass] = &[];
