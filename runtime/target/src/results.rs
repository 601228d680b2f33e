//! The part of an interface that may change while its keys and queries still serve.
//!
//! A retrained model keeps the parameters, inputs and hints of its first bundle, but its outputs get
//! other ranges, scales and tolerances. Its bundle remembers the first ones, from which the
//! fingerprint follows, and each of its replies carries its own.

use cranelift_entity::PrimaryMap;

use crate::interface::{Guarantee, Interface, Output, OutputCt, Packed};

/// What the client must know to decrypt a reply, beyond the parameters.
#[derive(Clone, Debug, PartialEq)]
pub struct Results {
    pub outputs: Vec<Output>,
    pub output_cts: PrimaryMap<OutputCt, Packed>,
    pub guarantee: Guarantee,
}

impl Results {
    /// Whether both have outputs of the same names and shapes.
    pub fn has_arrays_of(&self, outputs: &[Output]) -> bool {
        let same = |(a, b): (&Output, &Output)| a.name == b.name && a.shape == b.shape;
        self.outputs.len() == outputs.len() && self.outputs.iter().zip(outputs).all(same)
    }
}

impl Interface {
    pub fn results(&self) -> Results {
        let Self { outputs, output_cts, guarantee, .. } = self;
        Results { outputs: outputs.clone(), output_cts: output_cts.clone(), guarantee: *guarantee }
    }

    /// The results of the bundle for which the keys were made.
    pub fn first_results(&self) -> Results {
        self.replaced.clone().unwrap_or_else(|| self.results())
    }

    /// An interface with the same fingerprint, and other results.
    pub fn with_results(&self, results: Results) -> Self {
        let replaced = Some(self.first_results()).filter(|first| *first != results);
        let Results { outputs, output_cts, guarantee } = results;
        Self { outputs, output_cts, guarantee, replaced, ..self.clone() }
    }
}
