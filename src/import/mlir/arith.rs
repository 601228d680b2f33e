//! The element-wise ops of `arith` and `math`.
//!
//! A constant of a signless type holds the signed reading of its bits, except that `i1` is 0 or 1.

use super::interpreter::{Interpreter, Value};
use super::literal::{self, Type};
use super::math::Formulas;
use super::scalar::{self, OnIntegers};
use super::syntax::Operation;
use super::tokens::Kind;
use crate::frontend::graph::{Built, Term};
use crate::import::clamp::Clamp;
use crate::import::element::{Element, Float, Integer, Sign};
use crate::import::{cast, fold};

pub const BIT: Element = Element::integer(1, Sign::Signless);

/// The types of an op's first operand and of its result.
pub type Types = [Element; 2];

impl<'a> Interpreter<'a> {
    pub fn arith(&mut self, op: &Operation<'a>) -> Built<Vec<Value>> {
        let result = match op.name.text {
            "arith.constant" => self.constant(op)?,
            "arith.select" => self.select_op(op)?,
            "arith.cmpi" => return self.compare_integers(op).map(|value| vec![value]),
            "arith.cmpf" => return self.compare_floats(op).map(|value| vec![value]),
            name if let Some((sign, halves)) = scalar::extended(name) => {
                let ([a, b], [from, last]) = (self.operands(op.rest)?, self.types(op)?);
                let halves = halves.into_iter().zip([from, last]).map(|(half, to)| {
                    self.on_integers(name, (sign, half), [&a, &b], [from, to]).map(Value::Array)
                });
                return halves.collect();
            }
            name if ["arith.", "math.", "math_ext."]
                .iter()
                .any(|dialect| name.starts_with(dialect)) =>
            {
                let (operands, types) = (self.arrays(op.rest)?, self.types(op)?);
                let result = self.element_wise(name, op, &operands, types)?;
                operands.iter().try_for_each(|operand| self.check_type(op, operand))?;
                result
            }
            "secret.conceal" | "secret.reveal" => self.operands(op.rest).map(|[x]| x)?,
            _ => return self.unsupported(op),
        };
        Ok(vec![Value::Array(result)])
    }

    /// The first and the last type that `op` names.
    pub fn types(&mut self, op: &Operation<'a>) -> Built<Types> {
        let first = self.part(op.types().next(), "a type")?;
        Ok([Type::read(self.graph, self.file, first)?.element, self.last_type(op)?.element])
    }

    /// The op called `name` on `operands`. `op` has any attributes.
    pub fn element_wise(
        &mut self,
        name: &str,
        op: &Operation<'a>,
        operands: &[Term],
        types @ [element, _]: Types,
    ) -> Built {
        let mut operands = operands.to_vec();
        if let Some((first, range)) = operands.first_mut().zip(self.domain(op)?) {
            *first = self.graph.assume(first, range)?;
        }
        if let [x] = &operands[..]
            && let Some(converted) = self.conversion(name, op, x, types)?
        {
            return Ok(converted);
        } else if let Some(folded) = self.on_constants(name, &operands, types)? {
            return Ok(folded);
        }
        let degree = match op.attribute(self.file, "degree") {
            Some(degree) => usize::try_from(self.integer(degree)?.max(1)).unwrap_or(usize::MAX),
            None => self.settings.degree,
        };
        if let Some(result) = (Formulas { graph: self.graph, degree }).apply(name, &operands)? {
            return fold::narrowed(self.graph, &result, element);
        }
        let (graph, clamp) = (&mut *self.graph, Clamp { element, degree });
        let result = match (name, &operands[..]) {
            // The sum of two bits is their exclusive or.
            ("arith.addi" | "arith.subi", [a, b]) if element == BIT => {
                graph.sub(a, b).and_then(|difference| graph.mul(&difference, &difference))
            }
            ("arith.addf" | "arith.addi", [a, b]) => graph.add(a, b),
            ("arith.subf" | "arith.subi", [a, b]) => graph.sub(a, b),
            ("arith.mulf" | "arith.muli", [a, b]) => graph.mul(a, b),
            ("arith.divf", [a, b]) => graph.div(a, b),
            ("arith.negf", [x]) => graph.neg(x),
            ("arith.maximumf", [a, b]) => clamp.max(graph, a, b),
            ("arith.minimumf", [a, b]) => clamp.min(graph, a, b),
            ("arith.maxnumf" | "arith.minnumf", [a, b]) => self.ignoring_nan(name, clamp, [a, b]),
            ("math.clampf", [x, lo, hi]) => clamp.clip(graph, x, [lo, hi]),
            ("arith.maxsi" | "arith.maxui" | "arith.minsi" | "arith.minui", [a, b]) => {
                self.extreme(name, [a, b], element)
            }
            _ => match self.on_bits(name, &operands, element)? {
                Some(result) => Ok(result),
                None => self.unsupported(op).map_err(|error| match scalar::unary_on_floats(name) {
                    Some(_) if operands.len() == 1 => {
                        error.note("it is computed only on a constant")
                    }
                    _ => error.note(format!("the number of its operands is {}", operands.len())),
                }),
            },
        }?;
        fold::narrowed(self.graph, &result, element)
    }

    /// `x` in another type, if the op is a cast.
    fn conversion(
        &mut self,
        name: &str,
        op: &Operation<'a>,
        x: &Term,
        types @ [from, to]: Types,
    ) -> Built<Option<Term>> {
        let mode = op.rest.iter().find_map(|token| scalar::rounding(token.text));
        let sign = match (name.strip_prefix("arith.").unwrap_or_default(), x, mode, to) {
            ("truncf", Term::Constant(_), Some(mode), Element::Float(float)) => {
                return fold::reals(self.graph, [x], to, |[x]| float.round_with(x, mode)).map(Some);
            }
            ("bitcast", ..) => return self.bitcast(x, types).map(Some),
            ("extsi" | "sitofp" | "fptosi" | "index_cast" | "trunci" | "extf" | "truncf", ..) => {
                Sign::Signed
            }
            ("extui" | "uitofp" | "fptoui" | "index_castui", ..) => Sign::Unsigned,
            _ => return Ok(None),
        };
        self.convert(x, [from, to], sign).map(Some)
    }

    /// `x` in another type. `sign` is that of a signless integer that is widened, or that comes
    /// from or becomes a float.
    pub fn convert(&mut self, x: &Term, [from, to]: Types, sign: Sign) -> Built {
        if from == to {
            return Ok(x.clone());
        } else if let Some(resized) = self.resized(x, [from, to], sign)? {
            return Ok(resized);
        } else if from.is_integer() || !to.is_integer() {
            return cast::convert(self.graph, self.settings, x, [from.read_as(sign), to]);
        }
        let whole = cast::convert(self.graph, self.settings, x, [from, to.read_as(sign)])?;
        fold::narrowed(self.graph, &whole, to)
    }

    fn bitcast(&mut self, x: &Term, types @ [_, to]: Types) -> Built {
        match types {
            [from, to] if from == to => return Ok(x.clone()),
            [from, to] if from.bits() != to.bits() => {
                return self.graph.fail("the two types must have the same width");
            }
            _ => {}
        }
        let known = self.graph.known(x, "the operand of `arith.bitcast`")?;
        let patterns: Option<Vec<_>> = match types[0] {
            Element::Integer(_) => {
                known.low_bits().map(|all| all.iter().map(|&x| x as u64).collect())
            }
            Element::Float(float) => {
                known.doubles().iter().map(|&x| (!x.is_nan()).then(|| float.pattern(x))).collect()
            }
        };
        let patterns =
            patterns.ok_or_else(|| self.graph.error("the bits of a NaN are not kept"))?;
        let flat = to.of_patterns(patterns.into_iter()).map_err(|why| self.graph.error(why))?;
        self.graph.reshape(&flat.into(), x.shape())
    }

    /// The result of an op of [`scalar`]. It is `None` unless all the operands are constants.
    fn on_constants(&mut self, name: &str, operands: &[Term], types: Types) -> Built<Option<Term>> {
        let element = types[0];
        match operands {
            _ if !fold::are_constant(operands) => return Ok(None),
            [x] if let Some(function) = scalar::unary_on_integers(name) => {
                self.on_integers(name, function, [x], types)
            }
            [a, b] if let Some(function) = scalar::binary_on_integers(name) => {
                self.on_integers(name, function, [a, b], types)
            }
            [x] if let Some(function) = scalar::unary_on_floats(name) => {
                fold::reals(self.graph, [x], element, |[x]| function(x))
            }
            [a, b] if let Some(function) = scalar::binary_on_floats(name) => {
                let b = match name {
                    "math.fpowi" => {
                        self.convert(b, [types[1], Element::Float(Float::Double)], Sign::Signed)?
                    }
                    _ => b.clone(),
                };
                fold::reals(self.graph, [a, &b], element, function)
            }
            [a, b, c] if let Some(function) = scalar::ternary_on_floats(name) => {
                fold::reals(self.graph, [a, b, c], element, function)
            }
            _ => return Ok(None),
        }
        .map(Some)
    }

    pub fn on_integers<const N: usize>(
        &mut self,
        name: &str,
        (sign, function): (Sign, OnIntegers<N>),
        operands: [&Term; N],
        [from, to]: Types,
    ) -> Built {
        let integer = self.known_integers(name, &operands, from.read_as(sign))?;
        fold::integers(self.graph, operands, integer, to, |row| function(row, integer.bits))
    }

    /// The type of `operands`, which must be constant integers.
    pub fn known_integers(
        &mut self,
        name: &str,
        operands: &[&Term],
        element: Element,
    ) -> Built<Integer> {
        let role = format!("an operand of `{name}`");
        operands.iter().try_for_each(|x| self.graph.known(x, &role).map(drop))?;
        match element {
            Element::Integer(integer) => Ok(integer),
            Element::Float(_) => self.graph.fail(format_args!("{role} must be an integer")),
        }
    }

    /// `maxnumf` or `minnumf`, which give the other operand in the place of a NaN.
    fn ignoring_nan(&mut self, name: &str, clamp: Clamp, [a, b]: [&Term; 2]) -> Built {
        let (graph, is_max) = (&mut *self.graph, name == "arith.maxnumf");
        let pick = if is_max { f64::max } else { f64::min };
        let (x, bound) = match (a, b) {
            (Term::Constant(_), Term::Constant(_)) => {
                return fold::reals(graph, [a, b], clamp.element, |[a, b]| pick(a, b));
            }
            (bound @ Term::Constant(_), x) | (x, bound @ Term::Constant(_)) => {
                let open = if is_max { f64::NEG_INFINITY } else { f64::INFINITY };
                (x, fold::reals(graph, [bound], clamp.element, |[bound]| pick(bound, open))?)
            }
            _ => (a, b.clone()),
        };
        if is_max { clamp.max(graph, x, &bound) } else { clamp.min(graph, x, &bound) }
    }

    fn constant(&mut self, op: &Operation<'a>) -> Built {
        let at = op.rest.iter().position(|token| token.kind != Kind::Group);
        let written = &op.rest[self.part(at, "a value")?..];
        let attribute = self.file.alias(written[0].text).unwrap_or(written);
        let (literal, named) = match (attribute, written) {
            ([literal, colon, ty, ..], _) | ([literal, ..], [_, colon, ty, ..])
                if colon.text == ":" =>
            {
                (literal, Some(ty))
            }
            _ => (&attribute[0], None),
        };
        let ty = match (named, literal.kind, literal.text) {
            (Some(ty), ..) => Type::read(self.graph, self.file, ty)?,
            (_, _, "true" | "false") => Type::scalar(BIT),
            (_, Kind::Number, text) if text.contains('.') => {
                Type::scalar(Element::Float(Float::Double))
            }
            (_, Kind::Number, _) => Type::scalar(literal::INDEX),
            _ => return self.part(None, "a type"),
        };
        literal::constant(self.graph, self.file, literal, &ty)
    }

    fn select_op(&mut self, op: &Operation<'a>) -> Built {
        let values = self.values(op.rest)?;
        let [condition, x, y] = self.exactly(values)?;
        let (x, y) = (self.array(&x)?, self.array(&y)?);
        [&x, &y].into_iter().try_for_each(|choice| self.check_type(op, choice))?;
        let element = self.last_type(op)?.element;
        self.select(&condition, &x, &y, element)
    }
}
