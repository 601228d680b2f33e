//! Analyses and passes of the `array` dialect.

use crate::Pass;

pub(crate) const PASSES: &[Pass] = &[];
