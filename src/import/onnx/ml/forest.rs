//! Decision trees as a few large array ops. No branch can be taken on a secret, so all are.
//!
//! One product by a constant lines the features up with the thresholds, and one comparison makes every
//! test. Whether a path takes a turn is then linear in those results, so a second product gives all
//! turns of all paths. A leaf is reached if the product of its turns is 1, and a third product weighs
//! the leaves.

use rustc_hash::FxHashMap;

use super::vector;
use crate::frontend::graph::{Built, Constant, Graph, Term};
use crate::import::layers::{self, number};
use crate::import::onnx::logic::GREATER;

/// Trees share their tests and matrices until the matrix of turns would have more elements than this.
/// It grows with the square of their number, and is nearly all zeros.
const GROUP_ELEMENTS: usize = 1 << 20;

/// The most steps in listing the paths. Each takes some tens of bytes, and a leaf at depth `d` about `2 d`.
const MAX_STEPS: usize = 1 << 23;

/// When a branch takes its second child.
#[derive(Clone, Copy)]
pub enum Rule {
    AtMost,
    Less,
    AtLeast,
    Greater,
    Among,
    NotAmong,
}

pub enum TreeNode {
    /// There is one value, unless the rule is about a set.
    Branch { feature: usize, rule: Rule, values: Vec<f64>, children: [usize; 2] },
    /// Targets, each with a weight.
    Leaf(Vec<(usize, f64)>),
}

/// How the trees' weights for a target are combined.
#[derive(Clone, Copy, PartialEq)]
pub enum Aggregate {
    Sum,
    Average,
    Min,
    Max,
}

/// Trees as a file has them. Nothing is known to be in range.
pub struct Forest {
    pub nodes: Vec<TreeNode>,
    pub roots: Vec<usize>,
}

/// Whether a feature is above a threshold, or below it. Both are right at a tie.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Test {
    feature: usize,
    threshold_bits: u64,
    is_below: bool,
}

/// A truth as `base` plus some multiples of the results of tests.
#[derive(Clone)]
struct Turn {
    base: f64,
    terms: Vec<(Test, f64)>,
}

/// A leaf and the way to it.
struct Path<'a> {
    tree: usize,
    turns: Vec<Turn>,
    weights: &'a [(usize, f64)],
}

impl Turn {
    /// Whether `rule` holds.
    fn new(feature: usize, rule: Rule, values: &[f64]) -> Self {
        let (base, sides): (f64, &[bool]) = match rule {
            Rule::Greater => (0.0, &[false]),
            Rule::Less => (0.0, &[true]),
            Rule::AtMost => return Self::new(feature, Rule::Greater, values).opposite(),
            Rule::AtLeast => return Self::new(feature, Rule::Less, values).opposite(),
            Rule::Among => return Self::new(feature, Rule::NotAmong, values).opposite(),
            // A feature is above or below each value, except at most one.
            Rule::NotAmong => (1.0, &[false, true]),
        };
        let (mut turn, mut values) = (Self { base, terms: Vec::new() }, values.to_vec());
        values.iter_mut().for_each(|value| *value += 0.0);
        values.sort_by(f64::total_cmp);
        values.dedup();
        for value in values.into_iter().filter(|value| !value.is_nan()) {
            turn.base -= base;
            for &is_below in sides {
                match value.is_finite() {
                    true => turn
                        .terms
                        .push((Test { feature, threshold_bits: value.to_bits(), is_below }, 1.0)),
                    false => turn.base += f64::from(is_below == (value > 0.0)),
                }
            }
        }
        turn
    }

    fn opposite(&self) -> Self {
        let terms = self.terms.iter().map(|&(test, factor)| (test, -factor));
        Self { base: 1.0 - self.base, terms: terms.collect() }
    }
}

impl Forest {
    /// The same trees, with all weights on target 0.
    pub fn with_one_target(mut self) -> Self {
        for node in &mut self.nodes {
            if let TreeNode::Leaf(weights) = node {
                weights.iter_mut().for_each(|(target, _)| *target = 0);
            }
        }
        self
    }

    /// The score of each row of `x` for each of `targets`.
    pub fn evaluate(&self, graph: &mut Graph, x: &Term, targets: usize, how: Aggregate) -> Built {
        let (paths, trees) = (self.paths(graph, x.shape()[1], targets)?, self.roots.len());
        if paths.is_empty() {
            return graph.fail("this ensemble has no tree");
        }
        let groups = groups(&paths);
        let reached = leaves_reached(graph, x, &groups)?;
        if matches!(how, Aggregate::Sum | Aggregate::Average) {
            let share = if how == Aggregate::Sum { 1.0 } else { 1.0 / trees as f64 };
            let mut weights = layers::zeros(graph, &[paths.len(), targets])?;
            for (row, path) in weights.chunks_mut(targets).zip(&paths) {
                path.weights.iter().for_each(|&(target, weight)| row[target] += share * weight);
            }
            let weights = Constant::of_doubles(&[paths.len(), targets], weights).into();
            return layers::product(graph, &reached, &weights);
        }
        let direction = if how == Aggregate::Max { 1.0 } else { -1.0 };
        let weights = weights_by_tree(graph, &paths, [targets, trees], direction)?;
        let each = layers::product(graph, &reached, &weights)?;
        let each = graph.reshape(&each, &[x.shape()[0], targets, trees])?;
        graph.max(&each, 2).and_then(|best| graph.mul(&best, &number(direction)))
    }

    /// The paths of all trees, in order. A cycle shows as too many steps.
    fn paths(&self, graph: &mut Graph, features: usize, targets: usize) -> Built<Vec<Path<'_>>> {
        let (mut paths, mut total) = (Vec::new(), 0);
        for (tree, &root) in self.roots.iter().enumerate() {
            let mut pending = vec![(root, Vec::<Turn>::new())];
            while let Some((at, turns)) = pending.pop() {
                total += 1 + turns.iter().map(|turn| turn.terms.len().max(1)).sum::<usize>();
                if total > MAX_STEPS {
                    let message =
                        format!("the trees pass the limit of {MAX_STEPS} steps on all paths");
                    return Err(graph.error(message).help("train fewer trees, or set `max_depth`"));
                }
                match self.nodes.get(at) {
                    None => {
                        return graph.fail(format_args!("tree {tree} refers to a missing node"));
                    }
                    Some(TreeNode::Leaf(weights)) if weights.iter().all(|w| w.0 < targets) => {
                        total += weights.len();
                        paths.push(Path { tree, turns, weights });
                    }
                    Some(TreeNode::Leaf(_)) => {
                        return graph.fail(format_args!(
                            "tree {tree} has a weight beyond its {targets} scores"
                        ));
                    }
                    Some(&TreeNode::Branch { feature, rule, ref values, children })
                        if feature < features =>
                    {
                        total += values.len();
                        let holds = Turn::new(feature, rule, values);
                        for (child, turn) in children.into_iter().zip([holds.opposite(), holds]) {
                            pending.push((child, [&turns[..], &[turn]].concat()));
                        }
                    }
                    Some(TreeNode::Branch { .. }) => {
                        return graph.fail(format_args!(
                            "tree {tree} reads beyond the {features} features"
                        ));
                    }
                }
            }
        }
        graph.spend(layers::HOLDING_COST * total as u64).map(|()| paths)
    }
}

/// Some trees' paths, and the place of each distinct test on them.
struct Group<'a> {
    paths: &'a [Path<'a>],
    tests: FxHashMap<Test, usize>,
}

fn groups<'a>(mut paths: &'a [Path<'a>]) -> Vec<Group<'a>> {
    let mut groups = Vec::new();
    while !paths.is_empty() {
        let (mut tests, mut count, mut depth) = (FxHashMap::default(), 0, 1);
        for tree in paths.chunk_by(|a, b| a.tree == b.tree) {
            for &(test, _) in tree.iter().flat_map(|path| &path.turns).flat_map(|turn| &turn.terms)
            {
                let next = tests.len();
                tests.entry(test).or_insert(next);
            }
            count += tree.len();
            depth = tree.iter().map(|path| path.turns.len()).fold(depth, usize::max);
            if tests.len() * depth * count > GROUP_ELEMENTS {
                break;
            }
        }
        groups.push(Group { paths: paths.split_off(..count).expect("they were counted"), tests });
    }
    groups
}

/// For each row of `x` and each path, whether the row takes it.
fn leaves_reached(graph: &mut Graph, x: &Term, groups: &[Group]) -> Built {
    let (features, count) = (x.shape()[1], groups.iter().map(|group| group.tests.len()).sum());
    let (mut picks, mut thresholds) = (layers::zeros(graph, &[features, count])?, vec![0.0; count]);
    let mut columns = Vec::new();
    for group in groups {
        let start = columns.last().map_or(0, |last: &std::ops::Range<usize>| last.end);
        for (test, at) in &group.tests {
            let sign = if test.is_below { -1.0 } else { 1.0 };
            picks[test.feature * count + start + at] = sign;
            thresholds[start + at] = sign * f64::from_bits(test.threshold_bits);
        }
        columns.push(start..start + group.tests.len());
    }
    let picked =
        layers::product(graph, x, &Constant::of_doubles(&[features, count], picks).into())?;
    let results = graph.compare(GREATER, &picked, &vector(thresholds))?;
    let parts = groups.iter().zip(columns).map(|(group, columns)| {
        graph
            .slice_axis(&results, 1, columns)
            .and_then(|results| group.leaves_reached(graph, &results))
    });
    let parts: Vec<_> = parts.collect::<Built<_>>()?;
    graph.concat(&parts, 1)
}

impl Group<'_> {
    /// From the `results` of its tests. A short path is filled up with turns that are always taken.
    fn leaves_reached(&self, graph: &mut Graph, results: &Term) -> Built {
        let leaves = self.paths.len();
        let depth = self.paths.iter().map(|path| path.turns.len()).fold(1, usize::max);
        let shape = [self.tests.len(), depth * leaves];
        let (mut factors, mut bases) =
            (layers::zeros(graph, &shape)?, vec![1.0; graph.check_size(&shape[1..])?]);
        for (leaf, path) in self.paths.iter().enumerate() {
            for (step, turn) in path.turns.iter().enumerate() {
                let column = step * leaves + leaf;
                bases[column] = turn.base;
                turn.terms.iter().for_each(|(test, factor)| {
                    factors[self.tests[test] * shape[1] + column] = *factor
                });
            }
        }
        let turns = layers::product(graph, results, &Constant::of_doubles(&shape, factors).into())?;
        let turns = graph.add(&turns, &vector(bases))?;
        graph.reshape(&turns, &[results.shape()[0], depth, leaves]).and_then(|x| graph.prod(&x, 1))
    }
}

/// For each path, its weights times `direction`, in a column for each target and tree. A tree that has
/// no weight for a target repeats the column of one that has.
fn weights_by_tree(
    graph: &mut Graph,
    paths: &[Path],
    [targets, trees]: [usize; 2],
    direction: f64,
) -> Built {
    let mut weights = layers::zeros(graph, &[paths.len(), targets, trees])?;
    let by_tree: Vec<_> = paths.chunk_by(|a, b| a.tree == b.tree).collect();
    for target in 0..targets {
        let best = |path: &Path| {
            let own = path.weights.iter().filter(|weight| weight.0 == target);
            own.map(|weight| direction * weight.1).reduce(f64::max)
        };
        let counts: Vec<_> =
            by_tree.iter().map(|tree| tree.iter().filter_map(best).count()).collect();
        if counts.iter().zip(&by_tree).any(|(&count, tree)| count > 0 && count < tree.len()) {
            return graph.fail("MIN and MAX need all leaves of a tree to weigh the same targets");
        }
        let first = counts.iter().position(|&count| count > 0);
        for (row, path) in weights.chunks_mut(targets * trees).zip(paths) {
            let stands_for = |&tree: &usize| {
                tree == path.tree || (counts[tree] == 0 && first == Some(path.tree))
            };
            for tree in (0..trees).filter(stands_for) {
                row[target * trees + tree] = best(path).unwrap_or(0.0);
            }
        }
    }
    Ok(Constant::of_doubles(&[paths.len(), targets * trees], weights).into())
}
