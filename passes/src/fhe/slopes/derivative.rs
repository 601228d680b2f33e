//! Bounds on the derivative of a region by its argument.

use std::f64::consts::PI;

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};
use f1c_target::memory::CleartextId;
use rustc_hash::FxHashMap;

use super::region::Region;
use crate::array::{Algebra, Interval, Intervals};
use crate::noise::ranges::Ranges;

/// The derivative is sampled at this many nodes for each degree, and at no fewer than so many.
const NODES_PER_DEGREE: u32 = 8;
const LEAST_NODES: u32 = 256;

/// A value and its derivative.
#[derive(Clone, Copy)]
struct Dual {
    value: Interval,
    slope: Interval,
}

impl Dual {
    fn constant(value: Interval) -> Self {
        Self { value, slope: Interval::point(0.0) }
    }

    fn each(self, other: Self, f: fn(&Intervals, &Interval, &Interval) -> Interval) -> Self {
        let value = f(&Intervals, &self.value, &other.value);
        Self { value, slope: f(&Intervals, &self.slope, &other.slope) }
    }

    fn times(self, other: Self) -> Self {
        let mul = |a, b| Intervals.mul(&a, &b);
        let slope = Intervals.add(&mul(self.slope, other.value), &mul(self.value, other.slope));
        Self { value: mul(self.value, other.value), slope }
    }
}

/// The greatest magnitude of the derivative on `domain`, whatever each other value that the region
/// reads is within its `side` interval.
///
/// By Ehlich and Zeller, a polynomial of degree `d` exceeds its greatest value at `m` Chebyshev nodes
/// by a factor of at most `1 / cos(π d / 2m)`.
pub fn bound(
    module: &Module<Fhe>,
    region: &Region,
    domain: Interval,
    side: impl Fn(Value) -> Interval,
) -> f64 {
    let count = f64::from((NODES_PER_DEGREE * region.degree).max(LEAST_NODES));
    let node = |index: u32| {
        let x = domain.centre() + domain.radius() * (PI * (f64::from(index) + 0.5) / count).cos();
        Dual { value: Interval::point(x), slope: Interval::point(1.0) }
    };
    let nodes: Vec<Dual> = (0..count as u32).map(node).collect();
    let mut uses_left = FxHashMap::<Value, usize>::default();
    let reads = region.ops.iter().flat_map(|&value| module.body[value].operands());
    reads.for_each(|x| *uses_left.entry(x).or_default() += 1);
    let mut duals = FxHashMap::from_iter([(region.argument, nodes)]);
    for &value in &region.ops {
        let op = &module.body[value];
        let mut read = |x: Value| {
            let left = uses_left.entry(x).and_modify(|left| *left -= 1).or_default();
            let own = if *left == 0 { duals.remove(&x) } else { duals.get(&x).cloned() };
            own.unwrap_or_else(|| vec![Dual::constant(side(x)); count as usize])
        };
        let mut result = read(op.operands()[0]);
        let others = match (op.operands().get(1), constant(module, op)) {
            (Some(&b), _) => read(b),
            (None, Some(constant)) => vec![Dual::constant(constant); result.len()],
            (None, None) => Vec::new(),
        };
        for (a, b) in result.iter_mut().zip(others) {
            *a = match op {
                Op::Sub { .. } => a.each(b, Intervals::sub),
                _ if is_product(op) => a.times(b),
                _ => a.each(b, Intervals::add),
            };
        }
        duals.insert(value, result);
    }
    let greatest =
        duals[&region.end()].iter().map(|dual| dual.slope.magnitude()).fold(0.0, f64::max);
    greatest / (PI * f64::from(region.degree - 1) / (2.0 * count)).cos()
}

/// What the analysis would find op by op, given the `magnitude` of each value that the region reads.
pub fn by_ops(module: &Module<Fhe>, region: &Region, magnitude: impl Fn(Value) -> f64) -> f64 {
    let mut gains = FxHashMap::from_iter([(region.argument, 1.0)]);
    for &value in &region.ops {
        let (op, gain) = (&module.body[value], |x| gains.get(&x).copied().unwrap_or(0.0));
        let sum: f64 = op.operands().into_iter().map(gain).sum();
        let own = match (op, constant(module, op)) {
            (&Op::Mul { a, b }, _) => gain(a) * magnitude(b) + gain(b) * magnitude(a),
            (_, Some(factor)) if is_product(op) => sum * factor.magnitude(),
            _ => sum,
        };
        gains.insert(value, own);
    }
    gains[&region.end()]
}

fn is_product(op: &Op) -> bool {
    matches!(op, Op::Mul { .. } | Op::MulScalar { .. } | Op::MulPlain { .. })
}

/// What holds the unencrypted operand of `op`, in all slots.
fn constant(module: &Module<Fhe>, op: &Op) -> Option<Interval> {
    let hull = |id: CleartextId| Ranges::of_cleartext(&module.header.memory.cleartexts[id]).hull();
    match *op {
        Op::AddScalar { value, .. } | Op::MulScalar { value, .. } => Some(Interval::point(value)),
        Op::AddPlain { clear, .. } | Op::MulPlain { clear, .. } => Some(hull(clear).into()),
        _ => None,
    }
}
