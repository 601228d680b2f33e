//! MLIR as HEIR reads it: a `func.func` on tensors, whose secret arguments are marked.

mod affine;
mod arith;
mod bits;
mod control;
mod convolution;
mod generic_syntax;
mod interpreter;
mod linalg;
mod literal;
mod math;
mod nest;
mod order;
mod reduction;
mod scalar;
mod structured;
mod syntax;
mod tensor;
#[cfg(test)]
mod tests;
mod tokens;

use std::path::Path;

use f1c_dialects::array::Array;
use f1c_dialects::{Diagnostic, Module, did_you_mean};
use f1c_target::interface::InputKind;
use rustc_hash::FxHashSet;

use self::interpreter::{Interpreter, Value};
use self::literal::Type;
use self::syntax::{File, Function, symbol};
use self::tokens::{Fault, Token};
use super::settings::Settings;
use crate::frontend::graph::{Built, Graph, Span};
use crate::frontend::{self, limits};
use crate::report::excerpt;
use crate::{CompileOptions, Error, Result, data};

pub fn read(
    path: &Path,
    options: &CompileOptions,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Module<Array>> {
    read_function(path, &data::read_text(path, limits::SOURCE_BYTES)?, options, warnings)
}

fn read_function(
    path: &Path,
    text: &str,
    options: &CompileOptions,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Module<Array>> {
    let (tokens, shown) = tokens::read(text)
        .map_err(|Fault(bytes, why)| Error::in_text(path.display(), text, bytes, why))?;
    let mut own = Vec::new();
    let module = frontend::build(warnings, |graph| {
        graph.places.add_file(path.display(), &shown);
        let tokens = generic_syntax::rewritten(tokens);
        build(graph, &File::new(&tokens), options, &mut own).map_err(|error| vec![error])
    });
    warnings.append(&mut own);
    module
}

fn build(
    graph: &mut Graph,
    file: &File,
    options: &CompileOptions,
    warnings: &mut Vec<Diagnostic>,
) -> Built<()> {
    let mut settings = Settings::new(graph, options)?;
    refuse_redefinitions(graph, file)?;
    let function = entry(graph, file, settings.text("entry"))?;
    let (mut arguments, mut are_integers) = (Vec::new(), true);
    for argument in function.arguments.items() {
        graph.places.at = Some(argument[0].span);
        let (Some(name), [_, _, ty, ..]) = (argument[0].text.strip_prefix('%'), argument) else {
            return graph.fail("an argument is written `%name: type`");
        };
        let ty = Type::read(graph, file, ty)?;
        let is_secret = ty.is_secret || is_marked(argument);
        let kind = if is_secret { InputKind::Secret } else { InputKind::Plain };
        let input = settings.input(graph, name, kind, ty.element, Some(&ty.lengths))?;
        arguments.push(Value::Array(input).into());
        are_integers &= ty.element.is_integer();
    }
    graph.places.at = Some(function.name.span);
    if graph.header.interface.inputs.iter().all(|input| input.kind == InputKind::Plain) {
        let error = graph.error("this function has no secret argument");
        return Err(error.help("write `{secret.secret}` after the type of each one to encrypt"));
    } else if are_integers && options.scheme.is_none() {
        let message = "this function takes integers, but the default scheme, CKKS, rounds";
        let warning = Diagnostic::warning(graph.places.loc(), message);
        warnings.push(warning.help("`--scheme bgv` is exact"));
    }
    let mut interpreter = Interpreter::new(graph, file, &settings);
    let results = interpreter.call(function, arguments)?;
    let results: Vec<_> = results.iter().map(|x| interpreter.array(x)).collect::<Built<_>>()?;
    if results.is_empty() {
        return graph.fail("the function returns nothing");
    }
    for (at, result) in results.iter().enumerate() {
        let name = if results.len() == 1 { "result".into() } else { format!("result{at}") };
        let ty = function.results.get(at).and_then(|ty| Type::read(graph, file, ty).ok());
        settings.output(graph, &name, result, ty.map(|ty| ty.element))?;
    }
    settings.finish(graph)
}

/// Whether an argument has the attribute `secret.secret`.
fn is_marked(argument: &[Token]) -> bool {
    let mut attributes = argument.iter().flat_map(|token| &token.inner);
    attributes.any(|token| token.text.trim_matches('"') == "secret.secret")
}

fn refuse_redefinitions(graph: &mut Graph, file: &File) -> Built<()> {
    let mut seen = FxHashSet::default();
    let again = file.functions.iter().find(|own| !seen.insert((own.module, symbol(own.name))));
    let Some(Function { name, .. }) = again else { return Ok(()) };
    graph.places.at = Some(name.span);
    graph.fail(format_args!("`{}` is defined twice in this module", excerpt(name.text, 60)))
}

/// The function that `-D entry` names, or else the one that is most plainly meant.
fn entry<'a>(
    graph: &mut Graph,
    file: &'a File<'a>,
    chosen: Option<&str>,
) -> Built<&'a Function<'a>> {
    let name = |function: &Function<'a>| symbol(function.name);
    let mut candidates: Vec<_> = file.functions.iter().collect();
    if let Some(chosen) = chosen.map(|chosen| chosen.replace('@', "")) {
        let is_full_name = |function: &&Function| file.full_name(function) == chosen;
        match candidates.iter().any(is_full_name) {
            true => candidates.retain(is_full_name),
            false => candidates.retain(|function| name(function) == chosen),
        }
        if candidates.is_empty() {
            let error = graph.error(format_args!("no function is called `{chosen}`"));
            return Err(error.help(did_you_mean(&chosen, file.functions.iter().map(name))));
        }
    }
    let rank = |function: &Function<'a>| {
        (!function.is_private, function.arguments.items().any(is_marked), name(function) == "main")
    };
    if chosen.is_none() {
        let best = file.functions.iter().map(rank).max();
        candidates.retain(|function| Some(rank(function)) == best);
    }
    graph.places.at = Some(Span::default());
    match candidates[..] {
        [only] => Ok(only),
        [] => graph.fail("the file has no `func.func @name(...) { ... }`"),
        [_, second, ..] => {
            graph.places.at = Some(second.name.span);
            let error = graph.error("more than one function could be the program");
            Err(error.help(format!("choose with `-D entry={}`", file.full_name(second))))
        }
    }
}
