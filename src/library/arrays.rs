//! A program's inputs and outputs, by name.

use std::collections::BTreeMap;
use std::ops::Index;

use f1c_dialects::Diagnostic;
use f1c_passes::array::Elements;
use f1c_target::interface::{Input, Interface, Output};
use f1c_target::source::Sources;

use crate::data::{self, Tensor};
use crate::{Error, Result, error, footprint};

/// The inputs of one run. Each is checked against its declared size and range when it is used.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    /// Each with its shape, if it came with one.
    pub(crate) given: BTreeMap<String, (Option<Vec<usize>>, Vec<f64>)>,
    pub(crate) seed: Option<u64>,
}

impl Inputs {
    /// No inputs.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives an input its elements, in row-major order.
    pub fn set(mut self, name: &str, elements: impl Into<Vec<f64>>) -> Self {
        self.given.insert(name.into(), (None, elements.into()));
        self
    }

    /// As `--random`: draws the other inputs uniformly from their ranges.
    pub fn random(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    /// For each input, its checked elements if it is `wanted`, else `None`.
    pub(crate) fn accepted(
        &self,
        interface: &Interface,
        wanted: impl Fn(&Input) -> bool,
    ) -> Result<Vec<Option<Elements>>> {
        for name in self.given.keys() {
            data::find_input(&interface.inputs, name)?;
        }
        // A given input is copied once more while it is checked.
        let made = interface.inputs.iter().filter(|input| wanted(input));
        let given = made.clone().filter(|input| self.given.contains_key(&input.name));
        footprint::inputs(made.chain(given.max_by_key(|input| self.given[&input.name].1.len())))?;
        let t = interface.params.t;
        let accept =
            |(index, input): (usize, &Input)| match (self.given.get(&input.name), self.seed) {
                _ if !wanted(input) => Ok(None),
                (Some((shape, data)), _) => {
                    let fills = data.len() == input.shape.iter().product::<usize>();
                    let implied = if fills { input.shape.clone() } else { vec![data.len()] };
                    let shape = shape.clone().unwrap_or(implied);
                    data::accept(input, t, Tensor { shape, data: data.clone() }).map(Some)
                }
                (None, Some(seed)) => Ok(Some(data::random_input(input, index, t, seed))),
                (None, None) => Err(Error::missing(input)),
            };
        interface.inputs.iter().enumerate().map(accept).collect()
    }
}

/// The outputs of one run. Indexing by a name gives that output's elements, in row-major order.
#[derive(Clone, Debug)]
pub struct Outputs {
    names: Vec<String>,
    pub(crate) arrays: Vec<Vec<f64>>,
    pub(crate) diagnostics: Vec<Diagnostic>,
    warnings: Vec<String>,
}

/// Compares the names and the elements.
impl PartialEq for Outputs {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl Outputs {
    pub(super) fn new(
        interface: &Interface,
        mut arrays: Vec<Vec<f64>>,
        diagnostics: Vec<Diagnostic>,
        sources: &Sources,
    ) -> Self {
        for (output, array) in interface.outputs.iter().zip(&mut arrays) {
            array.iter_mut().for_each(|x| *x = data::printed(*x, output, interface.params.t));
        }
        let names = interface.outputs.iter().map(|Output { name, .. }| name.clone()).collect();
        Self { names, arrays, warnings: error::warning_texts(&diagnostics, sources), diagnostics }
    }

    pub(super) fn decrypted(interface: &Interface, arrays: Vec<Vec<f64>>) -> Self {
        let warnings = crate::report::output_warnings(interface, &arrays);
        Self::new(interface, arrays, warnings, &Sources::default())
    }

    /// A warning for each decrypted output that is lost in its tolerance, or outside its range.
    ///
    /// ```
    /// let text = "scheme ckks; input x: secret in [0, 4096]; output y = x";
    /// let program = f1c::Compiler::new().read_text(text)?.compile()?;
    /// assert_eq!(program.tolerance("y"), Some(1.0));
    ///
    /// let (outputs, _) = program.run(&f1c::Inputs::new().set("x", [0.1]))?;
    /// assert!(outputs.warnings()[0].contains("lost in its tolerance"));
    /// # Ok::<(), f1c::Error>(())
    /// ```
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The elements of the output called `name`, if there is one.
    pub fn get(&self, name: &str) -> Option<&[f64]> {
        self.iter().find(|output| output.0 == name).map(|output| output.1)
    }

    /// Each output with its name, in the program's order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &[f64])> {
        self.names.iter().map(String::as_str).zip(self.arrays.iter().map(Vec::as_slice))
    }
}

impl Index<&str> for Outputs {
    type Output = [f64];

    /// Panics if there is no output called `name`.
    fn index(&self, name: &str) -> &[f64] {
        self.get(name).unwrap_or_else(|| panic!("no output is called `{name}`"))
    }
}
