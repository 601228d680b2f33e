//! Evaluates a polynomial at the least depth, `ceil(log2(degree + 1))`, with few secret products.
//!
//! The polynomial is divided by basis elements of power-of-two degree (giant steps) until each
//! piece is a combination of low ones (baby steps). A piece that would then be too deep is divided
//! further.

use f1c_dialects::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Interval;
use super::chebyshev::Series;
use super::folder::Folder;

/// The polynomials `B_k` of which the coefficients are multiples.
#[derive(Clone, Copy, PartialEq)]
enum Basis {
    /// `x^k`.
    Powers,
    /// 1, and `2 T_k(x / 2)` for `k > 0`. These lie in [-2, 2], and `B_a B_b = B_(a+b) + B_(a-b)`
    /// has no factor that would cost a level.
    Chebyshev,
}

/// How to evaluate a polynomial.
enum Plan {
    /// The sum of `c[k] B_k`.
    Combination(Vec<f64>),
    /// `quotient * B_step + remainder`.
    Division { quotient: Box<Plan>, step: u64, remainder: Box<Plan> },
}

/// The depth of a balanced product of `count` factors.
pub(super) fn depth_of(count: u64) -> u32 {
    u64::BITS - count.saturating_sub(1).leading_zeros()
}

/// Splits a degree `k > 1` into `a + b`, where `a` is the largest power of two below `k`.
pub(super) fn split_degree(k: u64) -> (u64, u64) {
    let high = 1 << (k - 1).ilog2();
    (high, k - high)
}

/// `c[0] + c[1] x + ...`
pub(super) fn of_powers(folder: &mut Folder, x: Value, coefficients: &[f64]) -> Value {
    evaluate(folder, x, Basis::Powers, coefficients)
}

/// The value of `series` at `x`, which lies in its domain.
pub(super) fn of_series(folder: &mut Folder, x: Value, series: &Series) -> Value {
    if series.coefficients.iter().skip(1).all(|&c| c == 0.0) {
        return folder.splat(series.coefficients[0], x);
    }
    let centred = folder.add_number(x, -series.domain.centre());
    let argument = folder.mul_number(centred, 2.0 / series.domain.radius());
    let halved = |(k, &c): (usize, &f64)| if k == 0 { c } else { c / 2.0 };
    let coefficients: Vec<_> = series.coefficients.iter().enumerate().map(halved).collect();
    let result = evaluate(folder, argument, Basis::Chebyshev, &coefficients);
    folder.bound(result, series.range())
}

/// Tries each power of two as the number of baby steps, and emits the plan with the fewest products.
fn evaluate(folder: &mut Folder, x: Value, basis: Basis, coefficients: &[f64]) -> Value {
    let coefficients = trimmed(coefficients);
    let depth = depth_of(coefficients.len() as u64);
    let plans = (1..=depth.max(1)).map(|bits| Plan::new(basis, coefficients, 1 << bits, depth));
    let plan = plans.min_by_key(|plan| plan.products(basis, &mut FxHashSet::default()));
    let mut emitter = Emitter { folder, basis, x, elements: FxHashMap::from_iter([(1, x)]) };
    emitter.emit(&plan.expect("one size of baby step is always tried"))
}

/// `coefficients` without the zeros at the end.
fn trimmed(coefficients: &[f64]) -> &[f64] {
    &coefficients[..coefficients.iter().rposition(|&c| c != 0.0).map_or(0, |last| last + 1)]
}

/// The degrees above 0 that have a coefficient, with it.
fn terms(coefficients: &[f64]) -> impl Iterator<Item = (u64, f64)> {
    (0..).zip(coefficients.iter().copied()).skip(1).filter(|&(_, c)| c != 0.0)
}

impl Plan {
    /// A plan at most `depth` deep, whose combinations have degrees below `baby_steps`.
    fn new(basis: Basis, coefficients: &[f64], baby_steps: usize, depth: u32) -> Self {
        let coefficients = trimmed(coefficients);
        let degree = coefficients.len().saturating_sub(1);
        if degree <= 1 || (degree < baby_steps && depth_of(degree as u64) < depth) {
            return Self::Combination(coefficients.into());
        }
        let step = 1 << degree.ilog2();
        let (mut remainder, quotient) = (coefficients[..step].to_vec(), &coefficients[step..]);
        if basis == Basis::Chebyshev {
            terms(quotient).for_each(|(k, c)| remainder[step - k as usize] -= c);
        }
        Self::Division {
            quotient: Self::new(basis, quotient, baby_steps, depth - 1).into(),
            step: step as u64,
            remainder: Self::new(basis, &remainder, baby_steps, depth).into(),
        }
    }

    /// The number of its secret products, given the basis elements that are already `made`.
    fn products(&self, basis: Basis, made: &mut FxHashSet<u64>) -> usize {
        match self {
            Self::Combination(c) => terms(c).map(|(k, _)| element_products(basis, k, made)).sum(),
            Self::Division { quotient, step, remainder } => {
                let is_constant = matches!(&**quotient, Self::Combination(c) if c.len() == 1);
                usize::from(!is_constant)
                    + element_products(basis, *step, made)
                    + quotient.products(basis, made)
                    + remainder.products(basis, made)
            }
        }
    }
}

/// The products that `B_k` needs, given the basis elements that are already `made`.
fn element_products(basis: Basis, k: u64, made: &mut FxHashSet<u64>) -> usize {
    if k <= 1 || !made.insert(k) {
        return 0;
    }
    let (a, b) = split_degree(k);
    let needed = [a, b, if basis == Basis::Chebyshev { a - b } else { 0 }];
    1 + needed.into_iter().map(|k| element_products(basis, k, made)).sum::<usize>()
}

struct Emitter<'a, 'b> {
    folder: &'a mut Folder<'b>,
    basis: Basis,
    x: Value,
    /// The `B_k` that were made, by `k`.
    elements: FxHashMap<u64, Value>,
}

impl Emitter<'_, '_> {
    fn emit(&mut self, plan: &Plan) -> Value {
        match plan {
            Plan::Combination(coefficients) => {
                let mut sum = self.folder.splat(0.0, self.x);
                for (k, c) in terms(coefficients) {
                    let element = self.element(k);
                    let term = self.folder.mul_number(element, c);
                    sum = self.folder.add(sum, term);
                }
                self.folder.add_number(sum, coefficients.first().copied().unwrap_or(0.0))
            }
            Plan::Division { quotient, step, remainder } => {
                let (quotient, giant) = (self.emit(quotient), self.element(*step));
                let product = self.folder.mul(quotient, giant);
                let remainder = self.emit(remainder);
                self.folder.add(product, remainder)
            }
        }
    }

    fn element(&mut self, k: u64) -> Value {
        if let Some(&element) = self.elements.get(&k) {
            return element;
        }
        let (a, b) = split_degree(k);
        let (high, low) = (self.element(a), self.element(b));
        let mut element = self.folder.mul(high, low);
        if self.basis == Basis::Chebyshev {
            let rest = if a == b { self.folder.splat(2.0, self.x) } else { self.element(a - b) };
            element = self.folder.sub(element, rest);
            element = self.folder.bound(element, Interval { lo: -2.0, hi: 2.0 });
        }
        self.elements.insert(k, element);
        element
    }
}
