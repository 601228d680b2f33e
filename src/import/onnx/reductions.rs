//! Ops that sum up or order the elements along some axes.

use f1c_dialects::array::{Function, Kind};

use super::logic::GREATER;
use super::meaning::{self, Meaning};
use super::node::Node;
use super::tensor::INT64;
use super::{activations, arithmetic, idioms, softmax};
use crate::frontend::graph::{Built, Constant, Graph, Term};
use crate::import::element::Element;
use crate::import::fold;
use crate::import::layers::{self, number};

/// A reduction over some axes, which stay with a length of 1.
type Reduction = fn(&mut Node, &Term, &[usize]) -> Built;

/// An op whose name starts with `Reduce`.
pub fn reduce(node: &mut Node, apply: Reduction) -> Built {
    let x = node.input(0)?;
    let rank = x.shape().len().saturating_sub(node.leading_axes);
    let mut axes = match node.axes(1, rank)?.filter(|axes| !axes.is_empty()) {
        Some(axes) => axes,
        None if node.flag("noop_with_empty_axes", false)? => Vec::new(),
        None => (0..rank).collect(),
    };
    axes.iter_mut().for_each(|axis| *axis += node.leading_axes);
    let result = apply(node, x, &axes)?;
    match node.flag("keepdims", true)? {
        true => Ok(result),
        false => layers::without_axes(node.graph, &result, &axes),
    }
}

/// An op whose name starts with `Global`.
pub fn pool(node: &mut Node, apply: Reduction) -> Built {
    let x = node.input(0)?;
    apply(node, x, &(2..x.shape().len()).collect::<Vec<_>>())
}

pub fn sum(node: &mut Node, x: &Term, axes: &[usize]) -> Built {
    layers::reduce(node.graph, x, axes, Graph::sum)
}

pub fn product(node: &mut Node, x: &Term, axes: &[usize]) -> Built {
    layers::reduce(node.graph, x, axes, Graph::prod)
}

pub fn mean(node: &mut Node, x: &Term, axes: &[usize]) -> Built {
    let (total, count) = (sum(node, x, axes)?, count(x, axes));
    match (&total, node.element) {
        // The mean fits the type, though the sum may not.
        (Term::Constant(_), Element::Integer(_)) => {
            let mean = |[total]: [i128; 1]| total.checked_div(count as i128);
            fold::integers(node.graph, [&total], arithmetic::ANY_INTEGER, node.element, mean)
        }
        _ => arithmetic::quotient(node, &total, &number(count as f64)),
    }
}

fn count(x: &Term, axes: &[usize]) -> usize {
    axes.iter().map(|&axis| x.shape()[axis]).product()
}

pub fn sum_of_squares(node: &mut Node, x: &Term, axes: &[usize]) -> Built {
    node.graph.mul(x, x).and_then(|squares| sum(node, &squares, axes))
}

pub fn l1(node: &mut Node, x: &Term, axes: &[usize]) -> Built {
    activations::magnitude(node, x).and_then(|sizes| sum(node, &sizes, axes))
}

pub fn l2(node: &mut Node, x: &Term, axes: &[usize]) -> Built {
    sum_of_squares(node, x, axes).and_then(|sum| node.fit(Function::Sqrt, &sum))
}

pub fn log_sum(node: &mut Node, x: &Term, axes: &[usize]) -> Built {
    sum(node, x, axes).and_then(|sum| node.fit(Function::Log, &sum))
}

pub fn log_sum_exp(node: &mut Node, x: &Term, axes: &[usize]) -> Built {
    let total = softmax::log_sum_exp(node.graph, x, axes, node.settings.degree)?;
    match total {
        Term::Constant(_) => fold::reals(node.graph, [&total], node.element, |[x]| x),
        Term::Runtime(..) => Ok(total),
    }
}

pub fn max(node: &mut Node, x: &Term, axes: &[usize]) -> Built {
    greatest(node.graph, x, axes)
}

pub fn min(node: &mut Node, x: &Term, axes: &[usize]) -> Built {
    let negated = node.graph.neg(x)?;
    greatest(node.graph, &negated, axes).and_then(|greatest| node.graph.neg(&greatest))
}

/// Over `axes`, which stay with a length of 1. All go in one step, which is the least deep.
pub fn greatest(graph: &mut Graph, x: &Term, axes: &[usize]) -> Built {
    let (rank, count) = (x.shape().len(), count(x, axes));
    let others: Vec<_> = (0..rank).filter(|axis| !axes.contains(axis)).collect();
    let order: Vec<_> = others.iter().chain(axes).map(|&axis| axis as i64).collect();
    let rows = graph.transpose(x, Some(&order))?;
    let rows = layers::merged_from(graph, &rows, others.len())?;
    if count == 0 {
        return graph.fail("an empty axis has no extreme");
    }
    graph.max(&rows, others.len()).and_then(|best| layers::with_axes(graph, &best, axes))
}

/// ArgMax, or with a `direction` of -1 ArgMin.
pub fn position_of_extreme(node: &mut Node, direction: f64) -> Built {
    let mut x = node.input(0)?.clone();
    let (axis, takes_last) = (node.axis(x.shape().len())?, node.flag("select_last_index", false)?);
    let (graph, last) = (&mut *node.graph, x.shape()[axis] as f64 - 1.0);
    if direction < 0.0 {
        x = graph.neg(&x)?;
    }
    let mut index = match takes_last {
        false => idioms::first_greatest(graph, &x, axis)?,
        true => {
            let reversed = layers::reversed(graph, &x, axis)?;
            graph.argmax(&reversed, axis).and_then(|index| graph.sub(&number(last), &index))?
        }
    };
    if node.flag("keepdims", true)? {
        index = layers::with_axes(node.graph, &index, &[axis])?;
    }
    node.element = INT64;
    Ok(node.decided(index))
}

/// Ranks each element against all others, and picks those with the first `k` ranks.
pub fn top_k(node: &mut Node) -> Built {
    let x = node.input(0)?;
    let (axis, is_largest) = (node.axis_or(-1, x.shape().len())?, node.flag("largest", true)?);
    let length = x.shape()[axis];
    let k = match node.int("k")? {
        Some(k) => vec![k],
        None => node.required_ints(1, "K")?,
    };
    let Some(k) = k.first().and_then(|&k| usize::try_from(k).ok()).filter(|&k| k <= length) else {
        return node.graph.fail(format_args!("`K` must be from 0 to {length}"));
    };
    let wants_indices = node.output == 1;
    let result = node.graph.along(x, axis, |graph, rows| {
        let last = rows.shape().len() - 1;
        let keys = if is_largest { rows.clone() } else { graph.neg(rows)? };
        let ranks = ranks(graph, &keys)?;
        let picks = meaning::one_hot(graph, &ranks, &meaning::counting(0, k))?;
        let items = if wants_indices { meaning::counting(0, length) } else { rows.clone() };
        let items = layers::with_axes(graph, &items, &[items.shape().len()])?;
        graph.mul(&picks, &items).and_then(|picked| graph.sum(&picked, last))
    })?;
    if wants_indices {
        (node.element, node.meaning) = (INT64, Meaning::integers(&result));
    }
    Ok(result)
}

/// How many in its row come before each element: the greater ones, and equal ones to its left.
fn ranks(graph: &mut Graph, rows: &Term) -> Built {
    let last = rows.shape().len() - 1;
    let length = rows.shape()[last];
    graph.check_size(&[length, length])?;
    let (own, others) =
        (layers::with_axes(graph, rows, &[last + 1])?, layers::with_axes(graph, rows, &[last])?);
    // To the left, an element comes first unless this one beats it.
    let sides = (0..length * length).map(|at| if at % length < at / length { -1.0 } else { 1.0 });
    let sides = Constant::of_doubles(&[length, length], Vec::from_iter(sides)).into();
    let leads = graph.sub(&others, &own).and_then(|leads| graph.mul(&leads, &sides))?;
    let changes = graph.compare(GREATER, &leads, &number(0.0))?;
    let changes = graph.mul(&changes, &sides).and_then(|changes| graph.sum(&changes, last + 1))?;
    graph.add(&changes, &meaning::counting(0, length))
}

pub fn cumulative_sum(node: &mut Node) -> Built {
    let (mut x, axis) = (node.input(0)?.clone(), node.required_ints(1, "axis")?);
    node.check_count("axis", axis.len(), 1)?;
    let axis = node.graph.axis(axis[0], x.shape().len())?;
    let (is_exclusive, is_reversed) =
        (node.flag("exclusive", false)?, node.flag("reverse", false)?);
    let graph = &mut *node.graph;
    if is_reversed {
        x = layers::reversed(graph, &x, axis)?;
    }
    if is_exclusive {
        let widths = [vec![[0, 0]; axis], vec![[1, 0]]].concat();
        let length = x.shape()[axis];
        x = graph.pad(&x, &widths).and_then(|x| graph.slice_axis(&x, axis, 0..length))?;
    }
    let sums = graph.cumsum(&x, axis)?;
    if is_reversed { layers::reversed(graph, &sums, axis) } else { Ok(sums) }
}

/// The mean of all inputs.
pub fn mean_of_inputs(node: &mut Node) -> Built {
    let (total, count) = (arithmetic::sum(node)?, number(node.inputs.len() as f64));
    match total.kind() {
        Kind::Constant => fold::reals(node.graph, [&total, &count], node.element, |[a, b]| a / b),
        _ => node.graph.div(&total, &count),
    }
}
