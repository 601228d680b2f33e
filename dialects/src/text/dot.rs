//! The data flow of a module, for Graphviz.

use std::fmt::{self, Display};

use cranelift_entity::EntityRef;

use super::print::describe;
use crate::{Body, Dialect, Ir, Operation};

/// The most letters of a line of a label, so that a large constant does not fill the picture.
const MAX_LABEL_LETTERS: usize = 60;

impl Ir {
    /// The ops as a Graphviz graph, with an edge for each operand.
    pub fn dot(&self) -> impl Display {
        fmt::from_fn(move |f| with_module!(self, module => write_graph(f, &module.body)))
    }
}

fn write_graph<D: Dialect>(f: &mut fmt::Formatter, body: &Body<D>) -> fmt::Result {
    writeln!(f, "digraph {} {{\n  node [shape=box, fontname=monospace];", D::NAME)?;
    for (value, op) in body.iter() {
        let (node, operands) = (value.index(), op.operands());
        let lines: Vec<_> = describe(body, value)?.lines().map(label_line).collect();
        let is_boundary = operands.is_empty() || !op.info().has_result;
        let style = if is_boundary { ", style=filled" } else { "" };
        writeln!(f, "  {node} [label=\"{}\"{style}];", lines.join("\\n"))?;
        for operand in operands {
            writeln!(f, "  {} -> {node};", operand.index())?;
        }
    }
    f.write_str("}")
}

fn label_line(line: &str) -> String {
    let mut shown: String = line.chars().take(MAX_LABEL_LETTERS).collect();
    if shown.len() < line.len() {
        shown.push_str("...");
    }
    shown.replace('\\', "\\\\").replace('"', "\\\"")
}
