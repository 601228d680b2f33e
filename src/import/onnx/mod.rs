//! ONNX models. Every input is secret, and every shape is fixed before the first node is read, so
//! the nodes that compute shapes give constants.

mod arithmetic;
mod census;
mod constants;
mod listing;
mod movement;
mod node;
mod ops;
mod proto;
mod spatial;
mod tensor;
#[cfg(test)]
mod tests;

use std::path::Path;

use f1c_dialects::array::Array;
use f1c_dialects::{Diagnostic, Module, nearest_name};
use f1c_target::interface::InputKind;
use prost::Message;
use rustc_hash::{FxHashMap, FxHashSet};

use self::listing::Listing;
use self::node::Node;
use self::tensor::Tensor;
use super::settings::Settings;
use super::{fold, layers};
use crate::frontend::graph::{Built, Graph, Span};
use crate::{CompileOptions, Error, Result, data, frontend, report};

/// Protocol Buffers allow no larger message.
const MAX_FILE_BYTES: u64 = 1 << 31;
/// The most kinds of unsupported op that one run reports.
const MAX_UNSUPPORTED: usize = 20;

pub fn read(
    path: &Path,
    options: &CompileOptions,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Module<Array>> {
    let bytes = data::read_bytes(path, MAX_FILE_BYTES)?;
    let refusal = || Error::file(path, "this is not an ONNX model, or it is damaged");
    if census::parts(&bytes).ok_or_else(refusal)? > census::MAX_PARTS {
        let limit = census::MAX_PARTS;
        return Err(Error::file(path, format!("this passes the limit of {limit} nodes and names")));
    }
    crate::footprint::reading(path.display(), bytes.len() as u64)?;
    let model = proto::Model::decode(&bytes[..]).map_err(|why| refusal().note(why.to_string()))?;
    drop(bytes);
    let body = model.graph.as_ref().ok_or_else(refusal)?;
    frontend::build(warnings, |graph| build(graph, path, &model, body, options))
}

/// A name from the file, fit for a message.
fn shown(name: &str) -> String {
    report::excerpt(name, 100)
}

fn build(
    graph: &mut Graph,
    path: &Path,
    model: &proto::Model,
    body: &proto::Graph,
    options: &CompileOptions,
) -> Result<(), Vec<Diagnostic>> {
    let stored: FxHashMap<_, _> = body.initializers.iter().map(|x| (&*x.name, x)).collect();
    // Older exporters list the weights among the inputs.
    let inputs: Vec<_> = body.inputs.iter().filter(|x| !stored.contains_key(&*x.name)).collect();
    let listing = Listing::new(graph, path, &inputs, body);
    let mut settings = Settings::new(graph, options).map_err(|error| vec![error])?;
    let outputs = outputs(graph, &mut settings, body, &listing).map_err(|error| vec![error])?;
    let needed = needed(body, &outputs);
    let nodes = body.nodes.iter().zip(listing.nodes).enumerate();
    let nodes: Vec<_> = nodes
        .filter(|(_, (node, _))| node.outputs.iter().any(|name| needed.contains(&**name)))
        .map(|(index, (proto, span))| Step { index, proto, span })
        .collect();
    refuse_unsupported(graph, model, &nodes)?;
    let translate = || {
        let (opset, values) = (opset(graph, model)?, FxHashMap::default());
        let mut importer = Importer { graph, settings, path, opset, stored, needed, values };
        inputs.iter().zip(listing.inputs).try_for_each(|(x, span)| importer.input(x, span))?;
        for step in &nodes {
            importer.node(step).map_err(|error| error.note(format!("this is {}", step.name())))?;
        }
        outputs.iter().try_for_each(|&(name, span)| importer.output(name, span))?;
        importer.settings.finish(importer.graph)
    };
    translate().map_err(|error| vec![error])
}

/// A node that some output depends on.
struct Step<'a> {
    index: usize,
    proto: &'a proto::Node,
    span: Span,
}

impl Step<'_> {
    fn name(&self) -> String {
        match &*self.proto.name {
            "" => format!("node {}, which has no name", self.index),
            name => format!("node `{}`", shown(name)),
        }
    }
}

fn opset(graph: &mut Graph, model: &proto::Model) -> Built<i64> {
    graph.places.at = None;
    if model.graph.iter().any(|body| !body.sparse_initializers.is_empty()) {
        return Err(graph.error("the model has sparse weights").help("export them as dense"));
    }
    let standard = model.opsets.iter().filter(|opset| proto::is_standard(&opset.domain));
    let version = standard.map(|opset| opset.version).max().filter(|v| (1..i64::MAX).contains(v));
    version.ok_or_else(|| graph.error("the model names no opset, so its ops have no meaning"))
}

/// The model's outputs, or the tensors that `-D output` puts in their place.
fn outputs<'a>(
    graph: &mut Graph,
    settings: &mut Settings<'a>,
    body: &'a proto::Graph,
    listing: &Listing,
) -> Built<Vec<(&'a str, Span)>> {
    let Some(chosen) = settings.text("output") else {
        let names = body.outputs.iter().map(|output| &*output.name);
        let outputs: Vec<_> = names.zip(listing.outputs.iter().copied()).collect();
        return if outputs.is_empty() {
            graph.fail("the model has no output")
        } else {
            Ok(outputs)
        };
    };
    let results = body.nodes.iter().zip(&listing.nodes);
    let results = results.flat_map(|(node, &span)| node.outputs.iter().map(move |o| (&**o, span)));
    let find = |wanted: &str| {
        results.clone().find(|(name, _)| *name == wanted.trim()).ok_or_else(|| {
            let error = graph.error(format_args!("no node gives the chosen output, `{wanted}`"));
            let nearest = nearest_name(wanted, results.clone().map(|(name, _)| name));
            nearest.iter().fold(error, |e, near| e.help(format!("did you mean `{}`?", shown(near))))
        })
    };
    chosen.split(',').map(find).collect()
}

/// The tensors that `outputs` depend on.
fn needed<'a>(body: &'a proto::Graph, outputs: &[(&'a str, Span)]) -> FxHashSet<&'a str> {
    let mut needed: FxHashSet<_> = outputs.iter().map(|&(name, _)| name).collect();
    for node in body.nodes.iter().rev() {
        if node.outputs.iter().any(|name| needed.contains(&**name)) {
            needed.extend(node.inputs.iter().map(String::as_str).filter(|name| !name.is_empty()));
        }
    }
    needed
}

/// Reports the first node of each op that is missing, so that one run shows all there is to change.
fn refuse_unsupported(
    graph: &mut Graph,
    model: &proto::Model,
    nodes: &[Step],
) -> Result<(), Vec<Diagnostic>> {
    let mut seen = FxHashSet::default();
    let missing = nodes.iter().filter(|s| ops::find(s.proto).is_none() && seen.insert(&s.proto.op));
    let errors = missing.take(MAX_UNSUPPORTED).map(|step| {
        graph.places.at = Some(step.span);
        let op = match &step.proto.domain {
            domain if proto::is_standard(domain) => shown(&step.proto.op),
            domain => shown(&format!("{domain}.{}", step.proto.op)),
        };
        let error = graph.error(format_args!("unsupported op `{op}` in {}", step.name()));
        error.help(ops::substitute(step.proto, model))
    });
    let errors: Vec<_> = errors.collect();
    if errors.is_empty() { Ok(()) } else { Err(errors) }
}

struct Importer<'a> {
    graph: &'a mut Graph,
    settings: Settings<'a>,
    path: &'a Path,
    opset: i64,
    /// The initializers, which are decoded when first read.
    stored: FxHashMap<&'a str, &'a proto::Tensor>,
    needed: FxHashSet<&'a str>,
    values: FxHashMap<&'a str, Tensor>,
}

impl<'a> Importer<'a> {
    fn input(&mut self, input: &'a proto::ValueInfo, span: Span) -> Built<()> {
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
        self.define(name, Tensor { term, element })
    }

    fn node(&mut self, &Step { proto, span, .. }: &Step<'a>) -> Built<()> {
        self.graph.places.at = Some(span);
        let op = ops::find(proto).expect("unsupported ops were refused");
        op.check(self.graph, proto, self.opset)?;
        let input = |name: &'a String| (!name.is_empty()).then(|| self.value(name)).transpose();
        let inputs: Vec<_> = proto.inputs.iter().map(input).collect::<Built<_>>()?;
        let first = inputs.first().and_then(Option::as_ref);
        let element = first.map_or(tensor::FLOAT, |first| first.element);
        for (output, name) in proto.outputs.iter().enumerate() {
            if !self.needed.contains(&**name) {
                continue;
            } else if output > 0 && !op.has_many_outputs() {
                return self.graph.fail("only the first output of this op is supported");
            }
            self.graph.spend(proto.outputs.len() as u64)?;
            let Self { opset, path, ref settings, .. } = *self;
            let (graph, inputs) = (&mut *self.graph, &inputs[..]);
            let mut node = Node { graph, settings, proto, inputs, output, element, opset, path };
            let mut tensor = Tensor { term: (op.build)(&mut node)?, element: node.element };
            if op.is_narrowed {
                tensor.term = fold::narrowed(self.graph, &tensor.term, tensor.element)?;
            }
            self.define(name, tensor)?;
        }
        Ok(())
    }

    fn output(&mut self, name: &'a str, span: Span) -> Built<()> {
        self.graph.places.at = Some(span);
        let Tensor { term, element } = self.value(name)?;
        self.settings.output(self.graph, name, &term, Some(element))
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
