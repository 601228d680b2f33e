//! `expand-bootstrap` writes the F1 paper's bootstraps out as ordinary homomorphic ops.
//!
//! Both are non-packed: they refresh a value that is the same in all slots, and so lives in the
//! constant coefficient. Their rescales are then placed like any others. CKKS's serves a program that
//! refreshes only scalars, if it writes `limbs` or fits in no other way. In any other, each bootstrap
//! gets a period, and stays one op until `lower-bootstrap`.

mod bgv;
mod ckks;

use std::sync::Arc;

use f1c_dialects::fhe::{Fhe, Op, Type};
use f1c_dialects::{Body, Header, Module, Rewriter, Value};
use f1c_target::params::{Params, Scheme};
use f1c_target::slots::Shift;
use f1c_target::source::{Loc, Phase};

use super::packed::has_bootstrap;
use crate::noise::model::Model;
use crate::{Context, PassResult};

/// The setting that asks for the paper's CKKS bootstrap, which can be shorter or more precise.
const NON_PACKED: &str = "non-packed";

/// A Gaussian exceeds this many deviations with probability below 2^-32.
const GAUSSIAN_TAIL: f64 = 6.4;

/// Appends the ops of one bootstrap.
struct Emitter<'a> {
    body: &'a mut Body<Fhe>,
    params: &'a Params,
    loc: Loc,
    /// Of the ops after the trace.
    reduce_loc: Loc,
}

pub fn run(mut module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    let count = module.body.iter().filter(|(_, op)| matches!(op, Op::Bootstrap { .. })).count();
    if count == 0 {
        return Ok(module);
    }
    let is_ckks = module.header.interface.params.scheme == Scheme::Ckks;
    let has_limbs = module.header.options.limbs.is_some();
    let mut is_asked_for = || has_limbs || context.decisions.fall_back(NON_PACKED, 2) == 1;
    if is_ckks && (has_bootstrap(&module) || !is_asked_for()) {
        return Ok(packed(module));
    }
    context.count("bootstraps", count);
    let plan = if is_ckks { Some(ckks::Plan::new(&mut module)?) } else { None };
    let mut rewriter = Rewriter::new(&module.body);
    for (value, op) in module.body.iter() {
        let Op::Bootstrap { x, .. } = *op else {
            rewriter.keep(value);
            continue;
        };
        let Header { interface, sources, ops, .. } = &mut module.header;
        let [loc, reduce_loc] = [Phase::Raise, Phase::Reduce].map(|phase| {
            Arc::make_mut(sources).in_bootstrap(module.body.loc(value), ops.bootstrap as u32, phase)
        });
        ops.bootstrap += 1;
        let (x, params) = (rewriter.get(x), &interface.params);
        let mut emitter = Emitter { body: &mut rewriter.new, params, loc, reduce_loc };
        let refreshed = match &plan {
            Some(plan) => plan.expand(&mut emitter, value, x),
            None => bgv::expand(&mut emitter, x)?,
        };
        rewriter.replace(value, refreshed);
    }
    module.body = rewriter.new;
    Ok(module)
}

fn packed(mut module: Module<Fhe>) -> Module<Fhe> {
    let is_managed = module.body.is_managed();
    for value in module.body.values().filter(|_| !is_managed) {
        if let Op::Bootstrap { period, .. } = module.body.op_mut(value) {
            period.get_or_insert(1);
        }
    }
    module
}

impl Emitter<'_> {
    /// Appends `op`, whose plaintext modulus is `t` if that is not 0.
    fn push(&mut self, op: Op, t: u32) -> Value {
        let t = if t == self.params.t { 0 } else { t };
        self.body.push(op, Type { t, ..Type::default() }, self.loc)
    }

    /// The sum of all automorphisms of `x`: `n` times its constant coefficient.
    fn trace(&mut self, mut x: Value, t: u32) -> Value {
        let rotations = (0..self.params.n.ilog2() - 1).map(|bit| (1 << bit, false));
        for (steps, swap) in rotations.chain([(0, true)]) {
            let image = self.push(Op::rotate(x, Shift { steps, swap }), t);
            x = self.push(Op::Add { a: x, b: image }, t);
        }
        self.loc = self.reduce_loc;
        x
    }
}

/// A bound on the multiple of the last limb that raising a ciphertext adds to one coefficient.
fn overflow(params: &Params) -> f64 {
    GAUSSIAN_TAIL * ((1.0 + Model::new(params).weight) / 12.0).sqrt()
}
