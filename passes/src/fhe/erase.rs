//! `erase-ranges` removes the ops that only inform the noise analysis.

use f1c_dialects::fhe::Fhe;
use f1c_dialects::{Module, Rewriter};

use crate::noise::digest;
use crate::{Context, PassResult};

pub fn run(mut module: Module<Fhe>, _: &mut Context) -> PassResult<Module<Fhe>> {
    let is_accepted = digest::is_accepted(&module);
    let mut rewriter = Rewriter::new(&module.body);
    for (value, op) in module.body.iter() {
        if let Some(x) = op.annotated() {
            rewriter.replace(value, rewriter.get(x));
            continue;
        }
        let new = rewriter.keep(value);
        if let Some((Some(_), max_noise)) = rewriter.new.op_mut(new).key_switch_mut() {
            *max_noise = None;
        }
    }
    module.body = rewriter.new.without_dead_ops();
    if is_accepted {
        digest::accept(&mut module);
    }
    Ok(module)
}
