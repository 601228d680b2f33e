//! The ops of `ai.onnx.ml`, which scikit-learn's models become. Each reads rows of features.
//!
//! Where the standard is silent, as on two classes with one score, they do as onnxruntime does.

pub mod features;
mod forest;
pub mod linear;
mod scores;
pub mod svm;
mod tree_attributes;
pub mod trees;

use super::node::Node;
use super::tensor::FLOAT;
use crate::frontend::graph::{Built, Constant, Term};
use crate::import::layers;

/// The first input as a matrix, and the number of its features. A vector is one row.
fn rows(node: &mut Node) -> Built<(Term, usize)> {
    let x = node.input(0)?;
    node.element = FLOAT;
    match *x.shape() {
        [features @ 1..=usize::MAX] => Ok((node.graph.reshape(x, &[1, features])?, features)),
        [1..=usize::MAX, features @ 1..=usize::MAX] => Ok((x.clone(), features)),
        ref shape => {
            node.graph.fail(format_args!("this needs rows of features, not shape {shape:?}"))
        }
    }
}

fn vector(data: Vec<f64>) -> Term {
    Constant::of_doubles(&[data.len()], data).into()
}

/// The attribute `name` as a matrix with a row for each of `count` things, and `columns`.
fn matrix(node: &mut Node, name: &str, [count, columns]: [usize; 2]) -> Built {
    let data = node.reals(name)?;
    node.check_count(name, data.len(), count.saturating_mul(columns))?;
    Ok(Constant::of_doubles(&[count, columns], data).into())
}

/// `x` times the transpose of `weights`.
fn project(node: &mut Node, x: &Term, weights: &Term) -> Built {
    let weights = node.graph.transpose(weights, None)?;
    layers::product(node.graph, x, &weights)
}
