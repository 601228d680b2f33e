//! Linear models.

use super::scores::{self, Transform};
use super::{matrix, project, rows, vector};
use crate::frontend::graph::{Built, Term};
use crate::import::layers;
use crate::import::onnx::node::Node;

/// The attribute `intercepts`, for `count` scores.
fn intercepts(node: &mut Node, count: usize) -> Built {
    let intercepts = node.reals("intercepts")?;
    if intercepts.is_empty() {
        return node.graph.filled(&[count], 0.0);
    }
    node.check_count("intercepts", intercepts.len(), count).map(|()| vector(intercepts))
}

fn affine(node: &mut Node, x: &Term, weights: &Term, offsets: &Term) -> Built {
    project(node, x, weights).and_then(|sums| node.graph.add(&sums, offsets))
}

pub fn regressor(node: &mut Node) -> Built {
    let (x, features) = rows(node)?;
    let targets = node.count_or("targets", 1)?;
    let weights = matrix(node, "coefficients", [targets, features])?;
    let offsets = intercepts(node, targets)?;
    let scores = affine(node, &x, &weights, &offsets)?;
    Transform::named(node)?.apply(node, &scores)
}

pub fn classifier(node: &mut Node) -> Built {
    let ((x, features), transform) = (rows(node)?, Transform::named(node)?);
    let classes = scores::classes(node, "classlabels_ints")?;
    let has_one_score = classes.term.size() == 2 && node.reals("coefficients")?.len() == features;
    let count = if has_one_score { 1 } else { classes.term.size() };
    let (weights, offsets) =
        (matrix(node, "coefficients", [count, features])?, intercepts(node, count)?);
    let has_opposites = are_opposite(node, &weights)? && are_opposite(node, &offsets)?;
    if !has_one_score && !has_opposites {
        let all = affine(node, &x, &weights, &offsets)?;
        return match node.output {
            0 => scores::label(node, &classes, &all),
            _ => transform.apply(node, &all),
        };
    }
    let weights = node.graph.slice_axis(&weights, 0, count - 1..count)?;
    let offsets = node.graph.slice_axis(&offsets, 0, count - 1..count)?;
    let score = affine(node, &x, &weights, &offsets)?;
    match node.output {
        0 => scores::opposites(node, &score).and_then(|both| scores::label(node, &classes, &both)),
        _ if !has_one_score => transform.apply_to_opposites(node, &score),
        _ => scores::complements(node, &score)
            .and_then(|both| transform.apply_to_one(node, &score, both)),
    }
}

/// Whether a constant has two items, of which one is the other's negation.
fn are_opposite(node: &mut Node, items: &Term) -> Built<bool> {
    Ok(items.shape()[0] == 2 && layers::splat(&node.graph.sum(items, 0)?) == Some(0.0))
}
