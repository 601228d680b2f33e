//! Ops that only move elements.

use super::node::Node;
use crate::frontend::graph::{Built, Term};
use crate::frontend::limits;
use crate::import::layers::{self, number};

pub fn reshape(node: &mut Node) -> Built {
    let (x, mut lengths) = (node.input(0)?, node.required_ints(1, "shape")?);
    if !node.flag("allowzero", false)? {
        let copied = lengths.iter_mut().zip(x.shape()).filter(|(length, _)| **length == 0);
        copied.for_each(|(length, &own)| *length = own as i64);
    }
    node.graph.reshape_inferring(x, &lengths)
}

pub fn flatten(node: &mut Node) -> Built {
    let x = node.input(0)?;
    let rank = x.shape().len();
    let axis = match node.int("axis")?.unwrap_or(1) {
        axis if axis == rank as i64 => rank,
        axis => node.graph.axis(axis, rank)?,
    };
    let (outer, inner) = x.shape().split_at(axis);
    node.graph.reshape(x, &[outer.iter().product(), inner.iter().product()])
}

pub fn squeeze(node: &mut Node) -> Built {
    let x = node.input(0)?;
    let units: Vec<_> = (0..x.shape().len()).filter(|&axis| x.shape()[axis] == 1).collect();
    let axes = node.axes(1, x.shape().len())?.unwrap_or(units.clone());
    match axes.iter().find(|axis| !units.contains(axis)) {
        Some(axis) => node.graph.fail(format_args!("axis {axis} of {:?} is not 1 long", x.shape())),
        None => layers::without_axes(node.graph, x, &axes),
    }
}

pub fn unsqueeze(node: &mut Node) -> Built {
    let x = node.input(0)?;
    let rank = x.shape().len() + node.required_ints(1, "axes")?.len().min(limits::AXES);
    let axes = node.axes(1, rank)?.unwrap_or_default();
    layers::with_axes(node.graph, x, &axes)
}

pub fn transpose(node: &mut Node) -> Built {
    let (x, order) = (node.input(0)?, node.ints(None, "perm")?);
    node.graph.transpose(x, order.as_deref())
}

pub fn expand(node: &mut Node) -> Built {
    let (x, shape) = (node.input(0)?, node.lengths(Some(1), "shape", 0)?);
    let shape = node.required("shape", shape)?;
    layers::expand(node.graph, x, &shape)
}

pub fn concat(node: &mut Node) -> Built {
    let (parts, axis) = (node.all_inputs()?, node.int("axis")?);
    let axis = node.required("axis", axis.or((node.opset < 4).then_some(1)))?;
    let first = parts[0].shape().len();
    let axis = node.graph.axis(axis, first)?;
    if parts.iter().all(|part| part.size() == 0) {
        let mut shape = parts[0].shape().to_vec();
        shape[axis] = parts.iter().filter_map(|part| part.shape().get(axis)).sum();
        let empty = node.graph.filled(&[0], 0.0)?;
        return node.graph.reshape(&empty, &shape);
    }
    node.graph.concat(&parts, axis as i64)
}

pub fn split(node: &mut Node) -> Built {
    let x = node.input(0)?;
    let (axis, count) = (node.axis(x.shape().len())?, node.proto.outputs.len());
    let (length, each) = (x.shape()[axis], x.shape()[axis].div_ceil(count));
    let even = || (0..count).map(|part| length.saturating_sub(part * each).min(each)).collect();
    let parts = node.lengths(Some(1), "split", 0)?.unwrap_or_else(even);
    let declared = node.int("num_outputs")?.is_none_or(|declared| declared == count as i64);
    if parts.len() != count || parts.iter().sum::<usize>() != length || !declared {
        return node.graph.fail(format_args!("this does not split {length} in {count} outputs"));
    }
    let start = parts[..node.output].iter().sum();
    node.graph.slice_axis(x, axis, start..start + parts[node.output])
}

pub fn slice(node: &mut Node) -> Built {
    let mut x = node.input(0)?.clone();
    let (starts, ends) = (node.required_ints(1, "starts")?, node.required_ints(2, "ends")?);
    let axes = node.axes(3, x.shape().len())?.unwrap_or_else(|| (0..starts.len()).collect());
    let steps = node.ints(Some(4), "steps")?.unwrap_or_else(|| vec![1; starts.len()]);
    for (name, count) in [("ends", ends.len()), ("axes", axes.len()), ("steps", steps.len())] {
        node.check_count(name, count, starts.len())?;
    }
    for (at, axis) in axes.into_iter().enumerate() {
        let axis = node.graph.axis(axis as i64, x.shape().len())?;
        let (length, stride) = (x.shape()[axis] as i64, steps[at].unsigned_abs() as usize);
        let [start, end] = [starts[at], ends[at]].map(|i| if i < 0 { i + length } else { i });
        let below = |bound: i64| bound.clamp(0, length) as usize;
        let indices: Vec<_> = match steps[at] {
            0 => return node.graph.fail("a step cannot be 0"),
            1.. => (below(start)..below(end)).step_by(stride).collect(),
            _ => {
                let [first, last] = [start.max(0), end].map(|i| below(i.saturating_add(1)));
                (last..first).rev().step_by(stride).collect()
            }
        };
        x = layers::take(node.graph, &x, axis, &indices)?;
    }
    Ok(x)
}

pub fn pad(node: &mut Node) -> Built {
    let mut x = node.input(0)?.clone();
    let name = if node.opset == 1 { "paddings" } else { "pads" };
    let (rank, pads) = (x.shape().len(), node.required_ints(1, name)?);
    let axes = node.axes(3, rank)?.unwrap_or_else(|| (0..rank).collect());
    node.check_count(name, pads.len(), 2 * axes.len())?;
    let mode = node.choice("mode", &["constant", "reflect", "edge", "wrap"])?;
    let mut widths = vec![[0; 2]; rank];
    for (at, &axis) in axes.iter().enumerate() {
        let ends = [pads[at], pads[at + axes.len()]];
        let [front, back] = ends.map(|pad| pad.min(0).unsigned_abs() as usize);
        let length = x.shape()[axis];
        let Ok(padded) =
            usize::try_from(ends.iter().fold(length as i64, |n, &end| n.saturating_add(end)))
        else {
            return node.graph.fail(format_args!("`{name}` removes more than all of axis {axis}"));
        };
        let kept = front.min(length)..length.saturating_sub(back).max(front.min(length));
        // What is removed from one end may reach into the padding of the other.
        widths[axis] = ends.map(|pad| (pad.max(0) as usize).min(padded));
        x = node.graph.slice_axis(&x, axis, kept)?;
    }
    if mode != "constant" {
        return (0..rank)
            .try_fold(x, |x, axis| pad_with_copies(node, &x, axis, widths[axis], mode));
    }
    let value = node.optional(2).filter(|value| value.size() > 0).cloned();
    let value = value.unwrap_or(number(node.float("value")?.unwrap_or(0.0)));
    let value = node.graph.reshape(&value, &[])?;
    layers::pad_with(node.graph, &x, &widths, &value)
}

fn pad_with_copies(
    node: &mut Node,
    x: &Term,
    axis: usize,
    [before, after]: [usize; 2],
    mode: &str,
) -> Built {
    let length = x.shape()[axis];
    let padded = node.graph.check_size(&[length.saturating_add(before).saturating_add(after)])?;
    if length == 0 && padded > 0 {
        return node.graph.fail(format_args!("axis {axis} has nothing to copy"));
    }
    let (length, period) = (length as i64, (2 * length as i64 - 2).max(1));
    let source = |at: i64| match mode {
        "edge" => at.clamp(0, length - 1),
        "wrap" => at.rem_euclid(length),
        _ => at.rem_euclid(period).min((-at).rem_euclid(period)),
    };
    let indices = (0..padded).map(|at| source(at as i64 - before as i64) as usize);
    layers::take(node.graph, x, axis, &indices.collect::<Vec<_>>())
}

pub fn dropout(node: &mut Node) -> Built {
    let trains = node.optional(2).is_some_and(|mode| layers::splat(mode) != Some(0.0));
    node.refuse_training(trains)?;
    node.input(0).cloned()
}
