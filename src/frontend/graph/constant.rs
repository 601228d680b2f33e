//! Arrays that are known at compile time.
//!
//! Integers and fractions are exact. Reals that were already rounded (from a file, `random` or an
//! irrational function) are doubles, and so is what is computed from them. In CKKS, where all is
//! rounded in the end, a large array of fractions or a very long fraction becomes doubles too.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::rc::Rc;

use f1c_dialects::array::Op;
use f1c_passes::array::{Algebra, Arithmetic, Elements, View, apply, evaluate, is_chosen};
use f1c_ring::modular;
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};

use super::exact::{Fractions, SmallIntegers, is_small_integer};
use super::{Built, Graph, Term};
use crate::frontend::limits;

/// In CKKS, arrays of fractions are exact up to this many elements.
const MAX_EXACT_IN_CKKS: usize = 1024;

/// A shape, and every element in row-major order.
#[derive(Clone, Debug)]
pub struct Constant {
    pub shape: Vec<usize>,
    numbers: Numbers,
}

#[derive(Clone, Debug)]
enum Numbers {
    /// Exact if all are integers below 2^53. Finite, unless the graph has machine numbers.
    Doubles(Elements),
    /// Not all integers below 2^53.
    Fractions(Rc<[BigRational]>),
}

impl Constant {
    pub fn of_doubles(shape: &[usize], data: impl Into<Elements>) -> Self {
        Self { shape: shape.into(), numbers: Numbers::Doubles(data.into()) }
    }

    pub fn of_fractions(shape: &[usize], data: Vec<BigRational>) -> Self {
        let small = |x: &BigRational| (x.is_integer() && x.numer().bits() <= 53).then(|| round(x));
        match data.iter().map(small).collect::<Option<Vec<_>>>() {
            Some(doubles) => Self::of_doubles(shape, doubles),
            None => Self { shape: shape.into(), numbers: Numbers::Fractions(data.into()) },
        }
    }

    /// Fails if there are too many to hold exactly.
    pub fn of_integers(
        shape: &[usize],
        data: impl Iterator<Item = i128> + Clone,
    ) -> Result<Self, String> {
        let (doubles, limit) =
            (data.clone().map(|x| x as f64).collect::<Vec<_>>(), limits::EXACT_ELEMENTS);
        if doubles.iter().all(|&x| is_small_integer(x)) {
            return Ok(Self::of_doubles(shape, doubles));
        } else if doubles.len() > limit {
            return Err(format!("an array with integers beyond 2^53 may have {limit} elements"));
        }
        Ok(Self::of_fractions(shape, data.map(|x| BigInt::from(x).into()).collect()))
    }

    pub fn integer(x: i64) -> Self {
        match is_small_integer(x as f64) {
            true => Self::of_doubles(&[], [x as f64]),
            false => Self::of_fractions(&[], vec![BigInt::from(x).into()]),
        }
    }

    /// The elements, rounded. One that is too large is infinite.
    pub fn doubles(&self) -> Elements {
        match &self.numbers {
            Numbers::Doubles(data) => data.clone(),
            Numbers::Fractions(data) => data.iter().map(round).collect(),
        }
    }

    pub(super) fn fractions(&self) -> Cow<'_, [BigRational]> {
        match &self.numbers {
            Numbers::Doubles(data) => {
                data.iter().map(|&x| Fractions::default().number(x)).collect()
            }
            Numbers::Fractions(data) => data[..].into(),
        }
    }

    /// The elements, if all are integers below 2^53.
    pub(super) fn small_integers(&self) -> Option<&[f64]> {
        let Numbers::Doubles(data) = &self.numbers else { return None };
        data.iter().all(|&x| is_small_integer(x)).then_some(data)
    }

    /// The elements, if all are integers. One beyond `i64` becomes the nearest end of it.
    pub fn integers(&self) -> Option<Vec<i64>> {
        if let Some(data) = self.small_integers() {
            return Some(data.iter().map(|&x| x as i64).collect());
        }
        let saturated =
            |x: &BigInt| x.to_i64().unwrap_or(i64::MAX * round(&x.signum().into()) as i64);
        self.is_integral().then(|| self.fractions().iter().map(|x| saturated(x.numer())).collect())
    }

    /// The low 128 bits of each element, in two's complement, if all are integers.
    pub fn low_bits(&self) -> Option<Vec<i128>> {
        if let Some(data) = self.small_integers() {
            return Some(data.iter().map(|&x| x as i128).collect());
        }
        let mask = BigInt::from(u128::MAX);
        let low = |x: &BigRational| (x.numer() & &mask).to_u128().unwrap_or(0) as i128;
        self.is_integral().then(|| self.fractions().iter().map(low).collect())
    }

    pub(super) fn is_integral(&self) -> bool {
        match &self.numbers {
            Numbers::Doubles(data) => data.iter().all(|x| x.fract() == 0.0),
            Numbers::Fractions(data) => data.iter().all(BigRational::is_integer),
        }
    }

    pub(super) fn is_rounded(&self) -> bool {
        matches!(self.numbers, Numbers::Doubles(_)) && self.small_integers().is_none()
    }

    /// The elements as a program's numbers: reals, or residues if `t` is not 0.
    pub(super) fn lowered(&self, t: u32) -> Result<Elements, String> {
        match &self.numbers {
            Numbers::Doubles(data) if let Some(x) = data.iter().find(|x| !x.is_finite()) => {
                let kind = if x.is_nan() { "real" } else { "finite" };
                Err(format!("a constant here holds {x}, which is not a {kind} number"))
            }
            _ if t == 0 => match self.doubles() {
                data if data.iter().all(|x| x.is_finite()) => Ok(data),
                _ => Err("this constant is too large for CKKS: it passes 1.8e308".into()),
            },
            Numbers::Fractions(data) => data.iter().map(|x| residue(x, t)).collect(),
            Numbers::Doubles(data) => match data.iter().find(|&&x| !is_small_integer(x)) {
                Some(x) => {
                    Err(format!("arithmetic modulo {t} needs integers, but {x:?} is a real"))
                }
                None => Ok(data.iter().map(|&x| (x as i64).rem_euclid(t.into()) as f64).collect()),
            },
        }
    }
}

/// A scalar's value, or an array's shape.
impl fmt::Display for Constant {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.doubles()[..] {
            [x] if self.shape.is_empty() && is_small_integer(x) => write!(f, "{x}"),
            [x] if self.shape.is_empty() => write!(f, "{x:?}"),
            _ => write!(f, "an array of shape {:?}", self.shape),
        }
    }
}

fn round(x: &BigRational) -> f64 {
    x.to_f64().unwrap_or(f64::INFINITY)
}

fn residue(x: &BigRational, t: u32) -> Result<f64, String> {
    let reduced = |x: &BigInt| (x % t).to_i64().unwrap_or(0).rem_euclid(t.into()) as u32;
    let inverse = modular::inverse(reduced(x.denom()), t);
    let inverse = inverse.ok_or_else(|| format!("{} has no inverse modulo {t}", x.denom()))?;
    Ok(modular::mul(reduced(x.numer()), inverse, t).into())
}

/// The logarithm of a positive number, which is an integer only if the true one is.
fn log2(x: &BigRational) -> f64 {
    let guess = x.numer().bits() as i32 - x.denom().bits() as i32;
    let shifted = |x: &BigInt, bits: i32| x << bits.max(0);
    let (top, bottom) = (shifted(x.numer(), -guess), shifted(x.denom(), guess));
    let (order, guess) = (top.cmp(&bottom), f64::from(guess));
    let logarithm = guess + round(&BigRational::new_raw(top, bottom)).log2();
    match order {
        Ordering::Less => logarithm.clamp((guess - 1.0).next_up(), guess.next_down()),
        Ordering::Equal => guess,
        Ordering::Greater => logarithm.clamp(guess.next_up(), (guess + 1.0).next_down()),
    }
}

/// [`apply`], with every element of the result.
fn dense<A: Algebra>(
    algebra: &A,
    op: &Op,
    operands: &[&Constant],
    data: &[impl AsRef<[A::Element]>],
    shape: &[usize],
) -> Vec<A::Element> {
    let views =
        operands.iter().zip(data).map(|(x, data)| View { shape: &x.shape, data: data.as_ref() });
    let mut result = apply(algebra, op, &views.collect::<Vec<_>>(), shape);
    if let [element] = &result[..] {
        result.resize(shape.iter().product(), element.clone());
    }
    result
}

impl Graph {
    /// An array of one number.
    pub fn filled(&mut self, shape: &[usize], number: f64) -> Built {
        let size = self.check_size(shape)?;
        self.spend(size as u64)?;
        self.make_room(size)?;
        Ok(Constant::of_doubles(shape, std::iter::repeat_n(number, size).collect::<Elements>())
            .into())
    }

    /// `op` on constants.
    pub(super) fn compute(
        &mut self,
        op: &Op,
        operands: &[&Constant],
        shape: &[usize],
    ) -> Built<Constant> {
        let size: usize = shape.iter().product();
        if let Op::Reshape { .. } = op {
            return Ok(Constant { shape: shape.into(), numbers: operands[0].numbers.clone() });
        }
        // The result is copied into its shared form.
        self.make_room(2 * size)?;
        if is_chosen(op) {
            let data: Vec<_> = operands.iter().map(|x| x.doubles()).collect();
            let views = operands.iter().zip(&data).map(|(x, data)| View { shape: &x.shape, data });
            self.spend(16 * data[0].len() as u64)?;
            return self.finite(shape, evaluate(op, &Vec::from_iter(views), shape, 0));
        }
        let (steps, only_moves) = match op {
            Op::Matmul { .. } => (operands[1].shape[0], false),
            Op::Conv2d { .. } => (operands[1].shape[1..].iter().product(), false),
            Op::Sum { axis, .. } | Op::Prod { axis, .. } => (operands[0].shape[*axis], false),
            Op::Add { .. } | Op::Sub { .. } | Op::Mul { .. } | Op::Neg { .. } => (1, false),
            _ => (1, true),
        };
        self.spend(size as u64 * steps as u64)?;
        let doubles = || operands.iter().map(|x| x.doubles()).collect::<Vec<_>>();
        let rounded = || dense(&Arithmetic { t: 0 }, op, operands, &doubles(), shape);
        if only_moves && operands.iter().all(|x| matches!(x.numbers, Numbers::Doubles(_))) {
            return Ok(Constant::of_doubles(shape, rounded()));
        }
        if let Some(data) = operands.iter().map(|x| x.small_integers()).collect::<Option<Vec<_>>>()
        {
            let result = dense(&SmallIntegers, op, operands, &data, shape);
            if !result.iter().any(|x| x.is_nan()) {
                return Ok(Constant::of_doubles(shape, result));
            }
        }
        let exact = |algebra: &Fractions| {
            let data: Vec<_> = operands.iter().map(|x| x.fractions()).collect();
            Ok(dense(algebra, op, operands, &data, shape))
        };
        let is_exact = self.has_machine_numbers && operands.iter().all(|x| x.is_integral());
        self.exact_or_rounded(operands, shape, is_exact, exact, rounded)
    }

    /// A result that is not all small integers: exact where that is promised, else rounded.
    /// `is_exact` promises it in CKKS too.
    pub(super) fn exact_or_rounded(
        &mut self,
        operands: &[&Constant],
        shape: &[usize],
        is_exact: bool,
        exact: impl FnOnce(&Fractions) -> Result<Vec<BigRational>, String>,
        rounded: impl FnOnce() -> Vec<f64>,
    ) -> Built<Constant> {
        let size = |shape: &[usize]| shape.iter().product::<usize>();
        let may_round = self.t() == 0 && !self.will_be_modular && !is_exact;
        let is_large = may_round && size(shape) > MAX_EXACT_IN_CKKS;
        if !is_large && !operands.iter().any(|x| x.is_rounded()) {
            let largest = operands.iter().map(|x| size(&x.shape)).fold(size(shape), usize::max);
            if largest > limits::EXACT_ELEMENTS {
                let limit = limits::EXACT_ELEMENTS;
                return self.fail(format_args!("this passes the limit of {limit} exact fractions"));
            }
            let algebra = Fractions::default();
            let result = exact(&algebra).map_err(|why| self.error(why))?;
            self.spend(algebra.work.get() + 50 * largest as u64)?;
            if !algebra.overflowed.get() {
                return Ok(Constant::of_fractions(shape, result));
            } else if !may_round {
                let limit = limits::NUMBER_BITS;
                let message = format!("this number passes the limit of {limit} bits");
                return Err(self.error(message).note("a fraction may have 4096"));
            }
        }
        self.finite(shape, rounded())
    }

    /// `f` of each element of a constant.
    pub fn map_rounded(&mut self, x: &Term, role: &str, f: impl Fn(f64) -> f64) -> Built {
        let x = self.known(x, role)?;
        let data: Vec<_> = x.doubles().iter().map(|&x| f(x)).collect();
        self.spend(16 * data.len() as u64)?;
        self.finite(&x.shape, data).map(Term::Constant)
    }

    /// `log2` of each element of a constant. Its `floor` and `ceil` are exact.
    pub fn log2(&mut self, x: &Term) -> Built {
        let x = self.known(x, "the argument")?;
        self.spend(400 * x.shape.iter().product::<usize>() as u64)?;
        let each = |x: &BigRational| if x.is_positive() { log2(x) } else { f64::NAN };
        self.finite(&x.shape, x.fractions().iter().map(each).collect()).map(Term::Constant)
    }

    fn finite(&mut self, shape: &[usize], data: Vec<f64>) -> Built<Constant> {
        match data.iter().find(|x| !x.is_finite() && !self.has_machine_numbers) {
            Some(x) if x.is_nan() => self.fail("this is not a real number"),
            Some(_) => self.fail("this is infinite, or passes the limit of 1.8e308"),
            None => Ok(Constant::of_doubles(shape, data)),
        }
    }
}
