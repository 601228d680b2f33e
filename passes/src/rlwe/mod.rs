//! The lowering to the `rlwe` dialect, and the passes that optimise its key switches.
//!
//! None of these adds noise: each computes the same residues, or leaves out a rounding.

mod defer;
mod early_digits;
mod fuse;
mod hoist;
mod lower;
mod short_cut;

use f1c_dialects::fhe::Fhe;
use f1c_dialects::rlwe::Rlwe;

use crate::pass::{Pass, pass};

const FUSE_RESCALE: &str = "fuse-rescale";
const DOUBLE_HOIST: &str = "double-hoist";

pub(crate) const PASSES: &[Pass] = &[
    pass!(
        "fhe-to-rlwe", Fhe => Rlwe, O0, lower::run,
        "Writes each homomorphic op as ops on the polynomials of its ciphertexts, and each key switch as its steps."
    ),
    pass!(
        "hoist", Rlwe => Rlwe, O2, hoist::run,
        "Lets rotations of one ciphertext share its decomposition into digits."
    )
    .optional(),
    pass!(
        "defer-mod-down", Rlwe => Rlwe, O2, defer::run,
        "Moves mod-downs past sums and rotations, so that one serves many key switches."
    )
    .with_switches(&[(
        DOUBLE_HOIST,
        "Moves them past products with plaintexts too, which then need the special limbs.",
    )])
    .optional()
    .with_alternatives("leaving it out, or `double-hoist`"),
    pass!(
        FUSE_RESCALE, Rlwe => Rlwe, O2, fuse::run,
        "Merges a mod-down into the rescale after it, so that the two share their NTTs."
    )
    .optional(),
    pass!(
        "short-cut", Rlwe => Rlwe, O2, short_cut::run,
        "Where latency is the limit, has a mod-down make the coefficients that the next decomposition needs."
    )
    .optional(),
    pass!(
        "early-digits", Rlwe => Rlwe, O2, early_digits::run,
        "Starts a decomposition as soon as its operand is made, in the same cluster."
    )
    .optional(),
];
