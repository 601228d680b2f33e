//! A program's inputs and outputs, by name.

use std::collections::BTreeMap;
use std::ops::Index;

use f1c_passes::array::Elements;
use f1c_target::interface::{Input, Interface};
use serde_json::Value;

use crate::data::{self, Tensor};
use crate::{Error, Result};

/// The inputs of one run. Each is checked against its declared size and range when it is used.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    given: BTreeMap<String, Vec<f64>>,
    seed: Option<u64>,
}

impl Inputs {
    /// No inputs.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives an input its elements, in row-major order.
    pub fn set(mut self, name: &str, elements: impl Into<Vec<f64>>) -> Self {
        self.given.insert(name.into(), elements.into());
        self
    }

    /// As `--random`: draws the other inputs uniformly from their ranges.
    pub fn random(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    pub(super) fn accepted(&self, interface: &Interface) -> Result<Vec<Option<Elements>>> {
        for name in self.given.keys() {
            data::find_input(&interface.inputs, name)?;
        }
        let t = interface.params.t;
        let accept =
            |(index, input): (usize, &Input)| match (self.given.get(&input.name), self.seed) {
                (Some(data), _) => {
                    let fills = data.len() == input.shape.iter().product::<usize>();
                    let shape = if fills { input.shape.clone() } else { vec![data.len()] };
                    data::accept(input, t, Tensor { shape, data: data.clone() }).map(Some)
                }
                (None, Some(seed)) => Ok(Some(data::random_input(input, index, t, seed))),
                (None, None) => Err(Error::new(format!("input `{}` is not given", input.name))),
            };
        interface.inputs.iter().enumerate().map(accept).collect()
    }
}

/// The outputs of one run. Indexing by a name gives that output's elements, in row-major order.
#[derive(Clone, Debug)]
pub struct Outputs {
    arrays: Vec<(String, Vec<f64>)>,
    pub(super) warnings: Vec<String>,
}

/// Compares the names and the elements.
impl PartialEq for Outputs {
    fn eq(&self, other: &Self) -> bool {
        self.arrays == other.arrays
    }
}

impl Outputs {
    pub(super) fn new(interface: &Interface, arrays: &[impl AsRef<[f64]>]) -> Self {
        let json = data::outputs_json(interface, arrays);
        let names = interface.outputs.iter().map(|output| &output.name);
        let arrays = names.map(|name| (name.clone(), flattened(&json[name]))).collect();
        Self { arrays, warnings: Vec::new() }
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
        self.arrays.iter().map(|(name, elements)| (name.as_str(), elements.as_slice()))
    }
}

impl Index<&str> for Outputs {
    type Output = [f64];

    /// Panics if there is no output called `name`.
    fn index(&self, name: &str) -> &[f64] {
        self.get(name).unwrap_or_else(|| panic!("no output is called `{name}`"))
    }
}

/// JSON has no number for what is not finite.
fn flattened(nested: &Value) -> Vec<f64> {
    match nested {
        Value::Array(items) => items.iter().flat_map(flattened).collect(),
        number => vec![number.as_f64().unwrap_or(f64::NAN)],
    }
}
