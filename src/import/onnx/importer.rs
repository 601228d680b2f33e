//! Translates a model's inputs, nodes and outputs, one at a time.

use std::path::Path;

use f1c_dialects::array::Kind;
use f1c_target::interface::{InputKind, Labels};
use rustc_hash::{FxHashMap, FxHashSet};

use super::meaning::Meaning;
use super::node::Node;
use super::tensor::{self, Tensor};
use super::{Step, ops, proto, shown};
use crate::frontend::graph::{Built, Graph, Span};
use crate::import::layers;
use crate::import::settings::Settings;

pub struct Importer<'a> {
    pub graph: &'a mut Graph,
    pub settings: Settings<'a>,
    pub path: &'a Path,
    pub opset: i64,
    /// The initializers, which are decoded when first read.
    pub stored: FxHashMap<&'a str, &'a proto::Tensor>,
    pub needed: FxHashSet<&'a str>,
    /// The tensors that are outputs, or that any op but a Softmax reads.
    pub beyond_softmax: FxHashSet<&'a str>,
    pub values: FxHashMap<&'a str, Tensor>,
}

impl<'a> Importer<'a> {
    pub fn input(&mut self, input: &'a proto::ValueInfo, span: Span) -> Built<()> {
        self.graph.places.at = Some(span);
        let what = format!("the input `{}`", shown(&input.name));
        let Some(&proto::TensorType { data_type, .. }) = input.tensor_type() else {
            return self.graph.fail(format_args!("{what} is not a tensor"));
        };
        let element = tensor::numbered_type(self.graph, data_type.into(), &what)?;
        let length = |dim: &proto::Dimension| match dim.length() {
            None if !dim.symbol.is_empty() => {
                self.settings.parse(self.graph, &dim.symbol, "a positive integer", |&n| n > 0)
            }
            length => Ok(length),
        };
        let shape = input.dims().map(|dims| dims.iter().map(length).collect::<Built<Vec<_>>>());
        let shape = shape.transpose()?;
        let (name, kind) = (&input.name, InputKind::Secret);
        let term = self.settings.input(self.graph, name, kind, element, shape.as_deref())?;
        self.define(name, Tensor::new(term, element))
    }

    pub(super) fn node(&mut self, &Step { proto, span, .. }: &Step<'a>) -> Built<()> {
        self.graph.places.at = Some(span);
        let op = ops::find(proto).expect("unsupported ops were refused");
        op.check(self.graph, proto, self.opset)?;
        let input = |name: &'a String| (!name.is_empty()).then(|| self.value(name)).transpose();
        let inputs: Vec<_> = proto.inputs.iter().map(input).collect::<Built<_>>()?;
        // A subgraph may read weights that are not decoded yet.
        for name in proto.reads() {
            if self.stored.contains_key(name) {
                self.value(name)?;
            }
        }
        for (output, name) in proto.outputs.iter().enumerate() {
            if !self.needed.contains(&**name) {
                continue;
            }
            self.graph.spend(proto.outputs.len() as u64)?;
            let tensor = op.apply(Node {
                graph: self.graph,
                settings: &self.settings,
                proto,
                inputs: &inputs,
                scope: &self.values,
                output,
                element: tensor::FLOAT,
                meaning: Meaning::Numbers,
                feeds_softmax: !self.beyond_softmax.contains(&**name),
                leading_axes: 0,
                opset: self.opset,
                path: self.path,
            })?;
            self.define(name, tensor)?;
        }
        Ok(())
    }

    pub fn output(&mut self, name: &'a str, span: Span) -> Built<()> {
        self.graph.places.at = Some(span);
        let Tensor { term, element, meaning } = self.value(name)?;
        let is_rounded = self.graph.t() == 0 && term.kind() != Kind::Constant;
        match &meaning {
            Meaning::Labels { index, labels } if is_rounded || **labels != Labels::Integers => {
                let index = self.graph.reshape(index, term.shape())?;
                self.graph.output_labels(name, &index, Labels::clone(labels))
            }
            _ => {
                meaning.need_numbers(self.graph)?;
                self.settings.output(self.graph, name, &term, Some(element))
            }
        }
    }

    fn define(&mut self, name: &'a str, tensor: Tensor) -> Built<()> {
        layers::hold(self.graph, &tensor.term)?;
        if self.stored.contains_key(name) || self.values.insert(name, tensor).is_some() {
            return self.graph.fail(format_args!("`{}` is defined twice", shown(name)));
        }
        Ok(())
    }

    fn value(&mut self, name: &'a str) -> Built<Tensor> {
        if let Some(stored) = self.stored.remove(name) {
            self.values.insert(name, tensor::decode(self.graph, stored, self.path)?);
        }
        self.values.get(name).cloned().ok_or_else(|| {
            self.graph.error(format_args!("nothing defines `{}` before this", shown(name)))
        })
    }
}
