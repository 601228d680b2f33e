//! Takes from each value the limbs that all its readers would only forget, so that a query is small.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Form, Op, Type};
use f1c_dialects::{Body, Operation, Value};

use super::builder::Placed;
use crate::noise::model::log_q;

/// An output keeps so many bits beyond its need, if it has them, for a retrained model.
const SPARE_BITS: f64 = 4.0;

/// `placed`, whose body and `max_noises` have no needless limb. Code with bits or bootstraps stays.
pub fn trimmed(placed: Placed, primes: &[u32]) -> Placed {
    let old = &placed.body;
    let is_exempt = |(value, op): (Value, &Op)| {
        old.ty(value).form == Form::Gsw || matches!(op, Op::Raise { .. } | Op::Bootstrap { .. })
    };
    if old.iter().any(is_exempt) {
        return placed;
    }
    let needed = needed_limbs(&placed, primes);
    let (mut body, mut max_noises) = (Body::default(), Vec::new());
    let mut values = Vec::<Value>::with_capacity(old.len());
    for (value, op) in old.iter() {
        let (loc, limbs) = (old.loc(value), needed[value.index()]);
        let mut op = op.clone();
        op.map_operands(|x| values[x.index()]);
        let mut with_limbs = |x: Value| match *body.ty(x) {
            ty @ Type { limbs: own, .. } if own > limbs => {
                body.push(Op::Drop { x }, Type { limbs, ..ty }, loc)
            }
            _ => x,
        };
        let ty = Type { limbs, ..*old.ty(value) };
        values.push(match op {
            Op::Drop { x } => with_limbs(x),
            Op::Rescale { .. } => body.push(op, *old.ty(value), loc),
            Op::Leave { x, from, slope } => {
                let x = with_limbs(x);
                body.push(Op::Leave { x, from, slope }, ty, loc)
            }
            _ => {
                op.map_operands(with_limbs);
                body.push(op, ty, loc)
            }
        });
        max_noises.resize(body.len(), placed.max_noises[value.index()]);
    }
    Placed { body, max_noises, ..placed }
}

/// For each value, the limbs that its readers need. A rescale needs all, since it divides by the top.
fn needed_limbs(placed: &Placed, primes: &[u32]) -> Vec<u8> {
    let body = &placed.body;
    let mut for_outputs = vec![1; body.len()];
    for need in placed.needs.iter().filter(|need| need.must_fit) {
        let holds = |&limbs: &u8| log_q(&primes[..limbs.into()]) >= need.bits + SPARE_BITS;
        let own = &mut for_outputs[need.value.index()];
        *own = (1..need.limbs).find(holds).unwrap_or(need.limbs).max(*own);
    }
    let mut needed = vec![1; body.len()];
    for (value, op) in body.iter().rev() {
        if let Op::Output { x, .. } = *op {
            needed[value.index()] = for_outputs[x.index()];
        }
        let (read, limbs) = match *op {
            Op::Rescale { x } => (1, body.ty(x).limbs),
            Op::Leave { .. } => (1, needed[value.index()]),
            _ => (2, needed[value.index()]),
        };
        for x in op.operands().into_iter().take(read) {
            needed[x.index()] = needed[x.index()].max(limbs);
        }
    }
    needed
}
