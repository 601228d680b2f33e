//! What all front ends build on: NumPy's operations on arrays that may be known at compile time.
//!
//! An operation on constants is computed at once and exactly. Any other becomes `array` ops.

mod arithmetic;
mod bounds;
mod constant;
mod exact;
mod inspect;
mod layers;
mod operators;
mod order;
mod places;
mod shapes;
mod statistics;

use std::fmt::Display;

pub use constant::Constant;
use f1c_dialects::array::{Array, Kind, Op, Type};
use f1c_dialects::{Diagnostic, Header, Module, Operation, Value};
use f1c_passes::array::{Builder, Interval};
use f1c_passes::room;
use f1c_target::interface::{Input, InputKind, Labels, Output};
use f1c_target::source::Loc;
pub use layers::{MOST_SHARED_ELEMENTS, Window};
pub use operators::Operator;
pub use places::{Frame, Places, Span};
use rustc_hash::FxHashSet;

use super::limits;
use super::modular::WrittenConstants;
use crate::footprint;

/// As large as is safe for what is rounded to an integer, since a large tolerance is cheap.
const LABEL_TOLERANCE: f64 = 0.4;

/// The result of building, or the fault at the current place.
pub type Built<T = Term> = Result<T, Diagnostic>;

/// Stands for an operand until the real one is filled in.
fn hole() -> Value {
    Value::from_u32(0)
}

/// An array. One without elements is always a constant.
#[derive(Clone, Debug)]
pub enum Term {
    Constant(Constant),
    Runtime(Value, Type),
}

impl Term {
    pub fn shape(&self) -> &[usize] {
        match self {
            Self::Constant(constant) => &constant.shape,
            Self::Runtime(_, ty) => &ty.shape,
        }
    }

    pub fn size(&self) -> usize {
        self.shape().iter().product()
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::Constant(_) => Kind::Constant,
            Self::Runtime(_, ty) => ty.kind,
        }
    }
}

impl From<Constant> for Term {
    fn from(constant: Constant) -> Self {
        Self::Constant(constant)
    }
}

/// A module under construction.
#[derive(Default)]
pub struct Graph {
    pub header: Header,
    pub places: Places,
    /// Whether the program will compute modulo `t`, though its scheme may not be set yet.
    pub will_be_modular: bool,
    /// Whether constants are a machine's numbers, as in an imported file. Integers then stay exact in
    /// any scheme, and floats may be infinite or NaN until they meet a run-time value.
    pub has_machine_numbers: bool,
    builder: Builder,
    bounds: bounds::Bounds,
    written: WrittenConstants,
    warnings: Vec<Diagnostic>,
    /// Elements computed so far, weighted by their cost.
    work: u64,
    /// Elements in the module's constants.
    stored: usize,
    input_names: FxHashSet<String>,
    output_names: FxHashSet<String>,
    is_exhausted: bool,
}

impl Graph {
    /// The plaintext modulus; 0 in CKKS.
    pub fn t(&self) -> u32 {
        self.header.interface.params.t
    }

    /// An error at the current place.
    pub fn error(&mut self, message: impl Display) -> Diagnostic {
        Diagnostic::error(self.places.loc(), message.to_string())
    }

    pub fn fail<T>(&mut self, message: impl Display) -> Built<T> {
        Err(self.error(message))
    }

    /// Warns at the current place, unless the same was said before.
    pub fn warn(&mut self, message: String, help: &str) {
        if self.warnings.iter().all(|earlier| earlier.message != message) {
            self.warnings.push(Diagnostic::warning(self.places.loc(), message).help(help));
        }
    }

    /// An error for passing a limit on the whole program, after which nothing more can be built.
    pub fn exhausted(&mut self, what: &str, limit: impl Display) -> Diagnostic {
        self.is_exhausted = true;
        self.error(format_args!("the program passes the limit of {limit} {what}"))
    }

    pub fn is_exhausted(&self) -> bool {
        self.is_exhausted
    }

    /// The constant in `term`. `role` names it, as in "an exponent".
    pub fn known<'a>(&mut self, term: &'a Term, role: &str) -> Built<&'a Constant> {
        let kind = match term {
            Term::Constant(constant) => return Ok(constant),
            Term::Runtime(_, Type { kind: Kind::Plain, .. }) => "depends on a plain input",
            Term::Runtime(..) => "is secret",
        };
        self.fail(format_args!("{role} must be known at compile time, but this {kind}"))
    }

    /// The number of elements in an array of `shape`, if that is within the limits.
    pub fn check_size(&mut self, shape: &[usize]) -> Built<usize> {
        if shape.len() > limits::AXES {
            return self.fail(format_args!("an array may have at most {} axes", limits::AXES));
        }
        let size = shape.iter().try_fold(1usize, |size, &length| size.checked_mul(length.max(1)));
        if size.is_none_or(|size| size > limits::ARRAY_ELEMENTS) {
            let limit = limits::ARRAY_ELEMENTS;
            return self.fail(format_args!("shape {shape:?} passes the limit of {limit} elements"));
        }
        Ok(shape.iter().product())
    }

    /// Refuses to make so many elements of constants, if there is no memory for them.
    pub fn make_room(&mut self, elements: usize) -> Built<()> {
        let bytes = footprint::ELEMENT_BYTES * elements as u64;
        let claim = room::claim("this constant", bytes, footprint::SMALLER_ARRAYS);
        claim.map(drop).map_err(|refusal| {
            self.is_exhausted = true;
            Diagnostic { loc: self.places.loc(), ..refusal }
        })
    }

    /// Counts compile-time work against its limit.
    pub fn spend(&mut self, work: u64) -> Built<()> {
        self.work = self.work.saturating_add(work);
        if self.work > limits::CONSTANT_WORK {
            return Err(self.exhausted("operations on constants", limits::CONSTANT_WORK));
        }
        Ok(())
    }

    /// If `term` is a constant that will be reduced modulo `t`, remembers its elements as written.
    pub fn record_constant(&mut self, term: &Term) {
        if let Term::Constant(constant) = term {
            self.record_elements(constant);
        }
    }

    fn record_elements(&mut self, constant: &Constant) {
        if let t @ 1.. = self.t() {
            constant.doubles().iter().for_each(|&x| self.written.record(x, t));
        }
    }

    /// Remembers that a run-time value is divided by `divisor`.
    pub fn record_divisor(&mut self, divisor: f64) {
        if let t @ 1.. = self.t() {
            self.written.record_divisor(divisor, t);
        }
    }

    /// Declares the next input.
    pub fn input(&mut self, input: Input) -> Built {
        if !self.input_names.insert(input.name.clone()) {
            return self.fail(format_args!("the input `{}` is declared twice", input.name));
        }
        let index = self.header.interface.inputs.len() as u32;
        self.check_declared(&input.shape, "an input")?;
        let kind = match input.kind {
            InputKind::Secret => Kind::Secret,
            InputKind::Plain => Kind::Plain,
            InputKind::Bit => Kind::Bit,
        };
        let ty = Type { kind, shape: input.shape.clone() };
        self.header.interface.inputs.push(input);
        let value = self.builder.push_typed(Op::Input { index }, ty.clone(), self.places.loc());
        Ok(Term::Runtime(value, ty))
    }

    /// Declares the next output. In CKKS its range is a promise.
    pub fn output(&mut self, name: &str, term: &Term, range: Option<Interval>) -> Built<()> {
        self.output_within(name, term, range, self.header.options.tolerance)
    }

    /// The same, with a tolerance against the true function.
    pub fn output_within(
        &mut self,
        name: &str,
        term: &Term,
        range: Option<Interval>,
        tolerance: Option<f64>,
    ) -> Built<()> {
        if !self.output_names.insert(name.into()) {
            return self.fail(format_args!("the output `{name}` is declared twice"));
        }
        self.check_declared(term.shape(), "an output")?;
        let x = match range.filter(|_| self.t() == 0) {
            Some(range) => self.assume(term, range).and_then(|checked| self.lower(&checked))?,
            None => self.lower(term)?,
        };
        let outputs = &mut self.header.interface.outputs;
        self.builder.push(Op::Output { x, index: outputs.len() as u32 }, &[], self.places.loc());
        let (name, shape) = (name.into(), term.shape().into());
        outputs.push(Output {
            name,
            shape,
            range: range.map(|r| (r.lo, r.hi)),
            tolerance: tolerance.unwrap_or(0.0),
            is_stated: tolerance.is_some(),
            ..Output::default()
        });
        Ok(())
    }

    /// Declares an output of integers that the client rounds, and reads as `labels` say.
    pub fn output_labels(&mut self, name: &str, index: &Term, labels: Labels) -> Built<()> {
        self.output_within(name, index, None, (self.t() == 0).then_some(LABEL_TOLERANCE))?;
        let output = self.header.interface.outputs.last_mut().expect("it was just declared");
        output.labels = Some(labels);
        Ok(())
    }

    fn check_declared(&mut self, shape: &[usize], role: &str) -> Built<()> {
        let interface = &self.header.interface;
        if interface.inputs.len() + interface.outputs.len() >= limits::DECLARATIONS {
            return Err(self.exhausted("inputs and outputs", limits::DECLARATIONS));
        }
        if self.check_size(shape)? == 0 {
            return self.fail(format_args!("{role} needs an element, but has shape {shape:?}"));
        }
        Ok(())
    }

    /// The module, without dead ops. An input that no output depends on draws a warning, and so
    /// does whatever can wrap modulo `t`.
    pub fn finish(self, warnings: &mut Vec<Diagnostic>) -> Module<Array> {
        warnings.extend(self.warnings);
        let inputs = |body: &f1c_dialects::Body<Array>| {
            let index = |op: &Op| if let Op::Input { index } = op { Some(*index) } else { None };
            body.iter().filter_map(|(value, op)| Some((index(op)?, body.loc(value)))).collect()
        };
        let declared: Vec<(u32, Loc)> = inputs(self.builder.body());
        let body = self.builder.finish();
        let used: Vec<_> = inputs(&body);
        for (index, loc) in declared.into_iter().filter(|each| used.binary_search(each).is_err()) {
            let name = &self.header.interface.inputs[index as usize].name;
            if !name.starts_with('_') {
                let warning = Diagnostic::warning(loc, format!("the input `{name}` is unused"));
                warnings.push(warning.help(format!("if that is meant, call it `_{name}`")));
            }
        }
        let header = Header { sources: self.places.sources.into(), ..self.header };
        let module = Module { header, body };
        if module.header.interface.params.t != 0 {
            warnings.extend(super::modular::warnings(&module, &self.written));
        }
        module
    }

    /// The result of `op`, with `operands` in place of its own. The caller has checked the shapes.
    fn emit(&mut self, mut op: Op, operands: &[&Term], shape: &[usize]) -> Built {
        if self.check_size(shape)? == 0 {
            return self.filled(shape, 0.0);
        }
        let constant = |term: &&Term| matches!(term, Term::Constant(_));
        if operands.iter().all(constant) {
            let constants = operands.iter().map(|term| self.known(term, "an operand"));
            let constants: Vec<_> = constants.collect::<Built<_>>()?;
            return self.compute(&op, &constants, shape).map(Term::Constant);
        }
        let values = operands.iter().map(|term| self.lower(term)).collect::<Built<Vec<_>>>()?;
        let mut values = values.into_iter();
        op.map_operands(|_| values.next().expect("there is a term for each operand"));
        if self.builder.body().len() >= limits::OPS {
            return Err(self.exhausted("operations after unrolling", limits::OPS));
        }
        let value = self.builder.push(op, shape, self.places.loc());
        Ok(Term::Runtime(value, self.builder.body().ty(value).clone()))
    }

    /// The value of `term`. This is where a constant is rounded, or reduced modulo `t`.
    fn lower(&mut self, term: &Term) -> Built<Value> {
        match term {
            Term::Runtime(value, _) => Ok(*value),
            Term::Constant(constant) => self.lower_constant(constant, &constant.shape),
        }
    }

    /// `constant` has `shape`, or one element for all of it.
    fn lower_constant(&mut self, constant: &Constant, shape: &[usize]) -> Built<Value> {
        if self.t() != 0 {
            self.make_room(constant.shape.iter().product())?;
        }
        let data = constant.lowered(self.t()).map_err(|why| self.error(why))?;
        self.spend(data.len() as u64)?;
        let before = self.builder.body().len();
        let value = self.builder.constant(data, shape, self.places.loc());
        // Modulo `t`, a written fraction stands for no integer of its size.
        let is_residue = self.t() != 0 && !self.has_machine_numbers && !constant.is_integral();
        self.bounds.record(
            value,
            if is_residue { Interval::EVERYTHING } else { Interval::of(&constant.doubles()) },
        );
        if self.has_machine_numbers {
            self.record_elements(constant);
        }
        if self.builder.body().len() > before {
            self.stored += self.builder.elements(value).map_or(0, |data| data.len());
        }
        if self.stored > limits::STORED_ELEMENTS {
            return Err(self.exhausted("elements in its constants", limits::STORED_ELEMENTS));
        }
        Ok(value)
    }
}
