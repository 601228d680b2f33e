//! `gather-chains` separates groups of instructions that are interleaved but independent.
//!
//! A task is a run of neighbours in one group, so the two polynomials of a ciphertext, which the
//! lowering alternates, would otherwise give tasks of one instruction. Linear time.

use cranelift_entity::EntityRef;
use f1c_dialects::rvec::Rvec;
use f1c_dialects::{Module, Value};
use f1c_target::isa::UnitKind;

use super::{MAX_RUN_OPS, Order};
use crate::schedule::groups;
use crate::schedule::ops::{VectorOp, instructions};
use crate::schedule::uses::{NEVER, NextUses};
use crate::{Context, PassResult};

pub fn run(module: Module<Rvec>, context: &mut Context) -> PassResult<Module<Rvec>> {
    let Module { header, body } = module;
    // Going backwards, each op's group number is replaced by the next op of its group.
    let mut links = groups::find(&body, &NextUses::new(&body, |_| true));
    let mut earliest = vec![NEVER; body.len()];
    for (value, _) in instructions(&body).rev() {
        let link = &mut links[value.index()];
        *link = std::mem::replace(&mut earliest[*link as usize], value.as_u32());
    }
    drop(earliest);

    let (mut order, mut runs) = (Order::new(&body), 0);
    let next = |value: &Value| {
        Some(links[value.index()]).filter(|&next| next != NEVER).map(Value::from_u32)
    };
    for (first, _) in instructions(&body) {
        if order.has(first) {
            continue;
        }
        runs += 1;
        for (count, value) in std::iter::successors(Some(first), next).enumerate() {
            // A sum stays with its product.
            let is_sum = body[value].unit() == Some(UnitKind::Add);
            let is_full = count >= MAX_RUN_OPS + usize::from(is_sum);
            if is_full || !body[value].reads().iter().all(|&operand| order.can_read(operand)) {
                break;
            }
            order.take(value);
        }
    }
    context.count("runs", runs);
    Ok(Module { header, body: order.finish() })
}
