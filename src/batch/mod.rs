//! Any number of rows, for a program that takes a fixed number in each run.

mod independence;
mod size;

use std::ops::Range;

use f1c_passes::array::Elements;
use f1c_target::interface::{Input, InputKind, Interface};

pub(crate) use self::independence::RowFunction;
pub(crate) use self::size::rows_per_run;
use crate::Result;

/// Checked inputs, to be dealt out to runs.
pub(crate) struct Batch {
    /// The inputs and outputs as the user sees them, with all the rows.
    pub interface: Interface,
    inputs: Vec<Option<Elements>>,
    /// A program without rows counts as having one.
    pub rows: usize,
    pub rows_per_run: usize,
}

impl Batch {
    /// `accept` gives the elements of each input, from an interface that has `rows` rows. Without
    /// `rows`, the batch is one run of `program` as it is.
    pub fn new(
        program: &Interface,
        rows: Option<usize>,
        accept: impl FnOnce(&Interface) -> Result<Vec<Option<Elements>>>,
    ) -> Result<Self> {
        let (interface, rows_per_run) = match rows.zip(first_axis(program)) {
            Some((rows, rows_per_run)) => (with_rows(program, rows), rows_per_run),
            None => (arrays_only(program), 1),
        };
        Ok(Self { inputs: accept(&interface)?, interface, rows: rows.unwrap_or(1), rows_per_run })
    }

    /// The rows of each run.
    pub fn runs(&self) -> Vec<Range<usize>> {
        let starts = (0..self.rows).step_by(self.rows_per_run);
        starts.map(|start| start..self.rows.min(start + self.rows_per_run)).collect()
    }

    /// The inputs of a run on `rows`. Copies of the last fill it, since zeros may be out of range.
    pub fn inputs(&self, rows: &Range<usize>) -> Vec<Option<Elements>> {
        let of_run = |(input, all): (&Input, &Option<Elements>)| {
            let all = all.as_ref()?;
            if !has_row_axis(input) || (rows.len() == self.rows && self.rows == self.rows_per_run) {
                return Some(all.clone());
            }
            let width = all.len() / self.rows;
            let chosen = (rows.start..).take(self.rows_per_run).map(|row| row.min(rows.end - 1));
            Some(chosen.flat_map(|row| &all[row * width..][..width]).copied().collect())
        };
        self.interface.inputs.iter().zip(&self.inputs).map(of_run).collect()
    }

    /// What `step` makes of the inputs of a run on `rows`. Its error names the first row to blame.
    pub fn check<T>(
        &self,
        rows: &Range<usize>,
        step: &impl Fn(&[Option<Elements>]) -> Result<T>,
    ) -> Result<T> {
        step(&self.inputs(rows)).map_err(|error| match halves(rows) {
            _ if self.rows == 1 || !error.is_located() => error,
            None => error.note(format!("this is row {} of the inputs, from 0", rows.start)),
            Some(halves) => {
                halves.iter().find_map(|half| self.check(half, step).err()).unwrap_or(error)
            }
        })
    }

    /// Each output with all its rows, from the outputs of each run.
    pub fn join(&self, runs: Vec<Vec<Vec<f64>>>) -> Vec<Vec<f64>> {
        let mut runs = runs.into_iter();
        let mut joined = runs.next().unwrap_or_default();
        for run in runs {
            joined.iter_mut().zip(run).for_each(|(all, more)| all.extend(more));
        }
        for (all, output) in joined.iter_mut().zip(&self.interface.outputs) {
            all.truncate(output.shape.iter().product());
        }
        joined
    }
}

/// The two halves of `rows`, unless it is a single row.
pub(crate) fn halves(rows: &Range<usize>) -> Option<[Range<usize>; 2]> {
    let middle = rows.start + rows.len() / 2;
    (rows.len() > 1).then_some([rows.start..middle, middle..rows.end])
}

/// Whether `input` is one of those that have the rows. A plain input is the same for all rows.
pub(crate) fn has_row_axis(input: &Input) -> bool {
    input.kind != InputKind::Plain
}

/// The length of the first axis of the inputs that would have the rows, if they agree on it.
pub(crate) fn first_axis(interface: &Interface) -> Option<usize> {
    let with_rows = interface.inputs.iter().filter(|input| has_row_axis(input));
    let mut lengths = with_rows.map(|input| input.shape.first().copied());
    let first = lengths.next()?;
    first.filter(|_| lengths.all(|length| length == first))
}

/// The rows in one run, if more or fewer may be given.
pub(crate) fn rows_in_a_run(interface: &Interface) -> Option<usize> {
    let rows = first_axis(interface).filter(|_| interface.has_rows)?;
    let mut first_axes = interface.outputs.iter().map(|output| output.shape.first());
    (rows == 1 || first_axes.all(|length| length == Some(&rows))).then_some(rows)
}

/// How many arrays of shape `row` an array of shape `found` holds, but for axes of length 1.
pub(crate) fn count_rows(row: &[usize], found: &[usize]) -> Option<usize> {
    let long_axes = |shape: &[usize]| Vec::from_iter(shape.iter().copied().filter(|&n| n != 1));
    match long_axes(found).strip_suffix(&long_axes(row)[..])? {
        [] => Some(1),
        &[rows] if rows > 0 => Some(rows),
        _ => None,
    }
}

/// The inputs and outputs of `program`, if it had so many rows. The output of a program for one row
/// may lack an axis for them, and then gets one.
pub(crate) fn with_rows(program: &Interface, rows: usize) -> Interface {
    let (mut interface, own) = (arrays_only(program), first_axis(program));
    if own == Some(rows) {
        return interface;
    }
    for input in interface.inputs.iter_mut().filter(|input| has_row_axis(input)) {
        input.shape[0] = rows;
        // Ranges by row cannot serve for other rows.
        input.features.take_if(|features| features.axis == Some(0));
    }
    for output in &mut interface.outputs {
        match output.shape.first_mut() {
            Some(first) if Some(*first) == own => *first = rows,
            _ => output.shape.insert(0, rows),
        }
    }
    interface
}

/// `program` without its layouts and hints.
pub(crate) fn arrays_only(program: &Interface) -> Interface {
    let Interface { params, inputs, outputs, .. } = program;
    let (params, inputs, outputs) = (params.clone(), inputs.clone(), outputs.clone());
    Interface { params, inputs, outputs, ..Interface::default() }
}
