//! Exact ranges for values that are polynomials in one other value.
//!
//! Interval arithmetic forgets that both factors of `x * (1 - x)` read one `x`, and in an iteration
//! its overestimate is squared at each step. So each value is also kept as a polynomial in its *base*: the
//! nearest value through which all of its dependence on inputs passes, element by element.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Body, Value};

use super::{Algebra, Interval};

/// Beyond this degree, coefficients lose too much to rounding.
const MAX_DEGREE: usize = 32;

/// The most steps from two operands back to their common base, so that the analysis stays linear.
const MAX_STEPS: usize = 32;

/// Coefficients, from the constant term up. Empty if the degree would pass [`MAX_DEGREE`].
type Polynomial = Vec<f64>;

/// For each value so far, its base and its polynomial in `u`, which runs from -1 to 1 as the base
/// crosses its range.
#[derive(Default)]
pub(super) struct Univariates(Vec<Option<(Value, Polynomial)>>);

impl Univariates {
    /// Adds the next value, given the `ranges` of those before it. Gives its range, if that may be
    /// narrower than interval arithmetic finds.
    pub fn push(&mut self, body: &Body<Array>, op: &Op, ranges: &[Interval]) -> Option<Interval> {
        let is_usable = |polynomial: &Polynomial| {
            !polynomial.is_empty() && polynomial.iter().all(|c| c.is_finite())
        };
        let univariate =
            self.in_one_variable(body, op, ranges).filter(|(_, polynomial)| is_usable(polynomial));
        let reads_base_twice = match *op {
            Op::Add { a, b } | Op::Sub { a, b } | Op::Mul { a, b } => {
                a != b && splat(body, a).or(splat(body, b)).is_none()
            }
            _ => matches!(op, Op::Poly { .. }),
        };
        let range = univariate
            .as_ref()
            .filter(|_| reads_base_twice)
            .map(|(_, polynomial)| range_of(polynomial));
        self.0.push(univariate);
        range
    }

    /// The base of the result of `op`, and the result as a polynomial in it.
    fn in_one_variable(
        &self,
        body: &Body<Array>,
        op: &Op,
        ranges: &[Interval],
    ) -> Option<(Value, Polynomial)> {
        let base = match *op {
            Op::Neg { x } | Op::Pow { x, .. } | Op::Poly { x, .. } => x,
            Op::Add { a, b } | Op::Sub { a, b } | Op::Mul { a, b } => {
                match (splat(body, a), splat(body, b)) {
                    (Some(_), _) => b,
                    (_, Some(_)) => a,
                    _ => self.common_base(a, b)?,
                }
            }
            _ => return None,
        };
        let of = |x| splat(body, x).map_or_else(|| self.in_terms_of(base, x, ranges), |c| vec![c]);
        let polynomial = match *op {
            Op::Add { a, b } => Polynomials.add(&of(a), &of(b)),
            Op::Sub { a, b } => Polynomials.sub(&of(a), &of(b)),
            Op::Mul { a, b } => Polynomials.mul(&of(a), &of(b)),
            Op::Pow { x, exponent } => Polynomials.pow(&of(x), exponent),
            Op::Poly { x, ref coefficients } => Polynomials.poly(&of(x), coefficients),
            // Only `neg` is left.
            _ => Polynomials.mul(&of(base), &vec![-1.0]),
        };
        Some((base, polynomial))
    }

    fn common_base(&self, mut a: Value, mut b: Value) -> Option<Value> {
        for _ in 0..MAX_STEPS {
            if a == b {
                return Some(a);
            }
            (a, b) = (a.min(b), self.0[a.max(b).index()].as_ref()?.0);
        }
        None
    }

    /// `x` as a polynomial in the `u` of `base`, which is `x` or lies on its chain of bases.
    fn in_terms_of(&self, base: Value, x: Value, ranges: &[Interval]) -> Polynomial {
        let Some((own, outer)) = self.0[x.index()].as_ref().filter(|_| x != base) else {
            return vec![ranges[x.index()].centre(), ranges[x.index()].radius()];
        };
        if *own == base {
            return outer.clone();
        }
        let (inner, range) = (self.in_terms_of(base, *own, ranges), ranges[own.index()]);
        let centred = Polynomials.sub(&inner, &vec![range.centre()]);
        Polynomials.poly(&Polynomials.mul(&centred, &vec![range.radius().recip()]), outer)
    }
}

/// The element of a constant whose elements are all the same.
fn splat(body: &Body<Array>, value: Value) -> Option<f64> {
    match &body[value] {
        Op::Constant { data } if data.len() == 1 => Some(data[0]),
        _ => None,
    }
}

/// The range over [-1, 1], with a margin for rounding.
fn range_of(polynomial: &[f64]) -> Interval {
    let values: Vec<_> =
        turning_points(polynomial).iter().map(|&u| value_at(polynomial, u)).collect();
    let largest_sum: f64 = polynomial.iter().map(|c| c.abs()).sum();
    let margin = f64::EPSILON * polynomial.len() as f64 * largest_sum;
    let Interval { lo, hi } = Interval::of(&values);
    Interval { lo: lo - margin, hi: hi + margin }
}

/// Points from -1 to 1, between which a polynomial is monotonic: the ends, and the roots of its
/// derivative, which are found by bisection.
fn turning_points(polynomial: &[f64]) -> Vec<f64> {
    if polynomial.len() <= 2 {
        return vec![-1.0, 1.0];
    }
    let derivative: Vec<_> =
        polynomial.iter().enumerate().skip(1).map(|(k, c)| k as f64 * c).collect();
    let falls = |u: f64| value_at(&derivative, u) < 0.0;
    let bisect = |(lo, hi): (f64, f64), _| match lo.midpoint(hi) {
        middle if falls(middle) == falls(lo) => (middle, hi),
        middle => (lo, middle),
    };
    let pieces = turning_points(&derivative);
    let crossings = pieces.windows(2).filter(|ends| falls(ends[0]) != falls(ends[1]));
    let roots = crossings.map(|ends| (0..f64::MANTISSA_DIGITS).fold((ends[0], ends[1]), bisect).0);
    [-1.0].into_iter().chain(roots).chain([1.0]).collect()
}

fn value_at(polynomial: &[f64], u: f64) -> f64 {
    polynomial.iter().rfold(0.0, |sum, c| sum * u + c)
}

struct Polynomials;

impl Algebra for Polynomials {
    type Element = Polynomial;

    fn number(&self, x: f64) -> Polynomial {
        vec![x]
    }

    fn add(&self, a: &Polynomial, b: &Polynomial) -> Polynomial {
        let length = if a.is_empty() || b.is_empty() { 0 } else { a.len().max(b.len()) };
        (0..length).map(|k| a.get(k).unwrap_or(&0.0) + b.get(k).unwrap_or(&0.0)).collect()
    }

    fn sub(&self, a: &Polynomial, b: &Polynomial) -> Polynomial {
        self.add(a, &b.iter().map(|c| -c).collect())
    }

    fn mul(&self, a: &Polynomial, b: &Polynomial) -> Polynomial {
        if a.is_empty() || b.is_empty() || a.len() + b.len() - 2 > MAX_DEGREE {
            return Vec::new();
        }
        let mut product = vec![0.0; a.len() + b.len() - 1];
        for (i, x) in a.iter().enumerate() {
            product[i..].iter_mut().zip(b).for_each(|(sum, y)| *sum += x * y);
        }
        product
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_is_that_of_dense_samples() {
        for seed in 0..200 {
            let coefficient = |k: usize| ((seed * 37 + k * k * 11) as f64).sin();
            let polynomial: Vec<_> = (0..=seed % MAX_DEGREE).map(coefficient).collect();
            let at = |i: i32| value_at(&polynomial, f64::from(i) / 2000.0);
            let sampled = Interval::of(&(-2000..=2000).map(at).collect::<Vec<_>>());
            let Interval { lo, hi } = range_of(&polynomial);
            let gaps = [sampled.lo - lo, hi - sampled.hi];
            assert!(gaps.iter().all(|gap| (0.0..1e-4).contains(gap)), "{polynomial:?}: {gaps:?}");
        }
    }
}
