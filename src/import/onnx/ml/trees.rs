//! The three ops on ensembles of decision trees.

use super::forest::Aggregate;
use super::scores::{self, Transform};
use super::{rows, tree_attributes, vector};
use crate::frontend::graph::{Built, Term};
use crate::import::layers::number;
use crate::import::onnx::node::Node;

/// `sums` plus the attribute `base_values`.
fn with_base(node: &mut Node, sums: &Term) -> Built {
    let base = tree_attributes::numbers(node, "base_values")?;
    if base.is_empty() {
        return Ok(sums.clone());
    }
    node.check_count("base_values", base.len(), sums.shape()[1])?;
    node.graph.add(sums, &vector(base))
}

pub fn regressor(node: &mut Node) -> Built {
    let ((x, _), targets) = (rows(node)?, node.count_or("n_targets", 1)?);
    let aggregate = match node.choice("aggregate_function", &["SUM", "AVERAGE", "MIN", "MAX"])? {
        "SUM" => Aggregate::Sum,
        "AVERAGE" => Aggregate::Average,
        "MIN" => Aggregate::Min,
        _ => Aggregate::Max,
    };
    let sums =
        tree_attributes::by_ids(node, "target")?.evaluate(node.graph, &x, targets, aggregate)?;
    let scores = with_base(node, &sums)?;
    Transform::named(node)?.apply(node, &scores)
}

pub fn classifier(node: &mut Node) -> Built {
    let ((x, _), transform) = (rows(node)?, Transform::named(node)?);
    let classes = scores::classes(node, "classlabels_int64s")?;
    let (forest, count) = (tree_attributes::by_ids(node, "class")?, classes.term.size());
    let ids = node.list("class_ids")?;
    let (2, Some(&only @ (0 | 1))) = (count, ids.first().filter(|id| ids.iter().all(|x| x == *id)))
    else {
        let sums = forest.evaluate(node.graph, &x, count, Aggregate::Sum)?;
        let all = with_base(node, &sums)?;
        return match node.output {
            0 => scores::label(node, &classes, &all),
            _ => transform.apply(node, &all),
        };
    };
    // Two classes with weights for only one: that score is the second's, whatever its id. It is a
    // probability if no weight is negative.
    let base = tree_attributes::numbers(node, "base_values")?;
    let base = base.get(only as usize).or(base.first()).copied().unwrap_or(0.0);
    let sum = forest.with_one_target().evaluate(node.graph, &x, 1, Aggregate::Sum)?;
    let score = node.graph.add(&sum, &number(base))?;
    let is_chance = tree_attributes::numbers(node, "class_weights")?.iter().all(|&w| w >= 0.0);
    let both = if is_chance {
        scores::complements(node, &score)
    } else {
        scores::opposites(node, &score)
    }?;
    match node.output {
        0 => scores::label(node, &classes, &both),
        _ => transform.apply_to_one(node, &score, both),
    }
}

/// The op of opset 5, which takes the place of the other two.
pub fn ensemble(node: &mut Node) -> Built {
    let element = node.element;
    let ((x, _), targets) = (rows(node)?, node.count_or("n_targets", 1)?);
    node.element = element;
    let aggregates = [Aggregate::Average, Aggregate::Sum, Aggregate::Min, Aggregate::Max];
    let aggregate = numbered(node, "aggregate_function", 1, &aggregates)?;
    let scores = tree_attributes::by_indices(node)?.evaluate(node.graph, &x, targets, aggregate)?;
    numbered(node, "post_transform", 0, &Transform::ALL)?.apply(node, &scores)
}

/// The one of `choices` that the attribute `name` gives the number of.
fn numbered<T: Copy>(node: &mut Node, name: &str, default: i64, choices: &[T]) -> Built<T> {
    let at = usize::try_from(node.int(name)?.unwrap_or(default)).ok();
    at.and_then(|at| choices.get(at).copied()).ok_or_else(|| {
        node.graph.error(format_args!("`{name}` must be from 0 to {}", choices.len() - 1))
    })
}
