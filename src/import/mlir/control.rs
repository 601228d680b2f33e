//! Loops and calls, which are unrolled, and the ops of `affine` that compute their indices.

use std::rc::Rc;

use super::affine;
use super::interpreter::{Interpreter, Value};
use super::literal::{INDEX, Type};
use super::syntax::{self, Operation};
use super::tokens::{Kind, Token};
use crate::frontend::graph::{Built, Constant, Frame, Term};
use crate::import::element::{Element, Sign};
use crate::report::excerpt;

impl<'a> Interpreter<'a> {
    pub fn for_loop(&mut self, op: &Operation<'a>) -> Built<Vec<Rc<Value>>> {
        let index = self.part(syntax::values(op.rest).next(), "an index")?;
        let first = self.bound(op.tokens_after("="), "a start")?;
        let end = self.bound(op.tokens_after("to"), "`to`")?;
        let step = op.after("step").map_or(Ok(1), |step| self.integer(step))?;
        let element = match op.types().next() {
            Some(ty) => Type::read(self.graph, self.file, ty)?.element,
            None => INDEX,
        };
        let sign = if op.after("unsigned").is_some() { Sign::Unsigned } else { Sign::Signed };
        let (Element::Integer(held), Element::Integer(read)) = (element, element.read_as(sign))
        else {
            return self.graph.fail("a loop's index must be an integer");
        };
        let [first, end, step] = [first, end, step].map(|x| read.wrap(x.into()));
        if step < 1 {
            return self.graph.fail("a loop's step must be at least 1");
        }
        let pairs = op.after("iter_args").into_iter().flat_map(Token::items);
        let (mut names, mut state) = (vec![index], Vec::new());
        for pair in pairs {
            let [name, _, start] = pair else {
                return self.graph.fail("expected `%name = %value`");
            };
            names.push(name);
            state.push(self.value(start)?);
        }
        let body = self.part(op.groups("{").next(), "a body")?;
        for at in (0..).map(|count| first + count * step).take_while(|&at| at < end) {
            let at = held.wrap(at) as i64;
            self.graph.places.enter(op.span(), Frame::Iteration(index.text.into(), at));
            state.insert(0, Value::Array(Constant::integer(at).into()).into());
            state = self.region(body, &names, state)?;
            self.check_count("values to yield", state.len(), names.len() - 1)?;
            self.graph.places.leave();
        }
        Ok(state)
    }

    /// The bound of a loop with which `tokens` begin: a number, a value, or a map's result.
    fn bound(&mut self, tokens: &'a [Token<'a>], what: &str) -> Built<i64> {
        match tokens {
            [choice, map @ ..] if matches!(choice.text, "max" | "min") => {
                self.map_result(choice.text, map)
            }
            [map, ..] if map.kind == Kind::Word => self.map_result("", tokens),
            _ => self.part(tokens.first(), what).and_then(|bound| self.integer(bound)),
        }
    }

    /// `affine.apply`, `affine.max` or `affine.min`.
    pub fn affine_op(&mut self, op: &Operation<'a>) -> Built<Term> {
        let result = self.map_result(&op.name.text["affine.".len()..], op.rest)?;
        Ok(Constant::integer(result).into())
    }

    /// Of `map(dimensions)[symbols]`, the `max` or `min` of its results, or else its only one.
    fn map_result(&mut self, choice: &str, tokens: &'a [Token<'a>]) -> Built<i64> {
        let (map, rest) = self.part(tokens.split_first(), "an `affine_map`")?;
        let lists = rest.iter().take_while(|token| matches!(token.text, "(" | "["));
        let operands = lists.flat_map(|list| syntax::values(&list.inner));
        let operands: Vec<_> = operands.map(|value| self.integer(value)).collect::<Built<_>>()?;
        let map = self.file.resolve(map).text;
        self.graph.spend(map.len() as u64 * (1 + operands.len() as u64))?;
        let results = affine::apply(map, &operands).unwrap_or_default().into_iter();
        let result = match choice {
            "max" => results.max(),
            "min" => results.min(),
            _ => results.as_slice().first().copied().filter(|_| results.len() == 1),
        };
        result.ok_or_else(|| {
            let message = format!("`{}` gives no one index for {operands:?}", excerpt(map, 60));
            let rule = "a map needs a value for each dimension and symbol, and positive divisors";
            self.graph.error(message).note(rule)
        })
    }

    pub fn call_op(&mut self, op: &Operation<'a>) -> Built<Vec<Rc<Value>>> {
        let [name, operands, ..] = op.rest else { return self.part(None, "a function") };
        let found = self.file.function(self.module, syntax::symbol(name));
        let Some(function) = found.filter(|_| operands.text == "(") else {
            let message = format!("this module has no body for `{}`", excerpt(name.text, 60));
            let rule = "a call sees only the functions of the nearest module around it";
            return Err(self.graph.error(message).note(rule));
        };
        let mut arguments = self.values(&operands.inner)?;
        if let Some((first, range)) = arguments.first_mut().zip(self.domain(op)?) {
            let x = self.array(first)?;
            *first = Value::Array(self.graph.assume(&x, range)?).into();
        }
        self.graph.places.enter(op.span(), Frame::Call(name.text.into()));
        let results = self.call(function, arguments)?;
        self.graph.places.leave();
        Ok(results)
    }
}
