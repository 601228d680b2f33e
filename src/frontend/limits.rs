//! The limits on a source, all far above what a real program needs. The manual lists them.

/// Bytes in a text source.
pub const SOURCE_BYTES: u64 = 64 << 20;
/// Bytes in one expression of a `Builder`, which is evaluated on its caller's stack.
pub const EXPRESSION_BYTES: usize = 128;
/// Brackets, blocks and prefix operators within one another.
pub const NESTING: usize = 200;
/// Calls within one another.
pub const CALLS: usize = 1000;
/// Expressions and blocks being evaluated at once, over all calls.
pub const EVALUATION_DEPTH: usize = 20_000;
/// Loop iterations and calls, in all.
pub const UNROLLING: u64 = 1 << 22;
/// Operations on run-time values, after unrolling.
pub const OPS: usize = 1 << 21;
/// Inputs and outputs together.
pub const DECLARATIONS: usize = 1 << 14;
/// Axes of one array.
pub const AXES: usize = 32;
/// Elements of one array or list.
pub const ARRAY_ELEMENTS: usize = 1 << 27;
/// Elements of one array of fractions or of integers beyond 2^53.
pub const EXACT_ELEMENTS: usize = 1 << 22;
/// Bits of one compile-time number.
pub const NUMBER_BITS: u64 = 1 << 17;
/// Elements in all constants that meet run-time values.
pub const STORED_ELEMENTS: usize = 1 << 29;
/// Operations on elements at compile time.
pub const CONSTANT_WORK: u64 = 1 << 32;
/// The degree of a polynomial or a fit.
pub const DEGREE: usize = 1023;
