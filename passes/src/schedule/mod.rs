//! The off-chip and cycle-level schedulers: phases 2 and 3 of the paper's compiler.

mod bundle;
mod cycle;
mod groups;
mod machine;
mod off_chip;
mod order;
mod uses;

pub use bundle::to_bundle;

use crate::{Level, Pass, typed};

pub(crate) const PASSES: &[Pass] = &[
    Pass {
        name: "gather-chains",
        summary: "Separates interleaved chains of instructions, so that each stays in one cluster.",
        dialect: "rvec",
        level: Level::O2,
        switches: &[],
        run: |ir, context| typed(ir, context, order::chains::run),
    },
    Pass {
        name: "hoist-readers",
        summary: "Runs instructions early, while the vectors that they read are still on chip.",
        dialect: "rvec",
        level: Level::O2,
        switches: &[],
        run: |ir, context| typed(ir, context, order::readers::run),
    },
    Pass {
        name: "rvec-to-mem",
        summary: "Adds loads and stores, evicting the value whose next use is furthest.",
        dialect: "rvec",
        level: Level::O0,
        switches: &[],
        run: |ir, context| typed(ir, context, off_chip::run),
    },
    Pass {
        name: "mem-to-f1",
        summary: "Gives every instruction its cluster, registers, bank, ports and cycle.",
        dialect: "mem",
        level: Level::O0,
        switches: cycle::SWITCHES,
        run: |ir, context| typed(ir, context, cycle::run),
    },
];
