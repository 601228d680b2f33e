//! `absorb-scales` moves a product by a constant into the weights of an `@` or `conv2d` beside it.
//!
//! That saves a level for a normalised input, a batch normalisation, or the change of variable of
//! a Chebyshev fit.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Module, Value};

use super::folder::{Folder, rebuild};
use crate::{Context, PassResult};

/// The most ops that may lie between a layer and its scaling.
const MAX_DISTANCE: usize = 6;

pub(super) fn run(module: Module<Array>, context: &mut Context) -> PassResult<Module<Array>> {
    if !module.body.iter().any(|(_, op)| matches!(op, Op::Matmul { .. } | Op::Conv2d { .. })) {
        return Ok(module);
    }
    let uses = module.body.use_counts();
    Ok(rebuild(module, |folder, value| {
        let kept = folder.keep(value);
        let absorbed = match (&folder.old[value], folder.scaled(kept)) {
            (&Op::Mul { a, .. }, Some((x, factor))) if has_one_reader(folder, a, &uses) => {
                into_producer(folder, x, factor, MAX_DISTANCE)
            }
            _ => from_argument(folder, kept),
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

/// `layer(x * c)` for one number `c`.
fn from_argument(folder: &mut Folder, value: Value) -> Option<Value> {
    let (argument, weights) = layer(folder, value)?;
    let inner = if let Op::Reshape { x } = *folder.op(argument) { x } else { argument };
    let (x, factor) = folder.scaled(inner)?;
    let weights = folder.mul_number(weights, folder.new.splat(factor)?);
    let argument = folder.reshape(x, &folder.shape(argument));
    folder.is_constant(weights).then(|| with_operands(folder, value, argument, weights))
}

/// `value * factor`, without a new product of secrets by constants.
fn into_producer(folder: &mut Folder, value: Value, factor: Value, reach: usize) -> Option<Value> {
    let reach = reach.checked_sub(1)?;
    if let Some((x, bias)) = folder.shifted(value) {
        let (scaled, bias) = (into_producer(folder, x, factor, reach)?, folder.mul(bias, factor));
        return Some(folder.add(scaled, bias));
    }
    match *folder.op(value) {
        Op::Reshape { x } => {
            let factor = folder.reshape(factor, &folder.shape(x));
            let scaled = into_producer(folder, x, factor, reach)?;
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
    // The weights' axis that is also the result's: their first, or the last of `x @ w`.
    let is_last = matches!(*folder.op(layer), Op::Matmul { b, .. } if b == weights);
    let is_weights_of_image = matches!(*folder.op(layer), Op::Conv2d { x, .. } if x == weights);
    if shape.len() < 2 || is_weights_of_image {
        return None;
    }
    let count = shape[usize::from(is_last)];
    let run = |size: usize| if is_last { 1 } else { size / count };
    let own = |channel: usize| data[channel * run(data.len())];
    if (0..data.len()).any(|at| data[at] != own(at / run(data.len()) % count)) {
        return None;
    }
    let size = shape.iter().product();
    let factors = (0..size).map(|at| own(at / run(size) % count)).collect();
    Some(folder.new.constant(factors, &shape, folder.loc))
}
