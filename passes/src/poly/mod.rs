//! The lowering to polynomials, and the passes on them.

use crate::Pass;

pub(crate) const PASSES: &[Pass] = &[];
