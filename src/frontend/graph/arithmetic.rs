//! Element-wise operations and reductions.

use f1c_dialects::array::{Function, Kind, Op};
use f1c_passes::array::{Interval, View, check_promise};

use super::{Built, Constant, Graph, Operator, Term, hole};
use crate::frontend::limits;

impl Graph {
    pub fn add(&mut self, a: &Term, b: &Term) -> Built {
        self.element_wise(Op::Add { a: hole(), b: hole() }, &[a, b])
    }

    pub fn sub(&mut self, a: &Term, b: &Term) -> Built {
        self.element_wise(Op::Sub { a: hole(), b: hole() }, &[a, b])
    }

    pub fn mul(&mut self, a: &Term, b: &Term) -> Built {
        self.element_wise(Op::Mul { a: hole(), b: hole() }, &[a, b])
    }

    pub fn neg(&mut self, x: &Term) -> Built {
        self.emit(Op::Neg { x: hole() }, &[x], x.shape())
    }

    pub fn div(&mut self, a: &Term, b: &Term) -> Built {
        if b.kind() != Kind::Constant && self.t() == 0 {
            return self.approximate(Function::Power(-1.0), b, 0).and_then(|b| self.mul(a, &b));
        }
        let help =
            "modulo a prime `t`, the inverse of `b` is `b ** (t - 2)`; `scheme ckks` divides reals";
        self.known(b, "a divisor").map_err(|fault| fault.help(help))?;
        if a.kind() == Kind::Constant {
            return self.operate(Operator::Divide, a, b, "a divisor");
        }
        let inverse = self.div(&Constant::integer(1).into(), b)?;
        self.mul(a, &inverse)
    }

    pub fn pow(&mut self, x: &Term, exponent: &Term) -> Built {
        let known = self.known(exponent, "an exponent")?;
        if x.kind() == Kind::Constant {
            return self.operate(Operator::Power, x, exponent, "an exponent");
        }
        match known.integers().filter(|_| known.shape.is_empty()).as_deref() {
            Some([0]) => self.filled(x.shape(), 1.0),
            Some([i64::MAX]) => self.fail("this exponent passes the limit of 2^63"),
            Some([1..=i64::MAX]) if x.kind() == Kind::Bit => Ok(x.clone()),
            Some(&[exponent @ 1..=i64::MAX]) => {
                self.emit(Op::Pow { x: hole(), exponent: exponent as u64 }, &[x], x.shape())
            }
            _ if !known.shape.is_empty() => {
                self.fail(format_args!("the exponent must be one number, but it is {known}"))
            }
            _ if self.t() != 0 => {
                let message = format!("the exponent must be an integer >= 0, but it is {known}");
                Err(self.error(message).help("`scheme ckks` has real powers"))
            }
            Some(_) => {
                let (inverse, opposite) =
                    (self.div(&Constant::integer(1).into(), x)?, self.neg(exponent)?);
                self.pow(&inverse, &opposite)
            }
            None if known.doubles()[0].fract() == 0.0 => {
                self.fail(format_args!("the exponent {known} is too near an integer"))
            }
            None => self.approximate(Function::Power(known.doubles()[0]), x, 0),
        }
    }

    pub fn sum(&mut self, x: &Term, axis: usize) -> Built {
        self.reduce(Op::Sum { x: hole(), axis }, x, axis)
    }

    pub fn prod(&mut self, x: &Term, axis: usize) -> Built {
        self.reduce(Op::Prod { x: hole(), axis }, x, axis)
    }

    pub fn mean(&mut self, x: &Term, axis: usize) -> Built {
        let sum = self.sum(x, axis)?;
        self.div(&sum, &Constant::integer(x.shape()[axis] as i64).into())
    }

    fn reduce(&mut self, op: Op, x: &Term, axis: usize) -> Built {
        let mut shape = x.shape().to_vec();
        shape.remove(axis);
        self.emit(op, &[x], &shape)
    }

    /// The polynomial in `x` whose coefficients, from the constant term up, lie along the first axis.
    pub fn poly(&mut self, x: &Term, coefficients: &Term) -> Built {
        let Some(&count @ 1..) = coefficients.shape().first() else {
            return self.fail("`poly` needs a list of coefficients, from the constant term up");
        };
        self.check_degree(count - 1)?;
        if let (Term::Runtime(..), Term::Constant(list), 1) =
            (x, coefficients, coefficients.shape().len())
        {
            let coefficients = list.lowered(self.t()).map_err(|why| self.error(why))?;
            return self.emit(Op::Poly { x: hole(), coefficients }, &[x], x.shape());
        }
        let mut sum = self.filled(x.shape(), 0.0)?;
        for degree in 0..count as i64 {
            let coefficient = self.index(coefficients, 0, degree)?;
            let power = self.pow(x, &Constant::integer(degree).into())?;
            let term = self.mul(&coefficient, &power)?;
            sum = self.add(&sum, &term)?;
        }
        Ok(sum)
    }

    fn check_degree(&mut self, degree: usize) -> Built<()> {
        if degree > limits::DEGREE {
            return self
                .fail(format_args!("degree {degree} passes the limit of {}", limits::DEGREE));
        }
        Ok(())
    }

    /// A fit of `function`; on a constant, the function itself. A `degree` of 0 is one that is not written.
    pub fn approximate(&mut self, function: Function, x: &Term, degree: usize) -> Built {
        self.check_degree(degree)?;
        if x.kind() == Kind::Constant {
            return self.map_rounded(x, "the argument", |x| function.exact(x));
        }
        self.need_reals(function.name(), x)?;
        self.emit(Op::Approximate { x: hole(), function, degree: degree as u32 }, &[x], x.shape())
    }

    /// `x`, promised to lie in `range`. A constant is checked at once.
    pub fn assume(&mut self, x: &Term, Interval { lo, hi }: Interval) -> Built {
        let op = Op::Assume { x: hole(), lo, hi };
        let Term::Constant(constant) = x else { return self.emit(op, &[x], x.shape()) };
        let data = constant.lowered(self.t()).map_err(|why| self.error(why))?;
        let checked = check_promise(&op, &View { shape: x.shape(), data: &data }, self.t());
        checked.map(|()| x.clone()).map_err(|why| self.error(why))
    }

    /// What is not encrypted has no noise to remove.
    pub fn bootstrap(&mut self, x: &Term) -> Built {
        match x.kind() {
            Kind::Constant | Kind::Plain => Ok(x.clone()),
            Kind::Bit => self.fail("`bootstrap` cannot refresh a `bit`"),
            Kind::Secret => self.emit(Op::Bootstrap { x: hole() }, &[x], x.shape()),
        }
    }

    pub fn select(&mut self, bit: &Term, x: &Term, y: &Term) -> Built {
        let is_binary = |all: Vec<i64>| all.iter().all(|bit| matches!(bit, 0 | 1));
        match bit {
            Term::Constant(known) if known.integers().is_some_and(is_binary) => {
                let other = self.sub(&Constant::integer(1).into(), bit)?;
                let (x, y) = (self.mul(bit, x)?, self.mul(&other, y)?);
                self.add(&x, &y)
            }
            _ if bit.kind() == Kind::Bit => {
                self.element_wise(Op::Select { bit: hole(), x: hole(), y: hole() }, &[bit, x, y])
            }
            _ => Err(self
                .error("the first argument of `select` must be a `bit`")
                .note("bits come from `input b: bit` in `scheme gsw`, their products, and `1 - b`")
                .help("for another value `c` that is 0 or 1, write `where(c, x, y)`")),
        }
    }

    pub(super) fn element_wise(&mut self, op: Op, operands: &[&Term]) -> Built {
        let shape = self.common_shape(operands)?;
        if operands.iter().all(|x| x.shape() == shape) {
            return self.emit(op, operands, &shape);
        }
        let are_constant = operands.iter().all(|x| x.kind() == Kind::Constant);
        let spread = operands.iter().map(|x| match x {
            Term::Constant(_) if x.size() == 1 && !are_constant => self.splat(x, &shape),
            Term::Constant(_) => self.spread(x, &shape),
            Term::Runtime(..) => self.broadcast(x, &shape),
        });
        let spread: Vec<_> = spread.collect::<Built<_>>()?;
        self.emit(op, &spread.iter().collect::<Vec<_>>(), &shape)
    }

    /// `x` broadcast to `shape`, unless it has one element, which kernels take to stand for all.
    pub fn spread(&mut self, x: &Term, shape: &[usize]) -> Built {
        if x.size() == 1 { Ok(x.clone()) } else { self.broadcast(x, shape) }
    }

    /// A constant of one element as an operand of `shape`, without making the other elements.
    fn splat(&mut self, x: &Term, shape: &[usize]) -> Built {
        let constant = self.known(x, "a splat")?;
        let value = self.lower_constant(constant, shape)?;
        Ok(Term::Runtime(value, self.builder.body().ty(value).clone()))
    }
}
