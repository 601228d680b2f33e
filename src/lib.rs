//! An optimising compiler and cycle model for F1, the accelerator for fully homomorphic encryption.

mod commands;
mod compile;
mod data;
mod error;
mod explore;
mod frontend;
mod host;
mod report;
mod terminal;
mod trace_noise;

pub use compile::CompileOptions;
pub use error::{Error, Result};

/// What the binary, the tests and the benchmarks need. It may change in any release.
#[doc(hidden)]
#[allow(unused_imports)]
pub mod internal {
    pub use crate::commands::main;

    macro_rules! expose {
        ($($module:ident),*) => {$(pub mod $module { pub use crate::$module::*; })*};
    }
    expose!(compile, data, explore, frontend, host, report, terminal, trace_noise);
}
