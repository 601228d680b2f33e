//! A program's outputs, by name.

use std::ops::Index;

use f1c_dialects::Diagnostic;
use f1c_target::interface::{Interface, Labels};
use f1c_target::source::Sources;

use crate::{batch, data, error};

/// A program's outputs. Indexing by a name gives that output's elements, in row-major order.
#[derive(Clone, Debug)]
pub struct Outputs {
    /// Its outputs have the shapes of `arrays`, however many runs those took.
    pub(crate) interface: Interface,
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
    pub(crate) fn new(
        interface: &Interface,
        mut arrays: Vec<Vec<f64>>,
        diagnostics: Vec<Diagnostic>,
        sources: &Sources,
    ) -> Self {
        for (output, array) in interface.outputs.iter().zip(&mut arrays) {
            array.iter_mut().for_each(|x| *x = data::printed(*x, output, interface.params.t));
            if let Some(labels) = &output.labels {
                array.iter_mut().for_each(|x| *x = labels.number(*x));
            }
        }
        let warnings = error::warning_texts(&diagnostics, sources);
        Self { interface: batch::arrays_only(interface), arrays, warnings, diagnostics }
    }

    pub(super) fn decrypted(interface: &Interface, arrays: Vec<Vec<f64>>) -> Self {
        let warnings = crate::report::output_warnings(interface, &arrays);
        Self::new(interface, arrays, warnings, &Sources::default())
    }

    /// The `chosen` among its `count` rows.
    pub(crate) fn rows(&self, count: usize, chosen: &[usize]) -> Self {
        let mut outputs = self.clone();
        for (output, array) in outputs.interface.outputs.iter_mut().zip(&mut outputs.arrays) {
            batch::set_rows(&mut output.shape, count, chosen.len());
            *array = batch::take_rows(array, count, chosen);
        }
        outputs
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

    /// The shape of the output called `name`, if there is one.
    pub fn shape(&self, name: &str) -> Option<&[usize]> {
        let output = self.interface.outputs.iter().find(|output| output.name == name);
        output.map(|output| &output.shape[..])
    }

    /// If the output called `name` holds classes that have names, those of its elements. The
    /// elements themselves are the classes' indices.
    pub fn class_names(&self, name: &str) -> Option<Vec<&str>> {
        let at = self.interface.outputs.iter().position(|output| output.name == name)?;
        let Some(Labels::Names(names)) = &self.interface.outputs[at].labels else { return None };
        Some(self.arrays[at].iter().map(|&index| names[index as usize].as_str()).collect())
    }

    /// Each output with its name, in the program's order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &[f64])> {
        let names = self.interface.outputs.iter().map(|output| output.name.as_str());
        names.zip(self.arrays.iter().map(Vec::as_slice))
    }
}

impl Index<&str> for Outputs {
    type Output = [f64];

    /// Panics if there is no output called `name`.
    fn index(&self, name: &str) -> &[f64] {
        self.get(name).unwrap_or_else(|| panic!("no output is called `{name}`"))
    }
}
