//! The F1 chip model: it checks a schedule, counts what it costs, and runs it on real residues.
//!
//! [`check`] is the way in. Nothing here knows how a schedule was made, or any secret key.

mod check;
mod cost;
mod datapath;
mod execute;
mod graph;
mod instruction;
mod profile;
mod resource;
mod stats;
#[cfg(test)]
mod testing;
mod timeline;

pub use check::{Checked, Rule, Violation, check, check_streams};
pub use cost::{Parts, area_mm2, tdp_w};
pub use execute::{ExecOptions, OffChip, Outputs, TooLarge, execute_unchecked};
pub use graph::{Graph, Node, Source};
pub use instruction::{Issue, Place, component_name};
pub use profile::{
    BootstrapCost, Limit, Line, LineCost, PhaseCost, Profile, Sample, Stretch, Usage,
};
pub use resource::{ByResource, Resource};
pub use stats::{Bound, InstructionCounts, OpStats, ParamStats, Stats, Traffic};
