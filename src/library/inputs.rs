//! A program's inputs, by name.

use std::collections::BTreeMap;

use f1c_passes::array::Elements;
use f1c_target::interface::{Input, Interface};

use crate::batch::{self, Batch};
use crate::data::{self, Origin, Tensor};
use crate::{Error, Result, footprint};

const ANY_ROWS: &str =
    "the first axis counts rows, and may have any length that all the secret inputs share";

/// A program's inputs. Each is checked against its declared size and range when it is used.
///
/// An ONNX or MLIR model whose rows do not affect each other takes any number of rows.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    pub(crate) given: BTreeMap<String, Given>,
    pub(crate) seed: Option<u64>,
}

/// The elements of one input.
#[derive(Clone, Debug)]
pub(crate) struct Given {
    /// Absent if the elements came without one.
    pub shape: Option<Vec<usize>>,
    pub data: Vec<f64>,
    pub file: Option<Origin>,
}

impl From<Tensor> for Given {
    fn from(Tensor { shape, data }: Tensor) -> Self {
        Self { shape: Some(shape), data, file: None }
    }
}

impl Inputs {
    /// No inputs.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives an input its elements, in row-major order.
    pub fn set(mut self, name: &str, elements: impl Into<Vec<f64>>) -> Self {
        self.given.insert(name.into(), Given { shape: None, data: elements.into(), file: None });
        self
    }

    /// The same with a shape, from which [`Compiler::read_for`](super::Compiler::read_for) takes the
    /// lengths that a model leaves open.
    pub fn set_array(mut self, name: &str, shape: &[usize], elements: impl Into<Vec<f64>>) -> Self {
        let array = Tensor { shape: shape.into(), data: elements.into() };
        self.given.insert(name.into(), array.into());
        self
    }

    /// As `--random`: draws the other inputs uniformly from their ranges.
    pub fn random(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    pub(crate) fn shapes(&self) -> Shapes {
        let extent = |(name, given): (&String, &Given)| {
            let flat = || Extent::Elements(given.data.len());
            (name.clone(), given.shape.clone().map_or_else(flat, Extent::Shape))
        };
        Shapes(self.given.iter().map(extent).collect())
    }

    /// The checked elements of the `wanted` inputs, in as many rows as were given.
    pub(crate) fn batch(
        &self,
        program: &Interface,
        wanted: impl Fn(&Input) -> bool,
    ) -> Result<Batch> {
        Batch::new(program, self.rows(program), |interface| self.accepted(interface, wanted))
    }

    /// How many rows they have, if `program` takes any number.
    pub(crate) fn rows(&self, program: &Interface) -> Option<usize> {
        batch::rows_in_a_run(program).map(|own| self.shapes().rows(program).unwrap_or(own))
    }

    /// The inputs and outputs of `program`, with as many rows as these have.
    pub(crate) fn interface(&self, program: &Interface) -> Interface {
        let with_rows = |rows| batch::with_rows(program, rows);
        self.rows(program).map_or_else(|| batch::arrays_only(program), with_rows)
    }

    /// For each input, its checked elements if it is `wanted`, else `None`.
    pub(crate) fn accepted(
        &self,
        interface: &Interface,
        wanted: impl Fn(&Input) -> bool,
    ) -> Result<Vec<Option<Elements>>> {
        let t = interface.params.t;
        self.elements(interface, wanted, |input, array| data::accept(input, t, array))
    }

    /// The same, where `accept` checks an array that has the shape of its input.
    pub(crate) fn elements(
        &self,
        interface: &Interface,
        wanted: impl Fn(&Input) -> bool,
        accept: impl Fn(&Input, Tensor) -> Result<Elements>,
    ) -> Result<Vec<Option<Elements>>> {
        for name in self.given.keys() {
            data::find_input(&interface.inputs, name)?;
        }
        // A given input is copied once more while it is checked.
        let made = interface.inputs.iter().filter(|input| wanted(input));
        let given = made.clone().filter(|input| self.given.contains_key(&input.name));
        let largest = given.max_by_key(|input| self.given[&input.name].data.len());
        footprint::inputs(made.chain(largest))?;
        let t = interface.params.t;
        let elements =
            |(index, input): (usize, &Input)| match (self.given.get(&input.name), self.seed) {
                _ if !wanted(input) => Ok(None),
                (Some(given), _) => {
                    let array = given.shaped_for(input).map_err(|error| {
                        let has_rows = interface.has_rows && batch::has_row_axis(input);
                        if has_rows { error.note(ANY_ROWS) } else { error }
                    })?;
                    accept(input, array).map(Some)
                }
                (None, Some(seed)) => Ok(Some(data::random_input(input, index, t, seed))),
                (None, None) => Err(Error::missing(input)),
            };
        interface.inputs.iter().enumerate().map(elements).collect()
    }
}

impl Given {
    fn shaped_for(&self, input: &Input) -> Result<Tensor> {
        let (name, count) = (&input.name, self.data.len());
        let fills = |shape: &[usize]| {
            shape.iter().try_fold(1usize, |size, &length| size.checked_mul(length)) == Some(count)
        };
        let implied = || if fills(&input.shape) { input.shape.clone() } else { vec![count] };
        let shape = self.shape.clone().unwrap_or_else(implied);
        if !fills(&shape) {
            let message = format!("input `{name}` has {count} elements, but the shape {shape:?}");
            return Err(Error::new(message));
        }
        let array = Tensor { shape, data: self.data.clone() };
        let Some(file) = &self.file else {
            return data::check_shape(input, &array).map(|()| array);
        };
        let array = file.lay_out(array, &input.shape)?;
        data::check_shape(input, &array).map_err(|error| data::explain_shape(&file.path, error))?;
        Ok(array)
    }
}

/// How large the inputs are that a model is read for.
#[derive(Clone, Debug, Default)]
pub struct Shapes(BTreeMap<String, Extent>);

#[derive(Clone, Debug)]
enum Extent {
    Shape(Vec<usize>),
    Elements(usize),
}

impl Shapes {
    /// The shape of the input called `name`, if it came with one that holds an element.
    pub(crate) fn get(&self, name: &str) -> Option<&[usize]> {
        match self.0.get(name)? {
            Extent::Shape(shape) if !shape.contains(&0) => Some(shape),
            _ => None,
        }
    }

    /// The shapes, if the `sampled` inputs had at most so many rows.
    pub(crate) fn cut(mut self, sampled: &[String], rows: usize) -> Self {
        for (name, extent) in &mut self.0 {
            if let Extent::Shape(shape) = extent
                && let Some(first) = shape.first_mut().filter(|_| sampled.contains(name))
            {
                *first = rows.min(*first);
            }
        }
        self
    }

    /// The rows in the first input that was given as rows of `program`.
    pub(crate) fn rows(&self, program: &Interface) -> Option<usize> {
        let rows = |input: &Input| {
            let row = input.shape.get(1..)?;
            let width: usize = row.iter().product();
            match *self.0.get(&input.name)? {
                Extent::Shape(ref shape) => batch::count_rows(row, shape),
                Extent::Elements(count) => (count > 0 && count % width == 0).then(|| count / width),
            }
        };
        program.inputs.iter().filter(|input| batch::has_row_axis(input)).find_map(rows)
    }
}
