//! The lowering to RVec instructions, and the passes on them.

use crate::Pass;

pub(crate) const PASSES: &[Pass] = &[];
