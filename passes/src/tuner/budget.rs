//! How much the tuner may try.
//!
//! Work is counted from the sizes of modules, never from a clock, so that the result is the same on
//! every machine. Its unit is about a microsecond of one core, to which the rates below are fitted.

use f1c_dialects::Ir;
use f1c_target::memory::Cleartext;

use crate::noise::structure::period;
use crate::{Options, Pass, cost};

pub type Work = u64;

/// Any program may take this much for its trials.
const BASE: Work = 1_400_000;

/// A larger one may take so many times the work of compiling it once, up to a limit.
const RUNS: Work = 2;
const MOST: Work = 6_000_000;

const PACKING_PER_OP: f64 = 5.0;
const PACKING_PER_CONSTANT: f64 = 0.012;
/// Of one sweep of the CKKS noise analysis.
const ANALYSIS_PER_SLOT: f64 = 0.004;
/// `place-rescales` places each op once for each strategy, up to a limit on all those ops.
const RESCALING_PER_OP: f64 = 70.0;
const MOST_RESCALING: f64 = 60_000.0;
/// Of all passes below `fhe`, of which the scheduler takes most.
const SCHEDULING_PER_INSTRUCTION: f64 = 2.5;

/// What the work of the passes follows from.
#[derive(Clone, Copy, Debug, Default)]
pub struct Size {
    /// Of the `fhe` code.
    pub ops: usize,
    /// The values in its cleartexts.
    constants: usize,
    /// The slots of each value that the noise analysis follows.
    slots: usize,
    pub instructions: usize,
}

impl Size {
    /// The size of `ir`, which was made from a module of the size `before`, and its estimated cycles.
    pub fn of(ir: &Ir, options: &Options, before: Option<Self>) -> (Self, Option<f64>) {
        let params = &ir.header().interface.params;
        let only = |instructions| Self { instructions, ..Self::default() };
        let size = match ir {
            Ir::Fhe(module) => {
                let cost = cost::estimate(module, options);
                let size = Self {
                    ops: module.body.len(),
                    constants: module
                        .header
                        .memory
                        .cleartexts
                        .values()
                        .map(Cleartext::period)
                        .sum(),
                    slots: if params.t == 0 { period(module) } else { 1 },
                    instructions: cost.instructions as usize,
                };
                return (size, Some(cost.cycles()));
            }
            Ir::Array(_) => Self::default(),
            Ir::Rvec(_) | Ir::Mem(_) => only(ir.op_count()),
            _ => {
                before.unwrap_or_else(|| only(ir.op_count() * params.moduli.len() * params.parts()))
            }
        };
        (size, None)
    }

    /// The work of making or rewriting the `fhe` code.
    pub fn packing(self) -> Work {
        (PACKING_PER_OP * self.ops as f64 + PACKING_PER_CONSTANT * self.constants as f64) as Work
    }

    /// The work of `pass`. The light ones count with the heavy one of their stage.
    pub fn work(self, pass: &Pass) -> Work {
        let analysis = ANALYSIS_PER_SLOT * (self.ops * self.slots) as f64;
        let work = match pass.name {
            "array-to-fhe" => return self.packing(),
            "place-rescales" => {
                3.0 * analysis + (RESCALING_PER_OP * self.ops as f64).min(MOST_RESCALING)
            }
            "choose-key-switch" => 2.5 * analysis,
            "mem-to-f1" => SCHEDULING_PER_INSTRUCTION * self.instructions as f64,
            _ => 0.0,
        };
        work as Work
    }
}

/// The work that trials may take, and have taken.
#[derive(Default)]
pub struct Budget {
    total: Work,
    limit: Work,
    spent: Work,
}

impl Budget {
    /// Sets the total for a program that takes `run` to compile once, unless it is set. That one
    /// run is owed to the program in any case.
    pub fn open(&mut self, run: Work) {
        if self.total == 0 {
            self.total = (BASE + RUNS * run).min(MOST);
            self.limit = self.total;
        }
    }

    /// From now on, lets the work go up to this share of the total.
    pub fn limit_to(&mut self, share: f64) {
        self.limit = (share * self.total as f64) as Work;
    }

    /// From now on, lets the work take a third of what is left, or else `least` if there is so much.
    pub fn limit_to_stage(&mut self, least: Work) {
        let left = self.total.saturating_sub(self.spent);
        self.limit = self.spent + (left / 3).max(least).min(left);
    }

    pub fn spend(&mut self, work: Work) {
        self.spent += work;
    }

    pub fn spent(&self) -> Work {
        self.spent
    }

    /// How many of some trials to run side by side. They take half of what is left, so that the
    /// changes which help can still be combined, and are an even number for the sake of two cores.
    pub fn batch(&self, works: impl Iterator<Item = Work>) -> usize {
        let left = self.limit.saturating_sub(self.spent);
        let mut total = 0;
        let is_in = |&(index, work): &(usize, Work)| {
            let has_room = index < 2 || index % 2 == 1 || total + 2 * work <= left / 2;
            total += work;
            has_room && total <= left
        };
        works.enumerate().take_while(is_in).count()
    }

    /// How many trials of this much work are left.
    pub fn affords(&self, work: Work) -> usize {
        (self.limit.saturating_sub(self.spent) / work.max(1)) as usize
    }
}
