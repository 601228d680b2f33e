//! The off-chip and cycle-level schedulers: phases 2 and 3 of the paper's compiler.

mod bundle;
mod cycle;
mod groups;
mod machine;
mod off_chip;
mod ops;
mod order;
mod uses;

pub use bundle::to_bundle;

use f1c_dialects::f1::F1;
use f1c_dialects::mem::Mem;
use f1c_dialects::rvec::Rvec;

use crate::pass::{Pass, pass};

pub(crate) const PASSES: &[Pass] = &[
    pass!(
        "gather-chains", Rvec => Rvec, O2, order::chains::run,
        "Separates interleaved chains of instructions, so that each stays in one cluster."
    )
    .optional(),
    pass!(
        "hoist-readers", Rvec => Rvec, O2, order::readers::run,
        "Runs instructions early, while the vectors that they read are still on chip."
    ),
    pass!(
        "rvec-to-mem", Rvec => Mem, O0, off_chip::run,
        "Adds loads and stores, evicting the value whose next use is furthest."
    ),
    pass!(
        "mem-to-f1", Mem => F1, O0, cycle::run,
        "Gives every instruction its cluster, registers, bank, ports and cycle."
    )
    .with_switches(cycle::SWITCHES)
    .with_alternatives("other strategies"),
];
