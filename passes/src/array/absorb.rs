//! `absorb-scales` moves a product by a constant into the weights of an `@` or `conv2d` beside it.
//!
//! That saves a level for a normalised input, a batch normalisation, or the change of variable of
//! a Chebyshev fit.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Module, Value};

use super::folder::{Folder, rebuild};
use crate::{Context, PassResult};

/// The most ops that may lie between a layer and its scaling. It leaves room for a few biases and
/// reshapes, and keeps the search short on a long chain of sums.
const MAX_DISTANCE: usize = 6;

pub(super) fn run(module: Module<Array>, context: &mut Context) -> PassResult<Module<Array>> {
    if !module.body.iter().any(|(_, op)| matches!(op, Op::Matmul { .. } | Op::Conv2d { .. })) {
        return Ok(module);
    }
    let uses = module.body.use_counts();
    Ok(rebuild(module, |folder, value| {
        let kept = folder.keep(value);
        let absorbed = match (&folder.old[value], folder.as_scaled(kept)) {
            (&Op::Mul { a, .. }, Some((x, factor))) if has_one_reader(folder, a, &uses) => {
                absorb_into_producer(folder, x, factor, MAX_DISTANCE)
            }
            _ => absorb_scaled_argument(folder, kept),
        };
        context.count("scalings absorbed", usize::from(absorbed.is_some()));
        absorbed.or(Some(kept))
    }))
}

/// Whether the old ops from a layer down to `value` feed nothing else, so that none is repeated.
fn has_one_reader(folder: &Folder, value: Value, uses: &[u32]) -> bool {
    let source = |value: &Value| match folder.old[*value] {
        Op::Reshape { x } | Op::Assume { x, .. } | Op::Add { a: x, .. } | Op::Mul { a: x, .. } => {
            Some(x)
        }
        _ => None,
    };
    // The old chain may be longer than the new one, since it still has the scalings already absorbed.
    let chain = std::iter::successors(Some(value), source).take(2 * MAX_DISTANCE);
    chain.into_iter().all(|value| uses[value.index()] == 1)
}

/// A layer's argument and constant weights.
fn layer(folder: &Folder, value: Value) -> Option<(Value, Value)> {
    let (Op::Matmul { a, b } | Op::Conv2d { x: a, w: b, .. }) = *folder.op(value) else {
        return None;
    };
    [(a, b), (b, a)].into_iter().find(|&(_, weights)| folder.is_constant(weights))
}

/// The layer at `value`, with another argument and other weights.
fn with_operands(folder: &mut Folder, value: Value, argument: Value, weights: Value) -> Value {
    let mut op = folder.op(value).clone();
    if let Op::Matmul { a, b } | Op::Conv2d { x: a, w: b, .. } = &mut op {
        (*a, *b) = if folder.is_constant(*b) { (argument, weights) } else { (weights, argument) };
    }
    folder.make(op, &folder.shape(value))
}

/// If `value` is `layer(x * c)` for one number `c`: the layer on `x`, with its weights times `c`.
fn absorb_scaled_argument(folder: &mut Folder, value: Value) -> Option<Value> {
    let (argument, weights) = layer(folder, value)?;
    let inner = if let Op::Reshape { x } = *folder.op(argument) { x } else { argument };
    let (x, factor) = folder.as_scaled(inner)?;
    let weights = folder.mul_number(weights, folder.new.splat(factor)?);
    let argument = folder.reshape(x, &folder.shape(argument));
    folder.is_constant(weights).then(|| with_operands(folder, value, argument, weights))
}

/// `value * factor`, made by scaling the weights and biases of the layer that produces `value`.
fn absorb_into_producer(
    folder: &mut Folder,
    value: Value,
    factor: Value,
    distance_left: usize,
) -> Option<Value> {
    let distance_left = distance_left.checked_sub(1)?;
    if let Some((x, bias)) = folder.as_shifted(value) {
        let (scaled, bias) =
            (absorb_into_producer(folder, x, factor, distance_left)?, folder.mul(bias, factor));
        return Some(folder.add(scaled, bias));
    }
    match *folder.op(value) {
        Op::Reshape { x } => {
            let factor = folder.reshape(factor, &folder.shape(x));
            let scaled = absorb_into_producer(folder, x, factor, distance_left)?;
            Some(folder.reshape(scaled, &folder.shape(value)))
        }
        _ => {
            let (argument, weights) = layer(folder, value)?;
            let factors = factors_of_weights(folder, value, weights, factor)?;
            let weights = folder.mul(weights, factors);
            folder.is_constant(weights).then(|| with_operands(folder, value, argument, weights))
        }
    }
}

/// `factor` in the shape of `weights`, if it is the same wherever the layer uses one weight.
fn factors_of_weights(
    folder: &mut Folder,
    layer: Value,
    weights: Value,
    factor: Value,
) -> Option<Value> {
    if let Some(number) = folder.new.splat(factor) {
        return Some(folder.splat(number, weights));
    }
    let (data, shape) = (folder.new.elements(factor)?.clone(), folder.shape(weights));
    // The channels lie along the weights' first axis, or along the last in `x @ w`.
    let are_channels_last = matches!(*folder.op(layer), Op::Matmul { b, .. } if b == weights);
    let is_image_constant = matches!(*folder.op(layer), Op::Conv2d { x, .. } if x == weights);
    if shape.len() < 2 || is_image_constant {
        return None;
    }
    let channels = shape[usize::from(are_channels_last)];
    // These two take the size of the array: the result's, or the weights'.
    let channel_stride = |size: usize| if are_channels_last { 1 } else { size / channels };
    let channel_at = |at: usize, size: usize| at / channel_stride(size) % channels;
    let factor_of = |channel: usize| data[channel * channel_stride(data.len())];
    if (0..data.len()).any(|at| data[at] != factor_of(channel_at(at, data.len()))) {
        return None;
    }
    let size = shape.iter().product();
    let factors = (0..size).map(|at| factor_of(channel_at(at, size))).collect();
    Some(folder.new.constant(factors, &shape, folder.loc))
}
