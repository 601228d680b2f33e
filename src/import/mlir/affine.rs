//! Reads an `affine_map` or an `affine_set`, and evaluates its expressions.

use super::literal;
use super::tokens::{body_of, space};
use crate::frontend::graph::{Built, Graph, Term};
use crate::frontend::limits;
use crate::import::fold::{self, floor_quotient};

/// Expressions in some inputs: the dimensions, and then the symbols.
pub struct Map {
    pub inputs: usize,
    pub results: Vec<Expression>,
}

/// The steps of a stack machine.
#[derive(Clone)]
pub struct Expression(Vec<Step>);

#[derive(Clone, Copy, PartialEq)]
enum Step {
    Input(usize),
    Number(i64),
    Add,
    Sub,
    Mul,
    FloorDiv,
    CeilDiv,
    Mod,
}

impl Map {
    /// `None` if it is malformed.
    pub fn read(text: &str) -> Option<Self> {
        let mut reader = Reader::after_inputs(body_of(text, "affine_map")?)?;
        (reader.eat("-") && reader.eat(">")).then_some(())?;
        let results = reader.list(["(", ")"], |reader| reader.sum().map(Expression))?;
        reader.finish(results)
    }

    /// A set, as the expressions that are all at least 0 within it.
    pub fn read_set(text: &str) -> Option<Self> {
        let mut reader = Reader::after_inputs(body_of(text, "affine_set")?)?;
        reader.eat(":").then_some(())?;
        let results = reader.list(["(", ")"], Reader::constraint)?.concat();
        reader.finish(results)
    }

    /// The map that picks these among its inputs.
    pub fn projection(inputs: usize, picked: impl IntoIterator<Item = usize>) -> Self {
        let results = picked.into_iter().map(|at| Expression(vec![Step::Input(at)]));
        Self { inputs, results: results.collect() }
    }
}

impl Expression {
    /// The input that it is, if it is no more than that.
    pub fn input(&self) -> Option<usize> {
        if let [Step::Input(at)] = self.0[..] { Some(at) } else { None }
    }

    pub fn is_zero(&self) -> bool {
        self.0 == [Step::Number(0)]
    }

    /// Its value at each element of `inputs`, which broadcast. Those that it reads are constants.
    pub fn evaluate(&self, graph: &mut Graph, inputs: &[Term]) -> Built {
        let is_read = |at: usize| self.0.contains(&Step::Input(at));
        let read: Vec<_> = (0..inputs.len()).filter(|&at| is_read(at)).collect();
        let shape =
            graph.broadcast_shapes(&Vec::from_iter(read.iter().map(|&at| inputs[at].shape())))?;
        let size: usize = shape.iter().product();
        graph.spend(fold::ELEMENT_COST * (size + inputs.len()) as u64 * self.0.len() as u64)?;
        let mut columns = vec![Vec::new(); inputs.len()];
        for at in read {
            let all = graph.broadcast(&inputs[at], &shape)?;
            let integers = graph.known(&all, "an index or a bound")?.integers();
            columns[at] = integers.ok_or_else(|| graph.error("an index must be an integer"))?;
        }
        let mut stack = Vec::new();
        let values: Option<Vec<_>> =
            (0..size).map(|element| self.value(&mut stack, |at| columns[at][element])).collect();
        let values = values.ok_or_else(|| {
            graph.error("an affine expression needs positive divisors, and must not overflow")
        })?;
        fold::of_integers(graph, &shape, values.into_iter())
    }

    fn value(&self, stack: &mut Vec<i128>, input: impl Fn(usize) -> i64) -> Option<i128> {
        for &step in &self.0 {
            let value = match step {
                Step::Input(at) => input(at).into(),
                Step::Number(number) => number.into(),
                _ => match (stack.pop()?, stack.pop()?, step) {
                    (b, a, Step::Add) => a + b,
                    (b, a, Step::Sub) => a - b,
                    (b, a, Step::Mul) => a * b,
                    (..=0, ..) => return None,
                    (b, a, Step::FloorDiv) => floor_quotient(a, b)?,
                    (b, a, Step::CeilDiv) => -floor_quotient(-a, b)?,
                    (b, a, _) => a.rem_euclid(b),
                },
            };
            stack.push(i64::try_from(value).ok()?.into());
        }
        stack.pop()
    }
}

struct Reader<'a> {
    rest: &'a str,
    names: Vec<&'a str>,
    depth: usize,
}

impl<'a> Reader<'a> {
    /// A reader that has read the `(dimensions)[symbols]` with which `text` begins.
    fn after_inputs(text: &'a str) -> Option<Self> {
        let mut reader = Self { rest: text, names: Vec::new(), depth: 0 };
        let mut names = reader.list(["(", ")"], Self::next)?;
        if reader.peek() == "[" {
            names.extend(reader.list(["[", "]"], Self::next)?);
        }
        Some(Self { names, ..reader })
    }

    fn finish(mut self, results: Vec<Expression>) -> Option<Map> {
        self.peek().is_empty().then_some(Map { inputs: self.names.len(), results })
    }

    /// The next name, number or mark, which is empty at the end.
    fn peek(&mut self) -> &'a str {
        self.rest = &self.rest[space(self.rest)..];
        let in_name = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '.' | '$');
        let length = self.rest.find(|c| !in_name(c)).unwrap_or(self.rest.len());
        &self.rest[..self.rest.ceil_char_boundary(length.max(1).min(self.rest.len()))]
    }

    fn next(&mut self) -> Option<&'a str> {
        let token = self.peek();
        self.rest = &self.rest[token.len()..];
        (!token.is_empty()).then_some(token)
    }

    fn eat(&mut self, token: &str) -> bool {
        self.peek() == token && self.next().is_some()
    }

    fn list<T>(
        &mut self,
        [open, close]: [&str; 2],
        item: fn(&mut Self) -> Option<T>,
    ) -> Option<Vec<T>> {
        self.eat(open).then_some(())?;
        let mut items = Vec::new();
        while !self.eat(close) {
            (items.is_empty() || self.eat(",")).then_some(())?;
            items.push(item(self)?);
        }
        Some(items)
    }

    /// What must be at least 0 for `a >= b`, `a <= b` or `a == b`.
    fn constraint(&mut self) -> Option<Vec<Expression>> {
        let (a, relation) = (self.sum()?, self.next()?);
        let b = self.eat("=").then(|| self.sum())??;
        let [above, below] =
            [[&a, &b], [&b, &a]].map(|[a, b]| Expression([&a[..], b, &[Step::Sub]].concat()));
        match relation {
            ">" => Some(vec![above]),
            "<" => Some(vec![below]),
            "=" => Some(vec![above, below]),
            _ => None,
        }
    }

    fn sum(&mut self) -> Option<Vec<Step>> {
        let mut steps = self.product()?;
        while let sign @ ("+" | "-") = self.peek() {
            self.next();
            steps.extend(self.product()?);
            steps.push(if sign == "+" { Step::Add } else { Step::Sub });
        }
        Some(steps)
    }

    fn product(&mut self) -> Option<Vec<Step>> {
        let mut steps = self.operand()?;
        loop {
            let operator = match self.peek() {
                "*" => Step::Mul,
                "floordiv" => Step::FloorDiv,
                "ceildiv" => Step::CeilDiv,
                "mod" => Step::Mod,
                _ => return Some(steps),
            };
            self.next();
            steps.extend(self.operand()?);
            steps.push(operator);
        }
    }

    fn operand(&mut self) -> Option<Vec<Step>> {
        (self.depth < limits::NESTING).then_some(())?;
        self.depth += 1;
        let steps = match self.next()? {
            "-" => Some([self.operand()?, vec![Step::Number(-1), Step::Mul]].concat()),
            "(" => self.sum().filter(|_| self.eat(")")),
            name if let Some(at) = self.names.iter().position(|own| *own == name) => {
                Some(vec![Step::Input(at)])
            }
            number => Some(vec![Step::Number(literal::integer(number)?.try_into().ok()?)]),
        };
        self.depth -= 1;
        steps
    }
}
