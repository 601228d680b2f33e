//! The schedulers, judged by the checker, with which they share no logic.

mod graphs;
mod policies;
mod random;

use graphs::*;
