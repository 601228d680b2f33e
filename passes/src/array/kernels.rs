//! The meaning of each array op, on any kind of number.
//!
//! As in `array.constant`, an array may hold one element that stands for all: a *splat*.

use std::borrow::Cow;

use f1c_dialects::array::Op;

use super::Algebra;

/// An operand: its shape, and its elements in row-major order or a splat.
#[derive(Debug)]
pub struct View<'a, T> {
    pub shape: &'a [usize],
    pub data: &'a [T],
}

impl<T: Clone> View<'_, T> {
    /// Every element, even of a splat.
    pub fn dense(&self) -> Cow<'_, [T]> {
        match (self.data, size(self.shape)) {
            ([element], count) if count != 1 => vec![element.clone(); count].into(),
            _ => self.data.into(),
        }
    }
}

/// The result of `op`, which has `shape`; it may be a splat. `operands` stand for the op's own, in
/// order. Ops that only annotate their operand give it back, and so does `approximate`.
///
/// # Panics
/// If `op` has no operands, or the shapes do not suit it.
pub fn apply<A: Algebra>(
    algebra: &A,
    op: &Op,
    operands: &[View<A::Element>],
    shape: &[usize],
) -> Vec<A::Element> {
    let (x, zero) = (&operands[0], algebra.number(0.0));
    let map = |f: &dyn Fn(&A::Element) -> A::Element| x.data.iter().map(f).collect();
    match op {
        Op::Add { .. } => zip(x.data, operands[1].data, |a, b| algebra.add(a, b)),
        Op::Sub { .. } => zip(x.data, operands[1].data, |a, b| algebra.sub(a, b)),
        Op::Mul { .. } => zip(x.data, operands[1].data, |a, b| algebra.mul(a, b)),
        Op::Neg { .. } => map(&|x| algebra.sub(&zero, x)),
        Op::Pow { exponent, .. } => map(&|x| algebra.pow(x, *exponent)),
        Op::Poly { coefficients, .. } => map(&|x| algebra.poly(x, coefficients)),
        Op::Select { .. } | Op::Blend { .. } => {
            // `bit * (x - y) + y`.
            let difference = zip(operands[1].data, operands[2].data, |x, y| algebra.sub(x, y));
            let chosen = zip(x.data, &difference, |bit, difference| algebra.mul(bit, difference));
            zip(&chosen, operands[2].data, |chosen, y| algebra.add(chosen, y))
        }
        Op::Sum { axis, .. } => reduce(x, *axis, zero, |a, b| algebra.add(a, b)),
        Op::Prod { axis, .. } => reduce(x, *axis, algebra.number(1.0), |a, b| algebra.mul(a, b)),
        Op::Matmul { .. } => matmul(algebra, x, &operands[1], shape),
        Op::Conv2d { stride, pad, groups, .. } => {
            conv2d(algebra, x, &operands[1], shape, (*stride, *pad, *groups))
        }
        Op::Sparse { starts, indices, weights, .. } => sparse(algebra, x, starts, indices, weights),
        Op::Scan { axis, ratio, reverse, .. } => scan(algebra, x, *axis, *ratio, *reverse),
        Op::Pad { start, .. } => padded(x, start, shape, zero),
        Op::Concat { axis, .. } => concat(operands, *axis, shape),
        _ if x.data.len() == 1 => x.data.to_vec(),
        _ => rearranged(op, x, shape),
    }
}

/// The result of an op that rearranges one operand, which is not a splat.
fn rearranged<T: Clone>(op: &Op, x: &View<T>, shape: &[usize]) -> Vec<T> {
    let x_strides = strides(x.shape);
    match op {
        Op::Broadcast { .. } => {
            let kept =
                x.shape.iter().zip(x_strides).map(|(&n, stride)| if n == 1 { 0 } else { stride });
            let added = std::iter::repeat_n(0, shape.len() - x.shape.len());
            gather(x.data, 0, shape, &added.chain(kept).collect::<Vec<_>>())
        }
        Op::Transpose { axes, .. } => {
            gather(x.data, 0, shape, &axes.iter().map(|&axis| x_strides[axis]).collect::<Vec<_>>())
        }
        Op::Slice { start, .. } => gather(x.data, offset(start, &x_strides), shape, &x_strides),
        Op::Rotate { steps, .. } if *steps > 0 => {
            let mut result = Vec::with_capacity(x.data.len());
            for row in x.data.chunks(shape[shape.len() - 1]) {
                result.extend_from_slice(&row[*steps..]);
                result.extend_from_slice(&row[..*steps]);
            }
            result
        }
        _ => x.data.to_vec(),
    }
}

fn size(shape: &[usize]) -> usize {
    shape.iter().product()
}

fn strides(shape: &[usize]) -> Vec<usize> {
    (0..shape.len()).map(|axis| size(&shape[axis + 1..])).collect()
}

fn offset(index: &[usize], strides: &[usize]) -> usize {
    index.iter().zip(strides).map(|(i, stride)| i * stride).sum()
}

/// The index, as `[1, 2]`, of the element at a row-major position. A scalar's is empty.
pub fn index_text(position: usize, shape: &[usize]) -> String {
    let index: Vec<_> = strides(shape).iter().zip(shape).map(|(s, n)| position / s % n).collect();
    if shape.is_empty() { String::new() } else { format!("{index:?}") }
}

/// Applies `f` to each pair of elements; either side may be a splat.
pub fn zip<T, U>(a: &[T], b: &[T], f: impl Fn(&T, &T) -> U) -> Vec<U> {
    match (a, b) {
        ([a], b) => b.iter().map(|b| f(a, b)).collect(),
        (a, [b]) => a.iter().map(|a| f(a, b)).collect(),
        _ => a.iter().zip(b).map(|(a, b)| f(a, b)).collect(),
    }
}

/// Where each run along the last axis of a strided block begins.
fn row_starts(first: usize, shape: &[usize], strides: &[usize]) -> Vec<usize> {
    let outer = &shape[..shape.len().saturating_sub(1)];
    outer.iter().zip(strides).fold(vec![first], |starts, (&count, &stride)| {
        starts.iter().flat_map(|start| (0..count).map(move |i| start + i * stride)).collect()
    })
}

/// The block of `shape` that starts at `first` in `data`, and has these `strides` there.
fn gather<T: Clone>(data: &[T], first: usize, shape: &[usize], strides: &[usize]) -> Vec<T> {
    let (width, step) = (*shape.last().unwrap_or(&1), *strides.last().unwrap_or(&1));
    let mut result = Vec::with_capacity(size(shape));
    for start in row_starts(first, shape, strides).into_iter().filter(|_| width > 0) {
        if step == 1 {
            result.extend_from_slice(&data[start..start + width]);
        } else {
            result.extend((0..width).map(|i| data[start + i * step].clone()));
        }
    }
    result
}

fn padded<T: Clone>(x: &View<T>, start: &[usize], shape: &[usize], zero: T) -> Vec<T> {
    let (mut result, strides) = (vec![zero; size(shape)], strides(shape));
    let starts = row_starts(offset(start, &strides), x.shape, &strides);
    let width = x.shape.last().map_or(1, |&width| width.max(1));
    for (row, start) in x.dense().chunks(width).zip(starts) {
        result[start..start + width].clone_from_slice(row);
    }
    result
}

fn concat<T: Clone>(parts: &[View<T>], axis: usize, shape: &[usize]) -> Vec<T> {
    let dense: Vec<_> =
        parts.iter().map(|part| (part.dense(), size(&part.shape[axis..]))).collect();
    let mut result = Vec::with_capacity(size(shape));
    for block in 0..size(&shape[..axis]) {
        for (data, length) in &dense {
            result.extend_from_slice(&data[block * length..][..*length]);
        }
    }
    result
}

fn reduce<T: Clone>(x: &View<T>, axis: usize, identity: T, f: impl Fn(&T, &T) -> T) -> Vec<T> {
    let (data, count, inner) = (x.dense(), x.shape[axis], size(&x.shape[axis + 1..]));
    let element = |at: usize| {
        let first = at / inner * count * inner + at % inner;
        (0..count).fold(identity.clone(), |total, i| f(&total, &data[first + i * inner]))
    };
    (0..size(&x.shape[..axis]) * inner).map(element).collect()
}

fn sparse<A: Algebra>(
    algebra: &A,
    x: &View<A::Element>,
    starts: &[u32],
    indices: &[u32],
    weights: &[f64],
) -> Vec<A::Element> {
    let x = x.dense();
    let element = |ends: &[u32]| {
        (ends[0] as usize..ends[1] as usize).fold(algebra.number(0.0), |sum, k| {
            algebra.add(&sum, &algebra.mul(&x[indices[k] as usize], &algebra.number(weights[k])))
        })
    };
    starts.windows(2).map(element).collect()
}

fn scan<A: Algebra>(
    algebra: &A,
    x: &View<A::Element>,
    axis: usize,
    ratio: f64,
    reverse: bool,
) -> Vec<A::Element> {
    let (mut sums, ratio) = (x.dense().into_owned(), algebra.number(ratio));
    let (count, inner, last) = (x.shape[axis], size(&x.shape[axis + 1..]), sums.len());
    for at in (0..last).filter(|at| at / inner % count > 0) {
        let [at, before] = [at, at - inner].map(|at| if reverse { last - 1 - at } else { at });
        sums[at] = algebra.add(&sums[at], &algebra.mul(&sums[before], &ratio));
    }
    sums
}

/// Adds the `product` of each of `terms` to its place in `sums`. The layers spend their time here.
fn add_multiples<A: Algebra>(
    algebra: &A,
    sums: &mut [A::Element],
    terms: &[A::Element],
    product: impl Fn(&A::Element) -> A::Element,
) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum = algebra.add(sum, &product(term)));
}

fn matmul<A: Algebra>(
    algebra: &A,
    a: &View<A::Element>,
    b: &View<A::Element>,
    shape: &[usize],
) -> Vec<A::Element> {
    let (inner, columns) = (b.shape[0], size(&b.shape[1..]).max(1));
    let (a, b, mut result) = (a.dense(), b.dense(), vec![algebra.number(0.0); size(shape)]);
    for (row, sums) in result.chunks_mut(columns).enumerate() {
        for (weight, terms) in a[row * inner..][..inner].iter().zip(b.chunks(columns)) {
            add_multiples(algebra, sums, terms, |term| algebra.mul(weight, term));
        }
    }
    result
}

fn conv2d<A: Algebra>(
    algebra: &A,
    x: &View<A::Element>,
    w: &View<A::Element>,
    shape: &[usize],
    (stride, pad, groups): ([usize; 2], [usize; 4], usize),
) -> Vec<A::Element> {
    let (image, kernel, zero) = (x.dense(), w.dense(), algebra.number(0.0));
    let (plane, taps, maps) = (size(&shape[1..]), size(&w.shape[2..]), shape[0] / groups);
    let (mut result, mut pixels) = (vec![zero.clone(); size(shape)], vec![zero.clone(); plane]);
    for (channel, tap) in (0..x.shape[0]).flat_map(|c| (0..taps).map(move |tap| (c, tap))) {
        // The pixel under this tap at each position.
        for (row, pixels) in pixels.chunks_mut(shape[2].max(1)).enumerate() {
            let y = (row * stride[0] + tap / w.shape[3]).wrapping_sub(pad[0]);
            let line = (y < x.shape[1])
                .then(|| &image[(channel * x.shape[1] + y) * x.shape[2]..][..x.shape[2]]);
            let first = (tap % w.shape[3]).wrapping_sub(pad[1]);
            for (column, pixel) in pixels.iter_mut().enumerate() {
                let under = line.and_then(|line| line.get(first.wrapping_add(column * stride[1])));
                pixel.clone_from(under.unwrap_or(&zero));
            }
        }
        let (group, own) = (channel / w.shape[1], channel % w.shape[1]);
        for map in group * maps..(group + 1) * maps {
            let weight = &kernel[(map * w.shape[1] + own) * taps + tap];
            let sums = &mut result[map * plane..][..plane];
            add_multiples(algebra, sums, &pixels, |pixel| algebra.mul(pixel, weight));
        }
    }
    result
}
