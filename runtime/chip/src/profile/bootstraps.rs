//! What each bootstrap costs, by phase.

use std::collections::BTreeMap;
use std::ops::Range;

use f1c_target::source::Phase;
use serde::Serialize;

use super::record::Origin;
use super::{Line, LineCost};

/// One bootstrap.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct BootstrapCost {
    /// Its number among those of the program.
    pub index: u32,
    #[serde(flatten)]
    pub line: Option<Line>,
    #[serde(flatten)]
    pub total: PhaseCost,
    pub phases: BTreeMap<Phase, PhaseCost>,
}

/// A phase of a bootstrap, or all of them. Other work may run between its start and its end.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct PhaseCost {
    /// The cycle of its first compute instruction. Its loads come earlier.
    pub start: u64,
    /// The cycle at which its last compute instruction frees its unit.
    pub end: u64,
    /// Those that it is charged, as a line is.
    pub cycles: u64,
    pub traffic_bytes: u64,
}

impl PhaseCost {
    fn add(&mut self, other: Self) {
        (self.start, self.end) = (self.start.min(other.start), self.end.max(other.end));
        self.cycles += other.cycles;
        self.traffic_bytes += other.traffic_bytes;
    }
}

/// The bootstraps that compute anything, in the order in which they start. `costs` and `computing`
/// have an entry for each origin.
pub(super) fn gather(
    origins: &[Origin],
    costs: &[LineCost],
    computing: &[Option<Range<u64>>],
) -> Vec<BootstrapCost> {
    let mut bootstraps = BTreeMap::<u32, BootstrapCost>::new();
    for ((origin, cost), computing) in origins.iter().zip(costs).zip(computing) {
        let (Some((index, phase)), &Some(Range { start, end })) = (origin.bootstrap, computing)
        else {
            continue;
        };
        let cost = PhaseCost { start, end, cycles: cost.cycles, traffic_bytes: cost.traffic_bytes };
        let free = PhaseCost { cycles: 0, traffic_bytes: 0, ..cost };
        let new = BootstrapCost { index, line: origin.line, total: free, phases: BTreeMap::new() };
        let bootstrap = bootstraps.entry(index).or_insert(new);
        bootstrap.total.add(cost);
        bootstrap.phases.entry(phase).or_insert(free).add(cost);
    }
    let mut bootstraps: Vec<_> = bootstraps.into_values().collect();
    bootstraps.sort_by_key(|bootstrap| bootstrap.total.start);
    bootstraps
}
