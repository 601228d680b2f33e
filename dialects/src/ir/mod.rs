//! What all dialects share.

#[macro_use]
pub mod operation;
pub mod settings;
#[macro_use]
pub mod any;

pub mod diagnostic;
pub mod header;
pub mod module;
