//! The `.fhe` language. A program is run at compile time: its loops, branches and calls unroll, and
//! what it does to run-time values is recorded in a [`Graph`].

mod arguments;
mod ast;
mod builtins;
mod expressions;
mod files;
mod functions;
mod object;
mod parser;
mod scan;
mod scheme;
mod scopes;
mod statements;
mod stepwise;
mod syntax_error;

use std::path::Path;

use f1c_dialects::{Diagnostic, did_you_mean};

use self::ast::{Expr, Keyword, Statement};
use self::scan::SyntaxError;
use self::scopes::Scopes;
pub use self::stepwise::Stepwise;
use super::graph::{Built, Graph, Span};
use super::limits;

/// The most errors that one run reports.
const MAX_ERRORS: usize = 20;

/// A `-D name=text`, with `text` as an expression if it is one.
struct Define {
    name: String,
    text: String,
    span: Span,
    value: Built<Expr>,
}

/// The state of a program that is being unrolled.
struct Evaluator<'a> {
    graph: &'a mut Graph,
    scopes: Scopes<'a>,
    /// What `load` is relative to.
    directory: &'a Path,
    defines: &'a [Define],
    has_scheme: bool,
    /// Whether the current statement failed only because an earlier one did.
    met_poison: bool,
    calls: usize,
    depth: usize,
    unrolled: u64,
}

/// Builds the program in `text`, which is the file at `path`.
pub fn build(
    graph: &mut Graph,
    path: &Path,
    text: &str,
    defines: &[(String, String)],
) -> Result<(), Vec<Diagnostic>> {
    let file = graph.places.add_file(path.display(), text).file;
    let program = parser::program(text, file).map_err(|errors| {
        let errors = errors.into_iter().take(MAX_ERRORS);
        errors.map(|error| located(graph, file, error)).collect::<Vec<_>>()
    })?;
    let defines: Vec<_> = defines.iter().map(|(name, text)| define(graph, name, text)).collect();
    check_outline(graph, file, &program, &defines).map_err(|error| vec![error])?;
    let directory = path.parent().unwrap_or(Path::new(""));
    let errors = Evaluator::new(graph, directory, &defines).program(&program);
    if !errors.is_empty() {
        return Err(errors);
    }
    if graph.header.interface.outputs.is_empty() {
        graph.places.at = Some(Span { file, start: 0, end: 0 });
        return Err(vec![graph.error("the program has no output").help("add `output y = ...`")]);
    }
    Ok(())
}

/// Sets the scheme from the text of `--scheme`.
pub fn set_scheme(graph: &mut Graph, text: &str) -> Built<()> {
    let file = graph.places.add_file("--scheme", text).file;
    let call = parser::scheme(text, file).map_err(|error| located(graph, file, error))?;
    Evaluator::new(graph, Path::new(""), &[]).scheme(&call)
}

fn define(graph: &mut Graph, name: &str, text: &str) -> Define {
    let span = graph.places.add_file(format_args!("-D {name}"), text);
    let value = parser::expression(text, span.file);
    let value = value.map_err(|error| located(graph, span.file, error));
    Define { name: name.into(), text: text.into(), span, value }
}

/// Checks that there is a scheme, and a `param` for each `-D`.
fn check_outline(
    graph: &mut Graph,
    file: u32,
    program: &[Statement],
    defines: &[Define],
) -> Built<()> {
    let params = program.iter().filter_map(|statement| match statement {
        Statement::Declare { keyword: Keyword::Param, name, .. } => Some(&*name.text),
        _ => None,
    });
    let is_unknown = |define: &&Define| params.clone().all(|name| name != define.name);
    if let Some(Define { name, .. }) = defines.iter().find(is_unknown) {
        graph.places.at = None;
        let error = graph.error(format_args!("the program has no `param {name}`"));
        return Err(error.help(did_you_mean(name, params)));
    }
    let scheme = program.iter().find_map(|statement| match statement {
        Statement::Scheme(call) => Some(&*call.name.text),
        _ => None,
    });
    graph.will_be_modular = matches!(scheme, Some("bgv" | "gsw"));
    if scheme.is_none() {
        graph.places.at = Some(Span { file, start: 0, end: 0 });
        let help = "begin with `scheme ckks` for real numbers, or `scheme bgv` for integers";
        return Err(graph.error("the program has no `scheme` line").help(help));
    }
    Ok(())
}

fn located(graph: &mut Graph, file: u32, error: SyntaxError) -> Diagnostic {
    let (start, end) = (error.bytes.start as u32, error.bytes.end as u32);
    graph.places.at = Some(Span { file, start, end });
    error.help.into_iter().fold(graph.error(error.message), Diagnostic::help)
}

impl<'a> Evaluator<'a> {
    fn new(graph: &'a mut Graph, directory: &'a Path, defines: &'a [Define]) -> Self {
        let (scopes, has_scheme, met_poison) = (Scopes::default(), false, false);
        let (calls, depth, unrolled) = (0, 0, 0);
        Self { graph, scopes, directory, defines, has_scheme, met_poison, calls, depth, unrolled }
    }

    /// Runs each statement, and goes on after one that fails.
    fn program(&mut self, program: &'a [Statement]) -> Vec<Diagnostic> {
        self.scopes.enter(None);
        let mut errors = Vec::from_iter(self.declare_functions(program).err());
        for statement in program {
            let Err(error) = self.statement(statement) else { continue };
            if !std::mem::take(&mut self.met_poison) {
                errors.push(error);
            }
            if self.graph.is_exhausted() || !self.has_scheme || errors.len() == MAX_ERRORS {
                break;
            }
            self.poison(statement, true);
        }
        errors
    }

    /// The graph, with `span` as its current place.
    fn at(&mut self, span: Span) -> &mut Graph {
        self.graph.places.at = Some(span);
        self.graph
    }

    /// Counts iterations and calls against their limit.
    fn unroll(&mut self, span: Span, count: u64) -> Built<()> {
        self.unrolled = self.unrolled.saturating_add(count);
        if self.unrolled > limits::UNROLLING {
            return Err(self
                .at(span)
                .exhausted("unrolled iterations and calls", limits::UNROLLING));
        }
        Ok(())
    }

    /// Runs `step` one level deeper in the compiler's stack.
    fn deeper<T>(&mut self, step: impl FnOnce(&mut Self) -> Built<T>) -> Built<T> {
        if self.depth == limits::EVALUATION_DEPTH {
            let what = "nested expressions and blocks, over all calls";
            return Err(self.graph.exhausted(what, limits::EVALUATION_DEPTH));
        }
        self.depth += 1;
        let result = step(self);
        self.depth -= 1;
        result
    }

    /// Runs `step` in a new scope within `parent`.
    fn scoped<T>(&mut self, parent: usize, step: impl FnOnce(&mut Self) -> Built<T>) -> Built<T> {
        self.scopes.enter(Some(parent));
        let result = self.deeper(step);
        self.scopes.leave();
        result
    }
}
