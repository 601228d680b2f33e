//! The text of the IR, in a short syntax and in MLIR's generic one.
//!
//! Nothing here names an op. Ops come from their dialect's table, and attributes, types and the
//! header from their `Serialize` and `Deserialize`.

mod attribute;
mod defaults;
mod dot;
mod header;
mod parse;
mod print;
mod syntax;
mod types;

pub(crate) use defaults::Defaults;
pub use parse::ParseError;
pub use print::Style;
