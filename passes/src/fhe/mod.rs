//! Analyses and passes of the `fhe` dialect.

mod bootstrap;
mod cluster;
mod cost;
mod erase;
mod key_switch;
mod manage;
mod noise;

use f1c_dialects::Module;
use f1c_dialects::fhe::Fhe;

use crate::{Context, Level, Options, Pass, PassResult, typed};
pub(crate) use noise::slot_set::SlotSet;
pub use noise::{Prediction, predict};

pub(crate) const PASSES: &[Pass] = &[
    Pass {
        name: "expand-bootstrap",
        summary: "Writes each bootstrap out as homomorphic ops.",
        dialect: "fhe",
        level: Level::O0,
        switches: &[],
        run: |ir, context| typed(ir, context, bootstrap::run),
    },
    Pass {
        name: "manage-noise",
        summary: "Chooses primes and scales, places relinearisations and rescales, and gives each key switch the simplest hint that decrypts.",
        dialect: "fhe",
        level: Level::O0,
        switches: &[
            ("lazy-relinearize", "Sums products before relinearising them."),
            ("search-rescales", "Tries several placements of the rescales, and keeps the fastest."),
            (
                "shed-limbs",
                "Where `limbs` is not written, computes each value at no more limbs than its uses read.",
            ),
        ],
        run: |ir, context| typed(ir, context, manage::run),
    },
    Pass {
        name: "choose-key-switch",
        summary: "Chooses each hint's digits and special primes, from its limbs, its reuse, the load on the chip and the room that noise and security leave.",
        dialect: "fhe",
        level: Level::O1,
        switches: &[(
            "hints-by-level",
            "Gives a key several hints, each suited to a range of levels.",
        )],
        run: |ir, context| typed(ir, context, key_switch::run),
    },
    Pass {
        name: "erase-ranges",
        summary: "Removes the ops that only inform the noise analysis.",
        dialect: "fhe",
        level: Level::O0,
        switches: &[],
        run: |ir, context| typed(ir, context, erase::run),
    },
    cluster::PASS,
];

/// Unmanaged code after `manage-noise`, if it fits its ring, and roughly its cycles.
pub(crate) fn managed(module: &Module<Fhe>, options: &Options) -> PassResult<(Module<Fhe>, f64)> {
    let mut context = Context::new(options);
    let expanded = bootstrap::run(module.clone(), &mut context)?;
    manage::manage(expanded, &mut context)
}
