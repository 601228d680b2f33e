//! The passes that take a program from arrays to a schedule.

pub mod array;
pub mod fhe;
pub mod pack;
pub mod poly;
pub mod rvec;
pub mod schedule;

mod manager;
mod measure;
mod pass;

pub use manager::{
    PassManager, PassReport, check_pass, check_switch, find_pass, pipeline, switches,
};
pub use pass::{Context, KeySwitchChoice, Level, OffChipPolicy, Options, Pass, PassResult, typed};

/// Every pass, in the order of the pipelines.
pub fn all_passes() -> impl Iterator<Item = &'static Pass> {
    [array::PASSES, pack::PASSES, fhe::PASSES, poly::PASSES, rvec::PASSES, schedule::PASSES]
        .into_iter()
        .flatten()
}
