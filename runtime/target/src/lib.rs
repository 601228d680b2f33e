//! What the compiler and the chip model agree on: the chip, its instructions and the bundle.

pub mod arch;
pub mod bundle;
pub mod codec;
pub mod container;
pub mod dataflow;
pub mod interface;
pub mod isa;
pub mod memory;
pub mod params;
pub mod results;
pub mod sections;
pub mod sizes;
pub mod slots;
pub mod source;
pub mod v1;
mod v2;
pub mod validate;
