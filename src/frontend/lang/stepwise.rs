//! The language one declaration or expression at a time, for a program that has no text.

use std::path::Path;

use f1c_dialects::array::Array;
use f1c_dialects::{Diagnostic, Module};
use f1c_passes::array::Interval;
use f1c_target::interface::{Input, InputKind};
use f1c_target::params::Scheme;
use rustc_hash::FxHashMap;

use super::ast::{Expr, Keyword};
use super::object::Object;
use super::scopes::Binding;
use super::{Evaluator, located, parser, set_scheme};
use crate::data::Tensor;
use crate::frontend::graph::{Built, Constant, Graph, Term};
use crate::frontend::{limits, settle_ranges};
use crate::{CompileOptions, Error, Result};

/// A program under construction.
pub struct Stepwise {
    graph: Graph,
    /// Each text is parsed, and kept among the sources, only once.
    parsed: FxHashMap<String, Expr>,
}

impl Stepwise {
    /// `scheme` is what would follow that word.
    pub fn new(scheme: &str) -> Result<Self> {
        let mut program = Self { graph: Graph::default(), parsed: FxHashMap::default() };
        program.step(|graph| set_scheme(graph, scheme))?;
        Ok(program)
    }

    pub fn input(
        &mut self,
        name: &str,
        kind: InputKind,
        shape: &[usize],
        range: Option<[f64; 2]>,
    ) -> Result<Term> {
        self.step(|graph| {
            if kind == InputKind::Bit && graph.header.interface.params.scheme != Scheme::Gsw {
                return graph.fail("a `bit` input needs `scheme gsw`");
            }
            let range = checked(graph, range)?.map(|range| (range.lo, range.hi));
            graph.input(Input {
                name: name.into(),
                kind,
                shape: shape.into(),
                range,
                features: None,
            })
        })
    }

    pub fn constant(&mut self, array: Tensor) -> Result<Term> {
        self.step(|graph| constant(graph, "a constant", array))
    }

    /// The value of the expression in `text`, in which `names` are declared.
    pub fn evaluate(&mut self, text: &str, names: &[(&str, &Term)]) -> Result<Term> {
        if text.len() > limits::EXPRESSION_BYTES {
            let limit = limits::EXPRESSION_BYTES;
            return Err(Error::new(format!("an expression may have at most {limit} bytes")));
        }
        if !self.parsed.contains_key(text) {
            let expr = self.step(|graph| {
                let file = graph.places.add_file("expression", text).file;
                parser::expression(text, file).map_err(|error| located(graph, file, error))
            })?;
            self.parsed.insert(text.into(), expr);
        }
        let mut evaluator = Evaluator::new(&mut self.graph, Path::new(""), &[]);
        evaluator.has_scheme = true;
        evaluator.scopes.enter(None);
        for &(name, term) in names {
            let binding = Binding { object: term.clone().into(), keyword: Keyword::Let };
            if !evaluator.scopes.declare(name, binding) {
                return Err(Error::new(format!("`{name}` is given twice")));
            }
        }
        let value = evaluator.array(&self.parsed[text]);
        drop(evaluator);
        self.step(|_| value)
    }

    pub fn output(&mut self, name: &str, term: &Term, range: Option<[f64; 2]>) -> Result<()> {
        self.step(|graph| {
            let range = checked(graph, range)?;
            graph.record_constant(term);
            graph.output(name, term, range)
        })
    }

    pub fn finish(
        self,
        options: &CompileOptions,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Module<Array>> {
        if self.graph.header.interface.outputs.is_empty() {
            return Err(Error::new("the program has no output"));
        }
        settle_ranges(self.graph.finish(warnings), options)
    }

    /// Does something that has no place in any text, until it names one.
    fn step<T>(&mut self, step: impl FnOnce(&mut Graph) -> Built<T>) -> Result<T> {
        self.graph.places.at = None;
        let result = step(&mut self.graph);
        result.map_err(|fault| Error::located([fault], self.graph.places.sources.clone().into()))
    }
}

/// `role` names the array in a message.
fn constant(graph: &mut Graph, role: &str, array: Tensor) -> Built {
    let (shape, found) = (&array.shape, array.data.len());
    let size = graph.check_size(shape)?;
    if size != found {
        return graph.fail(format_args!(
            "{role} of shape {shape:?} needs {size} elements, but has {found}"
        ));
    }
    match array.find_fault(|_| None) {
        Some(fault) => graph.fail(format_args!("{role}{fault}")),
        None => Ok(Constant::of_doubles(shape, array.data).into()),
    }
}

fn checked(graph: &mut Graph, range: Option<[f64; 2]>) -> Built<Option<Interval>> {
    let Some(ends) = range else { return Ok(None) };
    let ends = constant(graph, "a range", Tensor { shape: vec![2], data: ends.into() })?;
    Object::Array(ends).range(graph).map(Some)
}
