//! Sees a bootstrap that is written out as the one op that it was.
//!
//! The scales within a bootstrap are chosen to keep its contract, if each key switch stays within its
//! `max_noise`. So the analysis checks only that, and never follows the slots through it.

use std::borrow::Cow;

use cranelift_entity::{EntityRef, SecondaryMap};
use f1c_dialects::fhe::{Contract, Fhe, Op};
use f1c_dialects::{Body, Module, Operation, Value};

use super::model::Model;

/// No rescale within a bootstrap drops more limbs. The last one's noise is beside the contract.
pub const MOST_RESCALED_LIMBS: u8 = 3;

/// For each op within a bootstrap, by index, the `bootstrapped` op that ends it.
pub fn ends(body: &Body<Fhe>) -> Vec<Option<Value>> {
    let mut ends = vec![None; body.len()];
    for (value, op) in body.iter().rev() {
        let end =
            if matches!(op, Op::Bootstrapped { .. }) { Some(value) } else { ends[value.index()] };
        if let Some(Op::Bootstrapped { from, .. }) = end.map(|end| &body[end]) {
            op.operands().into_iter().filter(|x| x != from).for_each(|x| ends[x.index()] = end);
        }
    }
    ends
}

/// `module` with each `bootstrapped` as a `bootstrap`, and with `zero` for the ops within it. Values
/// keep their numbers.
pub fn collapsed(module: &Module<Fhe>) -> Cow<'_, Module<Fhe>> {
    let Module { header, body } = module;
    if !body.iter().any(|(_, op)| matches!(op, Op::Bootstrapped { .. })) {
        return Cow::Borrowed(module);
    }
    let (params, hints) = (&header.interface.params, &header.interface.hints);
    let mut hint_uses = SecondaryMap::<_, usize>::new();
    body.iter().filter_map(|(_, op)| op.hint()).for_each(|hint| hint_uses[hint] += 1);
    let (mut plain, mut excess) = (module.clone(), SecondaryMap::with_default(1.0f64));
    for ((value, op), end) in body.iter().zip(ends(body)) {
        if let Some(end) = end {
            if let Some(id) = op.hint() {
                let limbs = body.ty(value).limbs;
                let noise =
                    Model::new(params).switch(&params.moduli, &hints[id], limbs, hint_uses[id]);
                excess[end] = excess[end].max(noise / op.max_noise().unwrap_or(0.0));
            }
            *plain.body.op_mut(value) = Op::Zero {};
        } else if let Op::Bootstrapped { from: x, period, contract, .. } = *op {
            let contract = Contract { deviation: contract.deviation * excess[value], ..contract };
            *plain.body.op_mut(value) =
                Op::Bootstrap { x, period: Some(period), contract: Some(contract) };
        }
    }
    Cow::Owned(plain)
}
