//! Evaluates expressions.

use f1c_dialects::array::Kind;
use f1c_dialects::nearest_name;

use super::Evaluator;
use super::ast::{Call, Expr, ExprKind, Function, Index, Infix, Keyword, Loop, Name};
use super::builtins::{BUILTINS, Builtin};
use super::object::Object;
use crate::frontend::graph::{Built, Constant, Frame, Graph, Operator, Span, Term};
use crate::frontend::limits;

const NO_BRANCHES: &str = "a program cannot branch on its inputs: choose with `where(c, a, b)`, and \
                           join comparisons with `&`, `|` and `1 - c`";

impl<'a> Evaluator<'a> {
    pub fn evaluate(&mut self, expr: &'a Expr) -> Built<Object<'a>> {
        self.at(expr.span).spend(16)?;
        self.deeper(|this| match &*expr.kind {
            ExprKind::Number(number) => Ok(Term::from(number.clone()).into()),
            ExprKind::Text(text) => Ok(Object::Text(text.clone())),
            ExprKind::Name(name) => this.lookup(name),
            ExprKind::Call(call) => this.call(call),
            ExprKind::Group(inner) => this.evaluate(inner),
            ExprKind::List(items) => {
                let items = items.iter().map(|item| this.evaluate(item)).collect::<Built<_>>()?;
                this.list(items, expr.span)
            }
            ExprKind::Comprehension(item, clauses) => {
                let mut items = Vec::new();
                this.comprehend(item, clauses, &mut items, &mut 0)?;
                this.list(items, expr.span)
            }
            ExprKind::Index(array, subscripts) => {
                let array = this.evaluate(array)?;
                subscripts.iter().try_fold(array, |x, (span, all)| this.subscript(x, *span, all))
            }
            ExprKind::Negate(x) => {
                this.array(x).and_then(|x| this.at(expr.span).neg(&x)).map(Object::Array)
            }
            ExprKind::Not(x) => Ok(i64::from(!this.condition(x)?).into()),
            ExprKind::Chain(first, rest) => {
                let (mut left, mut span) = (this.evaluate(first)?, first.span);
                for (operator, right) in rest {
                    (left, span) =
                        (this.infix(&left, span, *operator, right)?, span.to(right.span));
                }
                Ok(left)
            }
            ExprKind::Comparison(first, rest) => this.comparison(first, rest),
            ExprKind::Conditional { then, condition, otherwise } => {
                let holds = this.condition(condition)?;
                this.evaluate(if holds { then } else { otherwise })
            }
        })
    }

    /// Constants in a list beside run-time values are reduced modulo `t` when the list is stacked.
    fn list(&mut self, items: Vec<Object<'a>>, span: Span) -> Built<Object<'a>> {
        if self.graph.t() != 0 && items.iter().any(|item| item.runtime_part().is_some()) {
            for item in &items {
                if let Object::Array(term) = item {
                    self.graph.record_constant(term);
                }
            }
        }
        Object::list(items, self.at(span))
    }

    pub fn array(&mut self, expr: &'a Expr) -> Built {
        self.evaluate(expr)?.array(self.at(expr.span))
    }

    pub fn integer(&mut self, expr: &'a Expr, role: &str) -> Built<i64> {
        self.evaluate(expr)?.integer(role, self.at(expr.span))
    }

    pub fn condition(&mut self, expr: &'a Expr) -> Built<bool> {
        let object = self.evaluate(expr)?;
        self.truth(&object, expr.span)
    }

    fn truth(&mut self, object: &Object<'a>, span: Span) -> Built<bool> {
        let is_runtime = object.runtime_part().is_some();
        let truth = object.truth(self.at(span));
        truth.map_err(|error| if is_runtime { error.help(NO_BRANCHES) } else { error })
    }

    pub fn lookup(&mut self, Name { text, span }: &Name) -> Built<Object<'a>> {
        let found = self.scopes.all(text).next().cloned();
        match (found, &**text) {
            (Some(Object::Poison), _) => self.met_poison = true,
            (Some(object), _) => return Ok(object),
            (None, "true") => return Ok(1.into()),
            (None, "false") => return Ok(0.into()),
            (None, "none" | "dense") => return Ok(Object::Nothing),
            (None, "pi") => {
                return Ok(Object::Array(Constant::of_doubles(&[], [std::f64::consts::PI]).into()));
            }
            (None, _) => {}
        }
        let names = self.scopes.visible().map(|(name, _)| name).chain(["true", "false", "none"]);
        let help = match nearest_name(text, names) {
            _ if Builtin::find(text).is_some() => format!("it is a function: call `{text}(...)`"),
            _ if self.graph.header.interface.outputs.iter().any(|output| output.name == **text) => {
                "an output's name is not a variable; name its value with `let` first".into()
            }
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("declare it before this, with `let {text} = ...` or `input`"),
        };
        Err(self.at(*span).error(format_args!("`{text}` is not declared")).help(help))
    }

    /// `left operator right`, where `left` came from `span`.
    pub fn infix(
        &mut self,
        left: &Object<'a>,
        span: Span,
        operator: Infix,
        right: &'a Expr,
    ) -> Built<Object<'a>> {
        if let Infix::And | Infix::Or = operator {
            let is_decided = self.truth(left, span)? == (operator == Infix::Or);
            return if is_decided { Ok(left.clone()) } else { self.evaluate(right) };
        }
        let (a, b) = (left.array(self.at(span))?, self.array(right)?);
        match (&a, operator, &b) {
            (Term::Constant(_), _, Term::Constant(_)) | (_, Infix::Pow, _) => {}
            (_, Infix::Div, Term::Constant(divisors)) => {
                divisors.doubles().iter().for_each(|&divisor| self.graph.record_divisor(divisor));
            }
            _ => [&a, &b].into_iter().for_each(|operand| self.graph.record_constant(operand)),
        }
        let graph = self.at(span.to(right.span));
        let is_logic = |graph: &mut Graph| {
            let are_constant = [&a, &b].iter().all(|x| x.kind() == Kind::Constant);
            !are_constant && graph.is_truth(&a) && graph.is_truth(&b)
        };
        Ok(Object::Array(match operator {
            Infix::OfConstants(
                operator @ (Operator::BitAnd | Operator::BitOr | Operator::BitXor),
                _,
            ) if is_logic(graph) => graph.logic(operator, &a, &b),
            Infix::Add => graph.add(&a, &b),
            Infix::Sub => graph.sub(&a, &b),
            Infix::Mul => graph.mul(&a, &b),
            Infix::Div => graph.div(&a, &b),
            Infix::Pow => graph.pow(&a, &b),
            Infix::OfConstants(operator, role) => graph.operate(operator, &a, &b, role),
            _ => graph.matmul(&a, &b),
        }?))
    }

    fn comparison(&mut self, first: &'a Expr, rest: &'a [(Operator, Expr)]) -> Built<Object<'a>> {
        let (mut left, mut all) = (self.array(first)?, None);
        for (operator, expr) in rest {
            let &Operator::Compare(allowed) = operator else {
                unreachable!("the parser chains no other")
            };
            let right = self.array(expr)?;
            let graph = self.at(first.span.to(expr.span));
            let holds = graph.compare(allowed, &left, &right)?;
            all = Some(all.map_or(Ok(holds.clone()), |all| graph.mul(&all, &holds))?);
            left = right;
        }
        Ok(all.unwrap_or(left).into())
    }

    /// Appends to `items`, which have `size` elements in all.
    fn comprehend(
        &mut self,
        item: &'a Expr,
        clauses: &'a [(Loop, Option<Expr>)],
        items: &mut Vec<Object<'a>>,
        size: &mut usize,
    ) -> Built<()> {
        let Some(((header, filter), inner)) = clauses.split_first() else {
            let object = self.evaluate(item)?;
            *size += object.size();
            items.push(object);
            return self.at(item.span).check_size(&[*size]).map(drop);
        };
        let mut body = |this: &mut Self| {
            if filter.as_ref().map_or(Ok(true), |filter| this.condition(filter))? {
                this.comprehend(item, inner, items, size)?;
            }
            Ok(None)
        };
        self.iterate(header, &mut body).map(drop)
    }

    fn subscript(&mut self, x: Object<'a>, span: Span, indices: &'a [Index]) -> Built<Object<'a>> {
        match (&x, indices) {
            (_, []) => return Ok(x),
            (Object::List(_), [Index::At(at), rest @ ..]) => {
                let item = x.item(self.integer(at, "an index")?, self.at(at.span))?;
                return self.subscript(item, span, rest);
            }
            (Object::List(list), [Index::Range(start, end)]) => {
                let range = self.slice_bounds([start, end], list.items.len())?;
                if !range.is_empty() {
                    return Object::list(list.items[range].into(), self.at(span));
                }
            }
            _ => {}
        }
        let array = x.array(self.at(span))?;
        if indices.len() > array.shape().len() {
            let shape = array.shape();
            return self
                .at(span)
                .fail(format_args!("this has too many indices for shape {shape:?}"));
        }
        let (mut ranges, mut shape) = (Vec::new(), Vec::new());
        for (index, &length) in indices.iter().zip(array.shape()) {
            ranges.push(match index {
                Index::At(expr) => {
                    let at = self.integer(expr, "an index")?;
                    self.at(expr.span).position(at, length).map(|at| at..at + 1)?
                }
                Index::Range(start, end) => self
                    .slice_bounds([start, end], length)
                    .inspect(|range| shape.push(range.len()))?,
            });
        }
        shape.extend(&array.shape()[indices.len()..]);
        let block = self.at(span).slice(&array, &ranges)?;
        self.graph.reshape(&block, &shape).map(Object::Array)
    }

    /// As in NumPy, a negative bound counts from the end, and one past either end stops there.
    fn slice_bounds(
        &mut self,
        bounds: [&'a Option<Expr>; 2],
        length: usize,
    ) -> Built<std::ops::Range<usize>> {
        let mut bound = |which: usize| {
            let Some(expr) = bounds[which] else { return Ok(which * length) };
            let at = self.integer(expr, "a slice's bound")?;
            Ok(if at < 0 { at + length as i64 } else { at }.clamp(0, length as i64) as usize)
        };
        let (start, end) = (bound(0)?, bound(1)?);
        Ok(start..end.max(start))
    }

    /// A variable does not hide a function, so `let sum = sum(x)` is fine.
    fn call(&mut self, call: &'a Call) -> Built<Object<'a>> {
        let Name { text, span } = &call.name;
        let is_function = |object: &&Object| matches!(object, Object::Function(..));
        let declared = self.scopes.all(text).find(is_function).cloned();
        if let Some(Object::Function(function, scope)) = declared {
            return self.call_function(call, function, scope);
        }
        if let Some(builtin) = Builtin::find(text) {
            return self.call_builtin(call, builtin);
        }
        let declared = self.scopes.visible().filter(|(_, binding)| is_function(&&binding.object));
        let names = declared.map(|(name, _)| name).chain(BUILTINS.iter().map(|each| each.name));
        let help = match (nearest_name(text, names), &**text) {
            (_, "range") => {
                Some("a range is written `a..b`, and an array of one `arange(b)`".into())
            }
            (_, "matmul") => Some("write `a @ b`".into()),
            (near, _) => near.map(|near| format!("did you mean `{near}`?")),
        };
        let error = self.at(*span).error(format_args!("there is no function `{text}`"));
        Err(help.into_iter().fold(error, |error, help: String| error.help(help)))
    }

    fn call_function(
        &mut self,
        call: &'a Call,
        Function { name, parameters, body }: &'a Function,
        scope: usize,
    ) -> Built<Object<'a>> {
        let names: Vec<_> = parameters.iter().map(|parameter| &*parameter.text).collect();
        let arguments = self.arguments(call, &names, names.len())?;
        self.unroll(call.span, 1)?;
        if self.calls == limits::CALLS {
            let error = self.at(call.span).exhausted("nested calls", limits::CALLS);
            return Err(error.help("calls are unrolled, so a recursion must end at compile time"));
        }
        self.calls += 1;
        self.graph.places.enter(call.span, Frame::Call(name.text.clone()));
        let returned = self.scoped(scope, |this| {
            for (parameter, (object, _)) in parameters.iter().zip(arguments.into_iter().flatten()) {
                this.declare(parameter, Keyword::Let, object)?;
            }
            let returned = this.scoped(this.scopes.current(), |this| this.block(body))?;
            let message = format_args!("`{}` ends without a `return`", name.text);
            returned.ok_or_else(|| this.at(name.span).error(message))
        });
        self.graph.places.leave();
        self.calls -= 1;
        returned
    }
}
