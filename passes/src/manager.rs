//! Runs passes under the settings that the tuner finds, and keeps their accounts.

use f1c_dialects::{Diagnostic, Ir};

use crate::pipeline::{pipeline, pipeline_after};
use crate::tuner::{Step, Trial, Tuner};
use crate::{Options, Pass, PassReport, PassResult};

/// Runs passes, and gathers their warnings and reports.
#[derive(Debug)]
pub struct PassManager<'a> {
    pub options: &'a Options,
    /// Whether to verify the result of each pass. By default, only in this crate's tests.
    pub verify_each: bool,
    /// Warnings and notes that the caller has not yet taken.
    pub diagnostics: Vec<Diagnostic>,
    pub reports: Vec<PassReport>,
}

impl<'a> PassManager<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self { options, verify_each: cfg!(test), diagnostics: Vec::new(), reports: Vec::new() }
    }

    /// Runs the rest of the pipeline on a module of any dialect.
    pub fn run_pipeline(&mut self, ir: Ir) -> PassResult<Ir> {
        self.run(&pipeline(self.options, ir.dialect()), ir, |_, _| ())
    }

    /// Runs `passes` in order, and shows `observe` the result of each.
    ///
    /// The tuner judges their alternatives by what the rest of the pipeline would make of them. So
    /// the start of the pipeline gives the same IR by itself as it does within the whole.
    pub fn run(
        &mut self,
        passes: &[&'static Pass],
        ir: Ir,
        mut observe: impl FnMut(&'static Pass, &Ir),
    ) -> PassResult<Ir> {
        let Some(last) = passes.last() else { return Ok(ir) };
        let with_rest = [passes, &pipeline_after(self.options, last)].concat();
        let mut tuner = Tuner::new(self.options, ir.header().settings.clone());
        let mut trial = Trial::new(self.options, &with_rest, ir, tuner.first_settings());
        let mut settled = 0;
        for &pass in passes {
            if settled == 0 {
                (trial, settled) = tuner.settle(trial);
            }
            let (Step { diagnostics, report, .. }, rest) = trial.take_step();
            self.diagnostics.extend(diagnostics);
            (trial, settled) = (rest?, settled - 1);
            self.reports.push(report);
            if self.verify_each {
                let blame = format!("`{}` made this invalid IR, which is a bug in f1c", pass.name);
                trial.start().verify().map_err(|fault| fault.note(blame))?;
            }
            observe(pass, trial.start());
        }
        self.reports.extend(tuner.report());
        Ok(trial.into_start())
    }
}
