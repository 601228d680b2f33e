//! The pipelines, and the manager that runs passes and keeps their accounts.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use f1c_dialects::{Diagnostic, Ir, did_you_mean};
use f1c_target::source::Loc;

use crate::measure::Rating;
use crate::{Context, Level, Options, Pass, PassResult, all_passes};

/// The passes that take a module of `dialect` to a schedule, in order.
pub fn pipeline(options: &Options, dialect: &str) -> Vec<&'static Pass> {
    let wanted = |pass: &&Pass| {
        pass.level == Level::O0
            || pass.level <= options.level && !options.disabled.contains(pass.name)
    };
    all_passes().skip_while(|pass| pass.dialect != dialect).filter(wanted).collect()
}

/// Everything that [`Options::disabled`] may name, each with its sentence.
pub fn switches() -> Vec<(&'static str, &'static str)> {
    let mut all = Vec::new();
    for pass in all_passes() {
        let own = (pass.level > Level::O0).then_some((pass.name, pass.summary));
        for switch in own.into_iter().chain(pass.switches.iter().copied()) {
            if all.iter().all(|&(name, _)| name != switch.0) {
                all.push(switch);
            }
        }
    }
    all
}

/// Checks that `name` can be turned off.
pub fn check_switch(name: &str) -> Result<(), String> {
    let names: Vec<_> = switches().into_iter().map(|(name, _)| name).collect();
    if names.contains(&name) {
        Ok(())
    } else if all_passes().any(|pass| pass.name == name) {
        Err(format!("every level needs `{name}`, so it cannot be turned off"))
    } else {
        Err(format!("no optimisation is called `{name}`; {}", did_you_mean(name, names)))
    }
}

/// Checks that some pass is called `name`.
pub fn check_pass(name: &str) -> Result<(), String> {
    if all_passes().any(|pass| pass.name == name) {
        return Ok(());
    }
    let names = all_passes().map(|pass| pass.name);
    Err(format!("no pass is called `{name}`; {}", did_you_mean(name, names)))
}

/// The pass called `name`. Where several dialects have one, that of `dialect`.
pub fn find_pass(name: &str, dialect: &str) -> Option<&'static Pass> {
    all_passes().filter(|pass| pass.name == name).min_by_key(|pass| pass.dialect != dialect)
}

/// What one run of a pass did.
#[derive(Clone, Debug)]
pub struct PassReport {
    pub name: &'static str,
    pub time: Duration,
    pub ops_before: usize,
    pub ops_after: usize,
    pub statistics: BTreeMap<&'static str, u64>,
}

/// Runs passes, and gathers their warnings and reports.
#[derive(Debug)]
pub struct PassManager<'a> {
    pub options: &'a Options,
    /// Whether to verify the result of each pass. By default, only in this crate's tests.
    pub verify_each: bool,
    /// Warnings and notes that the caller has not yet taken.
    pub diagnostics: Vec<Diagnostic>,
    pub reports: Vec<PassReport>,
    rating: Option<Rating>,
}

impl<'a> PassManager<'a> {
    pub fn new(options: &'a Options) -> Self {
        let verify_each = cfg!(test);
        Self { options, verify_each, diagnostics: Vec::new(), reports: Vec::new(), rating: None }
    }

    /// Runs the rest of the pipeline on a module of any dialect.
    pub fn run_pipeline(&mut self, ir: Ir) -> PassResult<Ir> {
        pipeline(self.options, ir.dialect()).into_iter().try_fold(ir, |ir, pass| self.run(pass, ir))
    }

    /// Runs the pipeline up to, but not including, the lowering from `dialect`.
    pub fn run_through(&mut self, ir: Ir, dialect: &str) -> PassResult<Ir> {
        let passes = pipeline(self.options, ir.dialect()).into_iter();
        passes.take_while(|pass| !pass.lowers(dialect)).try_fold(ir, |ir, pass| self.run(pass, ir))
    }

    /// Runs one pass.
    pub fn run(&mut self, pass: &'static Pass, ir: Ir) -> PassResult<Ir> {
        if pass.dialect != ir.dialect() {
            let (name, needed, found) = (pass.name, pass.dialect, ir.dialect());
            let message = format!("`{name}` reads the {needed} dialect, but this is {found}");
            return Err(Diagnostic::error(Loc::UNKNOWN, message));
        }
        let mut context = Context { rating: self.rating.take(), ..Context::new(self.options) };
        let (start, ops_before) = (Instant::now(), ir.op_count());
        let result = (pass.run)(ir, &mut context);
        self.diagnostics.append(&mut context.diagnostics);
        let ir = result?;
        self.rating = context.rating.filter(|_| ir.dialect() == "fhe");
        self.reports.push(PassReport {
            name: pass.name,
            time: start.elapsed(),
            ops_before,
            ops_after: ir.op_count(),
            statistics: context.statistics,
        });
        if self.verify_each {
            let blame = format!("`{}` made this invalid IR, which is a bug in f1c", pass.name);
            ir.verify().map_err(|fault| fault.note(blame))?;
        }
        Ok(ir)
    }
}
