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
    Unit(UnitKind),
    RegisterPorts,
    BankPorts,
}

impl Resource {
    /// Those that run instructions, and so are not just ports, come first in [`Self::ALL`].
    pub(crate) const COMPONENTS: usize = Self::FIRST_UNIT + UnitKind::COUNT;
    const FIRST_UNIT: usize = 4;

    /// The kinds of functional unit.
    pub const UNITS: [Self; UnitKind::COUNT] = {
        let (mut units, mut index) = ([Self::Memory; UnitKind::COUNT], 0);
        while index < units.len() {
            units[index] = Self::Unit(UnitKind::ALL[index]);
            index += 1;
        }
        units
    };

    /// Each of them.
    pub const ALL: [Self; Self::COMPONENTS + 2] = {
        let mut all = [Self::Memory; Self::COMPONENTS + 2];
        let [_, fill, spill, r#move, units @ .., registers, banks] = &mut all;
        (*fill, *spill, *r#move) = (Self::Fill, Self::Spill, Self::Move);
        (*units, *registers, *banks) = (Self::UNITS, Self::RegisterPorts, Self::BankPorts);
        all
    };

    /// Its position in [`Self::ALL`].
    #[inline]
    pub fn index(self) -> usize {
        match self {
            Self::Memory => 0,
            Self::Fill => 1,
            Self::Spill => 2,
            Self::Move => 3,
            Self::Unit(kind) => Self::FIRST_UNIT + kind as usize,
            Self::RegisterPorts => Self::COMPONENTS,
            Self::BankPorts => Self::COMPONENTS + 1,
        }
    }

    /// What a component is one of.
    #[inline]
    pub fn of(component: Component) -> Self {
        match component {
            Component::Channel { .. } => Self::Memory,
            Component::Fill { .. } => Self::Fill,
            Component::Spill { .. } => Self::Spill,
            Component::Move { .. } => Self::Move,
            Component::Unit { kind, .. } => Self::Unit(kind),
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
            Self::Unit(kind) => (kind.key(), kind.label()),
            Self::RegisterPorts => ("register_ports", "register ports"),
            Self::BankPorts => ("bank_ports", "scratchpad ports"),
        }
    }

    /// The streams that the whole chip can carry at once. A kind of unit that it lacks counts as
    /// one, which is always idle.
    pub(crate) fn capacity(self, arch: &Arch) -> u64 {
        let (clusters, banks) = (arch.clusters.count, arch.scratchpad.banks);
        u64::from(match self {
            Self::Memory => arch.memory.channels,
            Self::Fill | Self::Spill => clusters.min(banks),
            Self::RegisterPorts => {
                clusters * arch.registers.banks * arch.registers.streams_per_bank
            }
            Self::BankPorts => banks * arch.scratchpad.streams_per_bank,
            Self::Move => clusters,
            Self::Unit(kind) => (clusters * arch.units_per_cluster(kind)).max(1),
        })
    }

    /// The cycles for which one stream holds it.
    pub fn hold_cycles(self, arch: &Arch, words: usize) -> u64 {
        let slowdown = if let Self::Unit(kind) = self { arch.slowdown(kind) } else { 1 };
        u64::from(arch.stream_cycles(words) * slowdown)
    }

    /// The cycles from issue to landing of an instruction that runs on it.
    pub(crate) fn latency_cycles(self, arch: &Arch, words: usize) -> u64 {
        u64::from(match self {
            Self::Unit(kind) => arch.unit_latency(kind, words),
            Self::Memory => arch.latency.memory,
            _ => arch.latency.crossbar,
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

    #[inline]
    fn index(&self, resource: Resource) -> &T {
        &self.0[resource.index()]
    }
}

impl<T> IndexMut<Resource> for ByResource<T> {
    #[inline]
    fn index_mut(&mut self, resource: Resource) -> &mut T {
        &mut self.0[resource.index()]
    }
}

impl<T: Serialize> Serialize for ByResource<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(Resource::ALL.map(|resource| (resource.key(), &self[resource])))
    }
}

/// Makes the fields of a struct's `units` read as its own, as they do in JSON: `instructions.ntt`.
macro_rules! flatten_units {
    ($outer:ty, $value:ty) => {
        impl std::ops::Deref for $outer {
            type Target = ByUnit<$value>;

            fn deref(&self) -> &Self::Target {
                &self.units
            }
        }

        impl std::ops::DerefMut for $outer {
            fn deref_mut(&mut self) -> &mut Self::Target {
                &mut self.units
            }
        }
    };
}
pub(crate) use flatten_units;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_resource_knows_its_position() {
        assert!(Resource::ALL.map(Resource::index).into_iter().eq(0..Resource::ALL.len()));
    }
}
