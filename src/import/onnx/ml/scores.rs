//! From a model's raw scores to its outputs: the transformed scores, and the label.

use std::f64::consts::{PI, SQRT_2};

use f1c_dialects::array::Function;

use crate::frontend::graph::{Built, Graph, Term};
use crate::import::fold;
use crate::import::layers::number;
use crate::import::onnx::logic::UNEQUAL;
use crate::import::onnx::node::Node;
use crate::import::onnx::normalization::{self, Norm};
use crate::import::onnx::tensor::{INT64, Tensor};
use crate::import::onnx::{idioms, meaning};

/// The constant of Winitzki's estimate of the inverse of `erf`, by which PROBIT is defined in practice.
const WINITZKI: f64 = 0.147;

/// The attribute `post_transform`.
#[derive(Clone, Copy, PartialEq)]
pub enum Transform {
    None,
    Softmax,
    Logistic,
    /// A softmax of the scores that are not 0.
    SoftmaxZero,
    Probit,
}

impl Transform {
    /// In the order of their numbers.
    pub const ALL: [Self; 5] =
        [Self::None, Self::Softmax, Self::Logistic, Self::SoftmaxZero, Self::Probit];

    pub fn named(node: &mut Node) -> Built<Self> {
        let names = ["NONE", "SOFTMAX", "LOGISTIC", "SOFTMAX_ZERO", "PROBIT"];
        node.choice_index("post_transform", &names).map(|at| Self::ALL[at])
    }

    /// Of `scores`, which are [rows, classes].
    pub fn apply(self, node: &mut Node, scores: &Term) -> Built {
        match self {
            Self::None => Ok(scores.clone()),
            Self::Logistic => node.fit(Function::Sigmoid, scores),
            Self::Softmax => node.graph.softmax(scores, 1),
            Self::SoftmaxZero => {
                let counts = node.graph.compare(UNEQUAL, scores, &number(0.0))?;
                let weights = node.graph.softmax(scores, 1)?;
                let weights = node.graph.mul(&weights, &counts)?;
                normalization::over_norm(node, &weights, 1, Norm::L1)
            }
            Self::Probit => probit(node, scores),
        }
    }

    /// The two classes' scores, from the only `score` that a model has. All but LOGISTIC leave the
    /// `plain` pair as it is.
    pub fn apply_to_one(self, node: &mut Node, score: &Term, plain: Term) -> Built {
        match self {
            Self::Logistic => self.apply_to_opposites(node, score),
            Self::Probit => node.graph.fail("PROBIT needs a score for each of the two classes"),
            _ => Ok(plain),
        }
    }

    /// Of the two scores `-score` and `score`. One fit serves both.
    pub fn apply_to_opposites(self, node: &mut Node, score: &Term) -> Built {
        let steepness = match self {
            Self::Logistic => 1.0,
            Self::Softmax => 2.0,
            _ => return opposites(node, score).and_then(|both| self.apply(node, &both)),
        };
        let score = node.scaled(score, steepness)?;
        node.fit(Function::Sigmoid, &score).and_then(|chance| complements(node, &chance))
    }
}

/// The columns `-score` and `score`.
pub fn opposites(node: &mut Node, score: &Term) -> Built {
    node.graph.neg(score).and_then(|other| node.graph.concat(&[other, score.clone()], 1))
}

/// The columns `1 - chance` and `chance`.
pub fn complements(node: &mut Node, chance: &Term) -> Built {
    let other = node.graph.sub(&number(1.0), chance)?;
    node.graph.concat(&[other, chance.clone()], 1)
}

/// `sqrt(2) erfinv(2 chance - 1)`.
fn probit(node: &mut Node, chance: &Term) -> Built {
    let (degree, graph) = (node.settings.degree, &mut *node.graph);
    let line = |graph: &mut Graph, x: &Term, slope: f64, offset: f64| {
        graph.mul(x, &number(slope)).and_then(|x| graph.add(&x, &number(offset)))
    };
    let x = line(graph, chance, 2.0, -1.0)?;
    let room = graph.mul(&x, &x).and_then(|square| line(graph, &square, -1.0, 1.0))?;
    let log = graph.approximate(Function::Log, &room, degree)?;
    // The estimate is `sign(x) sqrt(sqrt(middle^2 - log / WINITZKI) - middle)`.
    let middle = line(graph, &log, 0.5, 2.0 / (PI * WINITZKI))?;
    let (square, part) = (graph.mul(&middle, &middle)?, graph.div(&log, &number(WINITZKI))?);
    let root =
        graph.sub(&square, &part).and_then(|x| graph.approximate(Function::Sqrt, &x, degree))?;
    let size =
        graph.sub(&root, &middle).and_then(|x| graph.approximate(Function::Sqrt, &x, degree))?;
    let signed = graph.sign(&x).and_then(|sign| graph.mul(&sign, &size))?;
    graph.mul(&signed, &number(SQRT_2))
}

/// A classifier's labels, from the attribute `of_integers` or `classlabels_strings`.
pub fn classes(node: &mut Node, of_integers: &str) -> Built<Tensor> {
    let (names, integers) = (node.strings("classlabels_strings")?, node.list(of_integers)?);
    match (names, integers) {
        ([_, ..], []) => meaning::strings(node.graph, names),
        ([], [_, ..]) => {
            let data = integers.iter().map(|&label| label.into());
            Ok(Tensor::new(fold::of_integers(node.graph, &[integers.len()], data)?, INT64))
        }
        _ => node.graph.fail(format_args!("this needs `{of_integers}` or `classlabels_strings`")),
    }
}

/// For each row of `scores`, the one of `classes` that scores highest.
pub fn label(node: &mut Node, classes: &Tensor, scores: &Term) -> Built {
    let index = idioms::first_greatest(node.graph, scores, 1)?;
    meaning::look_up(node.graph, classes, 0, &index).map(|label| node.gives(label))
}
