//! `early-digits` moves the first decomposition of each polynomial to just after the op that makes
//! it. Its inverse NTTs then find their operand still in a cluster's registers. One sort.

use f1c_dialects::rlwe::{Op, Rlwe};
use f1c_dialects::{Module, Value};
use rustc_hash::FxHashSet;

use crate::{Context, PassResult};

pub fn run(mut module: Module<Rlwe>, _: &mut Context) -> PassResult<Module<Rlwe>> {
    let mut decomposed = FxHashSet::default();
    let mut place = |value: Value| match module.body[value] {
        Op::Decompose { x, .. } if decomposed.insert(x) => (x, value),
        _ => (value, value),
    };
    let mut order: Vec<_> = module.body.values().map(&mut place).collect();
    order.sort_unstable();
    module.body = module.body.reordered(order.into_iter().map(|(_, value)| value));
    Ok(module)
}
