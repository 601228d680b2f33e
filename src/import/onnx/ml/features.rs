//! Ops that prepare features, pick them, or name the classes of scores.

use super::vector;
use crate::frontend::graph::{Built, Term};
use crate::import::fold;
use crate::import::layers::{self, number};
use crate::import::onnx::logic::{self, EQUAL, GREATER};
use crate::import::onnx::meaning::{self, Meaning};
use crate::import::onnx::node::Node;
use crate::import::onnx::normalization::{self, Norm};
use crate::import::onnx::tensor::{FLOAT, INT64, Tensor};
use crate::import::onnx::{indexing, proto};

/// One number for all features of `x`, or one for each.
fn by_feature(node: &mut Node, name: &str, values: Vec<f64>, x: &Term) -> Built {
    if let [only] = values[..] {
        return Ok(number(only));
    }
    node.check_count(name, values.len(), x.shape().last().copied().unwrap_or(1))?;
    Ok(vector(values))
}

pub fn scaler(node: &mut Node) -> Built {
    let x = node.input(0)?;
    node.element = FLOAT;
    let mut list = |name, default| match node.reals(name)? {
        values if values.is_empty() => Ok(number(default)),
        values => by_feature(node, name, values, x),
    };
    let (offset, scale) = (list("offset", 0.0)?, list("scale", 1.0)?);
    node.graph.sub(x, &offset).and_then(|centred| node.graph.mul(&centred, &scale))
}

pub fn normalizer(node: &mut Node) -> Built {
    let (x, norms) = (node.input(0)?, [Norm::Max, Norm::L1, Norm::L2]);
    let norm = norms[node.choice_index("norm", &["MAX", "L1", "L2"])?];
    node.element = FLOAT;
    node.graph
        .axis(-1, x.shape().len())
        .and_then(|last| normalization::over_norm(node, x, last, norm))
}

pub fn binarizer(node: &mut Node) -> Built {
    let (x, threshold) = (node.input(0)?, node.float_or("threshold", 0.0)?);
    node.graph.compare(GREATER, x, &number(threshold)).map(|truths| node.decided(truths))
}

/// A secret is never NaN, so that only another mark of a missing value needs a comparison.
pub fn imputer(node: &mut Node) -> Built {
    let x = node.input(0)?;
    let (name, mark) = match node.element.is_integer() {
        true => ("imputed_value_int64s", node.int("replaced_value_int64")?.unwrap_or(0) as f64),
        false => ("imputed_value_floats", node.float("replaced_value_float")?.unwrap_or(0.0)),
    };
    let values = node.reals(name).and_then(|values| by_feature(node, name, values, x))?;
    match x {
        Term::Constant(_) => fold::reals(node.graph, [x, &values], node.element, |[x, value]| {
            if x == mark || (x.is_nan() && mark.is_nan()) { value } else { x }
        }),
        _ if !mark.is_finite() => Ok(x.clone()),
        _ => {
            let is_missing = node.graph.compare(EQUAL, x, &number(mark))?;
            let change = node.graph.sub(&values, &number(mark))?;
            node.graph.mul(&is_missing, &change).and_then(|change| node.graph.add(x, &change))
        }
    }
}

/// Joins the inputs' rows, each cut or padded with zeros to its declared length.
pub fn vectorizer(node: &mut Node) -> Built {
    let (inputs, lengths) = (node.all_inputs()?, node.lengths(None, "inputdimensions", 0)?);
    let lengths = node.required("inputdimensions", lengths)?;
    node.check_count("inputdimensions", lengths.len(), inputs.len())?;
    node.element = FLOAT;
    let graph = &mut *node.graph;
    let parts = inputs.iter().zip(lengths).map(|(x, length)| {
        let rows = match x.shape().len() {
            0 | 1 => graph.reshape(x, &[1, x.size()])?,
            _ => layers::merged_from(graph, x, 1)?,
        };
        let kept = length.min(rows.shape()[1]);
        graph
            .slice_axis(&rows, 1, 0..kept)
            .and_then(|x| graph.pad(&x, &[[0, 0], [0, length - kept]]))
    });
    let parts: Vec<_> = parts.collect::<Built<_>>()?;
    graph.concat(&parts, 1)
}

/// Picks from the last axis. A vector counts as one row.
pub fn extractor(node: &mut Node) -> Built {
    let (x, indices) = (node.input(0)?, node.numbers(1)?);
    let last = node.graph.axis(-1, x.shape().len())?;
    let outer = if last == 0 { &[1] } else { &x.shape()[..last] };
    let items = indexing::items_at(node, last, indices)?;
    node.graph.reshape(&items, &[outer, &[indices.size()]].concat())
}

/// The scores stay an array, with a column for each class.
pub fn zip_map(node: &mut Node) -> Built {
    let (x, classes) = (node.input(0)?, super::scores::classes(node, "classlabels_int64s")?);
    if x.shape().last() != Some(&classes.term.size()) {
        let (count, shape) = (classes.term.size(), x.shape());
        return node
            .graph
            .fail(format_args!("{count} classes cannot name scores of shape {shape:?}"));
    }
    Ok(x.clone())
}

/// A new last axis, with 1 where the first input is that one of `keys`.
fn matches(node: &mut Node, keys: &Term, truncates: bool) -> Built {
    let x = node.input(0)?;
    if truncates || matches!(node.meaning_of(0), Meaning::Truncated) {
        let column = layers::with_axes(node.graph, x, &[x.shape().len()])?;
        return logic::truncates_to(node.graph, &column, keys);
    }
    node.numbers(0).and_then(|x| meaning::one_hot(node.graph, x, keys))
}

pub fn one_hot_encoder(node: &mut Node) -> Built {
    refuse_string_keys(node, "cats_strings")?;
    let (keys, truncates) = (vector(node.reals("cats_int64s")?), !node.element.is_integer());
    node.element = FLOAT;
    matches(node, &keys, truncates).map(|truths| node.decided(truths))
}

fn refuse_string_keys(node: &mut Node, name: &str) -> Built<()> {
    if node.strings(name)?.is_empty() {
        return Ok(());
    }
    let error =
        node.graph.error(format_args!("`{name}` needs strings, but a secret holds numbers"));
    Err(error.help("encode the categories as numbers before encrypting"))
}

/// Maps each number among the keys to its value, and others to a default.
pub fn label_encoder(node: &mut Node) -> Built {
    refuse_string_keys(node, "keys_strings")?;
    let keys = [node.reals("keys_int64s")?, node.reals("keys_floats")?, node.reals("keys_tensor")?];
    let (keys, table) = (keys.concat(), encoder_values(node)?);
    let values = node.graph.known(&table.term, "the values")?.doubles();
    let (&default, values) = values.split_last().expect("there is a default");
    node.check_count("values", values.len(), keys.len())?;
    // No secret is NaN, and of equal keys the last counts.
    let mut entries: Vec<_> =
        keys.into_iter().zip(values).filter(|(key, _)| key.is_finite()).collect();
    entries.reverse();
    entries.sort_by(|a, b| a.0.total_cmp(&b.0));
    entries.dedup_by(|a, b| a.0 == b.0);
    let (keys, changes) = entries.into_iter().map(|(key, value)| (key, value - default)).unzip();
    let found = matches(node, &vector(keys), false)?;
    let changes = node.graph.matmul(&found, &vector(changes))?;
    let term = node.graph.add(&changes, &number(default))?;
    let meaning = match table.meaning {
        Meaning::Labels { labels, .. } => Meaning::Labels { index: term.clone(), labels },
        _ if table.element.is_integer() => Meaning::integers(&term),
        _ => Meaning::Numbers,
    };
    Ok(node.gives(Tensor { term, element: table.element, meaning }))
}

/// The values of a LabelEncoder, and then its default.
fn encoder_values(node: &mut Node) -> Built<Tensor> {
    if let names @ [_, ..] = node.strings("values_strings")? {
        let default = node.attribute("default_string", proto::Sort::String)?;
        let default = default.map_or(b"_Unused".to_vec(), |default| default.string.clone());
        return meaning::strings(node.graph, &[names, &[default]].concat());
    }
    let (name, element) = match node.tensor("values_tensor")? {
        Some(values) => ("values_tensor", values.element),
        None if node.list("values_int64s")?.is_empty() => ("values_floats", FLOAT),
        None => ("values_int64s", INT64),
    };
    let default = match node.reals("default_tensor")?.first() {
        Some(&default) => default,
        None if element.is_integer() => node.int("default_int64")?.unwrap_or(-1) as f64,
        None => node.float("default_float")?.unwrap_or(0.0),
    };
    Ok(Tensor::new(vector([node.reals(name)?, vec![default]].concat()), element))
}
