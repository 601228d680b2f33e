//! The description of a chip. The default is the paper's F1.

mod fields;
mod file;
mod units;

use serde::{Deserialize, Serialize};

pub use self::file::FileError;
pub use self::units::{ByUnit, UnitKind, UnitSpec};

/// A chip.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Arch {
    pub clock_ghz: f64,
    /// Words that every unit, port and channel moves in a cycle: the paper's E.
    pub lanes: u32,
    pub clusters: Clusters,
    pub registers: Registers,
    pub scratchpad: Scratchpad,
    pub memory: Memory,
    pub latency: Latency,
    pub area_mm2: Costs,
    pub power_w: Costs,
}

/// The compute clusters, and the units in each.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Clusters {
    pub count: u32,
    pub ntt_units: u32,
    pub aut_units: u32,
    pub multipliers: u32,
    pub adders: u32,
    /// Replaces each NTT unit by this many that are this many times slower.
    pub ntt_slowdown: u32,
    /// The same for automorphism units.
    pub aut_slowdown: u32,
}

/// The register file of one cluster.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Registers {
    pub size_kib: u32,
    pub banks: u32,
    /// Live streams whose start cycles may agree modulo `banks`.
    pub streams_per_bank: u32,
}

/// The scratchpad.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scratchpad {
    pub banks: u32,
    pub bank_kib: u32,
    pub streams_per_bank: u32,
}

/// The off-chip memory.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Memory {
    pub channels: u32,
    /// The energy of an access, outside the chip.
    pub pj_per_bit: f64,
}

/// Cycles from issue to landing. An NTT takes G more than its entry, an automorphism 2G more.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Latency {
    pub add: u32,
    pub mul: u32,
    pub ntt: u32,
    pub aut: u32,
    pub crossbar: u32,
    pub memory: u32,
}

/// The area or peak power of the parts at F1's sizes, from which those of any chip are scaled.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Costs {
    pub ntt_unit: f64,
    pub aut_unit: f64,
    pub multiplier: f64,
    pub adder: f64,
    /// One of 512 KiB.
    pub register_file: f64,
    /// 64 MiB.
    pub scratchpad: f64,
    /// All three, each 16 by 16.
    pub crossbars: f64,
    /// Those of two channels.
    pub memory_phys: f64,
}

impl Default for Arch {
    fn default() -> Self {
        Self {
            clock_ghz: 1.0,
            lanes: 128,
            clusters: Clusters {
                count: 16,
                ntt_units: 1,
                aut_units: 1,
                multipliers: 2,
                adders: 2,
                ntt_slowdown: 1,
                aut_slowdown: 1,
            },
            registers: Registers { size_kib: 512, banks: 8, streams_per_bank: 2 },
            scratchpad: Scratchpad { banks: 16, bank_kib: 4096, streams_per_bank: 2 },
            memory: Memory { channels: 2, pj_per_bit: 4.0 },
            latency: Latency { add: 2, mul: 5, ntt: 70, aut: 16, crossbar: 8, memory: 200 },
            area_mm2: Costs {
                ntt_unit: 2.27,
                aut_unit: 0.58,
                multiplier: 0.25,
                adder: 0.03,
                register_file: 0.56,
                scratchpad: 48.09,
                crossbars: 10.02,
                memory_phys: 29.80,
            },
            power_w: Costs {
                ntt_unit: 4.80,
                aut_unit: 0.99,
                multiplier: 0.60,
                adder: 0.05,
                register_file: 1.67,
                scratchpad: 20.35,
                crossbars: 19.65,
                memory_phys: 0.45,
            },
        }
    }
}

impl Arch {
    /// The time that `cycles` take.
    pub fn milliseconds(&self, cycles: u64) -> f64 {
        cycles as f64 / self.clock_ghz / 1e6
    }

    /// Cycles for which one RVec of `words` words holds a port: the paper's G.
    pub fn stream_cycles(&self, words: usize) -> u32 {
        (words as u32).div_ceil(self.lanes)
    }

    /// RVecs of `words` words that fit in one register file.
    pub fn registers_per_cluster(&self, words: usize) -> u32 {
        self.registers.size_kib / (words as u32 / 256)
    }

    /// RVecs of `words` words that fit in one scratchpad bank.
    pub fn slots_per_bank(&self, words: usize) -> u32 {
        self.scratchpad.bank_kib / (words as u32 / 256)
    }
}
