//! Packing: the choice of ring, and of the slot that holds each element.

use crate::Pass;

pub(crate) const PASSES: &[Pass] = &[];
