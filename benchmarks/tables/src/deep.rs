//! The programs that bootstrap packed arrays.

use f1c::internal::report::{count, significant};

use crate::bench::Bench;
use crate::markdown::Table;
use crate::ports::{accuracy, security};
use crate::{Result, programs};

pub fn table(bench: &Bench) -> Result<String> {
    let caption =
        "Milliseconds for the programs of `examples/deep`. The other columns are for -O2.";
    let headings = [
        "program",
        "-O1",
        "-O2",
        "bound",
        "bootstraps",
        "n",
        "L",
        "security",
        "public key, GB",
        "right to",
    ];
    let mut table = Table::new("Deep programs", caption, &headings);
    for program in programs::in_folder("deep")?.iter().filter(|each| bench.includes(&each.name)) {
        let [o1, o2] = bench.both_levels(program)?;
        let stats = &o2.stats;
        let bound = stats.time_ms * stats.bound.cycles as f64 / stats.cycles as f64;
        let times = [o1.stats.time_ms, stats.time_ms, bound].map(significant);
        let sizes =
            [stats.ops.bootstrap, stats.params.n as u64, stats.params.limbs.into()].map(count);
        let key = significant(stats.sizes.public_key as f64 / 1e9);
        table.row(
            &program.name,
            [&times[..], &sizes, &[security(stats), key, accuracy(&o2)]].concat(),
        );
    }
    Ok(table.finish())
}
