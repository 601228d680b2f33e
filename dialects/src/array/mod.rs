//! The `array` dialect: the program's meaning, before any choice of ring or packing.
//!
//! Elements are `f64`: reals in CKKS, residues in `[0, t)` in BGV. Element-wise ops take operands
//! of their result's shape, so broadcasting is explicit. In BGV, what orders its operands orders their
//! residues, and needs a `bound` on each that is not a constant.

mod function;
mod stored;
mod v1;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use self::function::Function;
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

/// What a comparison asks of its operand and its threshold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Relation {
    /// 1 if the operand is greater, else 0.
    Greater,
    /// 1 if they are equal, else 0.
    Equal,
    /// 1 if the operand is greater, -1 if it is less, else 0.
    Sign,
}

/// The `degree` of a fit that the compiler chooses, from the tolerances.
pub const CHOSEN_DEGREE: u32 = 0;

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
        /// A sparse matrix times the elements of `x`, in row-major order. Term `k` is element
        /// `indices[k]` times `weights[k]`. Element `i` of the result is the sum of the terms from
        /// `starts[i]` up to `starts[i + 1]`, whose indices ascend.
        Sparse = "sparse" (x) {starts: Arc<[u32]>, indices: Arc<[u32]>, weights: Arc<[f64]>} -> result;
        /// Running sums along `axis`: each is its element of `x` plus `ratio` times the sum before
        /// it, or if `reverse` the sum after it.
        Scan = "scan" (x) {axis: usize, ratio: f64, reverse: bool} -> result;
        /// `x` to a power.
        Pow = "pow" (x) {exponent: u64} -> result;
        /// A polynomial in `x`, from its constant term up.
        Poly = "poly" (x) {coefficients: Arc<[f64]>} -> result;
        /// A Chebyshev fit of `function` over the range of `x`. With a degree of 0, any fit that is close enough.
        Approximate = "approximate" (x) {function: Function, degree: u32} -> result;
        /// `x`, which the user promises to lie in [lo, hi]. The promise is checked in the clear.
        Assume = "assume" (x) {lo: f64, hi: f64} -> result;
        /// `x`, which the compiler knows to lie in [lo, hi]. What reads it allows for noise up to `margin`.
        Bound = "bound" (x) {lo: f64, hi: f64, margin: Option<f64>} -> result;
        /// `x`, with each element in one slot of the whole ring. Copies would each have their own noise, and
        /// past a `margin` they may drift apart.
        Unique = "unique" (x) {} -> result;
        /// `x`, with its noise budget refreshed.
        Bootstrap = "bootstrap" (x) {} -> result;
        /// `x` where `bit` is 1, else `y`.
        Select = "select" (bit, x, y) {} -> result;
        /// CKKS: `y + weight (x - y)`, which for a weight in [0, 1] lies between the two.
        Blend = "blend" (weight, x, y) {} -> result;
        /// How each element of `x` stands to `threshold`.
        Compare = "compare" (x) {relation: Relation, threshold: f64} -> result;
        /// The greater of each two elements.
        Maximum = "maximum" (a, b) {} -> result;
        /// The greatest along the last axis, which goes away.
        Max = "max" (x) {} -> result;
        /// The index of the first greatest along the last axis, which goes away.
        Argmax = "argmax" (x) {} -> result;
        /// `x` in rising order along the last axis.
        Sort = "sort" (x) {} -> result;
        /// The exponentials of `x`, over their sum along the last axis.
        Softmax = "softmax" (x) {} -> result;
        /// Each row of `x` over the root of its `variance`, which is its mean square plus `epsilon`.
        Normalize = "normalize" (x, variance) {epsilon: f64} -> result;
    }
}
