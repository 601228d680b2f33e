//! The cost model: roughly the cycles of code that is not yet scheduled.
//!
//! Every pass that weighs one way against another takes its prices from [`Rates`], and the tuner
//! ranks whole programs by [`estimate`], which sums the same prices. `tests/it/cost.rs` holds that
//! to the scheduler.

mod program;
mod rates;
mod traffic;

use std::ops::{Add, AddAssign, Mul};

pub use program::{Baseline, estimate};
pub use rates::{KeySwitch, Rates};
pub use traffic::Scratchpad;

/// Ops are priced one at a time, but their neighbours use the units that they leave idle. This is
/// the share that remains, fitted to schedules for rings of 4096 to 65536.
const OVERLAP_OF_OPS: f64 = 0.78;

/// Cycles of the things that can limit a run.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    /// Of the off-chip channels.
    pub memory: f64,
    /// Of the units or the `fill` crossbar, whichever is busier.
    pub chip: f64,
    /// Of waiting on dependences.
    pub path: f64,
    /// In which nothing else can happen.
    pub idle: f64,
    /// The RVec instructions that compute.
    pub instructions: f64,
}

impl Cost {
    /// The run's cycles. On chip the longer of `chip` and `path` counts, and a little of the other.
    /// Loads overlap with that less well, since only a scratchpad full of them can run ahead.
    pub fn cycles(self) -> f64 {
        let on_chip = (self.chip.powi(6) + self.path.powi(6)).powf(1.0 / 6.0);
        self.idle + self.memory.hypot(OVERLAP_OF_OPS * on_chip)
    }

    /// What this adds to a program that is large enough to hide its latency, if it is not known
    /// whether that program is bound by memory or by the chip.
    pub fn busy_cycles(self) -> f64 {
        self.memory + self.chip
    }
}

impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            memory: self.memory + other.memory,
            chip: self.chip + other.chip,
            path: self.path + other.path,
            idle: self.idle + other.idle,
            instructions: self.instructions + other.instructions,
        }
    }
}

impl AddAssign for Cost {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Mul<f64> for Cost {
    type Output = Self;

    fn mul(self, times: f64) -> Self {
        Self {
            memory: self.memory * times,
            chip: self.chip * times,
            path: self.path * times,
            idle: self.idle * times,
            instructions: self.instructions * times,
        }
    }
}
