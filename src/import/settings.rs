//! What `--scheme` and `-D` say about a file that has no place to say it.

use f1c_dialects::did_you_mean;
use f1c_passes::array::Interval;
use f1c_target::interface::{Input, InputKind};
use serde::de::DeserializeOwned;

use super::element::{Element, Integer};
use super::{cast, rows};
use crate::CompileOptions;
use crate::frontend::graph::{Built, Graph, Term};
use crate::frontend::{self, limits};

/// The flags, and the names that the importer has looked for among them.
pub struct Settings<'a> {
    options: &'a CompileOptions,
    known: Vec<String>,
    /// The degree of each fit; 0 if none is given.
    pub degree: usize,
    /// Whether ranges will be measured on samples, once the file is read.
    pub is_calibrated: bool,
    /// For each input, whether it is an integer for which no `-D` gives a range.
    is_undeclared: Vec<bool>,
}

impl<'a> Settings<'a> {
    /// Sets the scheme. The source must be among the graph's files already, so that it is the first.
    pub fn new(graph: &mut Graph, options: &'a CompileOptions) -> Built<Self> {
        frontend::set_scheme(graph, options.scheme.as_deref().unwrap_or("ckks"))?;
        graph.places.at = None;
        graph.has_machine_numbers = true;
        let mut settings = Self {
            options,
            known: Vec::new(),
            degree: 0,
            is_calibrated: !options.calibrate.is_empty(),
            is_undeclared: Vec::new(),
        };
        let wanted = format!("an integer from 1 to {}", limits::DEGREE);
        let degree = settings.parse(graph, "degree", &wanted, |d| (1..=limits::DEGREE).contains(d));
        Ok(Self { degree: degree?.unwrap_or(0), ..settings })
    }

    /// The value of `-D name`.
    pub fn text(&mut self, name: &str) -> Option<&'a str> {
        self.known.push(name.into());
        self.options.defines.iter().rfind(|define| define.0 == name).map(|define| define.1.trim())
    }

    /// The value of `-D name`, as JSON. `wanted` words what `is_valid` asks.
    pub fn parse<T: DeserializeOwned>(
        &mut self,
        graph: &mut Graph,
        name: &str,
        wanted: &str,
        is_valid: impl Fn(&T) -> bool,
    ) -> Built<Option<T>> {
        let Some(text) = self.text(name) else { return Ok(None) };
        match serde_json::from_str(text).ok().filter(is_valid) {
            None => graph.fail(format_args!(
                "the definition of `{name}` must be {wanted}, but it is `{text}`"
            )),
            value => Ok(value),
        }
    }

    /// Declares an input. `declared` has its lengths as far as they are fixed, if its rank is.
    pub fn input(
        &mut self,
        graph: &mut Graph,
        name: &str,
        kind: InputKind,
        element: Element,
        declared: Option<&[Option<usize>]>,
    ) -> Built {
        let shape = self.shape(graph, name, kind, declared)?;
        let mut range = self.range(graph, name)?;
        self.is_undeclared.push(element.is_integer() && range.is_none());
        if let Element::Integer(integer) = element {
            range = self.integer_range(graph, name, integer, range)?;
        }
        let range = range.map(|range| (range.lo, range.hi));
        graph.input(Input { name: name.into(), kind, shape, range, features: None })
    }

    /// The shape of an input: from `-D`, or else from the array that is given for it.
    fn shape(
        &mut self,
        graph: &mut Graph,
        name: &str,
        kind: InputKind,
        declared: Option<&[Option<usize>]>,
    ) -> Built<Vec<usize>> {
        let fits = |shape: &Vec<usize>| declared.is_none_or(|all| rows::agrees(all, shape));
        let wanted = "a list of lengths that agrees with the declared shape";
        if let Some(shape) = self.parse(graph, &format!("{name}.shape"), wanted, fits)? {
            return Ok(shape);
        }
        let found = self.options.given.get(name);
        let shape = match declared {
            None => found.map(Vec::from),
            Some(declared) => {
                found.and_then(|found| rows::fit_shape(declared, found)).or_else(|| {
                    let has_open_batch = matches!(declared, [None, _, ..]);
                    let one_row = |(axis, length): (usize, &Option<usize>)| {
                        length.or((has_open_batch && axis == 0).then_some(1))
                    };
                    declared.iter().enumerate().map(one_row).collect()
                })
            }
        };
        let Some(mut shape) = shape else {
            let mut error = graph.error(format_args!("the shape of input `{name}` is not fixed"));
            if let Some(found) = found {
                error = error.note(format!("the array for it has {found:?}, which does not fit"));
            }
            return Err(error.help(format!("give it with `-D '{name}.shape=[...]'`")));
        };
        if let (Some([None, ..]), Some(rows)) = (declared, self.options.rows)
            && kind != InputKind::Plain
        {
            shape[0] = rows;
        }
        Ok(shape)
    }

    /// The range of an input that holds integers: `declared`, or else what its type implies.
    fn integer_range(
        &self,
        graph: &mut Graph,
        name: &str,
        integer: Integer,
        declared: Option<Interval>,
    ) -> Built<Option<Interval>> {
        let [lo, hi] = Element::Integer(integer).limits();
        let values = Interval { lo, hi };
        match (declared, graph.t()) {
            (Some(range), _) if range.lo < lo || range.hi > hi => {
                let message = format!("the range {range} of `{name}` does not fit {integer}");
                Err(graph.error(message).help(format!("`-D {name}.range` must lie in {values}")))
            }
            (Some(_), _) => Ok(declared),
            (None, 0) if self.is_calibrated && integer.bits > 1 => Ok(None),
            (None, 0) => Ok(Some(Interval { lo: -1.0, hi: 1.0 }.within(values))),
            // A wider type has every residue.
            (None, t) => Ok((hi - lo < f64::from(t)).then_some(values)),
        }
    }

    /// Whether the range of an input is the importer's to choose.
    pub fn may_narrow(&self, input: usize) -> bool {
        self.is_undeclared[input] && !self.is_calibrated
    }

    pub fn has_undeclared_range(&self) -> bool {
        self.is_undeclared.contains(&true)
    }

    /// Declares an output. `element` is its type, if the file gives one.
    pub fn output(
        &mut self,
        graph: &mut Graph,
        name: &str,
        term: &Term,
        element: Option<Element>,
    ) -> Built<()> {
        let range = self.range(graph, name)?;
        element.into_iter().for_each(|element| cast::check_output(graph, name, term, element));
        graph.output(name, term, range)
    }

    fn range(&mut self, graph: &mut Graph, name: &str) -> Built<Option<Interval>> {
        let is_real = graph.t() == 0;
        let wanted = if is_real { "[lo, hi], in order" } else { "[lo, hi], of integers in order" };
        let is_integer = |x: f64| x.fract() == 0.0 && x.abs() < crate::data::EXACT_INTEGERS;
        let is_valid =
            |&(lo, hi): &(f64, f64)| lo <= hi && (is_real || is_integer(lo) && is_integer(hi));
        Ok(self.parse(graph, &format!("{name}.range"), wanted, is_valid)?.map(Interval::from))
    }

    /// Refuses a `-D` that nothing looked for.
    pub fn finish(self, graph: &mut Graph) -> Built<()> {
        let Some((name, _)) =
            self.options.defines.iter().find(|(name, _)| !self.known.contains(name))
        else {
            return Ok(());
        };
        graph.places.at = None;
        let error =
            graph.error(format_args!("the definition of `{name}` means nothing for this file"));
        Err(error.help(did_you_mean(name, self.known.iter().map(String::as_str))))
    }
}
