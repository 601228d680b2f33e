//! Computes each value at no more limbs than its uses read.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op, Type};
use f1c_dialects::{Body, Operation, Rewriter, Value};
use rustc_hash::FxHashMap;

use super::builder::Placed;
use crate::fhe::noise::model::log_q;

/// Sheds the limbs that no rescale divides by and no output needs.
pub fn shed(placed: &mut Placed, primes: &[u32]) {
    let old = &placed.body;
    let limbs = limbs_read(placed, primes);
    let mut rewriter = Rewriter::new(old);
    let mut drops = FxHashMap::default();
    let mut allowances = Vec::with_capacity(old.len());
    for (value, op) in old.iter() {
        if let Op::Drop { x } = *op {
            rewriter.replace(value, rewriter.get(x));
            continue;
        }
        let mut new = op.clone();
        new.map_operands(|operand| {
            let (x, limbs) = (rewriter.get(operand), reads(old, value, operand, &limbs));
            let ty = *rewriter.new.ty(x);
            let drop = || rewriter.new.push(Op::Drop { x }, Type { limbs, ..ty }, old.loc(value));
            if ty.limbs == limbs { x } else { *drops.entry((x, limbs)).or_insert_with(drop) }
        });
        let new = rewriter.new.push(
            new,
            Type { limbs: limbs[value.index()], ..*old.ty(value) },
            old.loc(value),
        );
        rewriter.replace(value, new);
        allowances.resize(rewriter.new.len(), placed.allowances[value.index()]);
    }
    (placed.body, placed.allowances) = (rewriter.new, allowances);
}

/// The limbs at which to compute each value. That of an output op is what it stores.
fn limbs_read(placed: &Placed, primes: &[u32]) -> Vec<u8> {
    let body = &placed.body;
    let mut bindings = placed.needs.iter().rev().filter(|need| need.binding);
    let mut limbs = vec![1; body.len()];
    for (value, op) in body.iter().rev() {
        let own = body.ty(value).limbs;
        match op {
            Op::Output { .. } => {
                let bits = bindings.next().map_or(f64::INFINITY, |need| need.bits);
                limbs[value.index()] =
                    (1..own).find(|&l| log_q(&primes[..l.into()]) >= bits).unwrap_or(own);
            }
            Op::Raise { .. } => drop(bindings.next()),
            Op::Rescale { .. } => limbs[value.index()] = own,
            _ => {}
        }
        for operand in op.operands() {
            limbs[operand.index()] =
                limbs[operand.index()].max(reads(body, value, operand, &limbs));
        }
    }
    limbs
}

fn reads(body: &Body<Fhe>, user: Value, operand: Value, limbs: &[u8]) -> u8 {
    match body[user] {
        Op::Rescale { .. } | Op::Raise { .. } => body.ty(operand).limbs,
        Op::Refreshed { from, .. } if from == operand => body.ty(operand).limbs,
        _ => limbs[user.index()],
    }
}
