//! `erase-ranges` removes the ops that only inform the noise analysis.

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Rewriter};

use crate::noise::digest;
use crate::{Context, PassResult};

pub fn run(mut module: Module<Fhe>, _: &mut Context) -> PassResult<Module<Fhe>> {
    let is_accepted = digest::is_accepted(&module);
    let mut rewriter = Rewriter::new(&module.body);
    for (value, op) in module.body.iter() {
        let new = match *op {
            Op::Assume { x, .. } | Op::Refreshed { x, .. } => rewriter.get(x),
            _ => rewriter.keep(value),
        };
        rewriter.replace(value, new);
    }
    module.body = rewriter.new.without_dead_ops();
    if is_accepted {
        digest::accept(&mut module);
    }
    Ok(module)
}
