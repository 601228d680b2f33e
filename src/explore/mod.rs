//! Sweeps chips: compiles each program for each chip, and finds the frontier of area against time.

mod chips;
mod journal;
mod lift;
mod output;

use f1c_dialects::Ir;
use f1c_passes::Options;
use f1c_target::arch::Arch;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use self::chips::Axes;
pub use self::journal::Journal;
pub use self::lift::lift;
use crate::{Result, compile, progress, report};

/// Programs, and the chips to time them on.
pub struct Sweep {
    /// Each with its name.
    pub programs: Vec<(String, Ir)>,
    pub chips: Vec<Arch>,
    /// Its chip is the one that the others vary.
    pub options: Options,
}

/// How one program fared on one chip.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Cycles(u64),
    Failed(String),
}

/// The chips of a sweep, by ascending area.
#[derive(Debug, Serialize)]
pub struct Results {
    pub programs: Vec<String>,
    pub points: Vec<Point>,
    pub failed: Vec<Failure>,
    #[serde(skip)]
    base: Arch,
}

/// A chip that runs every program.
#[derive(Debug, Serialize)]
pub struct Point {
    pub arch: Arch,
    pub area_mm2: f64,
    /// The geometric mean over the programs.
    pub time_ms: f64,
    /// Whether no other chip is as good in both and better in one.
    pub pareto: bool,
    /// For each program.
    pub times_ms: Vec<f64>,
}

/// A chip that cannot run some program.
#[derive(Debug, Serialize)]
pub struct Failure {
    pub arch: Arch,
    pub why: String,
}

impl Sweep {
    /// Times every program on every chip, in parallel, but for the pairs that `journal` has.
    pub fn run(&self, journal: Option<&Journal>) -> Result<Results> {
        let pairs =
            self.chips.iter().flat_map(|chip| (0..self.programs.len()).map(move |p| (chip, p)));
        let pairs: Vec<_> = pairs.collect();
        let step = progress::counted(format!("trying {} chips", self.chips.len()), pairs.len());
        let outcomes = pairs.into_par_iter().with_max_len(1).map(|(chip, program)| {
            let time = || self.time(program, chip);
            let outcome =
                journal.map_or_else(|| Ok(time()), |j| j.read_or_write(program, chip, time));
            step.finish_part();
            outcome
        });
        Ok(self.results(&outcomes.collect::<Result<Vec<_>>>()?))
    }

    /// The cycles of a schedule that has passed the checker.
    pub fn cycles(&self, program: usize, chip: &Arch) -> Result<u64> {
        let options = Options { arch: chip.clone(), ..self.options.clone() };
        let bundle = compile::compile_ir(self.programs[program].1.clone(), &options)?;
        Ok(report::check(&bundle)?.cycles())
    }

    fn time(&self, program: usize, chip: &Arch) -> Outcome {
        self.cycles(program, chip)
            .map_or_else(|e| Outcome::Failed(e.message().into()), Outcome::Cycles)
    }

    fn results(&self, outcomes: &[Outcome]) -> Results {
        let programs: Vec<_> = self.programs.iter().map(|(name, _)| name.clone()).collect();
        let (mut points, mut failed) = (Vec::new(), Vec::new());
        for (arch, outcomes) in self.chips.iter().zip(outcomes.chunks(programs.len())) {
            let times = outcomes.iter().zip(&programs).map(|(outcome, name)| match outcome {
                Outcome::Cycles(cycles) => Ok(arch.milliseconds(*cycles)),
                Outcome::Failed(why) => Err(format!("{name}: {why}")),
            });
            match times.collect() {
                Ok(times_ms) => points.push(Point::new(arch.clone(), times_ms)),
                Err(why) => failed.push(Failure { arch: arch.clone(), why }),
            }
        }
        mark_frontier(&mut points);
        Results { programs, points, failed, base: self.options.arch.clone() }
    }
}

impl Point {
    fn new(arch: Arch, times_ms: Vec<f64>) -> Self {
        let time_ms = times_ms.iter().map(|time| time.powf(1.0 / times_ms.len() as f64)).product();
        Self { area_mm2: f1c_chip::area_mm2(&arch).total(), arch, time_ms, pareto: false, times_ms }
    }
}

fn mark_frontier(points: &mut [Point]) {
    points.sort_by(|a, b| a.area_mm2.total_cmp(&b.area_mm2).then(a.time_ms.total_cmp(&b.time_ms)));
    let mut best = (0.0, f64::INFINITY);
    for point in points {
        point.pareto = point.time_ms < best.1 || (point.area_mm2, point.time_ms) == best;
        if point.pareto {
            best = (point.area_mm2, point.time_ms);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_frontier_keeps_exactly_the_undominated_points() {
        let pairs =
            [(3.0, 2.0), (1.0, 5.0), (2.0, 5.0), (3.0, 4.0), (3.0, 2.0), (4.0, 3.0), (5.0, 1.0)];
        let point =
            |(area_mm2, time)| Point { area_mm2, ..Point::new(Arch::default(), vec![time]) };
        let mut points = pairs.map(point);
        mark_frontier(&mut points);
        let frontier = points.iter().filter(|p| p.pareto).map(|p| (p.area_mm2, p.time_ms));
        assert_eq!(frontier.collect::<Vec<_>>(), [(1.0, 5.0), (3.0, 2.0), (3.0, 2.0), (5.0, 1.0)]);
    }
}
