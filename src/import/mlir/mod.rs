//! MLIR as HEIR reads it: a `func.func` on tensors, whose secret arguments are marked.

mod arith;
mod interpreter;
mod linalg;
mod literal;
mod syntax;
mod tensor;
#[cfg(test)]
mod tests;
mod tokens;

use std::path::Path;

use f1c_dialects::array::Array;
use f1c_dialects::{Diagnostic, Module, did_you_mean};
use f1c_target::interface::InputKind;

use self::interpreter::{Interpreter, Value};
use self::literal::Type;
use self::syntax::{File, Function};
use self::tokens::{Fault, Token};
use super::settings::Settings;
use crate::frontend::graph::{Built, Graph, Span};
use crate::frontend::{self, limits};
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
    let module = frontend::build(options, warnings, |graph| {
        graph.places.add_file(path.display(), &shown);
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
        arguments.push(Value::Array(settings.input(graph, name, kind, Some(&ty.lengths))?).into());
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
    let mut interpreter = Interpreter::new(graph, file, settings.degree);
    let results = interpreter.call(function, arguments)?;
    let results: Vec<_> = results.iter().map(|x| interpreter.array(x)).collect::<Built<_>>()?;
    match &results[..] {
        [] => return graph.fail("the function returns nothing"),
        [only] => settings.output(graph, "result", only)?,
        all => (0..)
            .zip(all)
            .try_for_each(|(i, x)| settings.output(graph, &format!("result{i}"), x))?,
    }
    settings.finish(graph)
}

/// Whether an argument has the attribute `secret.secret`.
fn is_marked(argument: &[Token]) -> bool {
    let mut attributes = argument.iter().flat_map(|token| &token.inner);
    attributes.any(|token| token.text.trim_matches('"') == "secret.secret")
}

/// The function that `-D entry` names, or else the one that is most plainly meant.
fn entry<'a>(
    graph: &mut Graph,
    file: &'a File<'a>,
    chosen: Option<&str>,
) -> Built<&'a Function<'a>> {
    let name = |function: &Function<'a>| &function.name.text[1..];
    let names = || file.functions.iter().map(name);
    if let Some(chosen) = chosen.map(|chosen| chosen.trim_start_matches('@')) {
        return file.functions.iter().find(|function| name(function) == chosen).ok_or_else(|| {
            let error = graph.error(format_args!("`-D entry`: no function is called `{chosen}`"));
            error.help(did_you_mean(chosen, names()))
        });
    }
    let rank = |function: &Function<'a>| {
        (!function.is_private, function.arguments.items().any(is_marked), name(function) == "main")
    };
    let best = file.functions.iter().map(rank).max();
    graph.places.at = Some(Span::default());
    match file.functions.iter().filter(|function| Some(rank(function)) == best).collect::<Vec<_>>()
        [..]
    {
        [only] => Ok(only),
        [] => Err(graph
            .error("the file has no `func.func @name(...) { ... }`")
            .note("the generic syntax is not read; `mlir-opt` prints the usual one")),
        [_, second, ..] => {
            graph.places.at = Some(second.name.span);
            let error = graph.error("more than one function could be the program");
            Err(error.help(format!("choose with `-D entry={}`", name(second))))
        }
    }
}
