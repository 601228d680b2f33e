//! If and Scan, whose bodies are unrolled.

use rustc_hash::FxHashMap;

use super::meaning::Meaning;
use super::node::Node;
use super::proto::{self, Sort};
use super::tensor::{self, Tensor};
use super::{ops, shown};
use crate::frontend::graph::{Built, Term};
use crate::import::layers;

/// The work that is counted for each node of a body that is run, so that 2^20 of them are allowed.
const NODE_COST: u64 = 1 << 12;

/// The ops, beside the reductions, that can take all steps of a Scan at once.
const ELEMENT_WISE: [&str; 9] =
    ["Abs", "Add", "Constant", "Div", "Identity", "Mul", "Pow", "Sqrt", "Sub"];

/// A value of a body.
#[derive(Clone)]
struct Local {
    tensor: Tensor,
    /// Whether it has one more axis, the first, which counts the steps of a Scan.
    has_steps: bool,
}

fn body<'a>(node: &mut Node<'a>, name: &str) -> Built<&'a proto::Graph> {
    let found = node.attribute(name, Sort::Graph)?.and_then(|attribute| attribute.graph.as_deref());
    node.required(name, found)
}

/// The outputs of `body`, which may read the values around `node`.
fn run(node: &mut Node, body: &proto::Graph, inputs: Vec<Local>) -> Built<Vec<Local>> {
    node.check_count("the body's inputs", body.inputs.len(), inputs.len())?;
    let reads = body.reads();
    node.graph.spend(NODE_COST * (1 + body.nodes.len() + reads.len()) as u64)?;
    let outer = reads.into_iter().filter_map(|name| Some((name, node.scope.get(name)?.clone())));
    let (mut values, mut stepped) = (FxHashMap::from_iter(outer), FxHashMap::default());
    for stored in &body.initializers {
        values.insert(&*stored.name, tensor::decode(node.graph, stored, node.path)?);
    }
    for (input, Local { tensor, has_steps }) in body.inputs.iter().zip(inputs) {
        values.insert(&input.name, tensor);
        stepped.insert(&*input.name, has_steps);
    }
    let local = |node: &mut Node,
                 values: &FxHashMap<&str, Tensor>,
                 stepped: &FxHashMap<&str, bool>,
                 name: &str| {
        let Some(tensor) = values.get(name).cloned() else {
            return node.graph.fail(format_args!("nothing defines `{}` in the body", shown(name)));
        };
        Ok(Local { tensor, has_steps: stepped.get(name) == Some(&true) })
    };
    for proto in &body.nodes {
        let read = |name: &String| (!name.is_empty()).then(|| local(node, &values, &stepped, name));
        let inputs: Vec<_> =
            proto.inputs.iter().map(read).map(Option::transpose).collect::<Built<_>>()?;
        for (output, name) in proto.outputs.iter().enumerate().filter(|x| !x.1.is_empty()) {
            let result = apply(node, proto, &inputs, output, &values);
            let result = result
                .map_err(|error| error.note(format!("at `{}` in the body", shown(&proto.op))))?;
            values.insert(name, result.tensor);
            stepped.insert(name, result.has_steps);
        }
    }
    body.outputs.iter().map(|output| local(node, &values, &stepped, &output.name)).collect()
}

/// One output of a node in the body of `outer`.
fn apply(
    outer: &mut Node,
    proto: &proto::Node,
    locals: &[Option<Local>],
    output: usize,
    scope: &FxHashMap<&str, Tensor>,
) -> Built<Local> {
    let Node { settings, opset, path, .. } = *outer;
    let Some(op) = ops::find(proto) else {
        let error = outer.graph.error(format_args!("unsupported op `{}`", shown(&proto.op)));
        return Err(error.help(ops::substitute(proto)));
    };
    op.check(outer.graph, proto, opset)?;
    // The axis of steps must come before all axes of the other operands.
    let own_rank = |x: &Local| x.tensor.term.shape().len() - usize::from(x.has_steps);
    let rank = locals.iter().flatten().map(own_rank).max().unwrap_or(0);
    let mut inputs = Vec::new();
    for local in locals {
        let mut input = local.as_ref().map(|local| local.tensor.clone());
        if let (Some(local @ Local { has_steps: true, .. }), Some(input)) = (local, &mut input) {
            let missing = Vec::from_iter(1..=rank - own_rank(local));
            input.term = layers::with_axes(outer.graph, &input.term, &missing)?;
        }
        inputs.push(input);
    }
    let has_steps = locals.iter().flatten().any(|local| local.has_steps);
    let tensor = op.apply(Node {
        graph: outer.graph,
        settings,
        proto,
        inputs: &inputs,
        scope,
        output,
        element: tensor::FLOAT,
        meaning: Meaning::Numbers,
        feeds_softmax: false,
        leading_axes: has_steps.into(),
        opset,
        path,
    })?;
    layers::hold(outer.graph, &tensor.term)?;
    Ok(Local { tensor, has_steps })
}

/// The output that `node` wants among `results`.
fn wanted<T>(node: &mut Node, mut results: Vec<T>) -> Built<T> {
    node.check_count("the body's outputs", results.len(), node.proto.outputs.len())?;
    Ok(results.swap_remove(node.output))
}

/// An If. On a secret condition both branches are computed.
pub fn branch(node: &mut Node) -> Built {
    let condition = node.input(0).and_then(|truth| node.graph.reshape(truth, &[]))?;
    let result = |node: &mut Node, name| {
        let results = body(node, name).and_then(|body| run(node, body, Vec::new()))?;
        wanted(node, results).map(|local| local.tensor)
    };
    if let Some(truth) = layers::splat(&condition) {
        let name = if truth == 0.0 { "else_branch" } else { "then_branch" };
        return result(node, name).map(|tensor| node.gives(tensor));
    }
    let [x, y] = [result(node, "then_branch")?, result(node, "else_branch")?];
    x.meaning.need_numbers(node.graph).and_then(|()| y.meaning.need_numbers(node.graph))?;
    if x.term.shape() != y.term.shape() {
        return node.graph.fail("on a secret condition, both branches must give the same shapes");
    }
    node.element = x.element;
    layers::select(node.graph, &condition, &x.term, &y.term)
}

/// An attribute of a Scan with a number for each of `count` sequences.
fn by_sequence(node: &mut Node, name: &str, count: usize) -> Built<Vec<i64>> {
    let given = node.ints(None, name)?.unwrap_or(vec![0; count]);
    node.check_count(name, given.len(), count).map(|()| given)
}

pub fn scan(node: &mut Node) -> Built {
    if node.opset < 9 {
        return node.graph.fail("a Scan needs opset 9 or later");
    }
    let (body, count) = (body(node, "body")?, node.count_or("num_scan_inputs", 1)?);
    let inputs = node.all_inputs()?.into_iter().zip(node.inputs.iter().flatten());
    let mut states: Vec<_> = inputs.map(|(term, input)| Tensor::new(term, input.element)).collect();
    let outputs = node.proto.outputs.len();
    let Some(carried) = states.len().checked_sub(count).filter(|&carried| carried <= outputs)
    else {
        return node.graph.fail("`num_scan_inputs` does not suit the inputs and outputs");
    };
    let mut sequences = states.split_off(carried);
    let axes = by_sequence(node, "scan_input_axes", count)?;
    let directions = by_sequence(node, "scan_input_directions", count)?;
    for (at, sequence) in sequences.iter_mut().enumerate() {
        let axis = node.graph.axis(axes[at], sequence.term.shape().len())?;
        sequence.term = moved(node, &sequence.term, [axis, 0])?;
        if directions[at] != 0 {
            sequence.term = layers::reversed(node.graph, &sequence.term, 0)?;
        }
    }
    let steps = sequences[0].term.shape()[0];
    if steps == 0 || sequences.iter().any(|sequence| sequence.term.shape()[0] != steps) {
        return node.graph.fail("the scanned inputs need the same length, of at least 1");
    }
    let mut result = match has_independent_steps(body, carried) {
        true => all_steps(node, body, states, sequences)?,
        false => each_step(node, body, states, &sequences)?,
    };
    result.meaning.need_numbers(node.graph)?;
    if let Some(at) = node.output.checked_sub(carried) {
        if by_sequence(node, "scan_output_directions", outputs - carried)?[at] != 0 {
            result.term = layers::reversed(node.graph, &result.term, 0)?;
        }
        let axis = by_sequence(node, "scan_output_axes", outputs - carried)?[at];
        let axis = node.graph.axis(axis, result.term.shape().len())?;
        result.term = moved(node, &result.term, [0, axis])?;
    }
    Ok(node.gives(Tensor::new(result.term, result.element)))
}

/// `x` with the axis `from` at `to`.
fn moved(node: &mut Node, x: &Term, [from, to]: [usize; 2]) -> Built {
    let mut order = Vec::from_iter(0..x.shape().len() as i64);
    let axis = order.remove(from);
    order.insert(to, axis);
    node.graph.transpose(x, Some(&order))
}

/// Whether the first `carried` values pass through `body` unchanged, and its ops allow one more axis.
/// That is how skl2onnx computes the distances to a table of points.
fn has_independent_steps(body: &proto::Graph, carried: usize) -> bool {
    let copies = body.nodes.iter().filter(|node| node.op == "Identity");
    let sources: FxHashMap<_, _> =
        copies.map(|node| (&node.outputs[..], &node.inputs[..])).collect();
    let is_unchanged = |(input, output): (&proto::ValueInfo, &proto::ValueInfo)| {
        let source = sources.get(std::slice::from_ref(&output.name));
        source == Some(&std::slice::from_ref(&input.name))
    };
    let allows_steps = |op: &str| ELEMENT_WISE.contains(&op) || op.starts_with("Reduce");
    body.inputs.iter().zip(&body.outputs).take(carried).all(is_unchanged)
        && body.nodes.iter().all(|node| allows_steps(&node.op))
}

fn locals(tensors: Vec<Tensor>, has_steps: bool) -> impl Iterator<Item = Local> {
    tensors.into_iter().map(move |tensor| Local { tensor, has_steps })
}

/// The wanted output, from one run of `body` on whole `sequences`.
fn all_steps(
    node: &mut Node,
    body: &proto::Graph,
    states: Vec<Tensor>,
    sequences: Vec<Tensor>,
) -> Built<Tensor> {
    let (is_state, steps) = (node.output < states.len(), sequences[0].term.shape()[0]);
    let results = run(node, body, locals(states, false).chain(locals(sequences, true)).collect())?;
    let Local { mut tensor, has_steps } = wanted(node, results)?;
    if !is_state && !has_steps {
        tensor.term =
            node.graph.broadcast(&tensor.term, &[&[steps], tensor.term.shape()].concat())?;
    }
    Ok(tensor)
}

/// The wanted output, from a run of `body` for each step.
fn each_step(
    node: &mut Node,
    body: &proto::Graph,
    mut states: Vec<Tensor>,
    sequences: &[Tensor],
) -> Built<Tensor> {
    let (carried, mut history) = (states.len(), Vec::new());
    for step in 0..sequences[0].term.shape()[0] {
        for Tensor { term, element, .. } in sequences {
            states.push(Tensor::new(node.graph.index(term, 0, step as i64)?, *element));
        }
        states = run(node, body, locals(states, false).collect())?
            .into_iter()
            .map(|x| x.tensor)
            .collect();
        history.push(wanted(node, states.clone())?);
        states.truncate(carried);
    }
    let last = history.last().expect("there is a step").clone();
    if node.output < carried {
        return Ok(last);
    }
    let items: Vec<_> = history.into_iter().map(|tensor| tensor.term).collect();
    Ok(Tensor { term: node.graph.stack(&items)?, ..last })
}
