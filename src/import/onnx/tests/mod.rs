//! Models are written here as a line for each node, such as `y = Pad x [1,0] mode=edge`.
//!
//! An operand is a name, `_` for none, or a constant: `[1,2]` of integers, `[1.,2]` of floats,
//! `2x2[1,2,3,4]` with a shape, or one number. The input `x` holds 1, 2, 3 and so on. An op of
//! `ai.onnx.ml` starts with `ml.`, and an attribute may be strings: `{a,b}`.

mod damage;
mod functions;
mod idioms;
mod ml;
mod networks;
mod ops;
mod types;

use std::path::Path;

use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Module, Operation};
use f1c_passes::array::{interpret, is_chosen};
use prost::Message;

use super::proto::{self, Attribute, Dimension, Model, Sort, ValueInfo};
use crate::{CompileOptions, Result};

/// ONNX's numbers for these types.
const FLOAT: i32 = 1;
const INT64: i32 = 7;

fn numbers<T: std::str::FromStr>(list: &str, separator: char) -> Vec<T> {
    let items = list.trim_matches(['[', ']']).split(separator).filter(|item| !item.is_empty());
    items.map(|item| item.parse().ok().unwrap()).collect()
}

fn constant(text: &str) -> proto::Tensor {
    let (dims, list) = text.split_once('[').unwrap_or(("", text));
    let mut tensor = proto::Tensor { name: text.into(), ..Default::default() };
    match list.contains('.') {
        true => (tensor.data_type, tensor.float_data) = (FLOAT, numbers(list, ',')),
        false => (tensor.data_type, tensor.int64_data) = (INT64, numbers(list, ',')),
    }
    tensor.dims = match text.starts_with('[') {
        true => vec![(tensor.float_data.len() + tensor.int64_data.len()) as i64],
        false => numbers(dims, 'x'),
    };
    tensor
}

fn attribute(name: &str, text: &str) -> Attribute {
    let mut attribute = Attribute { name: name.into(), ..Default::default() };
    let sort;
    match (text.parse(), text.parse()) {
        (Ok(int), _) => (sort, attribute.int) = (Sort::Int, int),
        (_, Ok(float)) => (sort, attribute.float) = (Sort::Float, float),
        _ if text.starts_with('{') => {
            let items = text.trim_matches(['{', '}']).split(',').map(Vec::from);
            (sort, attribute.strings) = (Sort::Strings, items.collect());
        }
        _ if text.starts_with('[') && text.contains('.') => {
            (sort, attribute.floats) = (Sort::Floats, numbers(text, ','));
        }
        _ if text.starts_with('[') => (sort, attribute.ints) = (Sort::Ints, numbers(text, ',')),
        _ if text.ends_with(']') => {
            (sort, attribute.tensor) = (Sort::Tensor, Some(constant(text).into()));
        }
        _ => (sort, attribute.string) = (Sort::String, text.into()),
    }
    attribute.set_sort(sort);
    attribute
}

/// A model from `x`, whose `shape` is written as `Nx3`, to `y`.
fn model(opset: i64, shape: &str, nodes: &str) -> Model {
    let dimension = |text: &str| match text.parse() {
        Ok(value) => Dimension { value, ..Default::default() },
        Err(_) => Dimension { symbol: text.into(), ..Default::default() },
    };
    let shape = Some(proto::Shape { dims: shape.split('x').map(dimension).collect() });
    let ty = Some(proto::Type { tensor: Some(proto::TensorType { data_type: FLOAT, shape }) });
    let mut graph = proto::Graph {
        inputs: vec![ValueInfo { name: "x".into(), ty }],
        outputs: vec![ValueInfo { name: "y".into(), ty: None }],
        ..Default::default()
    };
    for line in nodes.split(';') {
        let (outputs, rest) = line.split_once(" = ").unwrap_or(("y", line));
        let mut words = rest.split_whitespace();
        let mut node = proto::Node { op: words.next().unwrap().into(), ..Default::default() };
        if let Some(op) = node.op.strip_prefix("ml.") {
            (node.op, node.domain) = (op.into(), proto::ML.into());
        }
        node.outputs = outputs.split_whitespace().map(String::from).collect();
        for word in words {
            match word.split_once('=') {
                Some((name, value)) => node.attributes.push(attribute(name, value)),
                None => node.inputs.push(word.replace('_', "")),
            }
            if !word.starts_with(|first: char| first.is_alphabetic() || first == '_') {
                graph.initializers.push(constant(word));
            }
        }
        graph.nodes.push(node);
    }
    let opsets = vec![proto::Opset { domain: String::new(), version: opset }];
    Model { graph: Some(graph), opsets, ..Default::default() }
}

/// The shape and elements of the first output of the model at `path`, with exact functions.
fn evaluate_file(path: &Path, defines: &[(&str, &str)]) -> Result<(Vec<usize>, Vec<f64>)> {
    let defines = defines.iter().map(|&(name, value)| (name.into(), value.into())).collect();
    let module = super::read(path, &CompileOptions { defines, ..Default::default() }, &mut vec![])?;
    let interface = &module.header.interface;
    let count = |shape: &[usize]| (1..=shape.iter().product()).map(|n: usize| n as f64).collect();
    let inputs: Vec<_> = interface.inputs.iter().map(|input| Some(count(&input.shape))).collect();
    let output = interpret(&module.body, 0, &inputs).unwrap().remove(0).unwrap();
    Ok((interface.outputs[0].shape.clone(), output.to_vec()))
}

fn evaluate(model: &Model, defines: &[(&str, &str)]) -> Result<(Vec<usize>, Vec<f64>)> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.onnx");
    std::fs::write(&path, model.encode_to_vec()).unwrap();
    evaluate_file(&path, defines)
}

/// The ops that `model` becomes.
fn module(model: &Model) -> Module<Array> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.onnx");
    std::fs::write(&path, model.encode_to_vec()).unwrap();
    super::read(&path, &CompileOptions::default(), &mut vec![]).unwrap()
}

/// The names of those ops that are no polynomials, in order.
fn nonlinear_ops(model: &Model) -> String {
    let name = |(_, op): (_, &Op)| match op {
        Op::Approximate { function, .. } => Some(function.name()),
        _ => is_chosen(op).then(|| op.info().name),
    };
    module(model).body.iter().filter_map(name).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, message: &str) {
    let error = result.expect_err(message).to_string();
    assert!(error.contains(message), "no `{message}` in\n{error}");
}
