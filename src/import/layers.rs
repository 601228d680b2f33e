//! Operations that both formats have, in terms of the graph's.

use f1c_dialects::array::Kind;

use super::element::{Element, Float};
use super::fold;
use crate::frontend::graph::{Built, Constant, Graph, MOST_SHARED_ELEMENTS, Term, Window};

/// The work that is counted for each element of a constant that stays in memory. With
/// the limit on all such work, it allows 2^28 of them.
pub const HOLDING_COST: u64 = 16;

/// The most slices, images or matrices that one op is split into.
const MAX_PIECES: usize = 1 << 18;

/// Counts a value that an importer keeps under its name, so that a short file cannot fill memory.
pub fn hold(graph: &mut Graph, term: &Term) -> Built<()> {
    match term {
        Term::Constant(_) => graph.spend(HOLDING_COST * term.size() as u64),
        Term::Runtime(..) => Ok(()),
    }
}

fn check_pieces(graph: &mut Graph, count: usize) -> Built<()> {
    if count <= MAX_PIECES {
        return Ok(());
    }
    graph.fail(format_args!("this needs {count} separate steps; the limit is {MAX_PIECES}"))
}

/// A number as a scalar.
pub fn number(x: f64) -> Term {
    Constant::of_doubles(&[], [x]).into()
}

/// The number that every element of `term` is, if there is one.
pub fn splat(term: &Term) -> Option<f64> {
    let Term::Constant(constant) = term else { return None };
    let data = constant.doubles();
    data.first().copied().filter(|first| data.iter().all(|x| x == first))
}

/// `a @ b`. A matrix of one row or column goes as a vector.
pub fn product(graph: &mut Graph, a: &Term, b: &Term) -> Built {
    match (a.shape(), b.shape()) {
        ([units @ .., inner], &[rows, columns])
            if *inner == rows && !units.is_empty() && units.iter().all(|&n| n == 1) =>
        {
            let vector = graph.reshape(a, &[rows])?;
            let result = match b.kind() {
                Kind::Constant => {
                    graph.transpose(b, None).and_then(|weights| graph.matmul(&weights, &vector))?
                }
                _ => graph.matmul(&vector, b)?,
            };
            graph.reshape(&result, &[units, &[columns]].concat())
        }
        (&[rows, inner], &[length, 1]) if inner == length => {
            let vector = graph.reshape(b, &[length])?;
            let result = graph.matmul(a, &vector)?;
            graph.reshape(&result, &[rows, 1])
        }
        (left, [right @ .., _, _]) if !right.is_empty() => {
            let batch = graph.broadcast_shapes(&[&left[..left.len().saturating_sub(2)], right])?;
            check_pieces(graph, batch.iter().product())?;
            graph.matmul(a, b)
        }
        _ => graph.matmul(a, b),
    }
}

/// `x` where `condition` is 1, and `y` where it is 0. A huge constant in the place of one never
/// swallows the other.
pub fn select(graph: &mut Graph, condition: &Term, x: &Term, y: &Term) -> Built {
    if condition.kind() != Kind::Constant && y.kind() != Kind::Constant {
        let difference = graph.sub(x, y)?;
        let change = graph.mul(condition, &difference)?;
        return graph.add(y, &change);
    }
    let opposite = graph.sub(&number(1.0), condition)?;
    let (x, y) = (masked(graph, x, condition)?, masked(graph, y, &opposite)?);
    graph.add(&x, &y)
}

/// `x` where `mask` is 1, and 0 where it is 0, even in the place of an infinity.
fn masked(graph: &mut Graph, x: &Term, mask: &Term) -> Built {
    match (x, mask) {
        (Term::Constant(own), Term::Constant(_))
            if own.doubles().iter().any(|x| !x.is_finite()) =>
        {
            let kept = |[x, bit]: [f64; 2]| if bit == 0.0 { 0.0 } else { x };
            fold::reals(graph, [x, mask], Element::Float(Float::Double), kept)
        }
        _ => graph.mul(mask, x),
    }
}

/// The items at `indices` of `axis`, which all exist.
pub fn take(graph: &mut Graph, x: &Term, axis: usize, indices: &[usize]) -> Built {
    let mut shape = x.shape().to_vec();
    shape[axis] = indices.len();
    if graph.check_size(&shape)? == 0 {
        return graph.filled(&shape, 0.0);
    }
    let runs = indices.chunk_by(|a, b| a + 1 == *b);
    check_pieces(graph, runs.clone().count())?;
    let parts = runs.map(|run| graph.slice_axis(x, axis, run[0]..run[0] + run.len()));
    let parts: Vec<_> = parts.collect::<Built<_>>()?;
    graph.concat(&parts, axis as i64)
}

/// `x` in reverse along `axis`.
pub fn reversed(graph: &mut Graph, x: &Term, axis: usize) -> Built {
    take(graph, x, axis, &Vec::from_iter((0..x.shape()[axis]).rev()))
}

/// `x` with one axis in place of `axis` and all after it.
pub fn merged_from(graph: &mut Graph, x: &Term, axis: usize) -> Built {
    let (outer, inner) = x.shape().split_at(axis);
    graph.reshape(x, &[outer, &[inner.iter().product()]].concat())
}

/// Room for the elements of a constant of `shape`, once that is known to be within the limits.
pub fn zeros(graph: &mut Graph, shape: &[usize]) -> Built<Vec<f64>> {
    let size = graph.check_size(shape)?;
    graph.spend(HOLDING_COST * size as u64)?;
    graph.make_room(2 * size).map(|()| vec![0.0; size])
}

/// `x` with `value` before and after it on each axis.
pub fn pad_with(graph: &mut Graph, x: &Term, widths: &[[usize; 2]], value: &Term) -> Built {
    if splat(value) == Some(0.0) {
        return graph.pad(x, widths);
    }
    let inside = graph.filled(x.shape(), 1.0).and_then(|ones| graph.pad(&ones, widths))?;
    let outside = graph.sub(&number(1.0), &inside)?;
    let (padded, border) = (graph.pad(x, widths)?, masked(graph, value, &outside)?);
    graph.add(&padded, &border)
}

/// `x` repeated to the shape to which it and `shape` broadcast together.
pub fn expand(graph: &mut Graph, x: &Term, shape: &[usize]) -> Built {
    let common = graph.broadcast_shapes(&[x.shape(), shape])?;
    graph.broadcast(x, &common)
}

/// `x` without `axes`, which have a length of 1.
pub fn without_axes(graph: &mut Graph, x: &Term, axes: &[usize]) -> Built {
    let kept = (0..).zip(x.shape()).filter(|(axis, _)| !axes.contains(axis));
    graph.reshape(x, &kept.map(|(_, &length)| length).collect::<Vec<_>>())
}

/// `x` with a length of 1 at each of `axes`, which are distinct axes of the result.
pub fn with_axes(graph: &mut Graph, x: &Term, axes: &[usize]) -> Built {
    let mut own = x.shape().iter().copied();
    let length = |axis| if axes.contains(&axis) { 1 } else { own.next().unwrap_or(1) };
    graph.reshape(x, &(0..x.shape().len() + axes.len()).map(length).collect::<Vec<_>>())
}

/// A sum or product over `axes`, which stay with a length of 1. Neighbours go in one step.
pub fn reduce(
    graph: &mut Graph,
    x: &Term,
    axes: &[usize],
    step: fn(&mut Graph, &Term, usize) -> Built,
) -> Built {
    let marked: Vec<_> = (0..).zip(x.shape()).map(|(i, &n)| (axes.contains(&i), n)).collect();
    let runs: Vec<_> = marked.chunk_by(|a, b| a.0 == b.0).collect();
    let merged: Vec<_> = runs.iter().map(|run| run.iter().map(|axis| axis.1).product()).collect();
    let mut total = graph.reshape(x, &merged)?;
    for axis in (0..runs.len()).rev().filter(|&axis| runs[axis][0].0) {
        total = step(graph, &total, axis)?;
    }
    let kept: Vec<_> = marked.iter().map(|&(reduced, n)| if reduced { 1 } else { n }).collect();
    graph.reshape(&total, &kept)
}

/// How a convolution reads its images.
#[derive(Clone, Copy)]
pub struct Convolution {
    pub window: Window,
    pub dilation: [usize; 2],
    pub groups: usize,
}

impl Convolution {
    /// Correlates each image of `x`, [N, C, H, W], with `w`, [M, C / groups, kH, kW].
    pub fn apply(self, graph: &mut Graph, x: &Term, w: &Term, bias: Option<&Term>) -> Built {
        let (&[count @ 1..=usize::MAX, _, _, _], [_, _, _, _]) = (x.shape(), w.shape()) else {
            let (x, w) = (x.shape(), w.shape());
            return graph.fail(format_args!("shapes {x:?} and {w:?} are not images and a kernel"));
        };
        check_pieces(graph, count)?;
        let w = dilated(graph, w, self.dilation)?;
        let mut of_image = |index| {
            let image = graph.index(x, 0, index)?;
            graph.conv2d([&image, &w], bias, self.window, self.groups)
        };
        let first = of_image(0)?;
        let is_small = first.size().max(x.size() / count) <= MOST_SHARED_ELEMENTS;
        if count > 1 && is_small && x.kind() == Kind::Secret && w.kind() == Kind::Constant {
            let all = self.as_groups(graph, x, &w, bias)?;
            return graph.reshape(&all, &[&[count], first.shape()].concat());
        }
        let images = [Ok(first)].into_iter().chain((1..count as i64).map(of_image));
        let images: Vec<_> = images.collect::<Built<_>>()?;
        graph.stack(&images)
    }

    /// The maps of all images, from one convolution in which each image has groups of its own.
    fn as_groups(self, graph: &mut Graph, x: &Term, w: &Term, bias: Option<&Term>) -> Built {
        let (count, maps) = (x.shape()[0], w.shape()[0]);
        let weights = graph.broadcast(w, &[&[count], w.shape()].concat())?;
        let weights = graph.reshape(&weights, &[&[count * maps], &w.shape()[1..]].concat())?;
        let bias = match bias {
            Some(bias) => {
                let bias = graph.reshape(bias, &[bias.size()])?;
                let all = graph.broadcast(&bias, &[count, maps])?;
                Some(graph.reshape(&all, &[count * maps])?)
            }
            None => None,
        };
        let images = graph.reshape(x, &[&[count * x.shape()[1]], &x.shape()[2..]].concat())?;
        graph.conv2d([&images, &weights], bias.as_ref(), self.window, count * self.groups)
    }
}

/// The kernel with zeros between its taps.
pub fn dilated(graph: &mut Graph, w: &Term, [down, across]: [usize; 2]) -> Built {
    let &[maps, depth, rows, columns] = w.shape() else { unreachable!("the caller checked") };
    if down == 0 || across == 0 {
        return graph.fail("a dilation must be at least 1");
    } else if [down, across] == [1, 1] || w.size() == 0 {
        return Ok(w.clone());
    }
    let taps = graph.reshape(w, &[maps, depth, rows, 1, columns, 1])?;
    let spaced =
        graph.pad(&taps, &[[0, 0], [0, 0], [0, 0], [0, down - 1], [0, 0], [0, across - 1]])?;
    let spaced = graph.reshape(&spaced, &[maps, depth, rows * down, columns * across])?;
    let ends = [maps, depth, (rows - 1) * down + 1, (columns - 1) * across + 1];
    graph.slice(&spaced, &ends.map(|end| 0..end))
}
