//! A nest of loops as whole arrays. An array *in the nest* has an axis for each loop, of length 1
//! where it does not depend on that loop; or it is a scalar.

use std::ops::Range;

use crate::frontend::graph::{Built, Graph, Term};
use crate::import::{fold, layers};

/// The index of loop `at`, in the nest that has these ranges.
pub fn index(graph: &mut Graph, loops: &[Range<usize>], at: usize) -> Built {
    let mut shape = vec![1; loops.len()];
    shape[at] = loops[at].len();
    graph.check_size(&shape)?;
    graph.spend(layers::HOLDING_COST * shape[at] as u64)?;
    fold::of_integers(graph, &shape, loops[at].clone().map(|index| index as i128))
}

/// The loops that an array in a nest depends on.
pub fn loops_of(x: &Term) -> Vec<usize> {
    (0..x.shape().len()).filter(|&axis| x.shape()[axis] != 1).collect()
}

/// The elements of `x` at `indices`, as an array in their nest. There is a constant for each axis.
///
/// Axes whose indices share no loop are taken one by one, in slabs. Only others need single elements.
pub fn gather(graph: &mut Graph, x: &Term, indices: &[Term]) -> Built {
    let mut lists = Vec::new();
    for (index, &length) in indices.iter().zip(x.shape()) {
        lists.push(positions(graph, index, length)?);
    }
    let loops: Vec<_> = indices.iter().flat_map(loops_of).collect();
    if (1..loops.len()).any(|at| loops[..at].contains(&loops[at])) {
        let (flat, place) = (graph.reshape(x, &[x.size()])?, row_major(graph, x.shape(), indices)?);
        return gather(graph, &flat, &[place]);
    }
    let shape = graph.broadcast_shapes(&Vec::from_iter(indices.iter().map(Term::shape)))?;
    let mut taken = x.clone();
    for (axis, list) in lists.iter().enumerate() {
        taken = layers::take(graph, &taken, axis, list)?;
    }
    let lengths: Vec<_> = loops.iter().map(|&each| shape[each]).collect();
    let ascending: Vec<_> =
        (0..shape.len()).filter_map(|each| loops.iter().position(|&own| own == each)).collect();
    reordered(graph, &taken, &lengths, &ascending, &shape)
}

fn positions(graph: &mut Graph, index: &Term, length: usize) -> Built<Vec<usize>> {
    let integers = graph.known(index, "an index")?.integers();
    let integers = integers.ok_or_else(|| graph.error("an index must be an integer"))?;
    let position = |index: i64| match index {
        0.. => graph.position(index, length),
        _ => graph.fail(format_args!("index {index} is out of range for a length of {length}")),
    };
    integers.into_iter().map(position).collect()
}

/// The place of the element at `indices` among all those of `shape`.
pub fn row_major(graph: &mut Graph, shape: &[usize], indices: &[Term]) -> Built {
    indices.iter().zip(shape).try_fold(layers::number(0.0), |place, (index, &length)| {
        let before = graph.mul(&place, &layers::number(length as f64))?;
        graph.add(&before, index)
    })
}

/// `x` seen with these `lengths`, with those axes in `order`, and then seen as `shape`. Any axis that
/// `order` leaves out has a length of 1.
pub fn reordered(
    graph: &mut Graph,
    x: &Term,
    lengths: &[usize],
    order: &[usize],
    shape: &[usize],
) -> Built {
    let moved: Vec<_> = order.iter().copied().filter(|&axis| lengths[axis] != 1).collect();
    if moved.is_sorted() {
        return graph.reshape(x, shape);
    }
    let long: Vec<_> = lengths.iter().copied().filter(|&length| length != 1).collect();
    let rank_among_long =
        |axis: &usize| lengths[..*axis].iter().filter(|&&n| n != 1).count() as i64;
    let squeezed = graph.reshape(x, &long)?;
    let transposed =
        graph.transpose(&squeezed, Some(&Vec::from_iter(moved.iter().map(rank_among_long))))?;
    graph.reshape(&transposed, shape)
}

/// The sum over the `reduced` loops of the products of `a` and `b`, which depend on all of those. All
/// three are in one nest. It is a product of matrices, so it never holds all the single products.
pub fn contract(graph: &mut Graph, [a, b]: [&Term; 2], reduced: &[usize]) -> Built {
    let mut shape: Vec<_> = a.shape().iter().zip(b.shape()).map(|(&m, &n)| m.max(n)).collect();
    let kept_in = |is_in_a: bool, is_in_b: bool| -> Vec<usize> {
        let is_so =
            |&each: &usize| (a.shape()[each] != 1, b.shape()[each] != 1) == (is_in_a, is_in_b);
        (0..shape.len()).filter(|each| !reduced.contains(each)).filter(is_so).collect()
    };
    let (batch, rows, columns) = (kept_in(true, true), kept_in(true, false), kept_in(false, true));
    if !batch.is_empty() && rows.is_empty() && columns.is_empty() {
        let products = graph.mul(a, b)?;
        return layers::reduce(graph, &products, reduced, Graph::sum);
    }
    let size = |loops: &[usize]| loops.iter().map(|&each| shape[each]).product::<usize>();
    // A vector goes as one, unless it is in a batch of matrices.
    let axis = |loops: &[usize]| {
        Vec::from_iter((!loops.is_empty() || !batch.is_empty()).then(|| size(loops)))
    };
    let has_matrix_on_right = !columns.is_empty();
    let left_rows = if has_matrix_on_right { vec![size(&rows)] } else { axis(&rows) };
    let left = [axis(&batch), left_rows, vec![size(reduced)]].concat();
    let right = [axis(&batch), vec![size(reduced)], axis(&columns)].concat();
    let left = reordered(graph, a, a.shape(), &[&batch, &rows, reduced].concat(), &left)?;
    let right = reordered(graph, b, b.shape(), &[&batch, reduced, &columns].concat(), &right)?;
    let product = layers::product(graph, &left, &right)?;
    let loops = [batch, rows, columns].concat();
    let lengths: Vec<_> = loops.iter().map(|&each| shape[each]).collect();
    let mut ascending = Vec::from_iter(0..loops.len());
    ascending.sort_by_key(|&axis| loops[axis]);
    reduced.iter().for_each(|&each| shape[each] = 1);
    reordered(graph, &product, &lengths, &ascending, &shape)
}
