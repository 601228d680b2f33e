//! Einsum, as transpositions, sums and products of matrices. Operands are taken from the left.

use super::node::Node;
use super::proto::Sort;
use crate::frontend::graph::{Built, Graph, Term};
use crate::frontend::limits;
use crate::import::layers;

/// What an equation calls an axis. Those of an ellipsis sort before the letters, as in an implied result.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Label {
    /// Counted so that the last axis of each ellipsis has the same number.
    Ellipsis(usize),
    Letter(char),
}

/// An array with a label for each axis.
struct Operand {
    term: Term,
    labels: Vec<Label>,
}

pub fn einsum(node: &mut Node) -> Built {
    let (inputs, equation) = (node.all_inputs()?, node.attribute("equation", Sort::String)?);
    let equation =
        String::from_utf8_lossy(&node.required("equation", equation)?.string).replace(' ', "");
    let (left, right) = equation.split_once("->").map_or((&*equation, None), |(l, r)| (l, Some(r)));
    node.check_count("equation", left.split(',').count(), inputs.len())?;
    if inputs.len() > limits::AXES {
        return node.graph.fail(format_args!("an Einsum may have {} inputs", limits::AXES));
    }
    let graph = &mut *node.graph;
    let operands = left.split(',').zip(inputs).map(|(text, term)| {
        let rank = term.shape().len();
        let labels = labels(text, rank.saturating_sub(text.len().saturating_sub("...".len())));
        match labels.filter(|labels| labels.len() == rank) {
            Some(labels) => Ok(Operand { term, labels }),
            None => graph.fail(format_args!("`equation` does not suit an input of {rank} axes")),
        }
    });
    let operands: Vec<_> = operands.collect::<Built<_>>()?;
    let Some(result) = result_labels(&operands, right) else {
        return graph.fail("the result of `equation` must name axes of its inputs, each once");
    };
    let needed_after = |at: usize| {
        let later = operands[at + 1..].iter().flat_map(|operand| &operand.labels);
        Vec::from_iter(later.chain(&result).copied())
    };
    let mut total = operands[0].without_repeats(graph)?;
    for (at, next) in operands.iter().enumerate().skip(1) {
        let next = next.without_repeats(graph)?;
        total = contract(graph, &total, &next, &needed_after(at))?;
    }
    total.summed_to(graph, &result)?.arranged(graph, &result)
}

/// The labels in `text`, where an ellipsis stands for `spread` axes.
fn labels(text: &str, spread: usize) -> Option<Vec<Label>> {
    let (before, after, spread) = match text.split_once("...") {
        Some((before, after)) => (before, after, spread),
        None => (text, "", 0),
    };
    let letter = |c: char| c.is_ascii_alphabetic().then_some(Label::Letter(c));
    let ellipsis = (limits::AXES - spread..limits::AXES).map(|at| Some(Label::Ellipsis(at)));
    before.chars().map(letter).chain(ellipsis).chain(after.chars().map(letter)).collect()
}

/// Those that `written` names, or else the ellipsis and each letter that comes once.
fn result_labels(operands: &[Operand], written: Option<&str>) -> Option<Vec<Label>> {
    let all: Vec<_> = operands.iter().flat_map(|operand| operand.labels.iter().copied()).collect();
    let count = |list: &[Label], label: &Label| list.iter().filter(|own| *own == label).count();
    let mut implied = all.clone();
    implied.retain(|label| matches!(label, Label::Ellipsis(_)) || count(&all, label) == 1);
    implied.sort();
    implied.dedup();
    let spread = implied.iter().filter(|label| matches!(label, Label::Ellipsis(_))).count();
    let result = written.map_or(Some(implied), |text| labels(text, spread))?;
    let is_sound = |label| all.contains(label) && count(&result, label) == 1;
    (result.len() <= limits::AXES && result.iter().all(is_sound)).then_some(result)
}

impl Operand {
    fn axis(&self, label: Label) -> Option<usize> {
        self.labels.iter().position(|&own| own == label)
    }

    fn lengths(&self, labels: &[Label]) -> Vec<usize> {
        labels.iter().map(|&label| self.axis(label).map_or(1, |at| self.term.shape()[at])).collect()
    }

    /// Its diagonal along each two axes that share a label.
    fn without_repeats(&self, graph: &mut Graph) -> Built<Self> {
        let repeat = |second: usize| {
            Some([self.axis(self.labels[second]).filter(|&at| at < second)?, second])
        };
        let Some(pair) = (0..self.labels.len()).find_map(repeat) else {
            return Ok(Self { term: self.term.clone(), labels: self.labels.clone() });
        };
        let [length, other] = pair.map(|axis| self.term.shape()[axis]);
        if length != other {
            return graph
                .fail(format_args!("axes of lengths {length} and {other} have no diagonal"));
        }
        let mut order: Vec<_> =
            (0..self.labels.len()).filter(|axis| !pair.contains(axis)).collect();
        let last = order.len();
        order.extend(pair);
        let squares = graph
            .transpose(&self.term, Some(&Vec::from_iter(order.iter().map(|&at| at as i64))))?;
        let rows = layers::merged_from(graph, &squares, last)?;
        let term = layers::take(
            graph,
            &rows,
            last,
            &Vec::from_iter((0..length).map(|at| at * (length + 1))),
        )?;
        Self { term, labels: order[..=last].iter().map(|&at| self.labels[at]).collect() }
            .without_repeats(graph)
    }

    /// Its sum over each axis that is not among `kept`.
    fn summed_to(&self, graph: &mut Graph, kept: &[Label]) -> Built<Self> {
        let axes: Vec<_> =
            (0..self.labels.len()).filter(|&at| !kept.contains(&self.labels[at])).collect();
        let sums = layers::reduce(graph, &self.term, &axes, Graph::sum)?;
        let labels = self.labels.iter().copied().filter(|label| kept.contains(label)).collect();
        Ok(Self { term: layers::without_axes(graph, &sums, &axes)?, labels })
    }

    /// With its axes in the order of `labels`, and a length of 1 for each that it lacks.
    fn arranged(&self, graph: &mut Graph, labels: &[Label]) -> Built {
        let order: Vec<_> =
            labels.iter().filter_map(|&label| Some(self.axis(label)? as i64)).collect();
        graph
            .transpose(&self.term, Some(&order))
            .and_then(|x| graph.reshape(&x, &self.lengths(labels)))
    }
}

/// The product of `a` and `b`, summed over each label that is not `needed`.
fn contract(graph: &mut Graph, a: &Operand, b: &Operand, needed: &[Label]) -> Built<Operand> {
    let a = a.summed_to(graph, &[needed, &b.labels].concat())?;
    let b = b.summed_to(graph, &[needed, &a.labels].concat())?;
    let (shared, rows): (Vec<_>, Vec<_>) =
        a.labels.iter().partition(|label| b.labels.contains(label));
    let (batch, inner): (Vec<_>, Vec<_>) = shared.iter().partition(|label| needed.contains(label));
    let columns: Vec<_> =
        b.labels.iter().copied().filter(|label| !shared.contains(label)).collect();
    let labels = [&batch[..], &rows, &columns].concat();
    if inner.is_empty() {
        let (a, b) = (a.arranged(graph, &labels)?, b.arranged(graph, &labels)?);
        return Ok(Operand { term: graph.mul(&a, &b)?, labels });
    }
    let outer = graph.broadcast_shapes(&[&a.lengths(&batch), &b.lengths(&batch)])?;
    let summed = graph.broadcast_shapes(&[&a.lengths(&inner), &b.lengths(&inner)])?;
    let (heights, widths) = (a.lengths(&rows), b.lengths(&columns));
    let mut matrices = |x: &Operand, labels: [&[Label]; 2], lengths: [&[usize]; 2]| {
        let x = x.arranged(graph, &[&batch, labels[0], labels[1]].concat())?;
        let x = graph.broadcast(&x, &[&outer, lengths[0], lengths[1]].concat())?;
        graph.reshape(&x, &[&outer[..], &lengths.map(|all| all.iter().product())].concat())
    };
    let left = matrices(&a, [&rows, &inner], [&heights, &summed])?;
    let right = matrices(&b, [&inner, &columns], [&summed, &widths])?;
    let product = layers::product(graph, &left, &right)?;
    Ok(Operand { term: graph.reshape(&product, &[outer, heights, widths].concat())?, labels })
}
