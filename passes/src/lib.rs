//! The passes that take a program from arrays to a schedule.
//!
//! The modules stand in layers, in the order below. None imports a later one.

// Analyses, and what a pass is.
mod settings;

mod pass;

pub mod room;

pub mod noise;

pub mod cost;

// The stages of the pipeline.
pub mod array;

pub mod pack;

pub mod fhe;

pub mod rlwe;

pub mod poly;

pub mod rvec;

pub mod schedule;

// What runs them.
mod footprint;

mod tuner;

mod pipeline;

mod manager;

pub use fhe::NEW_KEYS;
pub use manager::PassManager;
pub use pass::{Context, KeySwitchChoice, Level, OffChipPolicy, Options, Pass, PassResult, typed};
pub use pipeline::{
    GROUPS, all_passes, check_pass, check_switch, passes_named, pipeline, pipeline_through,
    switches,
};
pub use tuner::{PassReport, SWITCHES as TUNER_SWITCHES, tuning};
