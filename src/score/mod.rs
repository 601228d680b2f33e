//! Scores a source on a test set: its true function against its fits, and against encrypted runs.

mod classes;
mod clear;
mod figures;

use std::path::{Path, PathBuf};

use f1c_dialects::{Diagnostic, Ir, Severity};
use f1c_passes::array::Elements;
use f1c_target::interface::{Input, Interface};
use f1c_target::source::{Loc, Sources};

use self::classes::Classifier;
use self::clear::{Answers, unbounded};
pub use self::figures::Score;
use self::figures::{Encrypted, largest_error, share_equal};
use crate::batch::{self, Batch};
use crate::data::{self, Tensor};
use crate::host::{self, RunOptions};
use crate::{Compiler, Error, Inputs, Outputs, Result, Source, compile};

/// The most rows that a warning lists.
const LISTED_ROWS: usize = 5;

/// Who is told of warnings, as they arise.
type Warn<'a> = &'a (dyn Fn(&[Diagnostic], &Sources) + Sync);

/// The rows to score on.
pub struct TestSet {
    pub inputs: Inputs,
    /// The inputs that have a sample for each row. The others are the same for all rows.
    pub sampled: Vec<String>,
    /// A file with the right class of each row.
    pub labels: Option<PathBuf>,
    /// How many rows to run encrypted.
    pub encrypted: usize,
}

impl TestSet {
    /// Scores the source at `path`.
    pub fn score(
        &self,
        compiler: &Compiler,
        path: &Path,
        options: RunOptions,
        warn: Warn,
    ) -> Result<Score> {
        let mut source = self.read(compiler, path)?;
        warn(&std::mem::take(&mut source.warnings), &source.ir.header().sources);
        let batch = self.batch(&source.ir.header().interface)?;
        let classifier = Classifier::new(&batch, self.labels.is_some());
        let labels = self.labels.as_ref().zip(classifier.as_ref());
        let labels =
            labels.map(|(path, classifier)| classifier.read_labels(path, warn)).transpose()?;
        let answers = host::with_threads(options.threads, || Answers::new(&source, &batch, warn))?;
        let Answers { exact, fitted, outside } = &answers;
        warn(&Vec::from_iter(outside_warning(outside, &source)), &Sources::default());
        let inside: Vec<_> =
            (0..batch.rows).filter(|row| outside.binary_search(row).is_err()).collect();
        let classes = |outputs| classifier.as_ref().map(|classifier| classifier.classes(outputs));
        let (true_classes, fitted_classes) = (classes(exact), classes(fitted));
        let mut score = Score {
            rows: batch.rows,
            out_of_range: outside.len(),
            fit_error: largest_error(
                &exact.rows(batch.rows, &inside),
                &fitted.rows(batch.rows, &inside),
            ),
            agreement: share_equal(&fitted_classes, &true_classes),
            accuracy: share_equal(&fitted_classes, &labels),
            exact_accuracy: share_equal(&true_classes, &labels),
            encrypted: None,
            class: classifier.as_ref().map(Classifier::to_string),
        };
        if self.encrypted > 0 {
            let rows = &inside[..self.encrypted.min(inside.len())];
            let decrypted = run_encrypted(source, &batch, rows, options, warn)?;
            let exact = exact.rows(batch.rows, rows);
            score.encrypted = Some(Encrypted {
                rows: rows.len(),
                error: largest_error(&exact, &decrypted),
                agreement: share_equal(&classes(&decrypted), &classes(&exact)),
            });
        }
        Ok(score)
    }

    /// The source, for as many rows as will be encrypted if its batch is open, and else for one.
    fn read(&self, compiler: &Compiler, path: &Path) -> Result<Source> {
        let read = |rows| compiler.read_shaped(path, self.inputs.shapes().cut(&self.sampled, rows));
        let is_imported = |source: &Source| source.ir.header().sources.is_imported();
        let parts_rows =
            |source: &Source| source.ir.header().interface.has_rows || !is_imported(source);
        let for_encrypted = (self.encrypted > 1).then(|| read(self.encrypted).ok()).flatten();
        let mut source = for_encrypted.filter(parts_rows).map_or_else(|| read(1), Ok)?;
        if let (false, Ir::Array(module)) = (is_imported(&source), &mut source.ir) {
            module.header.interface.has_rows = batch::has_independent_rows(module);
        }
        Ok(source)
    }

    /// The samples as they were written, which may be out of range. Each is a row of the program's
    /// batch if it has the shape of one, and else a whole input.
    fn batch(&self, program: &Interface) -> Result<Batch> {
        let is_sampled = |input: &Input| self.sampled.contains(&input.name);
        let accept = |interface: &Interface| {
            let t = interface.params.t;
            self.inputs.elements(
                interface,
                |_| true,
                |input, array| {
                    if !is_sampled(input) {
                        return data::accept(input, t, array);
                    }
                    let written = Elements::from(&array.data[..]);
                    data::accept(&unbounded(input), t, array).map(|_| written)
                },
            )
        };
        let first = &program.inputs[data::find_input(&program.inputs, &self.sampled[0])?];
        let shapes = self.inputs.shapes();
        let samples_the_batch =
            program.inputs.iter().all(|x| is_sampled(x) == batch::has_row_axis(x));
        let has_rows = samples_the_batch && batch::rows_in_a_run(program).is_some();
        if let Some(rows) = shapes.rows(program).filter(|_| has_rows) {
            return Batch::new(program, Some(rows), accept);
        }
        let Input { name, shape, .. } = first;
        let found = self.inputs.given[name].shape.as_deref().unwrap_or_default();
        let rows = batch::count_rows(shape, found).ok_or_else(|| {
            let row: String =
                shape[usize::from(has_rows)..].iter().map(|n| format!(", {n}")).collect();
            Error::new(format!("the samples of `{name}` need shape [N{row}], but have {found:?}"))
        })?;
        Batch::of_whole_inputs(program, rows, is_sampled, accept)
    }
}

/// The outputs of encrypted runs on `rows` of `batch`.
fn run_encrypted(
    source: Source,
    batch: &Batch,
    rows: &[usize],
    options: RunOptions,
    warn: Warn,
) -> Result<Outputs> {
    if rows.is_empty() {
        return Err(Error::new("no row is within the program's ranges, so none can be encrypted"));
    }
    let program = source.compile()?;
    // The notes on the fits have been shown.
    let mut warnings = program.diagnostics.clone();
    warnings.retain(|each| each.severity == Severity::Warning);
    warn(&warnings, compile::sources(&program.bundle));
    let t = batch.interface.params.t;
    let batch = batch.select(rows, |input, data| {
        data::accept(&unbounded(input), t, Tensor { shape: input.shape.clone(), data })
    })?;
    let run = host::run_batch(&program.bundle, &batch, &options)?;
    Ok(Outputs::new(&batch.interface, run.outputs, Vec::new(), &Sources::default()))
}

fn outside_warning(outside: &[usize], source: &Source) -> Option<Diagnostic> {
    let listed: Vec<_> = outside.iter().take(LISTED_ROWS).map(usize::to_string).collect();
    let more = if outside.len() > LISTED_ROWS { ", ..." } else { "" };
    let message = format!(
        "`run` would refuse the rows that leave the program's ranges: {}{more} (from 0)",
        listed.join(", ")
    );
    let help = if !source.ir.header().samples.is_empty() {
        "calibrate on more samples, or on samples like these"
    } else if source.ir.header().interface.params.t == 0 {
        "measure the ranges on the training rows, with `--calibrate INPUT=FILE`"
    } else {
        "declare wider ranges"
    };
    (!outside.is_empty()).then(|| Diagnostic::warning(Loc::UNKNOWN, message).help(help))
}
