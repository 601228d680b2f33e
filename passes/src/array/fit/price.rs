//! Rough prices of array code, in products of two ciphertexts, before any ring is chosen.

use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Operation, Value};
use rustc_hash::FxHashMap;

use crate::array::polynomial::depth_of;

/// A level makes each op before it dearer, or is a part of a bootstrap.
pub const LEVEL: f64 = 6.0;

/// In a program that takes a bootstrap for each layer, a level is about a tenth of one.
pub const LEVEL_WHEN_DEEP: f64 = 18.0;

/// A product by a constant switches no key, and often stays in the scale.
const BY_CONSTANT: f64 = 0.1;
const LEVELS_BY_CONSTANT: f64 = 0.4;

/// Of an odd polynomial.
pub fn of_polynomial(degree: usize) -> f64 {
    let products = 2.2 * (degree as f64).sqrt() - 1.3;
    LEVEL * f64::from(depth_of(degree as u64 + 1)) + products + BY_CONSTANT * degree as f64 / 2.0
}

/// Of the ops from `first` on that `result` needs, with `slots` in a ciphertext and this price of a `level`.
pub fn of_ops(body: &Body<Array>, first: Value, result: Value, slots: usize, level: f64) -> f64 {
    // For each value that is needed, the price of the levels from it to the result.
    let mut ahead = FxHashMap::from_iter([(result, 0.0f64)]);
    let (mut total, mut deepest) = (0.0, 0.0f64);
    for value in (first.as_u32()..=result.as_u32()).rev().map(Value::from_u32) {
        let Some(after) = ahead.remove(&value) else { continue };
        let ciphertexts = body.ty(value).size().div_ceil(slots) as f64;
        let (key_switches, levels) = steps(body, value, slots);
        let path = after + level * levels * ciphertexts;
        (total, deepest) = (total + key_switches * ciphertexts, deepest.max(path));
        for x in body[value].operands() {
            ahead.entry(x).and_modify(|most| *most = most.max(path)).or_insert(path);
        }
    }
    total + deepest
}

/// The key switches and the levels of each ciphertext of `value`.
fn steps(body: &Body<Array>, value: Value, slots: usize) -> (f64, f64) {
    let is_secret = |x: Value| body.ty(x).kind == Kind::Secret;
    let halvings =
        |a: Value, b: Value| f64::from(depth_of((body.ty(a).size() / body.ty(b).size()) as u64));
    match body[value] {
        _ if !is_secret(value) => (0.0, 0.0),
        Op::Mul { a, b } if is_secret(a) && is_secret(b) => (1.0, 1.0),
        Op::Mul { .. } => (BY_CONSTANT, LEVELS_BY_CONSTANT),
        Op::Sum { x, .. } => (halvings(x, value), 0.0),
        Op::Prod { x, .. } => {
            let ciphertexts = body.ty(x).size().div_ceil(slots) as f64;
            (ciphertexts + 2.0 * halvings(x, value), halvings(x, value))
        }
        Op::Broadcast { x } => (halvings(value, x), 1.0),
        Op::Rotate { .. } => (2.0, 1.0),
        Op::Unique { .. } => (0.0, 1.0),
        Op::Slice { .. } => (0.5, 0.0),
        _ => (0.0, 0.0),
    }
}
