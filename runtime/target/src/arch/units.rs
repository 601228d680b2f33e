//! The table of functional units, over which the scheduler, the chip model and the reports iterate.

use std::ops::Index;

use serde::Serialize;

use super::Arch;

/// What a chip has of one kind of unit.
#[derive(Clone, Copy, Debug)]
pub struct UnitSpec {
    /// Units in each cluster, at the full rate. A chip may have none.
    pub count: u32,
    /// Each is replaced by this many that are this many times slower.
    pub slowdown: u32,
    /// The latency at the full rate is this many cycles, plus `latency_streams` times G.
    pub latency_cycles: u32,
    pub latency_streams: u32,
    /// Of one unit with F1's lanes.
    pub area_mm2: f64,
    /// Its peak power at 1 GHz.
    pub power_w: f64,
}

/// A row is `Variant, key, "label": |arch| spec;`. The key names the unit in JSON and in listings.
macro_rules! define_units {
    ($($variant:ident, $key:ident, $label:literal: |$arch:ident| $spec:expr;)*) => {
        /// The kinds of functional unit.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum UnitKind {$($variant,)*}

        impl UnitKind {
            pub const COUNT: usize = [$($label),*].len();
            /// Each of them, in the order of the table.
            pub const ALL: [Self; Self::COUNT] = [$(Self::$variant),*];

            /// Its name in JSON and in listings.
            pub fn key(self) -> &'static str {
                [$(stringify!($key)),*][self as usize]
            }

            /// Its name for people, in the plural.
            pub fn label(self) -> &'static str {
                [$($label),*][self as usize]
            }
        }

        impl Arch {
            /// This chip's units of a kind.
            pub fn units(&self, kind: UnitKind) -> UnitSpec {
                match (kind, self) {$((UnitKind::$variant, $arch) => $spec,)*}
            }
        }

        /// A value for each kind of unit.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
        pub struct ByUnit<T> {$(pub $key: T,)*}

        impl<T> ByUnit<T> {
            pub fn from_fn(mut value: impl FnMut(UnitKind) -> T) -> Self {
                Self {$($key: value(UnitKind::$variant),)*}
            }
        }

        impl<T> Index<UnitKind> for ByUnit<T> {
            type Output = T;

            fn index(&self, kind: UnitKind) -> &T {
                match kind {$(UnitKind::$variant => &self.$key,)*}
            }
        }
    };
}

// Bundles store a row's position, so a new row goes last.
define_units! {
    Ntt, ntt, "NTT units": |arch| UnitSpec {
        count: arch.clusters.ntt_units,
        slowdown: arch.clusters.ntt_slowdown,
        latency_cycles: arch.latency.ntt,
        latency_streams: 1,
        area_mm2: arch.area_mm2.ntt_unit,
        power_w: arch.power_w.ntt_unit,
    };
    Aut, aut, "automorphism units": |arch| UnitSpec {
        count: arch.clusters.aut_units,
        slowdown: arch.clusters.aut_slowdown,
        latency_cycles: arch.latency.aut,
        latency_streams: 2,
        area_mm2: arch.area_mm2.aut_unit,
        power_w: arch.power_w.aut_unit,
    };
    Mul, mul, "multipliers": |arch| UnitSpec {
        count: arch.clusters.multipliers,
        slowdown: 1,
        latency_cycles: arch.latency.mul,
        latency_streams: 0,
        area_mm2: arch.area_mm2.multiplier,
        power_w: arch.power_w.multiplier,
    };
    Add, add, "adders": |arch| UnitSpec {
        count: arch.clusters.adders,
        slowdown: 1,
        latency_cycles: arch.latency.add,
        latency_streams: 0,
        area_mm2: arch.area_mm2.adder,
        power_w: arch.power_w.adder,
    };
}

impl Arch {
    /// Units of a kind in one cluster, slow ones counted singly.
    pub fn units_per_cluster(&self, kind: UnitKind) -> u32 {
        self.units(kind).count * self.slowdown(kind)
    }

    /// How many times G an instruction holds a unit of this kind.
    pub fn slowdown(&self, kind: UnitKind) -> u32 {
        self.units(kind).slowdown
    }

    /// Cycles from the issue of a compute instruction to the landing of its result.
    pub fn unit_latency(&self, kind: UnitKind, words: usize) -> u32 {
        let UnitSpec { slowdown, latency_cycles, latency_streams, .. } = self.units(kind);
        latency_cycles + (latency_streams + slowdown - 1) * self.stream_cycles(words)
    }
}
