//! Packing: the choice of ring, and of the slot that holds each element.
//!
//! `array-to-fhe` lowers arrays to unmanaged `fhe` code. See `docs/packing.md`.

mod algebra;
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
mod stack;
#[cfg(test)]
mod tests;
mod tiling;

pub use interpreter::interpret_slots;

use crate::{Level, Pass, measure, typed};

const LOOK_AHEAD: &str = "layout-look-ahead";
const CHAIN_STEPS: &str = "chain-steps";
const SEARCH: &str = "packing-search";
const STACK: &str = "stack-loops";
const STENCILS: &str = "merge-stencils";

/// The row of a pass that keeps the fastest of some proposals.
macro_rules! algebra_pass {
    ($name:expr, $proposals:ident, $summary:literal) => {
        Pass {
            name: $name,
            summary: $summary,
            dialect: "fhe",
            level: Level::O2,
            switches: &[],
            run: |ir, context| {
                typed(ir, context, |module, context| {
                    algebra::fastest(module, algebra::$proposals, context)
                })
            },
        }
    };
}

pub(crate) const PASSES: &[Pass] = &[
    Pass {
        name: "array-to-fhe",
        summary: "Chooses the ring and the slots of each array, and lowers to ops on ciphertexts.",
        dialect: "array",
        level: Level::O0,
        switches: &[
            (LOOK_AHEAD, "Lays an array out for the sum or matrix product that will read it."),
            (
                CHAIN_STEPS,
                "Reaches baby and giant steps from each other, so that they share hints.",
            ),
            (SEARCH, "Tries other rings and packings, and keeps the fastest."),
            (
                STACK,
                "Packs a list or a sum of like expressions as one expression on larger arrays.",
            ),
            measure::SWITCH,
        ],
        run: |ir, context| typed(ir, context, |module, context| search::pack(&module, context)),
    },
    algebra_pass!(
        "diagonalize",
        DIAGONALIZE,
        "Recovers the matrix of a product that is written row by row, and applies it by diagonals."
    ),
    algebra_pass!(
        STENCILS,
        STENCILS,
        "Makes one filter of successive sums of rotations, and applies it by baby and giant steps."
    ),
    algebra_pass!(
        "factor-rotations",
        FACTOR,
        "Sums before rotating or masking, and composes rotations."
    ),
    algebra_pass!(
        "merge-reductions",
        MERGE,
        "Shares the rotate-and-adds of reductions that are masked and then summed."
    ),
    algebra_pass!(
        "batch-reductions",
        BATCH,
        "Interleaves independent reductions in one ciphertext, where a level is to spare."
    ),
    algebra_pass!(
        "prune-slots",
        PRUNE,
        "Removes sums and masks that only change slots which no output depends on."
    ),
    algebra_pass!(
        "raise-radix",
        RADIX,
        "Takes several steps of a rotate-and-add chain at once, where hoisting pays for the hints."
    ),
    algebra_pass!(
        "compose-rotations",
        HINTS,
        "Makes a rare rotation from two others, so that its hint is never loaded."
    ),
];
