//! The ops that are no polynomial: their true values, their ranges, and how they pass errors on.

use std::f64::consts::FRAC_PI_2;

use f1c_dialects::array::{CHOSEN_DEGREE, Function, Op, Relation};

use super::kernels::{View, zip};
use super::{Algebra, Arithmetic, Interval};

/// Where the smooth forms of `relu` that dip below 0 are least.
const GELU_MINIMUM_AT: f64 = -0.751_791_524_693_564_5;
const GELU_TANH_MINIMUM_AT: f64 = -0.752_461_422_071;
const MISH_MINIMUM_AT: f64 = -1.192_431_214_515;
const SILU_MINIMUM_AT: f64 = -1.278_464_542_761_074;

/// Bounds the slopes of those, and of `erf`.
const STEEPEST_SOFT_STEP: f64 = 1.13;

/// Whether it is the compiler that chooses how to compute `op`, and in CKKS how closely.
pub fn is_chosen(op: &Op) -> bool {
    use Op::{Approximate, Argmax, Compare, Max, Maximum, Normalize, Softmax, Sort};
    let orders = matches!(op, Compare { .. } | Maximum { .. } | Max { .. } | Argmax { .. });
    let is_fit = matches!(op, Approximate { degree: CHOSEN_DEGREE, .. });
    orders || is_fit || matches!(op, Sort { .. } | Softmax { .. } | Normalize { .. })
}

/// The true result of `op`, if it is one of these ops.
pub(super) fn exact(op: &Op, operands: &[View<f64>], t: u32) -> Option<Vec<f64>> {
    let x = &operands[0];
    Some(match *op {
        Op::Approximate { function, .. } => x.data.iter().map(|&x| function.exact(x)).collect(),
        Op::Compare { relation, threshold, .. } => {
            let result = |x: &f64| Arithmetic { t }.number(compare(relation, x - threshold));
            x.data.iter().map(result).collect()
        }
        Op::Maximum { .. } => zip(x.data, operands[1].data, |a, b| a.max(*b)),
        Op::Max { .. } => by_rows(x, |_, row| [greatest(row)]),
        Op::Argmax { .. } => by_rows(x, |_, row| {
            let best = greatest(row);
            [Arithmetic { t }.number(row.iter().position(|&x| x == best).unwrap_or(0) as f64)]
        }),
        Op::Sort { .. } => by_rows(x, |_, row| {
            let mut sorted = row.to_vec();
            sorted.sort_by(f64::total_cmp);
            sorted
        }),
        Op::Softmax { .. } => by_rows(x, |_, row| {
            let best = greatest(row);
            let sum: f64 = row.iter().map(|x| (x - best).exp()).sum();
            Vec::from_iter(row.iter().map(|x| (x - best).exp() / sum))
        }),
        Op::Normalize { .. } => {
            let variances = operands[1].dense();
            by_rows(x, |at, row| Vec::from_iter(row.iter().map(|x| x / variances[at].sqrt())))
        }
        _ => return None,
    })
}

/// The result of a comparison whose sides have this `difference`.
pub(super) fn compare(relation: Relation, difference: f64) -> f64 {
    match relation {
        Relation::Greater => f64::from(difference > 0.0),
        Relation::Equal => f64::from(difference == 0.0),
        Relation::Sign => f64::from(difference > 0.0) - f64::from(difference < 0.0),
    }
}

fn by_rows<R: IntoIterator<Item = f64>>(x: &View<f64>, f: impl Fn(usize, &[f64]) -> R) -> Vec<f64> {
    let data = x.dense();
    data.chunks(row_length(x.shape)).enumerate().flat_map(|(at, row)| f(at, row)).collect()
}

fn row_length(shape: &[usize]) -> usize {
    shape.last().map_or(1, |&length| length.max(1))
}

fn greatest(row: &[f64]) -> f64 {
    row.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

/// The intervals of the true result of a chosen op, or one for all of its elements.
pub(super) fn ranges(op: &Op, operands: &[View<Interval>]) -> Vec<Interval> {
    let hull = |x: &View<Interval>| x.data.iter().copied().fold(Interval::EMPTY, Interval::hull);
    let (x, length) = (hull(&operands[0]), row_length(operands[0].shape) as f64);
    match *op {
        Op::Approximate { function, .. } => {
            operands[0].data.iter().map(|&x| range_of(function, x)).collect()
        }
        Op::Compare { relation: Relation::Sign, .. } => vec![Interval::around_zero(1.0)],
        Op::Compare { .. } => vec![Interval { lo: 0.0, hi: 1.0 }],
        Op::Argmax { .. } => vec![Interval { lo: 0.0, hi: length - 1.0 }],
        Op::Softmax { .. } => {
            let among = |lead: f64| 1.0 / (1.0 + (length - 1.0) * (-lead).exp().min(f64::MAX));
            vec![Interval { lo: among(x.lo - x.hi), hi: among(x.hi - x.lo) }]
        }
        Op::Normalize { epsilon, .. } => {
            let least = hull(&operands[1]).lo.max(epsilon).sqrt();
            vec![Interval::around_zero(length.sqrt().min(x.magnitude() / least))]
        }
        // The others never fall as an operand rises.
        _ => {
            let at = |end: fn(&Interval) -> f64| {
                let ends: Vec<Vec<f64>> =
                    operands.iter().map(|x| x.data.iter().map(end).collect()).collect();
                let views =
                    operands.iter().zip(&ends).map(|(x, data)| View { shape: x.shape, data });
                exact(op, &Vec::from_iter(views), 0).expect("the op is a chosen one")
            };
            zip(&at(|x| x.lo), &at(|x| x.hi), |&lo, &hi| Interval { lo, hi })
        }
    }
}

/// The values of `function` on `domain`; everything, if it has none somewhere.
pub(super) fn range_of(function: Function, domain: Interval) -> Interval {
    let turns: Vec<f64> = match function {
        Function::Abs | Function::Elu(_) => vec![0.0],
        Function::GeluTanh => vec![GELU_TANH_MINIMUM_AT],
        Function::Mish => vec![MISH_MINIMUM_AT],
        Function::Gelu => vec![GELU_MINIMUM_AT],
        Function::Silu => vec![SILU_MINIMUM_AT],
        Function::Sin | Function::Cos => {
            let first = (domain.lo / FRAC_PI_2).ceil();
            (0..4).map(|quarter| (first + f64::from(quarter)) * FRAC_PI_2).collect()
        }
        _ => Vec::new(),
    };
    let inside = turns.into_iter().filter(|at| (domain.lo..=domain.hi).contains(at));
    let values: Vec<_> = inside.chain([domain.lo, domain.hi]).map(|x| function.exact(x)).collect();
    if is_defined(function, domain) && !values.iter().any(|x| x.is_nan()) {
        Interval::of(&values)
    } else {
        Interval::EVERYTHING
    }
}

pub(super) fn is_defined(function: Function, domain: Interval) -> bool {
    match function.exponent() {
        Some(-1.0) => domain.lo > 0.0 || domain.hi < 0.0,
        Some(0.0..) => domain.lo >= 0.0,
        _ => domain.lo > 0.0 || !function.is_singular(),
    }
}

/// The most that the true result of `op` moves, if the elements of its operands do by `error`.
/// `domains` hold the operands, whose rows have `length`. A comparison does not move.
pub(super) fn change(op: &Op, domains: &[Interval], length: usize, error: f64) -> f64 {
    match *op {
        _ if error == 0.0 => 0.0,
        Op::Approximate { function, .. } => change_of(function, domains[0], error),
        Op::Compare { .. } | Op::Argmax { .. } => 0.0,
        Op::Softmax { .. } => (error / 2.0).min(1.0),
        Op::Normalize { epsilon, .. } => {
            let least = (domains[1].lo.max(0.0).sqrt() - error).max(epsilon.sqrt());
            (1.0 + (length as f64).sqrt()) * error / least
        }
        _ => error,
    }
}

fn change_of(function: Function, domain: Interval, error: f64) -> f64 {
    let (near, far) = (domain.lo.abs().min(domain.hi.abs()), domain.magnitude());
    let step = |exponent: f64, from: f64, by: f64| {
        (from.powf(exponent) * (exponent * (by / from).max(-1.0).ln_1p()).exp_m1()).abs()
    };
    match (function, function.exponent()) {
        // An argument that errors may take below 0 is shifted up by as much.
        (_, Some(exponent @ 0.0..1.0)) if near <= error => (2.0 * error).powf(exponent),
        (_, Some(exponent @ 1.0..)) => step(exponent, far.max(error), 2.0 * error),
        (_, Some(exponent)) => step(exponent, near, -error),
        (Function::Log, _) => -(-error / near).max(-1.0).ln_1p(),
        (Function::Exp, _) => domain.hi.exp() * error.exp_m1(),
        (Function::Tanh, _) => error.min(2.0),
        (Function::Sigmoid, _) => (error / 4.0).min(1.0),
        (Function::Erf | Function::Gelu | Function::Silu, _) => STEEPEST_SOFT_STEP * error,
        (Function::GeluTanh | Function::Mish, _) => STEEPEST_SOFT_STEP * error,
        (Function::Elu(alpha), _) => alpha.abs().max(1.0) * error,
        _ => error,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Function::*;

    #[test]
    fn ranges_and_changes_hold_on_samples() {
        let powers = [-1.5, -1.0, 0.3, 2.5].map(Power);
        let others = [Sigmoid, Tanh, Exp, Relu, Sqrt, Abs, Log, Sin, Cos, Erf, Gelu, Silu];
        let activations = [GeluTanh, Softplus, Softsign, Mish, Elu(1.7), Elu(-0.5)];
        for function in others.into_iter().chain(powers).chain(activations) {
            let domains = [(-3.0, 2.0), (0.0, 4.0), (0.2, 1.0), (-9.0, -1.0)].map(Interval::from);
            for domain in domains.into_iter().filter(|&domain| is_defined(function, domain)) {
                let at = |i: i32| domain.centre() + domain.radius() * f64::from(i) / 1000.0;
                let values: Vec<_> = (-1000..=1000).map(|i| function.exact(at(i))).collect();
                let (seen, range) = (Interval::of(&values), range_of(function, domain));
                let gaps = [seen.lo - range.lo, range.hi - seen.hi];
                assert!(
                    gaps.iter().all(|gap| (-1e-12..2e-3).contains(gap)),
                    "{function:?} {domain}"
                );
                let most = values.windows(2).map(|y| (y[1] - y[0]).abs()).fold(0.0, f64::max);
                let bound = change_of(function, domain, at(1) - at(0));
                assert!(most <= bound * 1.000_001, "{function:?} {domain}: {most} > {bound}");
            }
        }
    }
}
