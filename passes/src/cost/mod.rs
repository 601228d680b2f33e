//! The cost model: roughly the cycles of code that is not yet scheduled.
//!
//! Every pass that weighs one way against another takes its prices from [`Rates`], and the tuner
//! ranks whole programs by [`estimate`], which sums the same prices. `tests/it/cost.rs` holds that
//! to the scheduler.

mod program;
mod rates;
mod traffic;

use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul};

pub use program::{Baseline, estimate};
pub use rates::{KeySwitch, Rates};
pub use traffic::Scratchpad;

/// Cycles of the three things that can limit a run.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    /// Of the off-chip channels.
    pub memory: f64,
    /// Of the units or the `fill` crossbar, whichever is busier.
    pub chip: f64,
    /// Of waiting on dependences.
    pub path: f64,
    /// The RVec instructions that compute.
    pub instructions: f64,
}

impl Cost {
    /// The run's cycles. The three overlap well, but not perfectly.
    pub fn cycles(self) -> f64 {
        (self.memory.powi(3) + self.chip.powi(3) + self.path.powi(3)).cbrt()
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
            instructions: self.instructions + other.instructions,
        }
    }
}

impl AddAssign for Cost {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sum for Cost {
    fn sum<I: Iterator<Item = Self>>(costs: I) -> Self {
        costs.fold(Self::default(), Add::add)
    }
}

impl Mul<f64> for Cost {
    type Output = Self;

    fn mul(self, times: f64) -> Self {
        Self {
            memory: self.memory * times,
            chip: self.chip * times,
            path: self.path * times,
            instructions: self.instructions * times,
        }
    }
}
