//! `infer-ranges` gives each CKKS output that declares no range the one that analysis finds.
//!
//! The noise analysis later finds ranges again, by interval arithmetic alone. Where this pass knows
//! a narrower one for the factor of a product, it hands that on in a `bound` op.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Diagnostic, Module, Operation, Rewriter, Value};

use super::Interval;
use super::range::analyse;
use super::tolerance;
use crate::{Context, PassResult};

pub(super) fn run(mut module: Module<Array>, context: &mut Context) -> PassResult<Module<Array>> {
    if module.header.interface.params.t != 0 {
        return Ok(module);
    }
    let (ranges, narrowed) = analyse(&module, |_| 0.0);
    if let Some(at) = ranges.iter().position(|range| !range.magnitude().is_finite()) {
        let message = "the inferred range of this value is infinite";
        return Err(Diagnostic::error(module.body.loc(Value::new(at)), message)
            .help(module.header.cure_for_wide_range()));
    }
    context.diagnostics.extend(tolerance::warnings(&module, &ranges));
    let mut inferred = 0;
    for (_, op) in module.body.iter() {
        let Op::Output { x, index } = *op else { continue };
        let output = &mut module.header.interface.outputs[index as usize];
        let Interval { lo, hi } = ranges[x.index()];
        inferred += usize::from(output.range.is_none());
        output.range.get_or_insert((lo, hi));
    }
    context.count("output ranges inferred", inferred);
    if narrowed.contains(&true) {
        module.body = with_bounds(&module.body, &ranges, narrowed);
    }
    Ok(module)
}

/// `body`, with a `bound` on each secret factor that is `narrowed`, or is computed from
/// a value that is.
fn with_bounds(body: &Body<Array>, ranges: &[Interval], mut narrowed: Vec<bool>) -> Body<Array> {
    let mut is_factor = vec![false; body.len()];
    for (_, op) in body.iter() {
        let multiplies =
            matches!(op, Op::Mul { .. } | Op::Matmul { .. } | Op::Conv2d { .. } | Op::Prod { .. });
        if multiplies && op.operands().iter().all(|&x| body.ty(x).kind == Kind::Secret) {
            op.operands().iter().for_each(|x| is_factor[x.index()] = true);
        }
    }
    let mut rewriter = Rewriter::new(body);
    for (value, op) in body.iter() {
        let (x, at) = (rewriter.keep(value), value.index());
        let inherits = !matches!(op, Op::Assume { .. } | Op::Bound { .. });
        narrowed[at] |= inherits && op.operands().iter().any(|x| narrowed[x.index()]);
        if is_factor[at] && narrowed[at] {
            // Its readers learn of the narrower range from this `bound`.
            narrowed[at] = false;
            let (Interval { lo, hi }, ty) = (ranges[at], body.ty(value).clone());
            let bounded =
                rewriter.new.push(Op::Bound { x, lo, hi, margin: None }, ty, body.loc(value));
            rewriter.replace(value, bounded);
        }
    }
    rewriter.new
}
