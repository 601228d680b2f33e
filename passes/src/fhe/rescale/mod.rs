//! `place-rescales` gives each value its limbs and its scale, and the program its primes.
//!
//! It places rescales and relinearisations under a few strategies, ranks the results by the cost
//! model, and keeps the first that the noise analysis accepts with the simplest hints. Each key
//! switch is left without a hint, and with the `max_noise` that `assign-hints` needs to find it.

mod bgv;
mod budget;
mod builder;
mod ckks;
mod fit;
mod levels;
mod refusal;
mod scales;
mod search;
mod strategy;
mod trim;
mod within;

use f1c_dialects::Module;
use f1c_dialects::fhe::{Fhe, Op};

use crate::{Context, PassResult};
pub use budget::Budget;
pub use fit::MAX_LIMBS;
pub use levels::most_limbs;
pub use strategy::Strategy;

/// The setting that names one of the cheapest placements, and how many of those are offered.
pub const PLACEMENT: &str = "placement";
const PLACEMENTS: usize = 3;

pub fn run(mut module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    if module.body.is_managed() {
        return Ok(module);
    }
    module.body = module.body.without_dead_ops();
    let managed = if let Some(old) = &context.options.interface {
        within::search(module, old, context.options)?
    } else {
        let offered = if context.enabled("search-rescales") { PLACEMENTS } else { 1 };
        search::search(&module, context.options, context.decisions.choose(PLACEMENT, offered))?
    };
    let count = |wanted: fn(&Op) -> bool| managed.body.iter().filter(|(_, op)| wanted(op)).count();
    context.count("limbs", managed.header.interface.params.limbs.into());
    context.count("rescales", count(|op| matches!(op, Op::Rescale { .. })));
    context.count("relinearisations", count(|op| matches!(op, Op::Relinearize { .. })));
    Ok(managed)
}
