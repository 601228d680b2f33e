//! Any number of rows, for a program that takes a fixed number in each run.

mod independence;
mod size;

use std::ops::Range;

use f1c_passes::array::Elements;
use f1c_target::interface::{Input, InputKind, Interface};

pub(crate) use self::independence::{RowFunction, has_independent_rows};
pub(crate) use self::size::rows_per_run;
use crate::Result;

/// Checked inputs, to be dealt out to runs.
pub(crate) struct Batch {
    /// The inputs and outputs as the user sees them, with all the rows.
    pub interface: Interface,
    inputs: Vec<Option<Elements>>,
    /// For each input, whether it has the rows. The others are the same in every run.
    has_rows: Vec<bool>,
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
        let (inputs, has_rows) =
            (accept(&interface)?, program.inputs.iter().map(has_row_axis).collect());
        Ok(Self { interface, inputs, has_rows, rows: rows.unwrap_or(1), rows_per_run })
    }

    /// A batch of any program, in which a row is a whole run. The inputs that `has_rows` picks, and
    /// all outputs, get a new first axis.
    pub fn of_whole_inputs(
        program: &Interface,
        rows: usize,
        has_rows: impl Fn(&Input) -> bool,
        accept: impl FnOnce(&Interface) -> Result<Vec<Option<Elements>>>,
    ) -> Result<Self> {
        let mut interface = arrays_only(program);
        for input in interface.inputs.iter_mut().filter(|input| has_rows(input)) {
            input.shape.insert(0, rows);
            input.features.iter_mut().flat_map(|own| &mut own.axis).for_each(|axis| *axis += 1);
        }
        interface.outputs.iter_mut().for_each(|output| output.shape.insert(0, rows));
        let (inputs, has_rows) =
            (accept(&interface)?, program.inputs.iter().map(has_rows).collect());
        Ok(Self { interface, inputs, has_rows, rows, rows_per_run: 1 })
    }

    /// Whether the input with this index has the rows.
    pub fn has_rows(&self, input: usize) -> bool {
        self.has_rows[input]
    }

    /// The batch of some of its rows, whose elements go through `convert`.
    pub fn select(
        &self,
        rows: &[usize],
        convert: impl Fn(&Input, Vec<f64>) -> Result<Elements>,
    ) -> Result<Self> {
        let (mut interface, mut inputs) = (self.interface.clone(), self.inputs.clone());
        for (index, (input, all)) in interface.inputs.iter_mut().zip(&mut inputs).enumerate() {
            if let Some(all) = all.as_mut().filter(|_| self.has_rows[index]) {
                set_rows(&mut input.shape, self.rows, rows.len());
                *all = convert(input, take_rows(all, self.rows, rows))?;
            }
        }
        interface.outputs.iter_mut().for_each(|y| set_rows(&mut y.shape, self.rows, rows.len()));
        Ok(Self { interface, inputs, has_rows: self.has_rows.clone(), rows: rows.len(), ..*self })
    }

    /// The rows of each run.
    pub fn runs(&self) -> Vec<Range<usize>> {
        let starts = (0..self.rows).step_by(self.rows_per_run);
        starts.map(|start| start..self.rows.min(start + self.rows_per_run)).collect()
    }

    /// The inputs of a run on `rows`. Copies of the last fill it, since zeros may be out of range.
    pub fn inputs(&self, rows: &Range<usize>) -> Vec<Option<Elements>> {
        let chosen = (rows.start..).take(self.rows_per_run).map(|row| row.min(rows.end - 1));
        let chosen: Vec<_> = chosen.collect();
        let is_whole = chosen.iter().copied().eq(0..self.rows);
        let of_run = |(all, &has_rows): (&Option<Elements>, &bool)| match all {
            Some(all) if has_rows && !is_whole => Some(take_rows(all, self.rows, &chosen).into()),
            _ => all.clone(),
        };
        self.inputs.iter().zip(&self.has_rows).map(of_run).collect()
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

/// The `chosen` among the `count` rows of an array.
pub(crate) fn take_rows(all: &[f64], count: usize, chosen: &[usize]) -> Vec<f64> {
    let width = all.len() / count;
    chosen.iter().flat_map(|row| &all[row * width..][..width]).copied().collect()
}

/// Changes the number of rows in a shape. A single row may lack an axis for them, and then gets one.
pub(crate) fn set_rows(shape: &mut Vec<usize>, old: usize, new: usize) {
    match shape.first_mut() {
        _ if old == new => {}
        Some(first) if *first == old => *first = new,
        _ => shape.insert(0, new),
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

/// The inputs and outputs of `program`, if it had so many rows.
pub(crate) fn with_rows(program: &Interface, rows: usize) -> Interface {
    let (mut interface, own) = (arrays_only(program), first_axis(program).unwrap_or(1));
    let inputs = interface.inputs.iter_mut().filter(|input| has_row_axis(input));
    let outputs = interface.outputs.iter_mut().map(|output| &mut output.shape);
    inputs
        .map(|input| &mut input.shape)
        .chain(outputs)
        .for_each(|shape| set_rows(shape, own, rows));
    interface
}

/// `program` without its layouts and hints.
pub(crate) fn arrays_only(program: &Interface) -> Interface {
    let Interface { params, inputs, outputs, .. } = program;
    let (params, inputs, outputs) = (params.clone(), inputs.clone(), outputs.clone());
    Interface { params, inputs, outputs, has_rows: program.has_rows, ..Interface::default() }
}
