//! One node, as the code of its op sees it.

use std::path::Path;

use f1c_dialects::array::Function;
use rustc_hash::FxHashMap;

use super::meaning::Meaning;
use super::proto::{self, Attribute, Sort};
use super::tensor::{self, Tensor};
use crate::frontend::graph::{Built, Graph, Term};
use crate::frontend::limits;
use crate::import::clamp::Clamp;
use crate::import::element::Element;
use crate::import::fold;
use crate::import::layers::number;
use crate::import::settings::Settings;

/// A node whose inputs are known.
pub struct Node<'a> {
    pub graph: &'a mut Graph,
    pub settings: &'a Settings<'a>,
    pub proto: &'a proto::Node,
    pub inputs: &'a [Option<Tensor>],
    /// The values that a subgraph may read.
    pub scope: &'a FxHashMap<&'a str, Tensor>,
    /// Which output is wanted.
    pub output: usize,
    /// The type of that output, which begins as the first input's.
    pub element: Element,
    /// What that output stands for.
    pub meaning: Meaning,
    /// Whether nothing but a Softmax reads it.
    pub feeds_softmax: bool,
    /// How many first axes of the inputs count the steps of a Scan, and are hidden from the op.
    pub leading_axes: usize,
    pub opset: i64,
    /// Of the model.
    pub path: &'a Path,
}

impl<'a> Node<'a> {
    pub fn optional(&self, index: usize) -> Option<&'a Term> {
        Some(&self.inputs.get(index)?.as_ref()?.term)
    }

    pub fn input(&mut self, index: usize) -> Built<&'a Term> {
        self.optional(index).ok_or_else(|| self.graph.error(format!("input {index} is missing")))
    }

    /// An input that must hold plain numbers, for an op that takes other meanings too.
    pub fn numbers(&mut self, index: usize) -> Built<&'a Term> {
        self.meaning_of(index).need_numbers(self.graph)?;
        self.input(index)
    }

    pub fn meaning_of(&self, index: usize) -> &'a Meaning {
        let input = self.inputs.get(index).and_then(Option::as_ref);
        input.map_or(&Meaning::Numbers, |input| &input.meaning)
    }

    /// Makes `tensor` the output.
    pub fn gives(&mut self, tensor: Tensor) -> Term {
        (self.element, self.meaning) = (tensor.element, tensor.meaning);
        tensor.term
    }

    /// Makes the output `integers` that comparisons have chosen.
    pub fn decided(&mut self, integers: Term) -> Term {
        self.meaning = Meaning::integers(&integers);
        integers
    }

    /// `function` of `x`: in the output's type if that is a constant, and else by a fit.
    pub fn fit(&mut self, function: Function, x: &Term) -> Built {
        let keeps_integers = matches!(function, Function::Relu | Function::Abs);
        match x {
            Term::Constant(_) => {
                fold::reals(self.graph, [x], self.element, |[x]| function.exact(x))
            }
            _ if self.element.is_integer() && !keeps_integers => {
                let error = self.graph.error("this function of a secret integer is no integer");
                Err(error.help("Cast it to float first"))
            }
            _ => self.graph.approximate(function, x, self.settings.degree),
        }
    }

    pub fn scaled(&mut self, x: &Term, factor: f64) -> Built {
        if factor == 1.0 { Ok(x.clone()) } else { self.graph.mul(x, &number(factor)) }
    }

    pub fn all_inputs(&mut self) -> Built<Vec<Term>> {
        (0..self.inputs.len().max(1)).map(|index| self.input(index).cloned()).collect()
    }

    /// The type of an input that is there.
    pub fn element_of(&self, index: usize) -> Option<Element> {
        Some(self.inputs.get(index)?.as_ref()?.element)
    }

    pub fn clamp(&self) -> Clamp {
        Clamp { element: self.element, degree: self.settings.degree }
    }

    pub fn attribute(&mut self, name: &str, sort: Sort) -> Built<Option<&'a Attribute>> {
        match self.proto.attributes.iter().find(|attribute| attribute.name == name) {
            Some(found) if found.sort() != sort => {
                let sort = format!("{sort:?}").to_uppercase();
                self.graph.fail(format_args!("the attribute `{name}` must be of type {sort}"))
            }
            found => Ok(found),
        }
    }

    pub fn required<T>(&mut self, name: &str, value: Option<T>) -> Built<T> {
        value.ok_or_else(|| self.graph.error(format_args!("`{name}` is missing")))
    }

    pub fn int(&mut self, name: &str) -> Built<Option<i64>> {
        Ok(self.attribute(name, Sort::Int)?.map(|attribute| attribute.int))
    }

    /// An attribute that any number but 0 turns on.
    pub fn is_nonzero(&mut self, name: &str, default: bool) -> Built<bool> {
        Ok(self.int(name)?.map_or(default, |value| value != 0))
    }

    /// An attribute for which the standard gives only 0 and 1 a meaning.
    pub fn flag(&mut self, name: &str, default: bool) -> Built<bool> {
        match self.int(name)? {
            None => Ok(default),
            Some(value @ (0 | 1)) => Ok(value == 1),
            Some(other) => self.graph.fail(format_args!("`{name}` must be 0 or 1, not {other}")),
        }
    }

    pub fn float(&mut self, name: &str) -> Built<Option<f64>> {
        Ok(self.attribute(name, Sort::Float)?.map(|attribute| attribute.float.into()))
    }

    pub fn float_or(&mut self, name: &str, default: f32) -> Built<f64> {
        match self.float(name)?.unwrap_or(default.into()) {
            value if value.is_finite() => Ok(value),
            value => self.graph.fail(format_args!("`{name}` must be finite, not {value}")),
        }
    }

    /// An attribute that counts at least one thing.
    pub fn count_or(&mut self, name: &str, default: usize) -> Built<usize> {
        let most = limits::ARRAY_ELEMENTS;
        match self.int(name)?.map_or(Ok(default), usize::try_from) {
            Ok(count) if (1..=most).contains(&count) => Ok(count),
            _ => self.graph.fail(format_args!("`{name}` must be from 1 to {most}")),
        }
    }

    /// A text attribute, which is one of `choices`; by default the first.
    pub fn choice(&mut self, name: &str, choices: &[&'static str]) -> Built<&'static str> {
        self.choice_index(name, choices).map(|at| choices[at])
    }

    pub fn choice_index(&mut self, name: &str, choices: &[&str]) -> Built<usize> {
        let Some(found) = self.attribute(name, Sort::String)? else { return Ok(0) };
        choices.iter().position(|choice| choice.as_bytes() == found.string).ok_or_else(|| {
            self.graph.error(format_args!("`{name}` must be one of {}", choices.join(", ")))
        })
    }

    /// The integers of an attribute; none if it is left out.
    pub fn list(&mut self, name: &str) -> Built<&'a [i64]> {
        Ok(self.attribute(name, Sort::Ints)?.map_or(&[], |attribute| &attribute.ints))
    }

    pub fn strings(&mut self, name: &str) -> Built<&'a [Vec<u8>]> {
        Ok(self.attribute(name, Sort::Strings)?.map_or(&[], |attribute| &attribute.strings))
    }

    pub fn tensor(&mut self, name: &str) -> Built<Option<Tensor>> {
        let stored = self.attribute(name, Sort::Tensor)?.and_then(|value| value.tensor.as_deref());
        stored.map(|stored| tensor::decode(self.graph, stored, self.path)).transpose()
    }

    /// The numbers of an attribute that is a list or a tensor; none if it is left out.
    pub fn reals(&mut self, name: &str) -> Built<Vec<f64>> {
        let found = self.proto.attributes.iter().find(|attribute| attribute.name == name);
        if found.is_some_and(|found| found.sort() == Sort::Ints) {
            return Ok(self.list(name)?.iter().map(|&x| x as f64).collect());
        } else if found.is_some_and(|found| found.sort() == Sort::Tensor)
            && let Some(Tensor { term, meaning, .. }) = self.tensor(name)?
        {
            meaning.need_numbers(self.graph)?;
            return Ok(self.graph.known(&term, name)?.doubles().to_vec());
        }
        let floats = self.attribute(name, Sort::Floats)?.into_iter().flat_map(|list| &list.floats);
        Ok(floats.map(|&x| x.into()).collect())
    }

    /// Integers that are input `index`, or else the attribute `name`, as in older opsets.
    pub fn ints(&mut self, index: Option<usize>, name: &str) -> Built<Option<Vec<i64>>> {
        let Some(term) = index.and_then(|index| self.optional(index)) else {
            return Ok(self.attribute(name, Sort::Ints)?.map(|attribute| attribute.ints.clone()));
        };
        match self.graph.known(term, &format!("`{name}`"))?.integers() {
            None => self.graph.fail(format_args!("`{name}` must hold integers")),
            integers => Ok(integers),
        }
    }

    pub fn required_ints(&mut self, index: usize, name: &str) -> Built<Vec<i64>> {
        let found = self.ints(Some(index), name)?;
        self.required(name, found)
    }

    /// [`Node::ints`] that are lengths of at least `least`.
    pub fn lengths(
        &mut self,
        index: Option<usize>,
        name: &str,
        least: usize,
    ) -> Built<Option<Vec<usize>>> {
        let Some(all) = self.ints(index, name)? else { return Ok(None) };
        let most = limits::ARRAY_ELEMENTS;
        let length = |&n: &i64| usize::try_from(n).ok().filter(|n| (least..=most).contains(n));
        match all.iter().map(length).collect() {
            None => self.graph.fail(format_args!("`{name}` must be from {least} to {most}")),
            lengths => Ok(lengths),
        }
    }

    /// The distinct axes among `rank` that input `index` or the attribute `axes` gives.
    pub fn axes(&mut self, index: usize, rank: usize) -> Built<Option<Vec<usize>>> {
        let Some(given) = self.ints(Some(index), "axes")? else { return Ok(None) };
        let mut axes = Vec::new();
        for axis in given {
            match self.graph.axis(axis, rank)? {
                axis if axes.contains(&axis) => {
                    return self.graph.fail(format_args!("`axes` names axis {axis} twice"));
                }
                axis => axes.push(axis),
            }
        }
        Ok(Some(axes))
    }

    /// The attribute `axis`, by default the first.
    pub fn axis(&mut self, rank: usize) -> Built<usize> {
        self.axis_or(0, rank)
    }

    pub fn axis_or(&mut self, default: i64, rank: usize) -> Built<usize> {
        let axis = self.int("axis")?.unwrap_or(default);
        self.graph.axis(axis, rank)
    }

    /// Fails if the node `trains`, or says so as the first opsets did.
    pub fn refuse_training(&mut self, trains: bool) -> Built<()> {
        if !trains && self.is_nonzero("is_test", true)? {
            return Ok(());
        }
        let error = self.graph.error("this node is in training mode");
        Err(error.help("export for inference; in PyTorch, after `model.eval()`"))
    }

    /// Fails unless `name` has `needed` items.
    pub fn check_count(&mut self, name: &str, found: usize, needed: usize) -> Built<()> {
        if found == needed {
            return Ok(());
        }
        self.graph.fail(format_args!("`{name}` needs {needed} items here, but has {found}"))
    }
}
