//! Where the cycles go: what is busy when, what limits each stretch, and which lines are to blame.
//!
//! `record` cuts the run into equal samples. This file judges each, and joins them into stretches.

mod bootstraps;
mod record;
mod series;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use serde::{Serialize, Serializer};

pub use self::bootstraps::{BootstrapCost, PhaseCost};
use self::record::{Activity, Origin, Recording};
use crate::Checked;
use crate::resource::{ByResource, Resource};

/// The use of a resource over the whole chip from which it counts as the limit.
const SATURATED: f64 = 0.6;

/// The same for its use in one cluster or bank, and for the share of registers that hold a value.
const CROWDED: f64 = 0.75;

const MAX_STRETCHES: usize = 12;
const LINES_PER_STRETCH: usize = 3;

/// The account of a run.
#[derive(Clone, Debug, Serialize)]
pub struct Profile {
    /// Consecutive parts of the run, equally long but for the last.
    #[serde(skip)]
    pub samples: Vec<Sample>,
    /// The cycles under each limit, most first.
    #[serde(serialize_with = "as_object")]
    pub limits: Vec<(Limit, u64)>,
    pub stretches: Vec<Stretch>,
    /// Most cycles first. Their cycles add up to the run's.
    pub lines: Vec<LineCost>,
    /// In the order in which they start. The JSON has them among the [`Stats`](crate::Stats).
    #[serde(skip)]
    pub bootstraps: Vec<BootstrapCost>,
}

/// A short part of the run.
#[derive(Clone, Debug)]
pub struct Sample {
    pub cycles: Range<u64>,
    pub usage: Usage,
    pub limit: Limit,
}

/// Fractions of the chip's capacity.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Usage {
    pub busy: ByResource<f64>,
    /// The same in the one cluster or bank that is busiest.
    #[serde(skip)]
    busiest: ByResource<f64>,
    /// Registers that hold a value which will be read.
    pub registers: f64,
    /// Slots that hold such a hint, input or plaintext, and intermediate value.
    pub scratchpad: [f64; 3],
}

/// Samples that mostly have one limit.
#[derive(Clone, Debug, Serialize)]
pub struct Stretch {
    pub cycles: Range<u64>,
    pub limit: Limit,
    #[serde(flatten)]
    pub usage: Usage,
    /// The few lines that are charged most, each with its cycles.
    pub lines: Vec<(Option<Line>, u64)>,
}

/// Why a part of the run is not faster.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    /// The resource is the busiest, and nearly full.
    Saturated(Resource),
    /// It is nearly full in some cluster or bank, while others have room.
    Uneven(Resource),
    /// No port is the limit, but few registers are free.
    Registers,
    /// Nothing is full: instructions wait for each other's results.
    Dependences,
}

/// A line of a source file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Line {
    /// An index into the program's source files.
    pub file: u32,
    /// Counted from 1.
    pub line: u32,
}

/// What the instructions of one line cost.
#[derive(Clone, Debug, Serialize)]
pub struct LineCost {
    /// `None` for instructions that come from no line.
    #[serde(flatten)]
    pub line: Option<Line>,
    /// Each sample's cycles are shared among the lines by their use of its limit.
    pub cycles: u64,
    pub traffic_bytes: u64,
    pub compute_instructions: u64,
}

impl Checked<'_> {
    /// Replays the run to account for its cycles.
    pub fn profile(&self) -> Profile {
        let Recording { origins, computing, periods } = record::record(self);
        let mut costs: Vec<_> = origins.iter().map(|origin| LineCost::free(origin.line)).collect();
        let (mut samples, mut charges) = (Vec::new(), Vec::new());
        let mut issued: &[Activity] = &[];
        for period in &periods {
            // While nothing issues, the chip waits for what issued last.
            issued = if period.activities.is_empty() { issued } else { &period.activities };
            let limit = period.usage.limit();
            let charge = share(period.cycles.end - period.cycles.start, limit, issued);
            charge.iter().for_each(|&(origin, cycles)| costs[origin].cycles += cycles);
            for Activity { origin, streams } in &period.activities {
                costs[*origin].traffic_bytes += streams[Resource::Memory] * self.rvec_bytes();
                costs[*origin].compute_instructions +=
                    Resource::UNITS.iter().map(|&unit| streams[unit]).sum::<u64>();
            }
            samples.push(Sample { cycles: period.cycles.clone(), usage: period.usage, limit });
            charges.push(charge);
        }
        let stretch = |run: Range<usize>| stretch(&samples[run.clone()], &charges[run], &origins);
        let stretches = runs(&samples).into_iter().map(stretch).collect();
        let bootstraps = bootstraps::gather(&origins, &costs, &computing);
        let (limits, lines) = (cycles_by_limit(&samples), by_line(costs));
        Profile { samples, limits, stretches, lines, bootstraps }
    }
}

/// Adds up the costs of the origins on each line, and puts the costliest line first.
fn by_line(mut costs: Vec<LineCost>) -> Vec<LineCost> {
    costs.retain(|cost| cost.cycles + cost.traffic_bytes + cost.compute_instructions > 0);
    costs.sort_by_key(|cost| cost.line);
    let total = |same: &[LineCost]| LineCost {
        line: same[0].line,
        cycles: same.iter().map(|cost| cost.cycles).sum(),
        traffic_bytes: same.iter().map(|cost| cost.traffic_bytes).sum(),
        compute_instructions: same.iter().map(|cost| cost.compute_instructions).sum(),
    };
    let mut lines: Vec<_> = costs.chunk_by(|a, b| a.line == b.line).map(total).collect();
    lines.sort_by_key(|cost| (std::cmp::Reverse(cost.cycles), cost.line));
    lines
}

impl LineCost {
    fn free(line: Option<Line>) -> Self {
        Self { line, cycles: 0, traffic_bytes: 0, compute_instructions: 0 }
    }
}

impl Sample {
    /// In cycles.
    pub fn length(&self) -> u64 {
        self.cycles.end - self.cycles.start
    }
}

impl Usage {
    fn limit(&self) -> Limit {
        let (overall, local) = (self.busy.descending()[0], self.busiest.descending()[0]);
        if overall.1 >= SATURATED {
            Limit::Saturated(overall.0)
        } else if local.1 >= CROWDED {
            Limit::Uneven(local.0)
        } else if self.registers >= CROWDED {
            Limit::Registers
        } else {
            Limit::Dependences
        }
    }

    fn mean(samples: &[Sample]) -> Self {
        let total: u64 = samples.iter().map(Sample::length).sum();
        let mean = |of: &dyn Fn(&Self) -> f64| {
            samples.iter().map(|s| of(&s.usage) * s.length() as f64).sum::<f64>() / total as f64
        };
        Self {
            busy: ByResource::from_fn(|resource| mean(&|usage| usage.busy[resource])),
            busiest: ByResource::from_fn(|resource| mean(&|usage| usage.busiest[resource])),
            registers: mean(&|usage| usage.registers),
            scratchpad: std::array::from_fn(|kind| mean(&|usage| usage.scratchpad[kind])),
        }
    }
}

/// Shares `cycles` exactly among the origins, by their use of the limit.
fn share(cycles: u64, limit: Limit, activities: &[Activity]) -> Vec<(usize, u64)> {
    let used = |&resource: &Resource| activities.iter().any(|each| each.streams[resource] > 0);
    let resource = limit.resource().filter(used);
    let weight = |each: &Activity| match resource {
        Some(resource) => each.streams[resource],
        None => Resource::ALL.iter().map(|&resource| each.streams[resource]).sum(),
    };
    let total: u64 = activities.iter().map(weight).sum();
    if total == 0 {
        return vec![(record::NO_ORIGIN, cycles)];
    }
    let (mut weights, mut given) = (0, 0);
    let portion = |each: &Activity| {
        weights += weight(each);
        let due = (u128::from(cycles) * u128::from(weights) / u128::from(total)) as u64;
        (each.origin, due - std::mem::replace(&mut given, due))
    };
    activities.iter().map(portion).collect()
}

fn cycles_by_limit(samples: &[Sample]) -> Vec<(Limit, u64)> {
    let mut totals: Vec<(Limit, u64)> = Vec::new();
    for sample in samples {
        match totals.iter_mut().find(|(limit, _)| *limit == sample.limit) {
            Some((_, cycles)) => *cycles += sample.length(),
            None => totals.push((sample.limit, sample.length())),
        }
    }
    totals.sort_by_key(|&(_, cycles)| std::cmp::Reverse(cycles));
    totals
}

/// Runs of samples with one limit. While there are too many, the shortest joins a neighbour.
fn runs(samples: &[Sample]) -> Vec<Range<usize>> {
    let limit = |run: &Range<usize>| cycles_by_limit(&samples[run.clone()])[0].0;
    let mut runs: Vec<_> = (0..samples.len()).map(|index| index..index + 1).collect();
    loop {
        runs.dedup_by(|next, run| {
            let same = limit(next) == limit(run);
            run.end = if same { next.end } else { run.end };
            same
        });
        if runs.len() <= MAX_STRETCHES {
            return runs;
        }
        let cost =
            |&i: &usize| (runs[i].len().min(runs[i + 1].len()), runs[i + 1].end - runs[i].start);
        let first = (0..runs.len() - 1).min_by_key(cost).expect("there are several runs");
        runs[first].end = runs.remove(first + 1).end;
    }
}

fn stretch(samples: &[Sample], charges: &[Vec<(usize, u64)>], origins: &[Origin]) -> Stretch {
    let mut lines = BTreeMap::new();
    for &(origin, cycles) in charges.iter().flatten() {
        *lines.entry(origins[origin].line).or_insert(0) += cycles;
    }
    let mut lines = Vec::from_iter(lines);
    lines.retain(|&(_, cycles)| cycles > 0);
    lines.sort_by_key(|&(line, cycles)| (std::cmp::Reverse(cycles), line));
    lines.truncate(LINES_PER_STRETCH);
    let cycles = samples[0].cycles.start..samples[samples.len() - 1].cycles.end;
    Stretch { cycles, limit: cycles_by_limit(samples)[0].0, usage: Usage::mean(samples), lines }
}

impl Limit {
    /// The resource that is full, if one is.
    pub fn resource(self) -> Option<Resource> {
        match self {
            Self::Saturated(resource) | Self::Uneven(resource) => Some(resource),
            Self::Registers | Self::Dependences => None,
        }
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Saturated(resource) => f.pad(resource.label()),
            Self::Uneven(resource) => f.pad(&format!("{}, unevenly", resource.label())),
            Self::Registers => f.pad("register space"),
            Self::Dependences => f.pad("dependences"),
        }
    }
}

impl Serialize for Limit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Saturated(resource) => serializer.serialize_str(resource.key()),
            Self::Uneven(resource) => {
                serializer.collect_str(&format_args!("uneven_{}", resource.key()))
            }
            Self::Registers => serializer.serialize_str("registers"),
            Self::Dependences => serializer.serialize_str("dependences"),
        }
    }
}

fn as_object<S: Serializer>(limits: &[(Limit, u64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(limits.iter().copied())
}
