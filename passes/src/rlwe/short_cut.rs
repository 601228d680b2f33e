//! `short-cut` has a mod-down make the coefficients that a decomposition of its result needs.
//!
//! That spares the decomposition the wait for an NTT and its inverse, for one more subtraction. It
//! pays where too few key switches run side by side to keep the chip busy. One sweep.

use f1c_dialects::rlwe::{Op, Rlwe};
use f1c_dialects::{Module, Value};
use f1c_target::interface::HintId;

use crate::{Context, PassResult};

/// Key switches keep the chip busy if they give each cluster this many limbs to work on.
const BUSY_LIMBS_PER_CLUSTER: usize = 4;

#[derive(Clone, Copy)]
struct KeySwitch {
    /// The polynomial that is decomposed.
    x: Value,
    hint: HintId,
    extended_limbs: usize,
}

pub fn run(mut module: Module<Rlwe>, context: &mut Context) -> PassResult<Module<Rlwe>> {
    let body = &mut module.body;
    let key_switch = |(_, op): (_, &Op)| {
        let Op::HintProduct { digits, hint, index: 1 } = *op else { return None };
        let Op::Decompose { x, .. } = body[digits] else { return None };
        Some(KeySwitch { x, hint, extended_limbs: body.ty(digits).basis.len() })
    };
    let switches: Vec<KeySwitch> = body.iter().filter_map(key_switch).collect();
    // Clustering has put those that can run side by side next to each other.
    let side_by_side = |a: &KeySwitch, b: &KeySwitch| {
        a.extended_limbs == b.extended_limbs && (a.x == b.x || a.hint == b.hint)
    };
    let busy_limbs = BUSY_LIMBS_PER_CLUSTER * context.options.arch.clusters.count as usize;
    let few = switches
        .chunk_by(side_by_side)
        .filter(|run| run.len() * run[0].extended_limbs < busy_limbs);
    for switch in few.flatten() {
        if let Op::ModDown { coefficients, .. } = body.op_mut(switch.x) {
            *coefficients = true;
        }
    }
    Ok(module)
}
