//! One run of the pipeline under some settings, which goes only as far as it is asked to.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use f1c_dialects::fhe::Fhe;
use f1c_dialects::{Diagnostic, Dialect, Ir, Settings};
use f1c_target::source::Loc;

use super::budget::{Size, Work};
use crate::settings::Decision;
use crate::{Context, Options, Pass, PassResult, footprint};

/// What one run of a pass did.
#[derive(Clone, Debug)]
pub struct PassReport {
    pub name: &'static str,
    pub time: Duration,
    pub ops_before: usize,
    pub ops_after: usize,
    pub statistics: BTreeMap<&'static str, u64>,
}

/// One run of a pass.
#[derive(Clone)]
pub struct Step {
    pub diagnostics: Vec<Diagnostic>,
    pub report: PassReport,
    decisions: Vec<Decision>,
    /// Of the result.
    size: Size,
    /// Exact from the scheduler, and estimated for `fhe` code.
    cycles: Option<f64>,
}

/// Another option in a decision of the `pass`-th pass of a trial.
#[derive(Clone, Debug, PartialEq)]
pub struct Alternative {
    pub pass: usize,
    pub name: String,
    pub option: usize,
}

/// Passes, and the results of those that have run. Copies share those results.
#[derive(Clone)]
pub struct Trial<'a> {
    options: &'a Options,
    pub passes: &'a [&'static Pass],
    settings: Settings,
    start: Arc<Ir>,
    start_size: Size,
    /// Only the last can have failed.
    steps: Vec<(Step, PassResult<Arc<Ir>>)>,
}

impl<'a> Trial<'a> {
    pub fn new(
        options: &'a Options,
        passes: &'a [&'static Pass],
        ir: Ir,
        settings: Settings,
    ) -> Self {
        let start_size = Size::of(&ir, options, None).0;
        Self { options, passes, settings, start: Arc::new(ir), start_size, steps: Vec::new() }
    }

    pub fn start(&self) -> &Ir {
        &self.start
    }

    pub fn into_start(self) -> Ir {
        Arc::unwrap_or_clone(self.start)
    }

    /// The first pass's step, and the trial of the others. If that pass has not run yet, it now
    /// runs on the start itself, so that a large module is not copied.
    pub fn take_step(mut self) -> (Step, PassResult<Self>) {
        let (step, result) = if self.steps.is_empty() {
            let ir = Arc::unwrap_or_clone(self.start);
            run(self.passes[0], ir, self.start_size, self.options, &self.settings)
        } else {
            self.steps.remove(0)
        };
        let (passes, start_size) = (&self.passes[1..], step.size);
        (step, result.map(|start| Self { passes, start, start_size, ..self }))
    }

    /// Runs the first `count` passes, unless one fails. Returns the work of those that had not run.
    pub fn advance(&mut self, count: usize) -> Work {
        let mut work = Work::default();
        while self.steps.len() < count {
            let done = self.steps.len();
            let Some(ir) = self.after(done) else { break };
            let (pass, size) = (self.passes[done], self.size());
            self.steps.push(run(pass, ir.clone(), size, self.options, &self.settings));
            work += self.size().work(pass);
        }
        work
    }

    /// The module after the first `count` passes, if they have run and succeeded.
    pub fn after(&self, count: usize) -> Option<&Ir> {
        match count.checked_sub(1) {
            None => Some(&self.start),
            Some(last) => self.steps.get(last)?.1.as_deref().ok(),
        }
    }

    /// The cycles of that module, if it is `fhe` code or a schedule.
    pub fn cycles_after(&self, count: usize) -> Option<f64> {
        self.steps.get(count.checked_sub(1)?)?.0.cycles
    }

    /// The size of the last module so far.
    pub fn size(&self) -> Size {
        self.steps.last().map_or(self.start_size, |step| step.0.size)
    }

    /// The work that some of the passes would take on a module of that size.
    pub fn work(&self, passes: Range<usize>) -> Work {
        self.passes[passes].iter().map(|pass| self.size().work(pass)).sum()
    }

    /// How many passes there are up to the end of the `fhe` stage. A trial that gets so far *fits*.
    pub fn fhe_passes(&self) -> usize {
        self.passes.iter().rposition(|pass| pass.result == Fhe::NAME).map_or(0, |last| last + 1)
    }

    /// Each way to change one decision of `passes`, which have run; the second-best options first.
    pub fn alternatives(&self, passes: Range<usize>) -> Vec<Alternative> {
        let is_open =
            |(pass, decision): &(_, &Decision)| passes.contains(pass) && !decision.is_fallback;
        let others = self.decisions().filter(is_open).flat_map(|(pass, decision)| {
            let options = (0..decision.options).filter(|&option| option != decision.taken);
            options.map(move |option| Alternative { pass, name: decision.name.clone(), option })
        });
        let mut all: Vec<_> = others.collect();
        all.sort_by_key(|alternative| alternative.option);
        all
    }

    /// What is left to try if the program does not fit; that of the last pass first.
    pub fn fallbacks(&self) -> Vec<Alternative> {
        let decisions = self.decisions().rev().filter(|(_, decision)| decision.is_fallback);
        let later = decisions.flat_map(|(pass, Decision { name, options, taken, .. })| {
            (taken + 1..*options).map(move |option| Alternative {
                pass,
                name: name.clone(),
                option,
            })
        });
        later.collect()
    }

    /// Each with the index of its pass.
    fn decisions(&self) -> impl DoubleEndedIterator<Item = (usize, &Decision)> {
        let steps = self.steps.iter().enumerate();
        steps.flat_map(|(pass, step)| step.0.decisions.iter().map(move |own| (pass, own)))
    }

    /// The same trial with one setting changed. The passes from that one on have yet to run.
    pub fn with(&self, alternative: &Alternative) -> Self {
        let mut changed = self.clone();
        changed.settings.set(&alternative.name, alternative.option);
        changed.steps.truncate(alternative.pass);
        changed
    }

    /// The time that the passes so far took.
    pub fn time(&self) -> Duration {
        self.steps.iter().map(|step| step.0.report.time).sum()
    }
}

/// Runs one pass, and records in its result the settings that it followed.
fn run(
    pass: &'static Pass,
    ir: Ir,
    size: Size,
    options: &Options,
    settings: &Settings,
) -> (Step, PassResult<Arc<Ir>>) {
    let mut context = Context::new(options);
    context.decisions.settings = settings.clone();
    let (start, ops_before) = (Instant::now(), ir.op_count());
    let mut result = if pass.dialect != ir.dialect() {
        let (name, needed, found) = (pass.name, pass.dialect, ir.dialect());
        let message = format!("`{name}` reads the {needed} dialect, but this is {found}");
        Err(Diagnostic::error(Loc::UNKNOWN, message))
    } else if pass.is_optional && context.decisions.choose(format!("skip-{}", pass.name), 2) == 1 {
        Ok(ir)
    } else {
        footprint::claim(pass, &ir, size.instructions)
            .and_then(|_held| (pass.run)(ir, &mut context))
    };
    let Context { diagnostics, statistics, decisions, cycles, .. } = context;
    let (mut ops_after, mut sized) = (0, (size, None));
    if let Ok(ir) = &mut result {
        for decision in decisions.met.iter().filter(|decision| decision.taken != 0) {
            ir.header_mut().settings.set(&decision.name, decision.taken);
        }
        (ops_after, sized) = (ir.op_count(), Size::of(ir, options, Some(size)));
    }
    let (name, time, (size, estimate)) = (pass.name, start.elapsed(), sized);
    let report = PassReport { name, time, ops_before, ops_after, statistics };
    let cycles = cycles.map(|cycles| cycles as f64).or(estimate);
    (Step { diagnostics, report, decisions: decisions.met, size, cycles }, result.map(Arc::new))
}
