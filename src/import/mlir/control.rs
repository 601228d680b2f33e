//! Loops and calls, which are unrolled, branches, and the ops of `affine` that compute indices.

use std::rc::Rc;

use super::affine::Map;
use super::arith::BIT;
use super::interpreter::{Interpreter, Value};
use super::literal::{INDEX, Type};
use super::syntax::{self, Block, Operation};
use super::tokens::{Kind, Token};
use crate::frontend::graph::{Built, Constant, Frame, Term};
use crate::import::element::{Element, Sign};
use crate::import::fold;
use crate::import::layers::{number, splat};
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
        let body = Block::new(self.part(op.groups("{").next(), "a body")?, &names);
        for at in (0..).map(|count| first + count * step).take_while(|&at| at < end) {
            let at = held.wrap(at) as i64;
            self.graph.places.enter(op.span(), Frame::Iteration(index.text.into(), at));
            state.insert(0, Value::Array(Constant::integer(at).into()).into());
            state = self.block(&body, state)?;
            self.check_count("values to yield", state.len(), names.len() - 1)?;
            self.graph.places.leave();
        }
        Ok(state)
    }

    /// The bound of a loop with which `tokens` begin: a number, a value, or a map's result.
    fn bound(&mut self, tokens: &'a [Token<'a>], what: &str) -> Built<i64> {
        let result = match tokens {
            [choice, map @ ..] if matches!(choice.text, "max" | "min") => {
                self.map_result(choice.text, map)?
            }
            [map, ..] if map.kind == Kind::Word => self.map_result("", tokens)?,
            _ => return self.part(tokens.first(), what).and_then(|bound| self.integer(bound)),
        };
        let all = self.graph.known(&result, "a bound")?.integers().filter(|all| all.len() == 1);
        all.map(|all| all[0])
            .ok_or_else(|| self.graph.error("a bound must be the same for all elements"))
    }

    /// `affine.apply`, `affine.max` or `affine.min`.
    pub fn affine_op(&mut self, op: &Operation<'a>) -> Built<Term> {
        self.map_result(&op.name.text["affine.".len()..], op.rest)
    }

    /// Of `map(dimensions)[symbols]`, the `max` or `min` of its results, or else its only one.
    fn map_result(&mut self, choice: &str, tokens: &'a [Token<'a>]) -> Built {
        let results = self.affine_results(tokens, Map::read)?;
        match (choice, &results[..]) {
            (_, [only]) => Ok(only.clone()),
            ("max", [first, rest @ ..]) => {
                rest.iter().try_fold(first.clone(), |a, b| self.graph.maximum(&a, b))
            }
            ("min", [first, rest @ ..]) => {
                rest.iter().try_fold(first.clone(), |a, b| self.graph.minimum(&a, b))
            }
            _ => self
                .graph
                .fail(format_args!("this needs one index, but its map gives {}", results.len())),
        }
    }

    /// The expressions of the map or the set with which `tokens` begin, on the operands after it.
    fn affine_results(
        &mut self,
        tokens: &'a [Token<'a>],
        read: fn(&str) -> Option<Map>,
    ) -> Built<Vec<Term>> {
        let (map, rest) = self.part(tokens.split_first(), "an affine map or set")?;
        let (map, mut operands) = (self.affine(map, read)?, Vec::new());
        for list in rest.iter().take_while(|token| matches!(token.text, "(" | "[")) {
            operands.extend(self.arrays(&list.inner)?);
        }
        self.check_count("dimensions and symbols", operands.len(), map.inputs)?;
        map.results.iter().map(|result| result.evaluate(self.graph, &operands)).collect()
    }

    /// Unless the condition is one constant, both branches run, and it selects among their results.
    pub fn if_op(&mut self, op: &Operation<'a>) -> Built<Vec<Rc<Value>>> {
        let condition = self.condition(op)?;
        let then = Block::new(self.part(op.groups("{").next(), "a body")?, &[]);
        let otherwise = op.after("else").filter(|region| region.text == "{");
        let otherwise = otherwise.map(|region| Block::new(region, &[]));
        let run = |this: &mut Self, block: Option<&Block<'a>>| {
            block.map_or(Ok(Vec::new()), |block| this.block(block, Vec::new()))
        };
        if let Value::Array(known) = &*condition
            && let Some(bit) = splat(known)
        {
            return run(self, if bit != 0.0 { Some(&then) } else { otherwise.as_ref() });
        }
        let was = std::mem::replace(&mut self.may_be_skipped, true);
        let (if_true, if_false) = (run(self, Some(&then))?, run(self, otherwise.as_ref())?);
        (self.may_be_skipped, self.graph.places.at) = (was, Some(op.span()));
        self.check_count("values that `else` yields", if_false.len(), if_true.len())?;
        let types: Vec<_> = then.operations.last().into_iter().flat_map(Operation::types).collect();
        self.check_count("types to yield", types.len(), if_true.len())?;
        let selected = if_true.iter().zip(&if_false).zip(types).map(|((x, y), ty)| {
            let (x, y, element) =
                (self.array(x)?, self.array(y)?, Type::read(self.graph, self.file, ty)?.element);
            Ok(Value::Array(self.select(&condition, &x, &y, element)?).into())
        });
        selected.collect()
    }

    fn condition(&mut self, op: &Operation<'a>) -> Built<Rc<Value>> {
        if op.name.text != "affine.if" {
            return self.part(op.rest.first(), "a condition").and_then(|token| self.value(token));
        }
        let mut holds = number(1.0);
        for margin in self.affine_results(op.rest, Map::read_set)? {
            let is_met = self.graph.compare([false, true, true], &margin, &number(0.0))?;
            holds = self.graph.mul(&holds, &is_met)?;
        }
        fold::narrowed(self.graph, &holds, BIT).map(|holds| Value::Array(holds).into())
    }

    /// `cf.assert`, which only the compiler can check.
    pub fn assert(&mut self, op: &Operation<'a>) -> Built<()> {
        let text = op.rest.iter().find(|token| token.kind == Kind::Text);
        let text = excerpt(text.map_or("", |token| token.text), 200);
        match &*self.condition(op)? {
            Value::Array(Term::Constant(all)) if !all.doubles().contains(&0.0) => {}
            Value::Array(Term::Constant(_)) if !self.may_be_skipped => {
                return self.graph.fail(format_args!("this assertion fails: {text}"));
            }
            _ => self.graph.warn(
                format!("the assertion {text} depends on an input, so it is not checked"),
                "keep the inputs to ranges in which it holds",
            ),
        }
        Ok(())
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
