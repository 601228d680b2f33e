//! Turns a bundle back into `rvec` code, so that it can be scheduled for other chips.
//!
//! The order of issue interleaves the clusters, which hides what belongs together. So a value with
//! one reader, nearby and on the same cluster, is moved down to just before that reader.

use std::sync::Arc;

use f1c_chip::{Graph, Node, Source};
use f1c_dialects::rvec::{Op, Rvec};
use f1c_dialects::{Body, Header, Ir, Module, Value};
use f1c_target::bundle::Bundle;
use f1c_target::codec;
use f1c_target::source::Loc;

use crate::{Error, Result, report};

/// The most instructions that a value is moved past.
const REACH: u32 = 2048;

/// The compute graph of `bundle`.
pub fn lift(bundle: &Bundle) -> Result<Ir> {
    let checked = report::check(bundle)?;
    let (code, graph) = (checked.code(), checked.graph());
    let mut builder = Builder {
        nodes: &graph.nodes,
        body: Body::default(),
        values: vec![None; graph.nodes.len()],
        inputs: vec![None; code.memory.vectors.len()],
    };
    for (index, _) in moved_down(&graph).into_iter().enumerate().filter(|&(_, moved)| !moved) {
        builder.emit_tree(index);
    }
    for &(vector, source) in &graph.outputs {
        let x = builder.value(source, Loc::UNKNOWN);
        builder.body.push(Op::Output { x, vector }, (), builder.body.loc(x));
    }
    let header = Header {
        interface: bundle.interface.clone(),
        memory: code.memory.clone(),
        host: Arc::new(codec::decode(&code.host).map_err(Error::new)?),
        ops: code.ops,
        sources: Arc::new(code.sources.clone()),
        ..Header::default()
    };
    Ok(Ir::Rvec(Module { header, body: builder.body }))
}

fn operand_nodes(node: &Node) -> impl Iterator<Item = usize> {
    node.sources().filter_map(node_index)
}

fn node_index(source: Source) -> Option<usize> {
    if let Source::Node(index) = source { Some(index as usize) } else { None }
}

fn moved_down(graph: &Graph) -> Vec<bool> {
    let mut readers = vec![0u8; graph.nodes.len()];
    let outputs = graph.outputs.iter().filter_map(|&(_, source)| node_index(source));
    for operand in graph.nodes.iter().flat_map(operand_nodes).chain(outputs) {
        readers[operand] = readers[operand].saturating_add(1);
    }
    let mut moved = vec![false; graph.nodes.len()];
    // For each node, the first that moves with it.
    let mut first: Vec<u32> = (0..graph.nodes.len() as u32).collect();
    for (index, node) in graph.nodes.iter().enumerate() {
        for operand in operand_nodes(node) {
            let near = graph.nodes[operand].cluster == node.cluster
                && index as u32 - first[operand] <= REACH;
            if near && readers[operand] == 1 {
                moved[operand] = true;
                first[index] = first[index].min(first[operand]);
            }
        }
    }
    moved
}

struct Builder<'a> {
    nodes: &'a [Node],
    body: Body<Rvec>,
    values: Vec<Option<Value>>,
    inputs: Vec<Option<Value>>,
}

impl Builder<'_> {
    /// Emits a node after those of its operands that were moved down to it, the earlier first.
    fn emit_tree(&mut self, root: usize) {
        let mut stack = vec![root];
        while let Some(&index) = stack.last() {
            let node = self.nodes[index];
            match operand_nodes(&node).filter(|&operand| self.values[operand].is_none()).min() {
                Some(operand) => stack.push(operand),
                None => {
                    let op = self.op(node);
                    self.values[index] = Some(self.body.push(op, (), node.loc));
                    stack.pop();
                }
            }
        }
    }

    fn value(&mut self, source: Source, loc: Loc) -> Value {
        match source {
            Source::Node(index) => self.values[index as usize].expect("operands are emitted first"),
            Source::Vector(vector) => *self.inputs[vector.as_u32() as usize]
                .get_or_insert_with(|| self.body.push(Op::Input { vector }, (), loc)),
        }
    }

    fn op(&mut self, node: Node) -> Op {
        let mut sources = node.sources();
        let value = |_| self.value(sources.next().expect("each operand has a source"), node.loc);
        Op::Compute(node.compute.map(value))
    }
}
