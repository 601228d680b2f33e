//! The functions of `math` and of HEIR's `math_ext` at run time, in terms of those that have fits.

use std::f64::consts::{LN_2, LOG2_E, LOG10_E};

use f1c_dialects::array::Function;

use crate::data::EXACT_INTEGERS;
use crate::frontend::graph::{Built, Graph, Term};
use crate::import::layers::{number, splat};

/// Builds formulas whose fits all have one degree, or 0 for any.
pub struct Formulas<'a> {
    pub graph: &'a mut Graph,
    pub degree: usize,
}

impl Formulas<'_> {
    /// The op called `name`, if it is one of these.
    pub fn apply(&mut self, name: &str, operands: &[Term]) -> Built<Option<Term>> {
        let one = &number(1.0);
        let result = match (name, operands) {
            (_, [x]) if let Some(function) = fitted(name) => self.fit(function, x),
            ("math.exp2", [x]) => self.times(x, LN_2).and_then(|x| self.fit(Function::Exp, &x)),
            ("math.expm1", [x]) => self.fit(Function::Exp, x).and_then(|y| self.graph.sub(&y, one)),
            ("math.log2", [x]) => self.fit(Function::Log, x).and_then(|y| self.times(&y, LOG2_E)),
            ("math.log10", [x]) => self.fit(Function::Log, x).and_then(|y| self.times(&y, LOG10_E)),
            ("math.log1p", [x]) => self.graph.add(x, one).and_then(|x| self.fit(Function::Log, &x)),
            ("math.erfc", [x]) => self.fit(Function::Erf, x).and_then(|y| self.graph.sub(one, &y)),
            ("math.tan", [x]) => {
                let (sine, cosine) = (self.fit(Function::Sin, x)?, self.fit(Function::Cos, x)?);
                self.graph.div(&sine, &cosine)
            }
            ("math.sinh" | "math.cosh", [x]) => {
                let opposite = self.graph.neg(x)?;
                let (up, down) = (self.fit(Function::Exp, x)?, self.fit(Function::Exp, &opposite)?);
                let twice = if name == "math.sinh" { Graph::sub } else { Graph::add };
                twice(self.graph, &up, &down).and_then(|y| self.times(&y, 0.5))
            }
            ("math.atanh", [x]) => {
                let (above, below) = (self.graph.add(one, x)?, self.graph.sub(one, x)?);
                let (up, down) =
                    (self.fit(Function::Log, &above)?, self.fit(Function::Log, &below)?);
                self.graph.sub(&up, &down).and_then(|y| self.times(&y, 0.5))
            }
            ("math.copysign", [size, x]) => self.copy_sign(size, x),
            ("math.fma", [a, b, c]) => self.graph.mul(a, b).and_then(|y| self.graph.add(&y, c)),
            ("math.powf", [x, power @ Term::Runtime(..)]) => {
                let logarithm = self.fit(Function::Log, x)?;
                self.graph.mul(&logarithm, power).and_then(|y| self.fit(Function::Exp, &y))
            }
            ("math.powf" | "math.fpowi" | "math.ipowi", [x, power]) => {
                let same = splat(power).filter(|power| power.abs() < EXACT_INTEGERS);
                self.graph.pow(x, &same.map_or(power.clone(), number))
            }
            ("math_ext.sign", [x]) => self.graph.sign(x),
            ("math_ext.softmax", [x]) => {
                self.graph.axis(-1, x.shape().len()).and_then(|last| self.graph.softmax(x, last))
            }
            _ => return Ok(None),
        };
        result.map(Some)
    }

    fn fit(&mut self, function: Function, x: &Term) -> Built {
        self.graph.approximate(function, x, self.degree)
    }

    fn times(&mut self, x: &Term, factor: f64) -> Built {
        self.graph.mul(x, &number(factor))
    }

    /// The magnitude of `size`, negated where `x` is below 0.
    fn copy_sign(&mut self, size: &Term, x: &Term) -> Built {
        let is_negative = self.graph.compare([true, false, false], x, &number(0.0))?;
        let change = self.times(&is_negative, 2.0)?;
        let (sign, size) = (self.graph.sub(&number(1.0), &change)?, self.fit(Function::Abs, size)?);
        self.graph.mul(&sign, &size)
    }
}

/// The function that the op called `name` is.
fn fitted(name: &str) -> Option<Function> {
    Some(match name {
        "math.absf" => Function::Abs,
        "math.cbrt" => Function::Power(1.0 / 3.0),
        "math.cos" => Function::Cos,
        "math.erf" => Function::Erf,
        "math.exp" => Function::Exp,
        "math.log" => Function::Log,
        "math.rsqrt" => Function::Power(-0.5),
        "math.sin" => Function::Sin,
        "math.sqrt" => Function::Sqrt,
        "math.tanh" => Function::Tanh,
        "math_ext.sigmoid" => Function::Sigmoid,
        _ => return None,
    })
}
