//! The intermediate representation: its core, and one module for each dialect.

#[macro_use]
mod ir;
mod text;
mod verify;

pub mod array;
pub mod f1;
pub mod fhe;
pub mod mem;
pub mod poly;
pub mod rlwe;
pub mod rvec;

pub use ir::any::{Ir, Stage};
pub use ir::diagnostic::{Diagnostic, Severity, did_you_mean, nearest_name};
pub use ir::header::{Header, SchemeOptions};
pub use ir::module::{Body, Dialect, Module, Rewriter, Value};
pub use ir::operation::{OpInfo, Operands, Operation};
pub use ir::settings::Settings;
pub use text::{ParseError, Style};
