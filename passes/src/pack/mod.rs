//! Packing: the choice of ring, and of the slot that holds each element.
//!
//! `array-to-fhe` lowers arrays to unmanaged `fhe` code. See `docs/packing.md`.

mod algebra;
mod code;
mod demand;
mod frames;
mod gather;
mod host;
mod interpreter;
mod linear;
mod lower;
mod place;
mod ring;
mod spelling;
mod stack;
mod strides;
#[cfg(test)]
mod tests;
mod tiling;
mod unpacked;

use f1c_dialects::array::Array;
use f1c_dialects::fhe::Fhe;

pub(crate) use interpreter::SlotMachine;
pub use interpreter::interpret_slots;
pub(crate) use lower::{COMPACT_INPUTS, FEWEST_LEVELS, PLAIN_LAYOUTS, has_compact_inputs};
pub(crate) use ring::{RING, RINGS};

use crate::pass::{Pass, pass};

const LOOK_AHEAD: &str = "layout-look-ahead";
const STAGES: &str = "staged-moves";
const CHAIN_STEPS: &str = "chain-steps";

/// The row of a pass that respells `array` code.
macro_rules! spelling_pass {
    ($name:literal, $rewrite:path, $summary:literal) => {
        pass!(
            $name, Array => Array, O2,
            |module, context| spelling::run(module, concat!("skip-", $name), $rewrite, context),
            $summary
        )
        .with_alternatives("leaving it out")
    };
}

pub(crate) const PASSES: &[Pass] = &[
    spelling_pass!(
        "stack-loops",
        stack::stacked,
        "Makes one expression on larger arrays of a list or a sum of like expressions."
    ),
    spelling_pass!(
        "find-linear-maps",
        spelling::linear::found,
        "Makes one sparse matrix or one scan of a linear expression in many slices."
    ),
    spelling_pass!(
        "find-contractions",
        spelling::contractions::found,
        "Makes a `matmul` of a sum of products of repeated arrays."
    ),
    pass!(
        "array-to-fhe", Array => Fhe, O0, lower::run,
        "Chooses the slots of each array, and lowers to ops on ciphertexts."
    )
    .with_switches(&[
        (LOOK_AHEAD, "Lays an array out for the sum or matrix product that will read it."),
        (STAGES, "Spends levels on fewer rotations: permutes in stages, and skews matrices to multiply them."),
        (CHAIN_STEPS, "Reaches baby and giant steps from each other, so that they share hints."),
    ])
    .with_alternatives("rings, layouts, and plans for `@` and `conv2d`"),
];

/// The row of a pass that applies one of some rewrites, or none.
macro_rules! rewrite_pass {
    ($name:literal, $rewrites:ident, $summary:literal) => {
        pass!(
            $name, Fhe => Fhe, O2,
            |module, context| algebra::run(module, $name, algebra::$rewrites, context),
            $summary
        )
        .with_alternatives("each form of the rewrite, or none")
    };
}

/// The passes that rewrite the rotations of unmanaged code.
pub(crate) const REWRITES: &[Pass] = &[
    rewrite_pass!(
        "diagonalize",
        DIAGONALIZE,
        "Recovers the matrix of a product that is written row by row, and applies it by diagonals."
    ),
    rewrite_pass!(
        "merge-stencils",
        STENCILS,
        "Makes one filter of successive sums of rotations, and applies it by baby and giant steps."
    ),
    rewrite_pass!(
        "batch-reductions",
        BATCH,
        "Interleaves independent reductions in one ciphertext, where a level is to spare."
    ),
    rewrite_pass!(
        "raise-radix",
        RADIX,
        "Takes several steps of a rotate-and-add chain at once, where hoisting pays for the hints."
    ),
    rewrite_pass!(
        "compose-rotations",
        HINTS,
        "Makes a rare rotation from two others, so that its hint is never loaded."
    ),
];
