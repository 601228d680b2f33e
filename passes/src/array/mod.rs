//! Analyses and passes of the `array` dialect.

mod algebra;
mod chebyshev;
mod interpreter;
mod interval;
mod kernels;
mod range;

pub use algebra::{Algebra, Arithmetic};
pub use interpreter::{Elements, check_promise, evaluate, interpret, trace};
pub use interval::Interval;
pub use kernels::{View, apply, index_text, zip};
pub use range::ranges;

use crate::Pass;

pub(crate) const PASSES: &[Pass] = &[];
