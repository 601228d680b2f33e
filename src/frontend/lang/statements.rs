//! Runs statements.

use f1c_dialects::nearest_name;
use f1c_target::interface::{Input, InputKind};
use f1c_target::params::Scheme;

use super::Evaluator;
use super::ast::{Expr, Infix, Keyword, Loop, Name, Statement};
use super::object::Object;
use super::scopes::Binding;
use crate::frontend::graph::{Built, Frame, Span};

/// The value of a `return`, if one was reached.
pub type Returned<'a> = Built<Option<Object<'a>>>;

impl<'a> Evaluator<'a> {
    /// Runs `statements` in the current scope.
    pub fn block(&mut self, statements: &'a [Statement]) -> Returned<'a> {
        self.declare_functions(statements)?;
        statements.iter().find_map(|statement| self.statement(statement).transpose()).transpose()
    }

    /// A function can be called from anywhere in its block.
    pub fn declare_functions(&mut self, statements: &'a [Statement]) -> Built<()> {
        statements.iter().try_for_each(|statement| {
            let Statement::Function(function) = statement else { return Ok(()) };
            let object = Object::Function(function, self.scopes.current());
            self.declare(&function.name, Keyword::Fn, object)
        })
    }

    pub fn statement(&mut self, statement: &'a Statement) -> Returned<'a> {
        match statement {
            Statement::Scheme(call) => self.scheme(call)?,
            Statement::Declare { keyword, name, value } => {
                self.declaration(*keyword, name, value)?
            }
            Statement::Input { name, kind, shape, range } => {
                self.input(name, kind, shape.as_ref(), range.as_ref())?;
            }
            Statement::Output { name, range, tolerance, value } => {
                self.output(name, range.as_ref(), tolerance.as_ref(), value)?;
            }
            Statement::Function(_) => {}
            Statement::For { header, body } => {
                return self.iterate(header, &mut |this| this.block(body));
            }
            Statement::If { branches, otherwise } => {
                let mut chosen = otherwise;
                for (condition, body) in branches {
                    if self.condition(condition)? {
                        chosen = body;
                        break;
                    }
                }
                return self.scoped(self.scopes.current(), |this| this.block(chosen));
            }
            Statement::Return(value) if self.calls == 0 => {
                return self.at(value.span).fail("`return` belongs in a function");
            }
            Statement::Return(value) => return self.stored(value).map(Some),
            Statement::Assign { name, operator, value } => self.assign(name, *operator, value)?,
        }
        Ok(None)
    }

    /// Marks what a failed statement would have set, so that its users draw no more errors.
    pub fn poison(&mut self, statement: &'a Statement, is_top_level: bool) {
        match statement {
            Statement::Declare { name, .. } | Statement::Input { name, .. } if is_top_level => {
                let binding = Binding { object: Object::Poison, keyword: Keyword::Let };
                self.scopes.declare(&name.text, binding);
            }
            Statement::Assign { name, .. } => {
                self.scopes
                    .get_mut(&name.text)
                    .into_iter()
                    .for_each(|old| old.object = Object::Poison);
            }
            Statement::For { body, .. } => body.iter().for_each(|inner| self.poison(inner, false)),
            Statement::If { branches, otherwise } => {
                let all = branches.iter().flat_map(|(_, body)| body).chain(otherwise);
                all.for_each(|inner| self.poison(inner, false));
            }
            _ => {}
        }
    }

    pub fn declare(&mut self, name: &'a Name, keyword: Keyword, object: Object<'a>) -> Built<()> {
        if self.scopes.declare(&name.text, Binding { object, keyword }) {
            return Ok(());
        }
        let Name { text, span } = name;
        let error = self.at(*span).error(format_args!("`{text}` is declared twice in this scope"));
        Err(error.help(format!("choose another name, or rebind it with `{text} = ...`")))
    }

    /// The value of an expression that a name or a list will keep.
    pub fn stored(&mut self, value: &'a Expr) -> Built<Object<'a>> {
        let object = self.evaluate(value)?;
        object.check_storable(self.at(value.span)).map(|()| object)
    }

    fn check_known(&mut self, keyword: Keyword, object: &Object, span: Span) -> Built<()> {
        let role = if keyword == Keyword::Param { "a `param`" } else { "a `const`" };
        match (keyword != Keyword::Let).then(|| object.runtime_part()).flatten() {
            Some(part) => {
                self.at(span).known(part, role).map(drop).map_err(|e| e.help("use `let`"))
            }
            None => Ok(()),
        }
    }

    fn declaration(&mut self, keyword: Keyword, name: &'a Name, value: &'a Expr) -> Built<()> {
        if keyword == Keyword::Param && self.scopes.current() != 0 {
            return self.at(name.span).fail("a `param` belongs at the top level");
        }
        let define = self.defines.iter().rfind(|define| define.name == *name.text);
        let object = match define.filter(|_| keyword == Keyword::Param) {
            None => self.stored(value)?,
            Some(define) => self.defined(define, value)?,
        };
        self.check_known(keyword, &object, value.span)?;
        self.declare(name, keyword, object)
    }

    fn assign(&mut self, name: &'a Name, operator: Option<Infix>, value: &'a Expr) -> Built<()> {
        let Name { text, span } = name;
        let keyword = match self.scopes.get_mut(text).map(|binding| binding.keyword) {
            Some(Keyword::Fn) => return self.at(*span).fail("a function cannot be rebound"),
            Some(keyword) => keyword,
            None => {
                let near = nearest_name(text, self.scopes.visible().map(|(name, _)| name));
                let near =
                    near.map_or(String::new(), |near| format!(", or did you mean `{near}`?"));
                let error = self.at(*span).error(format_args!("`{text}` is not declared"));
                return Err(error.help(format!("declare it with `let {text} = ...`{near}")));
            }
        };
        let object = match operator {
            Some(operator) => {
                let old = self.lookup(name)?;
                self.infix(&old, *span, operator, value)?
            }
            None => self.stored(value)?,
        };
        self.check_known(keyword, &object, value.span)?;
        self.scopes.get_mut(text).expect("it was found above").object = object;
        Ok(())
    }

    fn check_interface(&mut self, name: &Name, what: &str) -> Built<()> {
        if self.calls > 0 {
            return self.at(name.span).fail(format_args!("a function cannot declare {what}"));
        }
        self.need_scheme(name.span, what)
    }

    fn range(&mut self, range: Option<&'a Expr>) -> Built<Option<f1c_passes::array::Interval>> {
        range.map(|range| self.evaluate(range)?.range(self.at(range.span))).transpose()
    }

    fn input(
        &mut self,
        name: &'a Name,
        kind: &Name,
        shape: Option<&'a Expr>,
        range: Option<&'a Expr>,
    ) -> Built<()> {
        self.check_interface(name, "an input")?;
        let kind = match (&*kind.text, self.graph.header.interface.params.scheme) {
            ("secret", _) => InputKind::Secret,
            ("plain", _) => InputKind::Plain,
            ("bit", Scheme::Gsw) if range.is_none() => InputKind::Bit,
            ("bit", Scheme::Gsw) => return self.at(kind.span).fail("a `bit` takes no range"),
            ("bit", _) => return self.at(kind.span).fail("a `bit` input needs `scheme gsw`"),
            (other, _) => {
                let error = self.at(kind.span).error(format_args!("`{other}` is no kind of input"));
                return Err(
                    error.help(f1c_dialects::did_you_mean(other, ["secret", "plain", "bit"]))
                );
            }
        };
        let shape = match shape {
            Some(shape) => self.evaluate(shape)?.counts("a length", self.at(shape.span))?,
            None => Vec::new(),
        };
        let range = self.range(range)?.map(|range| (range.lo, range.hi));
        let input = Input { name: name.text.to_string(), kind, shape, range, features: None };
        let term = self.at(name.span).input(input)?;
        self.declare(name, Keyword::Let, term.into())
    }

    fn output(
        &mut self,
        name: &Name,
        range: Option<&'a Expr>,
        tolerance: Option<&'a Expr>,
        value: &'a Expr,
    ) -> Built<()> {
        self.check_interface(name, "an output")?;
        let tolerance = tolerance.map(|expr| self.tolerance(expr)).transpose()?;
        let span = name.span.to(range.map_or(name.span, |range| range.span));
        let (range, term) = (self.range(range)?, self.array(value)?);
        self.graph.record_constant(&term);
        let tolerance = tolerance.or(self.graph.header.options.tolerance);
        self.at(span).output_within(&name.text, &term, range, tolerance)
    }

    fn tolerance(&mut self, expr: &'a Expr) -> Built<f64> {
        let (object, graph) = (self.evaluate(expr)?, self.at(expr.span));
        match (graph.t(), graph.header.options.scale_bits) {
            (0, None) => object.accuracy("a tolerance", graph),
            (0, _) => graph.fail("with a written `scale`, the error is reported and not promised"),
            _ => graph.fail("modulo `t` an output is exact, so it takes no `within`"),
        }
    }

    /// Runs `body` in a new scope for each value of the loop's name, until it returns.
    pub fn iterate(
        &mut self,
        Loop { name, first, end }: &'a Loop,
        body: &mut dyn FnMut(&mut Self) -> Returned<'a>,
    ) -> Returned<'a> {
        let (source, role) = (self.evaluate(first)?, "a loop's bound");
        let span = name.span.to(end.as_ref().unwrap_or(first).span);
        let indices = match end {
            Some(end) => source.integer(role, self.at(first.span))?..self.integer(end, role)?,
            None => {
                let length = source.length(self.at(first.span));
                0..length.map_err(|error| error.help("a range is written `a..b`"))? as i64
            }
        };
        self.unroll(span, (indices.end - indices.start).max(0) as u64)?;
        for index in indices {
            let (object, frame) = match end {
                Some(_) => (index.into(), Frame::Iteration(name.text.clone(), index)),
                None => (source.item(index, self.at(first.span))?, Frame::Item(index)),
            };
            self.graph.places.enter(span, frame);
            let returned = self.scoped(self.scopes.current(), |this| {
                this.declare(name, Keyword::Let, object)?;
                body(this)
            });
            self.graph.places.leave();
            if !matches!(returned, Ok(None)) {
                return returned;
            }
        }
        Ok(None)
    }
}
