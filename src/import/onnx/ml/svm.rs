//! Support vector machines, as libsvm trains them: a decision for each pair of classes.

use f1c_dialects::array::Function;

use super::scores::{self, Transform};
use super::{matrix, project, rows, vector};
use crate::frontend::graph::{Built, Constant, Term};
use crate::import::layers::{self, number};
use crate::import::onnx::logic::GREATER;
use crate::import::onnx::node::Node;
use crate::import::onnx::tensor::Tensor;
use crate::import::onnx::{meaning, reductions};

pub fn regressor(node: &mut Node) -> Built {
    let (x, features) = rows(node)?;
    let sums = match node.int("n_supports")?.unwrap_or(0) {
        0 => matrix(node, "coefficients", [1, features]).and_then(|w| project(node, &x, &w))?,
        _ => {
            let count = node.count_or("n_supports", 1)?;
            let weights = matrix(node, "coefficients", [1, count])?;
            weighted_kernels(node, &x, &weights)?
        }
    };
    let score = matrix(node, "rho", [1, 1]).and_then(|rho| node.graph.add(&sums, &rho))?;
    if !node.is_nonzero("one_class", false)? {
        return Transform::named(node)?.apply(node, &score);
    }
    let is_inside = node.graph.compare(GREATER, &score, &number(0.0))?;
    let twice = node.scaled(&is_inside, 2.0)?;
    node.graph.sub(&twice, &number(1.0)).map(|side| node.decided(side))
}

pub fn classifier(node: &mut Node) -> Built {
    let ((x, features), transform) = (rows(node)?, Transform::named(node)?);
    let classes = scores::classes(node, "classlabels_ints")?;
    let count = classes.term.size();
    let supports = node.lengths(None, "vectors_per_class", 0)?.unwrap_or_default();
    if supports.iter().all(|&count| count == 0) {
        let weights = matrix(node, "coefficients", [count, features])?;
        let (sums, rho) = (project(node, &x, &weights)?, node.reals("rho")?.first().copied());
        let all = node.required("rho", rho).and_then(|rho| node.graph.add(&sums, &number(rho)))?;
        return match node.output {
            0 => scores::label(node, &classes, &all),
            _ => transform.apply(node, &all),
        };
    }
    node.check_count("vectors_per_class", supports.len(), count)?;
    if count < 2 {
        return node.graph.fail("this needs at least two classes");
    }
    let rho = matrix(node, "rho", [1, count.saturating_mul(count - 1) / 2])?;
    let pairs: Vec<_> = (0..count).flat_map(|i| (i + 1..count).map(move |j| [i, j])).collect();
    let weights = weights_by_pair(node, &supports, &pairs)?;
    let decisions = weighted_kernels(node, &x, &weights).and_then(|x| node.graph.add(&x, &rho))?;
    let has_chances = !node.reals("prob_a")?.is_empty();
    match node.output {
        0 => most_voted(node, &classes, &decisions, &pairs),
        _ if has_chances => {
            chances(node, &decisions, &pairs, count).and_then(|all| transform.apply(node, &all))
        }
        _ if count > 2 => transform.apply(node, &decisions),
        _ if transform == Transform::None => scores::opposites(node, &decisions),
        _ => scores::complements(node, &decisions)
            .and_then(|both| transform.apply_to_one(node, &decisions, both)),
    }
}

/// The weight of each support vector in the decision of each pair.
fn weights_by_pair(node: &mut Node, supports: &[usize], pairs: &[[usize; 2]]) -> Built {
    let total = supports.iter().sum();
    let stored = matrix(node, "coefficients", [supports.len() - 1, total])?;
    let stored = node.graph.known(&stored, "`coefficients`")?.doubles();
    let mut weights = layers::zeros(node.graph, &[pairs.len(), total])?;
    let starts: Vec<usize> =
        (0..supports.len()).map(|class| supports[..class].iter().sum()).collect();
    for (row, &[first, second]) in weights.chunks_mut(total).zip(pairs) {
        // A class has a row of coefficients against each of the others.
        for (class, against) in [(first, second - 1), (second, first)] {
            let own = starts[class]..starts[class] + supports[class];
            row[own.clone()].copy_from_slice(&stored[against * total..][own]);
        }
    }
    Ok(Constant::of_doubles(&[pairs.len(), total], weights).into())
}

/// For each row of `weights`, the weighted sum of the kernels of `x` with the support vectors.
fn weighted_kernels(node: &mut Node, x: &Term, weights: &Term) -> Built {
    let vectors = matrix(node, "support_vectors", [weights.shape()[1], x.shape()[1]])?;
    let kernel = node.choice("kernel_type", &["LINEAR", "POLY", "RBF", "SIGMOID"])?;
    if kernel == "LINEAR" {
        return node.graph.matmul(weights, &vectors).and_then(|sums| project(node, x, &sums));
    }
    let [gamma, offset, degree] = node.reals("kernel_params")?[..] else {
        return node.graph.fail("`kernel_params` needs gamma, coef0 and degree");
    };
    let kernels = if kernel == "RBF" {
        let distances = squared_distances(node, x, &vectors)?;
        node.scaled(&distances, -gamma).and_then(|x| node.fit(Function::Exp, &x))?
    } else {
        let products = node.scaled(&vectors, gamma).and_then(|scaled| project(node, x, &scaled))?;
        let line = node.graph.add(&products, &number(offset))?;
        match kernel {
            "POLY" => node.graph.pow(&line, &number(degree))?,
            _ => node.fit(Function::Tanh, &line)?,
        }
    };
    project(node, &kernels, weights)
}

/// From each row of `x` to each of `points`. Measuring both from the points' mean keeps the three
/// terms of `x^2 - 2 x p + p^2` small.
fn squared_distances(node: &mut Node, x: &Term, points: &Term) -> Built {
    let centre = node.graph.mean(points, 0)?;
    let (x, points) = (node.graph.sub(x, &centre)?, node.graph.sub(points, &centre)?);
    let crossed = node.scaled(&points, -2.0).and_then(|twice| project(node, &x, &twice))?;
    let own = reductions::sum_of_squares(node, &x, &[1])?;
    let theirs = reductions::sum_of_squares(node, &points, &[1])?;
    let (theirs, sum) = (node.graph.transpose(&theirs, None)?, node.graph.add(&crossed, &own)?);
    node.graph.add(&sum, &theirs)
}

/// The class that wins the most pairs. A positive decision is for the first of its pair.
fn most_voted(node: &mut Node, classes: &Tensor, decisions: &Term, pairs: &[[usize; 2]]) -> Built {
    let count = classes.term.size();
    let wins = node.graph.compare(GREATER, decisions, &number(0.0))?;
    if count == 2 {
        let index = node.graph.sub(&number(1.0), &wins)?;
        let index = layers::without_axes(node.graph, &index, &[1])?;
        return meaning::look_up(node.graph, classes, 0, &index).map(|x| node.gives(x));
    }
    let mut swings = layers::zeros(node.graph, &[count, pairs.len()])?;
    for (at, &[first, second]) in pairs.iter().enumerate() {
        (swings[first * pairs.len() + at], swings[second * pairs.len() + at]) = (1.0, -1.0);
    }
    let swings = project(node, &wins, &Constant::of_doubles(&[count, pairs.len()], swings).into())?;
    // If no first class won, each would have a vote from every class before it.
    let votes = node.graph.add(&swings, &vector((0..count).map(|class| class as f64).collect()))?;
    scores::label(node, classes, &votes)
}

/// The probability of each class, from Platt's sigmoid of each decision.
///
/// Wu, Lin and Weng couple the pairs: the probabilities sum to 1, and minimise `p Q p`, the sum over
/// pairs of `(r[j, i] p[i] - r[i, j] p[j])^2`. So they are proportional to the solution of
/// `(Q + 1) p = 1`, where `Q + 1` is positive definite, and elimination needs no pivoting.
fn chances(node: &mut Node, decisions: &Term, pairs: &[[usize; 2]], count: usize) -> Built {
    let slopes = matrix(node, "prob_a", [1, pairs.len()])?;
    let offsets = matrix(node, "prob_b", [1, pairs.len()])?;
    let line = node.graph.mul(decisions, &slopes).and_then(|x| node.graph.add(&x, &offsets))?;
    let second_wins = node.fit(Function::Sigmoid, &line)?;
    if count == 2 {
        return scores::complements(node, &second_wins);
    }
    let (rows, graph) = (decisions.shape()[0], &mut *node.graph);
    // `beats[i, j]` is the chance of class `i` against class `j`, and 0 on the diagonal.
    let mut spread = layers::zeros(graph, &[pairs.len(), count, count])?;
    let mut above = vec![0.0; count * count];
    for (cells, &[i, j]) in spread.chunks_mut(count * count).zip(pairs) {
        (cells[i * count + j], cells[j * count + i], above[i * count + j]) = (-1.0, 1.0, 1.0);
    }
    let spread = Constant::of_doubles(&[pairs.len(), count * count], spread).into();
    let beats = graph.matmul(&second_wins, &spread).and_then(|x| graph.add(&x, &vector(above)))?;
    let beats = graph.reshape(&beats, &[rows, count, count])?;
    let loses = graph.transpose(&beats, Some(&[0, 2, 1]))?;
    let identity = (0..count * count).map(|at| f64::from(at / count == at % count));
    let identity = Constant::of_doubles(&[count, count], Vec::from_iter(identity)).into();
    let squares = reductions::sum_of_squares(node, &loses, &[2])?;
    let graph = &mut *node.graph;
    let (diagonal, crossed) = (graph.mul(&squares, &identity)?, graph.mul(&beats, &loses)?);
    let system = graph.sub(&diagonal, &crossed).and_then(|q| graph.add(&q, &number(1.0)))?;
    let solution = solve_for_ones(node, &system)?;
    let total = reductions::sum(node, &solution, &[1])?;
    node.graph.div(&solution, &total)
}

/// Gauss-Jordan elimination on each of the positive definite `matrices`, with 1 on the right.
fn solve_for_ones(node: &mut Node, matrices: &Term) -> Built {
    let (graph, count) = (&mut *node.graph, matrices.shape()[1]);
    let mut system = layers::pad_with(graph, matrices, &[[0, 0], [0, 0], [0, 1]], &number(1.0))?;
    for step in 0..count {
        let row = graph.slice_axis(&system, 1, step..step + 1)?;
        let pivot = graph.slice_axis(&row, 2, step..step + 1)?;
        let unit = Vec::from_iter((0..count).map(|at| f64::from(at == step)));
        let column = graph.slice_axis(&system, 2, step..step + 1)?;
        let excess = graph.sub(&column, &Constant::of_doubles(&[count, 1], unit).into())?;
        let change = graph.mul(&excess, &row).and_then(|change| graph.div(&change, &pivot))?;
        system = graph.sub(&system, &change)?;
    }
    graph.index(&system, 2, count as i64)
}
