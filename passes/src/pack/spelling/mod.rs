//! Passes that give one form to what a program can spell in many ways, before it is packed.

pub mod contractions;
pub mod linear;
mod region;
mod scans;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Module, Operation, Value};
use f1c_target::source::Loc;

use crate::array::Builder;
use crate::{Context, PassResult};

/// A program with more ops than this is not also packed as it is written, if a pass can shorten
/// it by [`LARGE_SHORTENING`]. That packing would take longer than all the others, and lose.
const MOST_OPS_AS_WRITTEN: usize = 400;
const LARGE_SHORTENING: usize = 4;

/// An op counts once more for every so many elements that it reads, since it is slower to pack.
const ELEMENTS_PER_OP: usize = 2048;

/// Applies `rewrite`. Its result may need other layouts, so the tuner can leave it out by the
/// setting `skip`.
pub fn run(
    module: Module<Array>,
    skip: &str,
    rewrite: fn(&Module<Array>) -> Option<Module<Array>>,
    context: &mut Context,
) -> PassResult<Module<Array>> {
    let Some(rewritten) = rewrite(&module) else { return Ok(module) };
    let body = &module.body;
    let reads = body.iter().filter(|(_, op)| !matches!(op, Op::Slice { .. }));
    let elements: usize = reads.flat_map(|(_, op)| op.operands()).map(|x| body.ty(x).size()).sum();
    let is_clear_gain = body.len() + elements / ELEMENTS_PER_OP > MOST_OPS_AS_WRITTEN
        && body.len() > LARGE_SHORTENING * rewritten.body.len();
    Ok(if is_clear_gain || context.decisions.choose(skip, 2) == 0 { rewritten } else { module })
}

/// Whether `value` is a constant, or only moves the elements of one.
fn is_constant(body: &Body<Array>, value: Value) -> bool {
    match body[value] {
        Op::Broadcast { x } | Op::Reshape { x } | Op::Transpose { x, .. } => is_constant(body, x),
        ref op => matches!(op, Op::Constant { .. }),
    }
}

/// Whether `value` is a margin on a repeated array. Only an element-wise reader states that, so the
/// reader must stay.
fn has_waiting_margin(body: &Body<Array>, value: Value) -> bool {
    matches!(body[value], Op::Bound { x, margin: Some(_), .. } if matches!(body[x], Op::Broadcast { .. }))
}

/// Whether `value` is secret, and each of its elements is a constant plus a weighted sum of a line
/// of its operands' elements. A product with a matrix is not, since it has plans of its own.
pub fn is_linear(body: &Body<Array>, value: Value) -> bool {
    let is_secret = |x: Value| body.ty(x).kind == Kind::Secret;
    let is_factor = |x: Value| is_constant(body, x);
    let is_vector = |x: Value| is_factor(x) && body.ty(x).shape.len() == 1;
    let op = &body[value];
    let has_linear_op = match *op {
        Op::Slice { .. } | Op::Reshape { .. } | Op::Transpose { .. } | Op::Pad { .. } => true,
        Op::Concat { .. } | Op::Add { .. } | Op::Sub { .. } | Op::Neg { .. } => true,
        Op::Sum { .. } => true,
        Op::Mul { a, b } => is_factor(a) || is_factor(b),
        Op::Matmul { a, b } => is_vector(a) || is_vector(b),
        _ => false,
    };
    has_linear_op
        && is_secret(value)
        && op
            .operands()
            .into_iter()
            .all(|x| is_factor(x) || (is_secret(x) && !has_waiting_margin(body, x)))
}

/// The value of `op`, unless it would only copy its operand.
pub fn push_simplified(new: &mut Builder, op: Op, shape: &[usize], loc: Loc) -> Value {
    let body = new.body();
    match op {
        Op::Reshape { x } if let Op::Reshape { x } = body[x] => {
            push_simplified(new, Op::Reshape { x }, shape, loc)
        }
        Op::Transpose { x, ref axes } if moves_nothing(axes, shape) => {
            push_simplified(new, Op::Reshape { x }, shape, loc)
        }
        Op::Reshape { x } | Op::Broadcast { x } | Op::Slice { x, .. } | Op::Pad { x, .. }
            if body.ty(x).shape == shape =>
        {
            x
        }
        _ => new.push(op, shape, loc),
    }
}

/// Whether a transposition to `shape` keeps the order of the elements.
fn moves_nothing(axes: &[usize], shape: &[usize]) -> bool {
    axes.iter().zip(shape).filter(|(_, len)| **len > 1).map(|(axis, _)| axis).is_sorted()
}

/// A copy of a body, as far as it is made.
struct Rewriting {
    new: Builder,
    /// The new value of each old one.
    values: Vec<Value>,
    loc: Loc,
}

impl Rewriting {
    fn get(&self, old: Value) -> Value {
        self.values[old.index()]
    }

    fn push(&mut self, op: Op, shape: &[usize]) -> Value {
        push_simplified(&mut self.new, op, shape, self.loc)
    }
}

/// The module in which `rule` has replaced values, if it replaces any.
fn rewritten(
    module: &Module<Array>,
    mut rule: impl FnMut(&mut Rewriting, Value) -> Option<Value>,
) -> Option<Module<Array>> {
    let mut copy = Rewriting { new: Builder::default(), values: Vec::new(), loc: Loc::UNKNOWN };
    let mut changed = false;
    for (value, op) in module.body.iter() {
        copy.loc = module.body.loc(value);
        let replacement = rule(&mut copy, value);
        changed |= replacement.is_some();
        let new = replacement.unwrap_or_else(|| {
            let mut op = op.clone();
            op.map_operands(|x| copy.get(x));
            copy.new.push_typed(op, module.body.ty(value).clone(), copy.loc)
        });
        copy.values.push(new);
    }
    changed.then(|| Module { header: module.header.clone(), body: copy.new.finish() })
}
