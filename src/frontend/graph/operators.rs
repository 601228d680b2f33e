//! The operators that only constants have, with Python's meaning.

use std::cmp::Ordering;

use f1c_passes::array::{Algebra, zip};
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::exact::{Fractions, bits, is_small_integer, max_bits};
use super::{Built, Constant, Graph, Term};

/// An element-wise operator on two constants.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Divide,
    FloorDivide,
    Modulo,
    Power,
    ShiftLeft,
    ShiftRight,
    BitAnd,
    BitOr,
    BitXor,
    Max,
    /// 1 if the order of the operands is among those allowed: less, equal, greater.
    Compare([bool; 3]),
}

impl Operator {
    /// `None` leaves the answer, or the error, to [`Operator::on_fractions`].
    fn on_integers(self, a: i64, b: i64) -> Option<i64> {
        let amount = || u32::try_from(b).ok();
        match self {
            Self::Divide => (a.checked_rem(b)? == 0).then(|| a / b),
            Self::FloorDivide => (b > 0).then(|| a.div_euclid(b)),
            Self::Modulo => (b > 0).then(|| a.rem_euclid(b)),
            Self::Power => a.checked_pow(amount()?),
            Self::ShiftLeft => a.checked_mul(2i64.checked_pow(amount()?)?),
            Self::ShiftRight => a.checked_shr(amount()?),
            Self::BitAnd => Some(a & b),
            Self::BitOr => Some(a | b),
            Self::BitXor => Some(a ^ b),
            Self::Max => Some(a.max(b)),
            Self::Compare(allowed) => Some(holds(allowed, a.cmp(&b)).into()),
        }
    }

    fn on_doubles(self, a: f64, b: f64) -> f64 {
        let modulo = || if a % b != 0.0 && (a < 0.0) != (b < 0.0) { a % b + b } else { a % b };
        match self {
            Self::Divide => a / b,
            Self::FloorDivide => ((a - modulo()) / b).round(),
            Self::Modulo => modulo(),
            Self::Power => a.powf(b),
            Self::Max => a.max(b),
            Self::Compare(allowed) => {
                u8::from(holds(allowed, (a + 0.0).total_cmp(&(b + 0.0)))).into()
            }
            Self::ShiftLeft => a * b.exp2(),
            Self::ShiftRight => (a / b.exp2()).floor(),
            Self::BitAnd | Self::BitOr | Self::BitXor => f64::INFINITY,
        }
    }

    /// The operands are known to be of the right sort, and no divisor is zero.
    fn on_fractions(self, algebra: &Fractions, a: &BigRational, b: &BigRational) -> BigRational {
        let two_to = |b: &BigRational| power(algebra, &algebra.number(2.0), b);
        let quotient = |b: &BigRational| {
            let (top, bottom) = (a.numer() * b.denom(), a.denom() * b.numer());
            let is_below = top.is_negative() != bottom.is_negative() && !(&top % &bottom).is_zero();
            BigRational::from(top / bottom - u8::from(is_below))
        };
        algebra.checked(match self {
            Self::Divide => a / b,
            Self::FloorDivide => quotient(b),
            Self::Modulo if a.is_integer() && b.is_integer() => {
                (a.numer() - quotient(b).numer() * b.numer()).into()
            }
            Self::Modulo => a - quotient(b) * b,
            Self::Power => power(algebra, a, b),
            Self::ShiftLeft => algebra.mul(a, &two_to(b)),
            Self::ShiftRight => (a.numer() >> b.to_u32().unwrap_or(u32::MAX)).into(),
            Self::BitAnd => (a.numer() & b.numer()).into(),
            Self::BitOr => (a.numer() | b.numer()).into(),
            Self::BitXor => (a.numer() ^ b.numer()).into(),
            Self::Max => a.max(b).clone(),
            Self::Compare(allowed) => BigInt::from(u8::from(holds(allowed, a.cmp(b)))).into(),
        })
    }

    /// What is wrong with the operands, if anything.
    fn fault(self, a: &Constant, b: &Constant) -> Option<&'static str> {
        let has_zero = |x: &Constant| match x.is_rounded() || x.small_integers().is_some() {
            true => x.doubles().contains(&0.0),
            false => x.fractions().iter().any(Zero::is_zero),
        };
        let is_negative = || b.doubles().iter().any(|&x| x < 0.0);
        match self {
            Self::Divide | Self::FloorDivide | Self::Modulo if has_zero(b) => Some(BY_ZERO),
            Self::ShiftLeft | Self::ShiftRight | Self::BitAnd | Self::BitOr | Self::BitXor
                if a.integers().is_none() || b.integers().is_none() =>
            {
                Some("this operator needs integers")
            }
            Self::ShiftLeft | Self::ShiftRight if is_negative() => {
                Some("a shift cannot be negative")
            }
            _ => None,
        }
    }
}

const BY_ZERO: &str = "this divides by zero";

fn holds(allowed: [bool; 3], order: Ordering) -> bool {
    allowed[(order as i8 + 1) as usize]
}

/// `base` to an integer power, which is not negative if `base` is zero.
fn power(algebra: &Fractions, base: &BigRational, exponent: &BigRational) -> BigRational {
    let base = if exponent.is_negative() { base.recip() } else { base.clone() };
    let count = exponent.numer().magnitude();
    match count.to_i32() {
        _ if count.is_zero() => BigRational::one(),
        _ if bits(&base) == 1 => base.pow(2 - i32::from(count.bit(0))),
        Some(count) if (bits(&base) - 1) * count as u64 <= max_bits(&base) => base.pow(count),
        _ => {
            algebra.overflowed.set(true);
            base
        }
    }
}

impl Graph {
    /// `a operator b`, with broadcasting. `role` names an operand that is not a constant.
    pub fn operate(&mut self, operator: Operator, a: &Term, b: &Term, role: &str) -> Built {
        self.known(a, role)?;
        self.known(b, role)?;
        let shape = self.common_shape(&[a, b])?;
        let [a, b] = [self.spread(a, &shape)?, self.spread(b, &shape)?];
        let (a, b) = (self.known(&a, role)?, self.known(&b, role)?);
        self.spend(8 * shape.iter().product::<usize>() as u64)?;
        self.make_room(2 * shape.iter().product::<usize>())?;
        if let Some((a, b)) = a.small_integers().zip(b.small_integers()) {
            let each = |&a: &f64, &b: &f64| operator.on_integers(a as i64, b as i64);
            let data = zip(a, b, |a, b| each(a, b).map_or(f64::NAN, |x| x as f64));
            if data.iter().all(|&x| is_small_integer(x)) {
                return Ok(Constant::of_doubles(&shape, data).into());
            }
        }
        if let Some(fault) = operator.fault(a, b) {
            return self.fail(fault);
        }
        // A fractional power is irrational, so its exponent counts as rounded.
        let real = (operator == Operator::Power && b.integers().is_none())
            .then(|| Constant::of_doubles(&[], [0.5]));
        let exact = |algebra: &Fractions| {
            let each = |a: &BigRational, b: &BigRational| match operator {
                Operator::Power if a.is_zero() && b.is_negative() => Err(BY_ZERO.to_owned()),
                _ => Ok(operator.on_fractions(algebra, a, b)),
            };
            zip(&a.fractions(), &b.fractions(), each).into_iter().collect()
        };
        let rounded = || zip(&a.doubles(), &b.doubles(), |&a, &b| operator.on_doubles(a, b));
        let operands = [a, real.as_ref().unwrap_or(b)];
        self.exact_or_rounded(&operands, &shape, false, exact, rounded).map(Term::Constant)
    }
}
