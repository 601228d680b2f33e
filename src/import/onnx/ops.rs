//! What the importer knows about an op, and the way out for ops that it lacks.

use std::ops::Range;

use f1c_dialects::did_you_mean;

use super::meaning::Meaning;
use super::node::Node;
use super::tensor::Tensor;
use super::{proto, shown, table};
use crate::frontend::graph::{Built, Graph};
use crate::import::fold;

/// The names of some attributes, and the opsets in which they exist.
pub type Attributes = &'static [(&'static str, Range<i64>)];

/// An op of the standard.
pub struct Op {
    name: &'static str,
    most_inputs: usize,
    most_outputs: usize,
    attributes: Attributes,
    build: fn(&mut Node) -> Built,
    /// Whether `build` leaves it to its caller to round or wrap a constant result.
    is_narrowed: bool,
    role: Role,
}

/// What an op does about the [`Meaning`] of its inputs.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It needs numbers.
    Computes,
    /// Its output has the elements of its first input, in order, and so its meaning.
    Reshapes,
    /// `build` looks at them.
    Interprets,
}

pub const fn op(
    name: &'static str,
    most_inputs: usize,
    attributes: Attributes,
    build: fn(&mut Node) -> Built,
) -> Op {
    let role = Role::Computes;
    Op { name, most_inputs, most_outputs: 1, attributes, build, is_narrowed: false, role }
}

/// The op of `node`, if the importer has it.
pub fn find(node: &proto::Node) -> Option<&'static Op> {
    let ops = match &*node.domain {
        proto::ML => table::ML,
        domain if proto::is_standard(domain) => table::STANDARD,
        _ => &[],
    };
    ops.iter().find(|op| op.name == node.op)
}

impl Op {
    pub const fn narrowed(self) -> Self {
        Self { is_narrowed: true, ..self }
    }

    pub const fn reshaping(self) -> Self {
        Self { role: Role::Reshapes, ..self }
    }

    pub const fn interpreting(self) -> Self {
        Self { role: Role::Interprets, ..self }
    }

    pub const fn outputs(self, most_outputs: usize) -> Self {
        Self { most_outputs, ..self }
    }

    /// Refuses inputs and attributes that the op does not have in `opset`.
    pub fn check(&self, graph: &mut Graph, node: &proto::Node, opset: i64) -> Built<()> {
        let Self { name, most_inputs, .. } = self;
        if node.inputs.len() > *most_inputs {
            return graph
                .fail(format_args!("`{name}` has too many inputs; it takes {most_inputs}"));
        }
        // That was a hint to the first runtimes, which changes no result.
        let rows = self.attributes.iter().chain(&[("consumed_inputs", 1..6)]);
        let rows = rows.filter(|(_, opsets)| opsets.contains(&opset));
        let allowed: Vec<_> = rows.flat_map(|(names, _)| names.split(' ')).collect();
        for (at, attribute) in node.attributes.iter().enumerate() {
            let own = shown(&attribute.name);
            if !allowed.contains(&&*attribute.name) {
                let message =
                    format!("`{name}` of opset {opset} cannot have the attribute `{own}`");
                return Err(graph.error(message).help(did_you_mean(&own, allowed)));
            } else if node.attributes[..at].iter().any(|other| other.name == attribute.name) {
                return graph.fail(format_args!("the attribute `{own}` is given twice"));
            }
        }
        Ok(())
    }

    /// The wanted output of `node`. Integers that are computed from chosen ones count as chosen too.
    pub fn apply(&self, mut node: Node) -> Built<Tensor> {
        if node.output >= self.most_outputs {
            let first = match self.most_outputs {
                1 => "output of this op is".into(),
                count => format!("{count} outputs of this op are"),
            };
            return node.graph.fail(format_args!("only the first {first} supported"));
        }
        let mut meanings = node.inputs.iter().flatten().map(|input| &input.meaning);
        node.element = node.element_of(0).unwrap_or(node.element);
        match self.role {
            Role::Computes => meanings.clone().try_for_each(|own| own.need_numbers(node.graph))?,
            Role::Reshapes => node.meaning = node.meaning_of(0).clone(),
            Role::Interprets => {}
        }
        let mut term = (self.build)(&mut node)?;
        if self.is_narrowed {
            term = fold::narrowed(node.graph, &term, node.element)?;
        }
        let is_chosen = node.element.is_integer()
            && meanings.any(|meaning| matches!(meaning, Meaning::Labels { .. }));
        let meaning = match node.meaning {
            Meaning::Numbers if is_chosen => Meaning::integers(&term),
            meaning => meaning,
        };
        Ok(Tensor { term, element: node.element, meaning })
    }
}

/// What to do about a node whose op the importer lacks.
pub fn substitute(node: &proto::Node) -> String {
    let retrain = |with: &str| format!("train the model with {with} in its place");
    match node.op.as_str() {
        "LpPool" => retrain("AveragePool"),
        "GlobalLpPool" => retrain("GlobalAveragePool"),
        "LRN" => retrain("BatchNormalization"),
        "LSTM" | "GRU" | "RNN" | "Loop" => {
            "export by tracing, so that each step is unrolled into Gemm, Sigmoid and Tanh".into()
        }
        "DictVectorizer" | "CategoryMapper" | "TfIdfVectorizer" | "Tokenizer"
        | "StringNormalizer" => {
            "turn the text into numbers before encrypting, and export the rest of the pipeline"
                .into()
        }
        op if op.contains("uantize") || op.starts_with("QLinear") || op.ends_with("Integer") => {
            "export the model before quantisation, with Conv and Gemm on floats".into()
        }
        _ if !proto::is_standard(&node.domain) && node.domain != proto::ML => {
            "export with the standard's ops alone, before any runtime optimises the model".into()
        }
        _ => {
            let before = node.inputs.first().map_or_else(String::new, |name| shown(name));
            format!("stop before it with `-D 'output={before}'`, and apply it after decrypting")
        }
    }
}
