//! The rules of the `array` dialect: shapes, kinds and schemes.

use f1c_target::interface::InputKind;
use f1c_target::params::{Params, Scheme};

use super::{Rules, Verdict, check_margin, check_range, check_sizes};
use crate::array::{Array, Function, Kind, Op, Type};
use crate::{Body, Header, Operation, Value};

/// The most elements of an array, and the largest stride or padding.
const MAX_ELEMENTS: usize = 1 << 28;

type Shape = Result<Vec<usize>, String>;

impl Rules for Array {
    fn check(header: &Header, body: &Body<Self>, value: Value) -> Verdict {
        if let Op::Output { x, index } = body[value] {
            let declared = header.interface.outputs.get(index as usize);
            let declared = declared.ok_or_else(|| format!("`outputs` has no row {index}"))?;
            return same_shape(&declared.shape, &body.ty(x).shape);
        }
        check_host(header, body, value)
    }
}

/// The rules that the host program shares. Its outputs are not the program's.
pub fn check_host(header: &Header, body: &Body<Array>, value: Value) -> Verdict {
    let (op, ty) = (&body[value], body.ty(value));
    if !op.info().has_result {
        return Ok(());
    }
    size(&ty.shape)?;
    let is_encrypted = |ty: &Type| matches!(ty.kind, Kind::Secret | Kind::Bit);
    let reads_secret = op.operands().iter().any(|&operand| is_encrypted(body.ty(operand)));
    ensure!(is_encrypted(ty) || !reads_secret, "a result that depends on a secret is secret");
    check_attributes(header, op, ty)?;
    same_shape(&result_shape(body, op, &ty.shape)?, &ty.shape)
}

/// The number of elements, which must be within the limit.
pub fn size(shape: &[usize]) -> Result<usize, String> {
    let bounded = |size: usize, &length: &usize| size.checked_mul(length.max(1));
    let bound = shape.iter().try_fold(1, bounded).filter(|&size| size <= MAX_ELEMENTS);
    ensure!(bound.is_some(), "an array has at most {MAX_ELEMENTS} elements");
    Ok(shape.iter().product())
}

/// Checks that `values` are finite, and in BGV residues.
pub fn check_numbers(params: &Params, values: &[f64]) -> Verdict {
    let t = f64::from(params.t);
    for value in values {
        ensure!(value.is_finite(), "{value} is not a finite number");
        let is_residue = value.fract() == 0.0 && (0.0..t).contains(value);
        ensure!(params.scheme == Scheme::Ckks || is_residue, "{value} is not a residue modulo {t}");
    }
    Ok(())
}

fn check_attributes(header: &Header, op: &Op, ty: &Type) -> Verdict {
    let params = &header.interface.params;
    ensure!(ty.kind != Kind::Bit || params.scheme == Scheme::Gsw, "bits need the scheme gsw");
    match op {
        Op::Input { index } => {
            let declared = header.interface.inputs.get(*index as usize);
            let declared = declared.ok_or_else(|| format!("`inputs` has no row {index}"))?;
            let kind = match declared.kind {
                InputKind::Secret => Kind::Secret,
                InputKind::Plain => Kind::Plain,
                InputKind::Bit => Kind::Bit,
            };
            ensure!(kind == ty.kind, "the input is declared as another kind");
            same_shape(&declared.shape, &ty.shape)
        }
        Op::Constant { data } => {
            let (found, needed) = (data.len(), ty.size());
            ensure!(found == 1 || found == needed, "{found} elements cannot fill {:?}", ty.shape);
            ensure!(ty.kind == Kind::Constant, "the type of a constant is `!array.constant`");
            check_numbers(params, data)
        }
        Op::Sparse { weights, .. } => check_numbers(params, weights),
        Op::Scan { ratio, .. } => check_numbers(params, &[*ratio]),
        Op::Poly { coefficients, .. } => {
            ensure!(!coefficients.is_empty(), "a polynomial needs a coefficient");
            check_numbers(params, coefficients)
        }
        Op::Approximate { .. } | Op::Blend { .. } | Op::Softmax { .. } | Op::Normalize { .. }
            if params.scheme != Scheme::Ckks =>
        {
            Err("only CKKS approximates".into())
        }
        Op::Approximate { function, degree, .. } => {
            ensure!(*degree <= 4096, "the degree must be from 1 to 4096, or 0 for any");
            let is_real = |exponent: f64| exponent.fract() != 0.0 && exponent.is_finite();
            let is_valid = !matches!(*function, Function::Power(r) if r != -1.0 && !is_real(r));
            ensure!(is_valid, "the exponent of a fit must be -1, or not an integer");
            Ok(())
        }
        Op::Normalize { epsilon, .. } => check_sizes(&[*epsilon]),
        Op::Compare { threshold, .. } => check_numbers(params, &[*threshold]),
        Op::Assume { lo, hi, .. } => check_range(*lo, *hi),
        Op::Bound { lo, hi, margin, .. } => check_margin(*margin).and(check_range(*lo, *hi)),
        _ => Ok(()),
    }
}

fn same_shape(needed: &[usize], found: &[usize]) -> Verdict {
    ensure!(needed == found, "expected the shape {needed:?}, found {found:?}");
    Ok(())
}

/// The shape that `op` gives. Where its operands leave it open, `written` if that is possible.
fn result_shape(body: &Body<Array>, op: &Op, written: &[usize]) -> Shape {
    let shapes: Vec<_> = op.operands().iter().map(|&x| &body.ty(x).shape[..]).collect();
    let first = shapes.first().copied().unwrap_or(written);
    match op {
        Op::Broadcast { .. } => {
            let mut pairs = first.iter().rev().zip(written.iter().rev());
            let fits = first.len() <= written.len() && pairs.all(|(a, b)| a == b || *a == 1);
            ensure!(fits, "{first:?} does not broadcast to {written:?}");
        }
        Op::Reshape { .. } => {
            ensure!(size(first) == size(written), "{first:?} and {written:?} differ in size");
        }
        Op::Slice { start, .. } => check_block(written, start, first)?,
        Op::Pad { start, .. } => check_block(first, start, written)?,
        Op::Transpose { axes, .. } => return transposed(first, axes),
        Op::Concat { axis, .. } => return joined(&shapes, *axis),
        Op::Sum { axis, .. } | Op::Prod { axis, .. } => return without_axis(first, *axis),
        Op::Max { .. } | Op::Argmax { .. } => return rows(first),
        Op::Sort { .. } | Op::Softmax { .. } => return rows(first).map(|_| first.to_vec()),
        Op::Normalize { .. } => {
            return same_shape(&rows(first)?, shapes[1]).map(|()| first.to_vec());
        }
        Op::Matmul { .. } => return product(first, shapes[1]),
        Op::Sparse { starts, indices, weights, .. } => {
            ensure!(indices.len() == weights.len(), "each term has an index and a weight");
            check_terms(starts, indices, size(first)?, size(written)?)?;
        }
        Op::Scan { axis, .. } => return without_axis(first, *axis).map(|_| first.to_vec()),
        Op::Conv2d { stride, pad, groups, .. } => {
            return convolved(first, shapes[1], *stride, *pad, *groups);
        }
        Op::Rotate { steps, .. } => {
            ensure!(first.last() > Some(steps), "{first:?} has no rotation by {steps} steps");
            return Ok(first.to_vec());
        }
        _ => return shapes.iter().try_for_each(|x| same_shape(first, x)).map(|()| first.to_vec()),
    }
    Ok(written.to_vec())
}

fn check_block(block: &[usize], start: &[usize], whole: &[usize]) -> Verdict {
    let same_rank = block.len() == whole.len() && start.len() == whole.len();
    let fits = |axis: usize| start[axis].saturating_add(block[axis]) <= whole[axis];
    ensure!(
        same_rank && (0..whole.len()).all(fits),
        "{block:?} at {start:?} is not within {whole:?}"
    );
    Ok(())
}

fn check_terms(starts: &[u32], indices: &[u32], columns: usize, rows: usize) -> Verdict {
    let spans_terms = starts.len() == rows + 1 && starts[rows] as usize == indices.len();
    ensure!(
        spans_terms && starts[0] == 0 && starts.is_sorted(),
        "`starts` must cut the terms into {rows} runs"
    );
    for run in starts.windows(2).map(|ends| &indices[ends[0] as usize..ends[1] as usize]) {
        let is_inside = run.last().is_none_or(|&last| (last as usize) < columns);
        ensure!(
            is_inside && run.is_sorted_by(|a, b| a < b),
            "the indices of a result must ascend, and be below {columns}"
        );
    }
    Ok(())
}

fn transposed(shape: &[usize], axes: &[usize]) -> Shape {
    let mut sorted = axes.to_vec();
    sorted.sort_unstable();
    ensure!(sorted.into_iter().eq(0..shape.len()), "{axes:?} does not name each axis once");
    Ok(axes.iter().map(|&axis| shape[axis]).collect())
}

fn without_axis(shape: &[usize], axis: usize) -> Shape {
    ensure!(axis < shape.len(), "{shape:?} has no axis {axis}");
    Ok([&shape[..axis], &shape[axis + 1..]].concat())
}

/// `shape` without its last axis, which has elements.
fn rows(shape: &[usize]) -> Shape {
    ensure!(shape.last() > Some(&0), "{shape:?} has no last axis with an element");
    Ok(shape[..shape.len() - 1].to_vec())
}

fn joined(shapes: &[&[usize]], axis: usize) -> Shape {
    let first = shapes.first().ok_or("there is nothing to join")?;
    let mut result = without_axis(first, axis)?;
    for shape in shapes {
        ensure!(without_axis(shape, axis)? == result, "{first:?} and {shape:?} do not join");
    }
    result.insert(axis, shapes.iter().map(|shape| shape[axis]).sum());
    Ok(result)
}

fn product(a: &[usize], b: &[usize]) -> Shape {
    let are_matrices = [a, b].iter().all(|shape| (1..=2).contains(&shape.len()));
    ensure!(are_matrices && a.last() == b.first(), "{a:?} and {b:?} have no product");
    Ok([&a[..a.len() - 1], &b[1..]].concat())
}

fn convolved(
    x: &[usize],
    w: &[usize],
    stride: [usize; 2],
    pad: [usize; 4],
    groups: usize,
) -> Shape {
    let (&[channels, ..], &[maps, group_channels, _, _], 3) = (x, w, x.len()) else {
        return Err(format!("expected [C, H, W] and [M, C, kH, kW], found {x:?} and {w:?}"));
    };
    let divides = groups > 0 && maps % groups == 0;
    let agrees = divides && group_channels.checked_mul(groups) == Some(channels);
    ensure!(agrees, "{x:?} and {w:?} do not form {groups} groups of channels");
    ensure!(!stride.contains(&0), "a stride is at least 1");
    ensure!(pad.iter().chain(&stride).all(|&n| n <= MAX_ELEMENTS), "this is too large a step");
    let length = |axis: usize| {
        let room = (x[axis + 1] + pad[axis] + pad[axis + 2]).checked_sub(w[axis + 2]);
        room.map(|room| room / stride[axis] + 1).ok_or("the kernel is larger than the image")
    };
    Ok(vec![maps, length(0)?, length(1)?])
}
