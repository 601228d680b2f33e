//! Matches a call's arguments to parameters, and converts them.

use f1c_dialects::did_you_mean;

use super::Evaluator;
use super::ast::{Call, ExprKind};
use super::object::Object;
use crate::frontend::graph::{Built, Graph, Span};

/// For each parameter, its argument and where that is written.
pub type Matched<'a> = Vec<Option<(Object<'a>, Span)>>;

impl<'a> Evaluator<'a> {
    /// Evaluates the arguments of `call`. The first `required` of `parameters` must be given.
    pub fn arguments(
        &mut self,
        call: &'a Call,
        parameters: &[&str],
        required: usize,
    ) -> Built<Matched<'a>> {
        self.arguments_or_words(call, parameters, required, &[])
    }

    /// The same, but a bare name that is given for one of `wordy` stands for its own text.
    pub fn arguments_or_words(
        &mut self,
        call: &'a Call,
        parameters: &[&str],
        required: usize,
        wordy: &[&str],
    ) -> Built<Matched<'a>> {
        let (name, mut matched) = (&call.name.text, vec![None; parameters.len()]);
        let usage = || format!("the parameters are `{name}({})`", parameters.join(", "));
        for (position, (label, expr)) in call.arguments.iter().enumerate() {
            let index = match label {
                None => position,
                Some(label) => {
                    parameters.iter().position(|each| **each == *label.text).ok_or_else(|| {
                        let message = format!("`{name}` has no parameter `{}`", label.text);
                        let help = did_you_mean(&label.text, parameters.iter().copied());
                        self.at(label.span).error(message).help(help)
                    })?
                }
            };
            let fault = match matched.get(index) {
                None => format!("this is one argument too many for `{name}`"),
                Some(Some(_)) => format!("`{}` is given twice", parameters[index]),
                Some(None) => {
                    let object = match &*expr.kind {
                        ExprKind::Name(word) if wordy.contains(&parameters[index]) => {
                            Object::Text(word.text.clone())
                        }
                        _ => self.evaluate(expr)?,
                    };
                    matched[index] = Some((object, expr.span));
                    continue;
                }
            };
            return Err(self.at(expr.span).error(fault).note(usage()));
        }
        if let Some(index) = matched[..required].iter().position(Option::is_none) {
            let message = format!("`{name}` needs the argument `{}`", parameters[index]);
            return Err(self.at(call.span).error(message).note(usage()));
        }
        Ok(matched)
    }
}

/// The arguments of a call of a built-in function.
pub struct Arguments<'a, 'e> {
    pub evaluator: &'e mut Evaluator<'a>,
    pub call: &'a Call,
    pub parameters: &'static [&'static str],
    pub matched: Matched<'a>,
}

impl<'a> Arguments<'a, '_> {
    /// The graph, at the call.
    pub fn graph(&mut self) -> &mut Graph {
        self.evaluator.at(self.call.span)
    }

    /// Converts an argument, if it is given. `convert` gets the words for it, and the graph at it.
    pub fn optional<T>(
        &mut self,
        index: usize,
        convert: impl FnOnce(&Object<'a>, &str, &mut Graph) -> Built<T>,
    ) -> Built<Option<T>> {
        let Some((object, span)) = &self.matched[index] else { return Ok(None) };
        let role = format!("`{}` of `{}`", self.parameters[index], self.call.name.text);
        convert(object, &role, self.evaluator.at(*span)).map(Some)
    }

    /// Converts a required argument.
    pub fn get<T>(
        &mut self,
        index: usize,
        convert: impl FnOnce(&Object<'a>, &str, &mut Graph) -> Built<T>,
    ) -> Built<T> {
        Ok(self.optional(index, convert)?.expect("required arguments are checked"))
    }

    pub fn array(&mut self, index: usize) -> Built {
        self.get(index, |object, _, graph| object.array(graph))
    }

    /// An argument that must be known at compile time.
    pub fn constant(&mut self, index: usize) -> Built {
        self.get(index, Object::constant).map(Into::into)
    }

    /// `N` counts, of which an argument may give one, or two that alternate, for all.
    pub fn counts<const N: usize>(&mut self, index: usize) -> Built<Option<[usize; N]>> {
        self.optional(index, |object, role, graph| match object.counts(role, graph)? {
            all if [1, 2, N].contains(&all.len()) => {
                Ok(std::array::from_fn(|i| all[i % all.len()]))
            }
            _ => graph.fail(format_args!("{role} must be one number, or a list of {N}")),
        })
    }
}
