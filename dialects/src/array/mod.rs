//! The `array` dialect: the program's meaning, before any choice of ring or packing.
//!
//! Elements are `f64`: reals in CKKS, residues in `[0, t)` in BGV. Element-wise ops take operands
//! of their result's shape, so broadcasting is explicit.

mod stored;
mod v1;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::Dialect;

/// The `array` dialect.
#[derive(Clone, Debug, Default)]
pub struct Array;

impl Dialect for Array {
    const NAME: &'static str = "array";
    type Op = Op;
    type Type = Type;
}

/// When an array is known, and to whom.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// To the compiler.
    #[default]
    Constant,
    /// To the server, at run time.
    Plain,
    /// To the client alone, as GSW bits. Moving bits, their product and `1 - b` keep this kind.
    Bit,
    /// To the client alone.
    Secret,
}

/// An array's kind and shape. A scalar has no axes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Type {
    pub kind: Kind,
    pub shape: Vec<usize>,
}

impl Type {
    /// The number of elements.
    pub fn size(&self) -> usize {
        self.shape.iter().product()
    }
}

/// A function that CKKS can only approximate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Function {
    Sigmoid,
    Tanh,
    Exp,
    Relu,
    Sqrt,
    Inverse,
}

impl Function {
    /// Every function.
    pub const ALL: [Self; 6] =
        [Self::Sigmoid, Self::Tanh, Self::Exp, Self::Relu, Self::Sqrt, Self::Inverse];

    /// Its name in a program.
    pub fn name(self) -> &'static str {
        ["sigmoid", "tanh", "exp", "relu", "sqrt", "inverse"][self as usize]
    }

    /// Its true value at `x`.
    pub fn exact(self, x: f64) -> f64 {
        match self {
            Self::Sigmoid => 1.0 / (1.0 + (-x).exp()),
            Self::Tanh => x.tanh(),
            Self::Exp => x.exp(),
            Self::Relu => x.max(0.0),
            Self::Sqrt => x.sqrt(),
            Self::Inverse => 1.0 / x,
        }
    }
}

define_ops! {
    /// An op on arrays. `stored.rs` gives each its number in a bundle.
    pub enum Op {
        /// The `index`-th input.
        Input = "input" () {index: u32} -> result;
        /// The elements in row-major order, or one element for all.
        Constant = "constant" () {data: Arc<[f64]>} -> result;
        /// Makes `x` the `index`-th output.
        Output = "output" (x) {index: u32};
        /// The element-wise sum.
        Add = "add" (a, b) {} -> result;
        /// The element-wise difference.
        Sub = "sub" (a, b) {} -> result;
        /// The element-wise product.
        Mul = "mul" (a, b) {} -> result;
        /// The negation.
        Neg = "neg" (x) {} -> result;
        /// `x` repeated to the result's shape, by NumPy's rules.
        Broadcast = "broadcast" (x) {} -> result;
        /// The same elements in the result's shape.
        Reshape = "reshape" (x) {} -> result;
        /// Axis `i` of the result is axis `axes[i]` of `x`.
        Transpose = "transpose" (x) {axes: Vec<usize>} -> result;
        /// The block of the result's shape whose first element is at `start`.
        Slice = "slice" (x) {start: Vec<usize>} -> result;
        /// Zeros, with `x` placed at `start`.
        Pad = "pad" (x) {start: Vec<usize>} -> result;
        /// The operands joined along `axis`.
        Concat = "concat" (; parts) {axis: usize} -> result;
        /// A rotation to the left along the last axis, by fewer steps than its length.
        Rotate = "rotate" (x) {steps: usize} -> result;
        /// The sum over `axis`, which goes away.
        Sum = "sum" (x) {axis: usize} -> result;
        /// The product over `axis`, which goes away.
        Prod = "prod" (x) {axis: usize} -> result;
        /// The product of vectors and matrices, as NumPy's `@` on one or two axes.
        Matmul = "matmul" (a, b) {} -> result;
        /// The correlation of `x`, [C, H, W], with `w`, [M, C / groups, kH, kW]. `pad` is top, left,
        /// bottom, right.
        Conv2d = "conv2d" (x, w) {stride: [usize; 2], pad: [usize; 4], groups: usize} -> result;
        /// `x` to a power.
        Pow = "pow" (x) {exponent: u64} -> result;
        /// A polynomial in `x`, from its constant term up.
        Poly = "poly" (x) {coefficients: Arc<[f64]>} -> result;
        /// A Chebyshev fit of `function` over the range of `x`.
        Approximate = "approximate" (x) {function: Function, degree: u32} -> result;
        /// `x`, which the user promises to lie in [lo, hi]. The promise is checked in the clear.
        Assume = "assume" (x) {lo: f64, hi: f64} -> result;
        /// `x`, which the compiler knows to lie in [lo, hi].
        Bound = "bound" (x) {lo: f64, hi: f64} -> result;
        /// `x`, with its noise budget refreshed.
        Bootstrap = "bootstrap" (x) {} -> result;
        /// `x` where `bit` is 1, else `y`.
        Select = "select" (bit, x, y) {} -> result;
    }
}
