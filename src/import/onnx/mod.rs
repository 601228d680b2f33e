//! ONNX models. Every input is secret, and every shape is fixed before the first node is read, so
//! the nodes that compute shapes give constants.

mod activations;
mod arithmetic;
mod attention;
mod census;
mod constants;
mod einsum;
mod functions;
mod idioms;
mod importer;
mod indexing;
mod listing;
mod logic;
mod meaning;
mod ml;
mod movement;
mod node;
mod normalization;
mod ops;
mod proto;
mod reductions;
mod resize;
mod softmax;
mod spatial;
mod subgraphs;
mod table;
mod tensor;
#[cfg(test)]
mod tests;

use std::path::Path;

use f1c_dialects::array::Array;
use f1c_dialects::{Diagnostic, Module, nearest_name};
use prost::Message;
use rustc_hash::{FxHashMap, FxHashSet};

use self::importer::Importer;
use self::listing::Listing;
use super::settings::Settings;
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
    if census::parts(&bytes, census::Part::Model).ok_or_else(refusal)? > census::MAX_PARTS {
        let limit = census::MAX_PARTS;
        return Err(Error::file(path, format!("this passes the limit of {limit} nodes and names")));
    }
    crate::footprint::reading(path.display(), bytes.len() as u64)?;
    let mut model =
        proto::Model::decode(&bytes[..]).map_err(|why| refusal().note(why.to_string()))?;
    drop(bytes);
    functions::expand(&mut model).map_err(|why| Error::file(path, why))?;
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
    refuse_unsupported(graph, &nodes)?;
    let translate = || {
        let (opset, values) = (opset(graph, model)?, FxHashMap::default());
        let beyond_softmax = read_beyond_softmax(&nodes, &outputs);
        let mut importer =
            Importer { graph, settings, path, opset, stored, needed, beyond_softmax, values };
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
    let mut nodes = model.graph.iter().flat_map(|body| &body.nodes);
    let needs_none = nodes.all(|node| !proto::is_standard(&node.domain));
    let version = version.or(needs_none.then_some(1));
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
            needed.extend(node.reads());
        }
    }
    needed
}

/// The tensors that are outputs, or that any op but a Softmax reads.
fn read_beyond_softmax<'a>(nodes: &[Step<'a>], outputs: &[(&'a str, Span)]) -> FxHashSet<&'a str> {
    let others = nodes.iter().filter(|step| step.proto.op != "Softmax");
    let read = others.flat_map(|step| step.proto.reads());
    read.chain(outputs.iter().map(|&(name, _)| name)).collect()
}

/// Reports the first node of each op that is missing, so that one run shows all there is to change.
fn refuse_unsupported(graph: &mut Graph, nodes: &[Step]) -> Result<(), Vec<Diagnostic>> {
    let mut seen = FxHashSet::default();
    let missing = nodes.iter().filter(|s| ops::find(s.proto).is_none() && seen.insert(&s.proto.op));
    let errors = missing.take(MAX_UNSUPPORTED).map(|step| {
        graph.places.at = Some(step.span);
        let op = match &step.proto.domain {
            domain if proto::is_standard(domain) => shown(&step.proto.op),
            domain => shown(&format!("{domain}.{}", step.proto.op)),
        };
        let error = graph.error(format_args!("unsupported op `{op}` in {}", step.name()));
        error.help(ops::substitute(step.proto))
    });
    let errors: Vec<_> = errors.collect();
    if errors.is_empty() { Ok(()) } else { Err(errors) }
}
