//! An optimising compiler and cycle model for F1, the accelerator for fully homomorphic encryption.
//!
//! A [`Compiler`] reads a [`Source`], which compiles to a [`Program`]. One program gives both the
//! cycle count and the decrypted answer:
//!
//! ```
//! use f1c::{Compiler, Inputs};
//!
//! let text = "scheme bgv; input a: secret[3]; input b: secret[3]; output y = dot(a, b)";
//! let program = Compiler::new().read_text(text)?.compile()?;
//!
//! let inputs = Inputs::new().set("a", [1.0, 2.0, 3.0]).set("b", [4.0, -5.0, 6.0]);
//! let (outputs, stats) = program.run(&inputs)?;
//! assert_eq!(outputs["y"], [12.0]);
//! assert_eq!(stats.params.security_bits, 128);
//! println!("{} cycles on F1", stats.cycles);
//! # Ok::<(), f1c::Error>(())
//! ```
//!
//! A [`Builder`] makes a source without a text. [`Program::keygen`] starts the same run as the
//! separate steps of a client and a server. Nothing here prints.

// The command line. No other module imports it.
mod commands;

mod batch;
mod compile;
mod data;
mod error;
mod explore;
mod footprint;
mod frontend;
mod host;
mod import;
mod library;
mod old_bundle;
mod progress;
mod report;
mod score;
mod trace_noise;

#[doc(hidden)]
pub use compile::CompileOptions;
pub use error::{Error, Result};
pub use f1c_chip::Stats;
pub use f1c_passes::Level;
pub use f1c_target::arch::Arch;
pub use library::{
    Array, Builder, Compiler, Inputs, Outputs, Program, PublicKey, Query, Reply, SecretKey, Source,
};

/// What the binary, the tests and the benchmarks need. It may change in any release.
#[doc(hidden)]
#[allow(unused_imports)]
pub mod internal {
    pub use crate::commands::{main, terminal};

    macro_rules! expose {
        ($($module:ident),*) => {$(pub mod $module { pub use crate::$module::*; })*};
    }
    expose!(compile, data, explore, frontend, host, progress, report, trace_noise);
}
