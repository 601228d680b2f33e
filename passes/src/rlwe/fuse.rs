//! `fuse-rescale` merges a mod-down into the rescale that alone reads it.
//!
//! `rlwe-to-poly` then sums the two corrections as coefficients, and transforms them once. The
//! result is the very same. One sweep.

use cranelift_entity::EntityRef;
use f1c_dialects::Module;
use f1c_dialects::rlwe::{Op, Rlwe};

use crate::{Context, PassResult};

pub fn run(mut module: Module<Rlwe>, context: &mut Context) -> PassResult<Module<Rlwe>> {
    let (uses, body) = (module.body.use_counts(), &mut module.body);
    for value in body.values() {
        if let Op::Rescale { x: lowered, t } = body[value]
            && let Op::ModDown { x, .. } = body[lowered]
            && uses[lowered.index()] == 1
        {
            *body.op_mut(value) = Op::Rescale { x, t };
            context.count("mod-downs fused", 1);
        }
    }
    module.body = module.body.without_dead_ops();
    Ok(module)
}
