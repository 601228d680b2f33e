//! The kinds of thing that a stream occupies, and how many of each a chip has.

use std::ops::{Index, IndexMut};

use f1c_target::arch::Arch;
use f1c_target::isa::{Component, UnitKind};
use serde::{Serialize, Serializer};

/// Something that carries a limited number of streams at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resource {
    Memory,
    Fill,
    Spill,
    Move,
    Ntt,
    Aut,
    Mul,
    Add,
    RegisterPorts,
    BankPorts,
}

impl Resource {
    /// Each of them.
    pub const ALL: [Self; 10] = [
        Self::Memory,
        Self::Fill,
        Self::Spill,
        Self::Move,
        Self::Ntt,
        Self::Aut,
        Self::Mul,
        Self::Add,
        Self::RegisterPorts,
        Self::BankPorts,
    ];

    /// The four kinds of functional unit.
    pub const UNITS: [Self; 4] = [Self::Ntt, Self::Aut, Self::Mul, Self::Add];

    /// What a component is one of.
    #[inline]
    pub fn of(component: Component) -> Self {
        match component {
            Component::Channel { .. } => Self::Memory,
            Component::Fill { .. } => Self::Fill,
            Component::Spill { .. } => Self::Spill,
            Component::Move { .. } => Self::Move,
            Component::Unit { kind, .. } => Self::UNITS[kind as usize],
        }
    }

    /// Its name in JSON.
    pub fn key(self) -> &'static str {
        self.names().0
    }

    /// Its name for people.
    pub fn label(self) -> &'static str {
        self.names().1
    }

    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Memory => ("memory", "off-chip memory"),
            Self::Fill => ("fill", "fill crossbar"),
            Self::Spill => ("spill", "spill crossbar"),
            Self::Move => ("move", "move crossbar"),
            Self::Ntt => ("ntt", "NTT units"),
            Self::Aut => ("aut", "automorphism units"),
            Self::Mul => ("mul", "multipliers"),
            Self::Add => ("add", "adders"),
            Self::RegisterPorts => ("register_ports", "register ports"),
            Self::BankPorts => ("bank_ports", "scratchpad ports"),
        }
    }

    fn unit_kind(self) -> Option<UnitKind> {
        match self {
            Self::Ntt => Some(UnitKind::Ntt),
            Self::Aut => Some(UnitKind::Aut),
            Self::Mul => Some(UnitKind::Mul),
            Self::Add => Some(UnitKind::Add),
            _ => None,
        }
    }

    /// The streams that the whole chip can carry at once.
    pub(crate) fn capacity(self, arch: &Arch) -> u64 {
        let (clusters, banks) = (arch.clusters.count, arch.scratchpad.banks);
        u64::from(match self {
            Self::Memory => arch.memory.channels,
            Self::Fill | Self::Spill => clusters.min(banks),
            Self::RegisterPorts => {
                clusters * arch.registers.banks * arch.registers.streams_per_bank
            }
            Self::BankPorts => banks * arch.scratchpad.streams_per_bank,
            _ => clusters * self.unit_kind().map_or(1, |kind| arch.units_per_cluster(kind)),
        })
    }

    /// The cycles for which one stream holds it.
    pub fn hold_cycles(self, arch: &Arch, words: usize) -> u64 {
        u64::from(
            arch.stream_cycles(words) * self.unit_kind().map_or(1, |kind| arch.slowdown(kind)),
        )
    }

    /// The cycles from issue to landing of an instruction that runs on it.
    pub(crate) fn latency_cycles(self, arch: &Arch, words: usize) -> u64 {
        u64::from(match self.unit_kind() {
            Some(kind) => arch.unit_latency(kind, words),
            None if self == Self::Memory => arch.latency.memory,
            None => arch.latency.crossbar,
        })
    }
}

/// A value for each resource. In JSON it is an object.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ByResource<T>([T; Resource::ALL.len()]);

impl<T> ByResource<T> {
    pub(crate) fn from_fn(value: impl FnMut(Resource) -> T) -> Self {
        Self(Resource::ALL.map(value))
    }
}

impl ByResource<f64> {
    /// The resources with their values, greatest first.
    pub fn descending(&self) -> [(Resource, f64); Resource::ALL.len()] {
        let mut pairs = Resource::ALL.map(|resource| (resource, self[resource]));
        pairs.sort_by(|a, b| b.1.total_cmp(&a.1));
        pairs
    }
}

impl<T> Index<Resource> for ByResource<T> {
    type Output = T;

    fn index(&self, resource: Resource) -> &T {
        &self.0[resource as usize]
    }
}

impl<T> IndexMut<Resource> for ByResource<T> {
    fn index_mut(&mut self, resource: Resource) -> &mut T {
        &mut self.0[resource as usize]
    }
}

impl<T: Serialize> Serialize for ByResource<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(Resource::ALL.map(|resource| (resource.key(), &self[resource])))
    }
}
