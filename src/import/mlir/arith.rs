//! The element-wise ops of `arith` and `math`.

use f1c_dialects::array::{Function, Kind};

use super::interpreter::{Interpreter, Value};
use super::literal;
use super::syntax::Operation;
use super::tokens::Kind as TokenKind;
use crate::data::EXACT_INTEGERS;
use crate::frontend::graph::{Built, Constant, Term};
use crate::import::layers::{self, number, splat};

/// These keep the number, since nothing overflows or rounds.
const CASTS: &str = "arith.extsi arith.extui arith.trunci arith.extf arith.truncf arith.sitofp \
                     arith.uitofp arith.index_cast arith.index_castui secret.conceal";

impl<'a> Interpreter<'a> {
    pub fn arith(&mut self, op: &Operation<'a>) -> Built<Value> {
        let result = match op.name.text {
            "arith.constant" => self.constant(op)?,
            "arith.select" => self.select(op)?,
            "arith.cmpf" | "arith.cmpi" => return self.compare(op),
            name => {
                let operands = self.arrays(op.rest)?;
                let result = self.element_wise(name, op, &operands)?;
                operands.iter().try_for_each(|operand| self.check_type(op, operand))?;
                result
            }
        };
        Ok(Value::Array(result))
    }

    /// The op called `name` on `operands`. `op` has any attributes.
    pub fn element_wise(&mut self, name: &str, op: &Operation<'a>, operands: &[Term]) -> Built {
        let degree = match op.attribute(self.file, "degree") {
            Some(degree) => usize::try_from(self.integer(degree)?.max(1)).unwrap_or(usize::MAX),
            None => self.degree,
        };
        let mut operands = operands.to_vec();
        if let Some((first, range)) = operands.first_mut().zip(self.domain(op)?) {
            *first = self.graph.assume(first, range)?;
        }
        let graph = &mut *self.graph;
        match (name, &operands[..]) {
            ("arith.addf" | "arith.addi" | "linalg.add", [a, b]) => graph.add(a, b),
            ("arith.subf" | "arith.subi" | "linalg.sub", [a, b]) => graph.sub(a, b),
            ("arith.mulf" | "arith.muli" | "linalg.mul", [a, b]) => graph.mul(a, b),
            ("arith.divf", [a, b]) => graph.div(a, b),
            ("arith.negf" | "linalg.negf", [x]) => graph.neg(x),
            ("linalg.square", [x]) => graph.mul(x, x),
            ("arith.maximumf" | "arith.maxnumf", [a, b]) => layers::max(graph, a, b, degree),
            ("arith.minimumf" | "arith.minnumf", [a, b]) => layers::min(graph, a, b, degree),
            ("math.powf" | "math.fpowi" | "math.ipowi", [x, power]) => {
                graph.pow(x, &splat(power).map_or(power.clone(), number))
            }
            ("math.exp", [x]) => graph.approximate(Function::Exp, x, degree),
            ("math.sqrt", [x]) => graph.approximate(Function::Sqrt, x, degree),
            ("math.tanh", [x]) => graph.approximate(Function::Tanh, x, degree),
            (_, [x]) if CASTS.split(' ').any(|cast| cast == name) => Ok(x.clone()),
            (_, [a, b])
                if name.starts_with("arith.") && on_integers(&name[6..], 1, 1).is_some() =>
            {
                self.on_constants(op, &name[6..], a, b)
            }
            _ => self.unsupported(op).map_err(|error| {
                error.note(format!("the number of its operands is {}", operands.len()))
            }),
        }
    }

    fn constant(&mut self, op: &Operation<'a>) -> Built {
        let literal = op.rest.iter().find(|token| token.kind != TokenKind::Group);
        match self.file.resolve(self.part(literal, "a value")?) {
            truth if matches!(truth.text, "true" | "false") => {
                Ok(number(u8::from(truth.text == "true").into()))
            }
            literal => {
                let ty = self.last_type(op)?;
                literal::constant(self.graph, self.file, literal, &ty)
            }
        }
    }

    /// Arithmetic on indices. An op whose name says unsigned reads negative numbers so.
    fn on_constants(&mut self, op: &Operation<'a>, name: &str, a: &Term, b: &Term) -> Built {
        let role = format!("an operand of `{}`", op.name.text);
        let modulus = 1i128 << (8 * self.last_type(op)?.element.bytes());
        let is_unsigned = name.starts_with('u') || name.ends_with("ui");
        let read = |x: i64| if is_unsigned { i128::from(x).rem_euclid(modulus) } else { x.into() };
        let b = self.graph.broadcast(b, a.shape())?;
        let (left, right) = (self.graph.known(a, &role)?, self.graph.known(&b, &role)?);
        let each = |(a, b)| {
            let result = on_integers(name, read(a), read(b))? as f64;
            (result.abs() < EXACT_INTEGERS).then_some(result)
        };
        let pairs = left.integers().zip(right.integers()).map(|(a, b)| a.into_iter().zip(b));
        match pairs.and_then(|pairs| pairs.map(each).collect::<Option<Vec<_>>>()) {
            Some(data) => Ok(Constant::of_doubles(a.shape(), data).into()),
            None => self.graph.fail("this is undefined, or is not an integer below 2^53"),
        }
    }

    fn compare(&mut self, op: &Operation<'a>) -> Built<Value> {
        let ([a, b], predicate) = (self.operands(op.rest)?, op.rest[0].text);
        if op.name.text == "arith.cmpi" {
            return self.on_constants(op, predicate, &a, &b).map(Value::Array);
        }
        match predicate {
            "ogt" | "oge" | "ugt" | "uge" => Ok(Value::Greater(a, b)),
            "olt" | "ole" | "ult" | "ule" => Ok(Value::Greater(b, a)),
            _ => self.graph.fail("floats can be compared only by order, to select one of them"),
        }
    }

    fn select(&mut self, op: &Operation<'a>) -> Built {
        let values = self.values(op.rest)?;
        let [condition, x, y] = self.exactly(values)?;
        let (x, y) = (self.array(&x)?, self.array(&y)?);
        [&x, &y].into_iter().try_for_each(|choice| self.check_type(op, choice))?;
        match &*condition {
            Value::Greater(a, b) if is_same(a, &x) && is_same(b, &y) => {
                layers::max(self.graph, a, b, self.degree)
            }
            Value::Greater(a, b) if is_same(a, &y) && is_same(b, &x) => {
                layers::min(self.graph, a, b, self.degree)
            }
            other => {
                let condition = self.array(other)?;
                layers::select(self.graph, &condition, &x, &y)
            }
        }
    }
}

fn is_same(a: &Term, b: &Term) -> bool {
    match (a, b) {
        (Term::Runtime(a, _), Term::Runtime(b, _)) => a == b,
        _ => b.kind() == Kind::Constant && splat(a).is_some() && splat(a) == splat(b),
    }
}

/// An op of `arith`, or a predicate of `cmpi`, that only constants have.
fn on_integers(name: &str, a: i128, b: i128) -> Option<i128> {
    let shift = || u32::try_from(b).ok().filter(|&bits| bits < 64);
    match name {
        "divsi" | "divui" => a.checked_div(b),
        "remsi" | "remui" => a.checked_rem(b),
        "floordivsi" => (a * b.signum()).checked_div_euclid(b.abs()),
        "shli" => Some(a << shift()?),
        "shrsi" | "shrui" => Some(a >> shift()?),
        "andi" => Some(a & b),
        "ori" => Some(a | b),
        "xori" => Some(a ^ b),
        "maxsi" | "maxui" => Some(a.max(b)),
        "minsi" | "minui" => Some(a.min(b)),
        "eq" | "ne" => Some(((a == b) == (name == "eq")).into()),
        "slt" | "ult" => Some((a < b).into()),
        "sle" | "ule" => Some((a <= b).into()),
        "sgt" | "ugt" => Some((a > b).into()),
        "sge" | "uge" => Some((a >= b).into()),
        _ => None,
    }
}
