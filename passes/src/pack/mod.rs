//! Packing: the choice of ring, and of the slot that holds each element.
//!
//! `array-to-fhe` lowers arrays to unmanaged `fhe` code. See `docs/packing.md`.

mod choices;
mod code;
mod demand;
mod gather;
mod host;
mod interpreter;
mod linear;
mod lower;
mod place;
mod search;
#[cfg(test)]
mod tests;
mod tiling;

pub use interpreter::interpret_slots;

use crate::{Level, Pass, typed};

const LOOK_AHEAD: &str = "layout-look-ahead";
const CHAIN_STEPS: &str = "chain-steps";
const SEARCH: &str = "packing-search";

pub(crate) const PASSES: &[Pass] = &[Pass {
    name: "array-to-fhe",
    summary: "Chooses the ring and the slots of each array, and lowers to ops on ciphertexts.",
    dialect: "array",
    level: Level::O0,
    switches: &[
        (LOOK_AHEAD, "Lays an array out for the sum or matrix product that will read it."),
        (CHAIN_STEPS, "Reaches baby and giant steps from each other, so that they share hints."),
        (SEARCH, "Tries other rings and packings, and keeps the one of fewest estimated cycles."),
    ],
    run: |ir, context| typed(ir, context, |module, context| search::pack(&module, context)),
}];
