//! The figures of a run, which need no data. Their field names are the keys of the JSON.

use f1c_target::arch::{ByUnit, UnitKind};
use f1c_target::bundle::OpCounts;
use f1c_target::interface::{Guarantee, Interface};
use f1c_target::memory::Content;
use f1c_target::params::Scheme;
use f1c_target::sizes::FileSizes;
use serde::Serialize;

use crate::cost::{self, Parts};
use crate::resource::{ByResource, Resource, flatten_units};
use crate::{BootstrapCost, Checked, Profile};

/// An operation, its places and its wait take one such word; an immediate or address, half more.
const INSTRUCTION_BYTES: u64 = 8;

/// What a run costs.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Stats {
    /// Until the last output is in off-chip memory.
    pub cycles: u64,
    pub time_ms: f64,
    pub bound: Bound,
    pub params: ParamStats,
    pub ops: OpStats,
    pub guarantee: Guarantee,
    pub sizes: FileSizes,
    pub instructions: InstructionCounts,
    pub traffic: Traffic,
    /// The size of the instruction streams. Fetching them is not timed, nor part of `traffic`.
    pub instruction_bytes: u64,
    /// The fraction of each resource's capacity that the run uses.
    pub busy: ByResource<f64>,
    pub area_mm2: f64,
    pub tdp_w: f64,
    pub energy_mj: f64,
    /// The average, off-chip memory included.
    pub power_w: f64,
    pub power_by_part_w: Parts,
    /// In the order in which they start.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub bootstraps: Vec<BootstrapCost>,
}

/// Cycle counts that no schedule of the same compute graph can beat.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Bound {
    /// Compulsory bytes over the off-chip bandwidth.
    pub memory: u64,
    /// The work of the busiest kind of unit over their number.
    pub compute: u64,
    /// The longest chain, from a load to a store.
    pub critical_path: u64,
    /// The largest of the three.
    pub cycles: u64,
}

/// The cryptographic parameters.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct ParamStats {
    pub scheme: Scheme,
    pub n: usize,
    pub limbs: u8,
    /// The fewest that an output has.
    pub limbs_out: u8,
    pub special_limbs: usize,
    pub log_qp: f64,
    /// 0 if none is promised.
    pub security_bits: u32,
}

/// Homomorphic operations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct OpStats {
    pub mul: u64,
    pub mul_plain: u64,
    pub rotate: u64,
    pub key_switch: u64,
    /// Distinct ones.
    pub hints: usize,
    pub bootstrap: u64,
}

/// Instructions: `ntt` counts both directions, and `add` includes `sub`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct InstructionCounts {
    #[serde(flatten)]
    units: ByUnit<u64>,
    pub load: u64,
    pub store: u64,
    pub fill: u64,
    pub spill: u64,
    pub r#move: u64,
}
flatten_units!(InstructionCounts, u64);

impl InstructionCounts {
    /// Those that run on functional units.
    pub fn compute(&self) -> u64 {
        UnitKind::ALL.iter().map(|&kind| self.units[kind]).sum()
    }

    /// All of them.
    pub fn total(&self) -> u64 {
        self.compute() + self.load + self.store + self.fill + self.spill + self.r#move
    }
}

/// Off-chip bytes. `io` has the plaintexts, and `_again` is the part that is not compulsory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Traffic {
    pub hints: u64,
    pub hints_again: u64,
    pub io: u64,
    pub io_again: u64,
    pub spill_loads: u64,
    pub spill_stores: u64,
    pub total: u64,
}

impl Traffic {
    /// Each kind, under its name for people.
    pub fn labelled(&self) -> [(&'static str, u64); 6] {
        [
            ("hints", self.hints),
            ("hints again", self.hints_again),
            ("inputs and outputs", self.io),
            ("inputs again", self.io_again),
            ("spill loads", self.spill_loads),
            ("spill stores", self.spill_stores),
        ]
    }
}

impl Checked<'_> {
    /// The figures of a run. If it has bootstraps, they take a [`Profile`].
    pub fn stats(&self) -> Stats {
        let has_bootstraps = self.code.sources.spans.values().any(|span| span.bootstrap.is_some());
        self.stats_with(has_bootstraps.then(|| self.profile()).as_ref())
    }

    /// The same, with the bootstraps of `profile`, if one is given.
    pub fn stats_with(&self, profile: Option<&Profile>) -> Stats {
        let (arch, cycles) = (&self.code.arch, self.cycles());
        let time_ms = arch.milliseconds(cycles);
        let busy = ByResource::from_fn(|resource| {
            self.work_cycles(resource) as f64 / (resource.capacity(arch) * cycles.max(1)) as f64
        });
        let power = cost::average_power_w(arch, &busy);
        let (traffic, instructions) = (self.traffic(), self.instruction_counts());
        let OpCounts { mul, mul_plain, rotate, key_switch, bootstrap } = self.code.ops;
        let hints = self.interface.hints.len();
        Stats {
            cycles,
            time_ms,
            bound: self.bound(&traffic),
            params: param_stats(self.interface),
            ops: OpStats { mul, mul_plain, rotate, key_switch, hints, bootstrap },
            guarantee: self.interface.guarantee,
            sizes: self.interface.file_sizes(),
            instructions,
            traffic,
            instruction_bytes: INSTRUCTION_BYTES * instructions.total()
                + INSTRUCTION_BYTES / 2 * self.counts.long_instructions,
            busy,
            area_mm2: cost::area_mm2(arch).total(),
            tdp_w: cost::tdp_w(arch).total(),
            energy_mj: power.total() * time_ms,
            power_w: power.total(),
            power_by_part_w: power,
            bootstraps: profile.map_or(Vec::new(), |profile| profile.bootstraps.clone()),
        }
    }

    pub(crate) fn rvec_bytes(&self) -> u64 {
        4 * self.words() as u64
    }

    fn work_cycles(&self, resource: Resource) -> u64 {
        self.counts.streams[resource] * resource.hold_cycles(&self.code.arch, self.words())
    }

    fn bound(&self, traffic: &Traffic) -> Bound {
        let arch = &self.code.arch;
        let bytes_per_cycle = u64::from(arch.memory.channels * arch.lanes * 4);
        let memory = (traffic.hints + traffic.io).div_ceil(bytes_per_cycle);
        let each = Resource::UNITS.map(|unit| self.work_cycles(unit).div_ceil(unit.capacity(arch)));
        let compute = each.into_iter().fold(0, u64::max);
        let critical_path = self.timing.critical_path;
        Bound { memory, compute, critical_path, cycles: memory.max(compute).max(critical_path) }
    }

    fn instruction_counts(&self) -> InstructionCounts {
        let streams = &self.counts.streams;
        InstructionCounts {
            units: ByUnit::from_fn(|kind| streams[Resource::Unit(kind)]),
            load: self.counts.loads.iter().sum(),
            store: self.counts.stores.iter().sum(),
            fill: streams[Resource::Fill],
            spill: streams[Resource::Spill],
            r#move: streams[Resource::Move],
        }
    }

    fn traffic(&self) -> Traffic {
        let (mut traffic, bytes) = (Traffic::default(), self.rvec_bytes());
        let accesses = self.counts.loads.iter().zip(&self.counts.stores);
        for (&content, (loads, stores)) in self.code.memory.vectors.values().zip(accesses) {
            let all = (loads + stores) * bytes;
            let once = all.min(bytes);
            if content == Content::Scratch {
                traffic.spill_loads += loads * bytes;
                traffic.spill_stores += stores * bytes;
            } else if content.is_hint() {
                traffic.hints += once;
                traffic.hints_again += all - once;
            } else {
                traffic.io += once;
                traffic.io_again += all - once;
            }
            traffic.total += all;
        }
        traffic
    }
}

fn param_stats(interface: &Interface) -> ParamStats {
    let params = &interface.params;
    ParamStats {
        scheme: params.scheme,
        n: params.n,
        limbs: params.limbs,
        limbs_out: interface.output_cts.values().map(|ct| ct.limbs).min().unwrap_or(0),
        special_limbs: params.moduli.len().saturating_sub(params.limbs.into()),
        log_qp: params.log_qp(),
        security_bits: params.security_bits,
    }
}
