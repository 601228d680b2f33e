//! Reads a [`Forest`] from the parallel lists in which the tree ops store it.
//!
//! No secret is NaN, so where missing values go is not read.

use rustc_hash::{FxHashMap, FxHashSet};

use super::forest::{Forest, Rule, TreeNode};
use crate::frontend::graph::Built;
use crate::import::onnx::node::Node;

/// The name and the rule of each mode, in the order of their numbers.
const MODES: [(&str, Rule); 6] = [
    ("BRANCH_LEQ", Rule::AtMost),
    ("BRANCH_LT", Rule::Less),
    ("BRANCH_GTE", Rule::AtLeast),
    ("BRANCH_GT", Rule::Greater),
    ("BRANCH_EQ", Rule::Among),
    ("BRANCH_NEQ", Rule::NotAmong),
];

/// The mode whose node has a set of values.
const BRANCH_MEMBER: usize = 6;

/// The attribute `name`, or its twin that may hold doubles.
pub fn numbers(node: &mut Node, name: &str) -> Built<Vec<f64>> {
    Ok([node.reals(name)?, node.reals(&format!("{name}_as_tensor"))?].concat())
}

/// Lists of integers that each have `count` items.
fn columns<'a, const N: usize>(
    node: &mut Node<'a>,
    names: [&str; N],
    count: usize,
) -> Built<[&'a [i64]; N]> {
    let mut columns = [&[][..]; N];
    for (column, name) in columns.iter_mut().zip(names) {
        *column = node.list(name)?;
        node.check_count(name, column.len(), count)?;
    }
    Ok(columns)
}

/// A negative index becomes one that is too large for any list.
fn index(x: i64) -> usize {
    usize::try_from(x).unwrap_or(usize::MAX)
}

/// The older form, where a node is known by the ids of its tree and of itself. The attributes of the
/// leaves' weights start with `prefix`.
pub fn by_ids(node: &mut Node, prefix: &str) -> Built<Forest> {
    let (modes, thresholds) = (node.strings("nodes_modes")?, numbers(node, "nodes_values")?);
    node.check_count("nodes_values", thresholds.len(), modes.len())?;
    let names = ["treeids", "nodeids", "featureids", "truenodeids", "falsenodeids"];
    let names = names.map(|name| format!("nodes_{name}"));
    let [trees, ids, features, if_true, if_false] =
        columns(node, names.each_ref().map(String::as_str), modes.len())?;
    let places: FxHashMap<_, _> = trees.iter().zip(ids).zip(0usize..).collect();
    if places.len() < modes.len() {
        return node.graph.fail("two nodes of a tree have the same id");
    }
    let place = |node: &mut Node, tree: i64, id: i64| {
        let found = places.get(&(&tree, &id)).copied();
        found.ok_or_else(|| node.graph.error(format_args!("tree {tree} has no node {id}")))
    };
    let (mut nodes, mut is_root) = (Vec::new(), vec![true; modes.len()]);
    for (at, mode) in modes.iter().enumerate() {
        if mode == b"LEAF" {
            nodes.push(TreeNode::Leaf(Vec::new()));
            continue;
        }
        let Some(&(_, rule)) = MODES.iter().find(|(name, _)| name.as_bytes() == mode) else {
            return node.graph.fail(format_args!("item {at} of `nodes_modes` is no mode"));
        };
        let children =
            [place(node, trees[at], if_false[at])?, place(node, trees[at], if_true[at])?];
        children.iter().for_each(|&child| is_root[child] = false);
        let (feature, values) = (index(features[at]), vec![thresholds[at]]);
        nodes.push(TreeNode::Branch { feature, rule, values, children });
    }
    let weights = numbers(node, &format!("{prefix}_weights"))?;
    let names = ["treeids", "nodeids", "ids"].map(|name| format!("{prefix}_{name}"));
    let [of_trees, leaves, targets] =
        columns(node, names.each_ref().map(String::as_str), weights.len())?;
    for (at, weight) in weights.into_iter().enumerate() {
        // As in onnxruntime, a weight on a branch counts for nothing.
        if let TreeNode::Leaf(own) = &mut nodes[place(node, of_trees[at], leaves[at])?] {
            own.push((index(targets[at]), weight));
        }
    }
    let mut seen = FxHashSet::default();
    let roots: Vec<_> = (0..modes.len()).filter(|&at| seen.insert(trees[at])).collect();
    if !roots.iter().all(|&at| is_root[at]) {
        return node.graph.fail("the first node of each tree must be its root");
    }
    Ok(Forest { nodes, roots })
}

/// The form of opset 5, with one list of branches and another of leaves.
pub fn by_indices(node: &mut Node) -> Built<Forest> {
    let (modes, thresholds) = (node.reals("nodes_modes")?, node.reals("nodes_splits")?);
    let count = modes.len();
    node.check_count("nodes_splits", thresholds.len(), count)?;
    let [features] = columns(node, ["nodes_featureids"], count)?;
    let ids = columns(node, ["nodes_falsenodeids", "nodes_truenodeids"], count)?;
    let are_leaves = columns(node, ["nodes_falseleafs", "nodes_trueleafs"], count)?;
    let (weights, members) = (node.reals("leaf_weights")?, node.reals("membership_values")?);
    let [targets] = columns(node, ["leaf_targetids"], weights.len())?;
    let mut sets = members.split(|x| x.is_nan());
    let mut nodes = Vec::new();
    for (at, &mode) in modes.iter().enumerate() {
        let (rule, values) = match index(mode as i64) {
            BRANCH_MEMBER => {
                (Rule::Among, node.required("membership_values", sets.next())?.to_vec())
            }
            mode if mode < MODES.len() => (MODES[mode].1, vec![thresholds[at]]),
            _ => return node.graph.fail(format_args!("item {at} of `nodes_modes` is no mode")),
        };
        let children = [0, 1].map(|side| match index(ids[side][at]) {
            leaf if are_leaves[side][at] != 0 => leaf.saturating_add(count),
            branch if branch < count => branch,
            _ => usize::MAX,
        });
        nodes.push(TreeNode::Branch { feature: index(features[at]), rule, values, children });
    }
    nodes.extend(
        targets.iter().zip(weights).map(|(&id, weight)| TreeNode::Leaf(vec![(index(id), weight)])),
    );
    let roots = node.list("tree_roots")?.iter().map(|&root| index(root));
    Ok(Forest { nodes, roots: roots.map(|at| if at < count { at } else { usize::MAX }).collect() })
}
