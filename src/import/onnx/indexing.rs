//! Ops that pick, repeat or rearrange elements by rules of their own.

use super::meaning::{self, Meaning};
use super::node::Node;
use super::tensor::FLOAT;
use crate::frontend::graph::{Built, Constant, Graph, Term};
use crate::import::layers::{self, number};

pub fn gather(node: &mut Node) -> Built {
    let (x, indices) = (node.input(0)?, node.numbers(1)?);
    node.axis(x.shape().len()).and_then(|axis| items_at(node, axis, indices))
}

/// The items of the first input at `indices`, whose axes take the place of `axis`.
pub fn items_at(node: &mut Node, axis: usize, indices: &Term) -> Built {
    let table = node.inputs[0].as_ref().expect("the caller has read it");
    let x = if table.meaning.is_text() { &table.term } else { node.numbers(0)? };
    let Term::Constant(_) = indices else {
        if !node.element_of(1).is_some_and(|element| element.is_integer()) {
            return node.graph.fail("`indices` must hold integers");
        }
        return meaning::look_up(node.graph, table, axis, indices).map(|items| node.gives(items));
    };
    let given = node.required_ints(1, "indices")?;
    let positions = given.into_iter().map(|index| node.graph.position(index, x.shape()[axis]));
    let positions: Vec<_> = positions.collect::<Built<_>>()?;
    let items = layers::take(node.graph, x, axis, &positions)?;
    if let (Meaning::Labels { labels, .. }, true) = (&table.meaning, table.meaning.is_text()) {
        node.meaning = Meaning::Labels { index: items.clone(), labels: labels.clone() };
    }
    let shape = [&x.shape()[..axis], indices.shape(), &x.shape()[axis + 1..]].concat();
    node.graph.reshape(&items, &shape)
}

pub fn gather_elements(node: &mut Node) -> Built {
    let (x, shape) = (node.input(0)?, node.input(1)?.shape());
    let axis = node.axis(x.shape().len())?;
    let fits = |at: usize| at == axis || shape[at] <= x.shape()[at];
    if shape.len() != x.shape().len() || !(0..shape.len()).all(fits) {
        let own = x.shape();
        return node.graph.fail(format_args!("indices of shape {shape:?} do not suit {own:?}"));
    }
    if let indices @ Term::Runtime(..) = node.input(1)? {
        return secret_elements(node.graph, x, axis, indices);
    }
    let positions =
        node.required_ints(1, "indices")?.into_iter().enumerate().map(|(mut rest, index)| {
            let (mut position, mut stride) = (0, 1);
            for at in (0..shape.len()).rev() {
                let length = x.shape()[at];
                let own =
                    if at == axis { node.graph.position(index, length)? } else { rest % shape[at] };
                (position, stride, rest) =
                    (position + own * stride, stride * length, rest / shape[at]);
            }
            Ok(position)
        });
    let positions: Vec<_> = positions.collect::<Built<_>>()?;
    let all = node.graph.reshape(x, &[x.size()])?;
    layers::take(node.graph, &all, 0, &positions).and_then(|x| node.graph.reshape(&x, shape))
}

/// The elements of `x` at secret `indices` along `axis`.
fn secret_elements(graph: &mut Graph, x: &Term, axis: usize, indices: &Term) -> Built {
    let mut ranges: Vec<_> = indices.shape().iter().map(|&length| 0..length).collect();
    ranges[axis] = 0..x.shape()[axis];
    // The axis moves to the end, and one of length 1 takes its place.
    let rows =
        graph.slice(x, &ranges).and_then(|x| layers::with_axes(graph, &x, &[ranges.len()]))?;
    let mut order = Vec::from_iter(0..=ranges.len() as i64);
    order.swap(axis, ranges.len());
    let rows = graph.transpose(&rows, Some(&order))?;
    let chosen = meaning::positions(graph, indices, x.shape()[axis])?;
    graph.mul(&chosen, &rows).and_then(|picked| graph.sum(&picked, ranges.len()))
}

pub fn gather_nd(node: &mut Node) -> Built {
    let (x, shape, indices) =
        (node.input(0)?, node.input(1)?.shape(), node.required_ints(1, "indices")?);
    let batch = usize::try_from(node.int("batch_dims")?.unwrap_or(0)).unwrap_or(usize::MAX);
    let (outer, depth) = shape.split_last().map_or((shape, 0), |(&depth, outer)| (outer, depth));
    let suits = depth > 0 && batch <= outer.len() && batch + depth <= x.shape().len();
    if !suits || outer[..batch] != x.shape()[..batch] {
        let own = x.shape();
        return node.graph.fail(format_args!("indices of shape {shape:?} do not suit {own:?}"));
    }
    let (indexed, inner) = x.shape().split_at(batch + depth);
    let in_each_batch: usize = outer[batch..].iter().product();
    let position =
        |(at, tuple)| flat_position(node.graph, at / in_each_batch, tuple, &indexed[batch..]);
    let positions = indices.chunks(depth).enumerate().map(position);
    let positions: Vec<_> = positions.collect::<Built<_>>()?;
    let items = node.graph.reshape(x, &[indexed.iter().product(), inner.iter().product()])?;
    let items = layers::take(node.graph, &items, 0, &positions)?;
    node.graph.reshape(&items, &[outer, inner].concat())
}

/// Replaces items at constant indices, as an assignment to a slice is exported.
pub fn scatter_nd(node: &mut Node) -> Built {
    let (x, shape, updates) = (node.input(0)?, node.input(1)?.shape(), node.input(2)?);
    let indices = node.required_ints(1, "indices")?;
    node.choice("reduction", &["none"])?;
    let (outer, depth) = shape.split_last().map_or((shape, 0), |(&depth, outer)| (outer, depth));
    let suits =
        |(_, inner): &(_, &[usize])| depth > 0 && updates.shape() == [outer, inner].concat();
    let Some((indexed, inner)) = x.shape().split_at_checked(depth).filter(suits) else {
        let own = x.shape();
        return node.graph.fail(format_args!("indices of shape {shape:?} do not suit {own:?}"));
    };
    let (graph, [count, width]) =
        (&mut *node.graph, [indexed, inner].map(|all| all.iter().product()));
    let mut sources = Vec::from_iter(0..count);
    for (at, tuple) in indices.chunks(depth).enumerate() {
        sources[flat_position(graph, 0, tuple, indexed)?] = count + at;
    }
    let old = graph.reshape(x, &[count, width])?;
    let new = graph.reshape(updates, &[outer.iter().product(), width])?;
    let items =
        graph.concat(&[old, new], 0).and_then(|all| layers::take(graph, &all, 0, &sources))?;
    graph.reshape(&items, x.shape())
}

/// The row-major position of `tuple` among `lengths`, within the item `outer` of earlier axes.
fn flat_position(
    graph: &mut Graph,
    outer: usize,
    tuple: &[i64],
    lengths: &[usize],
) -> Built<usize> {
    tuple.iter().zip(lengths).try_fold(outer, |outer, (&index, &length)| {
        Ok(outer * length + graph.position(index, length)?)
    })
}

pub fn one_hot(node: &mut Node) -> Built {
    let (indices, depth, values) = (node.input(0)?, node.input(1)?, node.input(2)?);
    let depth = node.graph.known(depth, "`depth`")?.doubles();
    let (&[depth @ 1.0..=f64::MAX], [2]) = (&depth[..], values.shape()) else {
        return node.graph.fail("`depth` must be one positive number, and `values` two");
    };
    let (depth, rank) = (node.graph.check_size(&[depth as usize])?, indices.shape().len());
    let (axis, is_integer) = (node.axis_or(-1, rank + 1)?, node.element.is_integer());
    node.element = node.element_of(2).unwrap_or(FLOAT);
    let graph = &mut *node.graph;
    graph.check_size(&[indices.size(), depth]).and_then(|size| graph.make_room(size))?;
    let column = layers::with_axes(graph, indices, &[axis])?;
    let shape = [vec![depth], vec![1; rank - axis]].concat();
    let may_be_negative = graph.bounds(indices).lo < 0.0;
    let mut is_hot = number(0.0);
    for first in [0, -(depth as i64)].into_iter().take(1 + usize::from(may_be_negative)) {
        let keys = graph.reshape(&meaning::counting(first, depth), &shape)?;
        let is_key = match is_integer {
            true => graph.compare(super::logic::EQUAL, &column, &keys)?,
            false => super::logic::truncates_to(graph, &column, &keys)?,
        };
        is_hot = graph.add(&is_hot, &is_key)?;
    }
    let (off, on) = (graph.index(values, 0, 0)?, graph.index(values, 0, 1)?);
    layers::select(graph, &is_hot, &on, &off)
}

pub fn tile(node: &mut Node) -> Built {
    let (mut x, repeats) = (node.input(0)?.clone(), node.lengths(Some(1), "repeats", 0)?);
    let repeats = node.required("repeats", repeats)?;
    node.check_count("repeats", repeats.len(), x.shape().len())?;
    for (axis, count) in repeats.into_iter().enumerate().filter(|&(_, count)| count != 1) {
        let (mut copies, mut joined) = (x.shape().to_vec(), x.shape().to_vec());
        copies.insert(axis, count);
        joined[axis] *= count;
        let one = layers::with_axes(node.graph, &x, &[axis])?;
        x = node.graph.broadcast(&one, &copies).and_then(|x| node.graph.reshape(&x, &joined))?;
    }
    Ok(x)
}

/// A matrix of the last two axes of `shape`, with 1 where `holds` of the column less the row.
pub fn diagonals(node: &mut Node, shape: &[usize], holds: impl Fn(i64) -> bool) -> Built {
    let &[.., rows, columns] = shape else {
        return node.graph.fail(format_args!("this needs a matrix, but has shape {shape:?}"));
    };
    let mut data = layers::zeros(node.graph, &[rows, columns])?;
    for (at, cell) in data.iter_mut().enumerate() {
        *cell = holds((at % columns) as i64 - (at / columns) as i64).into();
    }
    Ok(Constant::of_doubles(&[rows, columns], data).into())
}

pub fn trilu(node: &mut Node) -> Built {
    let (x, is_upper) = (node.input(0)?, node.flag("upper", true)?);
    let k = node.ints(Some(1), "k")?.and_then(|k| k.first().copied()).unwrap_or(0);
    let kept = diagonals(node, x.shape(), |at| if is_upper { at >= k } else { at <= k })?;
    layers::select(node.graph, &kept, x, &number(0.0))
}

/// The lengths of a batch of images, and the side of a block.
fn images_and_block(node: &mut Node) -> Built<([usize; 4], usize)> {
    let (shape, block) = (node.input(0)?.shape(), node.int("blocksize")?);
    let block = node.required("blocksize", block).and_then(|_| node.count_or("blocksize", 1))?;
    match shape.try_into() {
        Ok(lengths) => Ok((lengths, block)),
        Err(_) => node.graph.fail(format_args!("this needs shape [N, C, H, W], not {shape:?}")),
    }
}

/// The input seen in the shape `split`, with its axes in `order`, and then seen as `joined`.
fn shuffled(node: &mut Node, split: [usize; 6], order: [i64; 6], joined: [usize; 4]) -> Built {
    let parts = node.input(0).and_then(|x| node.graph.reshape(x, &split))?;
    node.graph.transpose(&parts, Some(&order)).and_then(|x| node.graph.reshape(&x, &joined))
}

pub fn depth_to_space(node: &mut Node) -> Built {
    let ([n, channels, height, width], block) = images_and_block(node)?;
    let depth = channels / (block * block);
    let joined = [n, depth, height * block, width * block];
    match node.choice("mode", &["DCR", "CRD"])? {
        "DCR" => {
            shuffled(node, [n, block, block, depth, height, width], [0, 3, 4, 1, 5, 2], joined)
        }
        _ => shuffled(node, [n, depth, block, block, height, width], [0, 1, 4, 2, 5, 3], joined),
    }
}

pub fn space_to_depth(node: &mut Node) -> Built {
    let ([n, channels, height, width], block) = images_and_block(node)?;
    let split = [n, channels, height / block, block, width / block, block];
    let joined = [n, channels.saturating_mul(block * block), height / block, width / block];
    match node.choice("mode", &["DCR", "CRD"])? {
        "DCR" => shuffled(node, split, [0, 3, 5, 1, 2, 4], joined),
        _ => shuffled(node, split, [0, 1, 3, 5, 2, 4], joined),
    }
}
