//! Builds a program by calls, in place of a text.

use std::fmt;
use std::rc::Rc;

use f1c_dialects::Ir;
use f1c_target::interface::InputKind;

use super::{Compiler, Source};
use crate::data::Tensor;
use crate::frontend::Stepwise;
use crate::frontend::graph::Term;
use crate::{Error, Result};

/// A program under construction. It has the operations, limits and warnings of the `.fhe` language.
///
/// ```
/// use f1c::{Compiler, Inputs};
///
/// let mut net = Compiler::new().builder("bgv(t = 65537)")?;
/// let x = net.secret("x", &[3], Some([0.0, 9.0]))?;
/// let b = net.plain("b", &[2], None)?;
/// let w = net.constant(&[2, 3], [1.0, 0.0, 2.0, 0.0, -1.0, 1.0])?;
///
/// let h = net.apply("w @ x + b", &[("w", &w), ("x", &x), ("b", &b)])?;
/// assert_eq!(h.shape(), [2]);
/// let y = net.apply("sum(h ** 2)", &[("h", &h)])?;
/// net.output("y", &y, None)?;
///
/// let inputs = Inputs::new().set("x", [1.0, 2.0, 3.0]).set("b", [-4.0, 3.0]);
/// let (outputs, _) = net.finish()?.compile()?.run(&inputs)?;
/// assert_eq!(outputs["y"], [25.0]);
/// # Ok::<(), f1c::Error>(())
/// ```
pub struct Builder {
    compiler: Compiler,
    program: Stepwise,
    /// Its address tells this builder's arrays from those of another.
    identity: Rc<()>,
}

/// An input, a constant or a result in one [`Builder`].
#[derive(Clone)]
pub struct Array {
    term: Term,
    builder: Rc<()>,
}

impl Array {
    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        self.term.shape()
    }
}

impl Compiler {
    /// Starts a program in `scheme`, such as `bgv` or `ckks(precision = 16)`.
    pub fn builder(&self, scheme: &str) -> Result<Builder> {
        if self.options.scheme.is_some() || !self.options.defines.is_empty() {
            return Err(Error::usage("a builder takes its own scheme, and no definitions"));
        }
        let program = Stepwise::new(scheme)?;
        Ok(Builder { compiler: self.clone(), program, identity: Rc::default() })
    }
}

impl Builder {
    /// Declares an input that the client encrypts. In CKKS its range defaults to [-1, 1].
    pub fn secret(
        &mut self,
        name: &str,
        shape: &[usize],
        range: Option<[f64; 2]>,
    ) -> Result<Array> {
        self.program.input(name, InputKind::Secret, shape, range).map(|term| self.array(term))
    }

    /// Declares an input that the server gives, unencrypted.
    pub fn plain(&mut self, name: &str, shape: &[usize], range: Option<[f64; 2]>) -> Result<Array> {
        self.program.input(name, InputKind::Plain, shape, range).map(|term| self.array(term))
    }

    /// Declares an input of GSW bits.
    pub fn bit(&mut self, name: &str, shape: &[usize]) -> Result<Array> {
        self.program.input(name, InputKind::Bit, shape, None).map(|term| self.array(term))
    }

    /// A constant with these elements, in row-major order.
    pub fn constant(&mut self, shape: &[usize], elements: impl Into<Vec<f64>>) -> Result<Array> {
        let array = Tensor { shape: shape.into(), data: elements.into() };
        self.program.constant(array).map(|term| self.array(term))
    }

    /// The result of a short `expression` of the language, in which `operands` have their names.
    /// That may be any operator, index, list or built-in function, as in `conv2d(x, w, stride = 2)`.
    pub fn apply(&mut self, expression: &str, operands: &[(&str, &Array)]) -> Result<Array> {
        let named = operands.iter().map(|&(name, array)| Ok((name, self.term(array)?)));
        let named = named.collect::<Result<Vec<_>>>()?;
        self.program.evaluate(expression, &named).map(|term| self.array(term))
    }

    /// Declares an output. `range` means what `in [lo, hi]` does.
    pub fn output(&mut self, name: &str, array: &Array, range: Option<[f64; 2]>) -> Result<()> {
        self.program.output(name, self.term(array)?, range)
    }

    /// The program, to evaluate or to compile.
    pub fn finish(self) -> Result<Source> {
        let Self { compiler, program, .. } = self;
        compiler.source(|warnings| program.finish(&compiler.options, warnings).map(Ir::Array))
    }

    fn array(&self, term: Term) -> Array {
        Array { term, builder: self.identity.clone() }
    }

    fn term<'a>(&self, array: &'a Array) -> Result<&'a Term> {
        if !Rc::ptr_eq(&array.builder, &self.identity) {
            return Err(Error::usage("this array belongs to another builder"));
        }
        Ok(&array.term)
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Builder").finish_non_exhaustive()
    }
}

impl fmt::Debug for Array {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Array").field("shape", &self.shape()).finish_non_exhaustive()
    }
}
