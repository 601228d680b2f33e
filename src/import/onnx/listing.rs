//! A model as text, with a line for each input, node and output. It stands in for the source in
//! messages and reports.

use std::path::Path;

use super::proto::{self, Attribute, Sort};
use super::shown;
use crate::frontend::graph::{Graph, Span};

/// The most items of a list that are shown.
const MAX_ITEMS: usize = 8;

/// The line of each.
pub struct Listing {
    pub inputs: Vec<Span>,
    pub nodes: Vec<Span>,
    pub outputs: Vec<Span>,
}

impl Listing {
    /// Adds the text to the graph's files.
    pub fn new(
        graph: &mut Graph,
        path: &Path,
        inputs: &[&proto::ValueInfo],
        model: &proto::Graph,
    ) -> Self {
        let (file, mut text) = (graph.places.sources.files.len() as u32, String::new());
        let mut line = |line: String| {
            let start = text.len() as u32;
            text += &line;
            text.push('\n');
            Span { file, start, end: start + line.len() as u32 }
        };
        let listing = Self {
            inputs: inputs.iter().map(|input| line(declaration("input", input))).collect(),
            nodes: model.nodes.iter().map(|each| line(node(each))).collect(),
            outputs: model.outputs.iter().map(|each| line(declaration("output", each))).collect(),
        };
        graph.places.add_file(path.display(), &text);
        listing
    }
}

fn list<T>(items: &[T], show: impl Fn(&T) -> String) -> String {
    let more = (items.len() > MAX_ITEMS).then(|| "…".into());
    items.iter().take(MAX_ITEMS).map(show).chain(more).collect::<Vec<_>>().join(", ")
}

fn declaration(keyword: &str, value: &proto::ValueInfo) -> String {
    let length = |dim: &proto::Dimension| match dim.length() {
        Some(length) => length.to_string(),
        None if dim.symbol.is_empty() => "?".into(),
        None => shown(&dim.symbol),
    };
    let shape = value.dims().map_or(String::new(), |dims| format!(": [{}]", list(dims, length)));
    format!("{keyword} {}{shape}", shown(&value.name))
}

fn node(node: &proto::Node) -> String {
    let [outputs, inputs] = [&node.outputs, &node.inputs].map(|names| list(names, |n| shown(n)));
    let attributes = list(&node.attributes, attribute);
    let separator = if inputs.is_empty() || attributes.is_empty() { "" } else { ", " };
    format!("{outputs} = {}({inputs}{separator}{attributes})", shown(&node.op))
}

fn attribute(attribute: &Attribute) -> String {
    let value = match attribute.sort() {
        Sort::Float => format!("{:?}", attribute.float),
        Sort::Int => attribute.int.to_string(),
        Sort::String => shown(&String::from_utf8_lossy(&attribute.string)),
        Sort::Floats => format!("[{}]", list(&attribute.floats, f32::to_string)),
        Sort::Ints => format!("[{}]", list(&attribute.ints, i64::to_string)),
        Sort::Strings => {
            format!("[{}]", list(&attribute.strings, |text| shown(&String::from_utf8_lossy(text))))
        }
        Sort::Tensor | Sort::Graph | Sort::Other => "…".into(),
    };
    format!("{} = {value}", shown(&attribute.name))
}
