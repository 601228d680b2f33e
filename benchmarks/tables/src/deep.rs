//! The programs that bootstrap packed arrays.

use f1c::internal::report::{count, significant};

use crate::Result;
use crate::bench::Bench;
use crate::markdown::Table;
use crate::ports::{accuracy, security};
use crate::programs::Program;

/// Each with the input that it is calibrated on, if its precision cannot be proved.
const PROGRAMS: [(&str, Option<&str>); 5] = [
    ("refresh", None),
    ("train", None),
    ("resnet", Some("image")),
    ("helr", Some("z")),
    ("recurrent", Some("x")),
];

pub fn table(bench: &Bench) -> Result<String> {
    let caption = "The programs of `examples/deep` at -O2.";
    let headings = [
        "program",
        "ms",
        "bound",
        "bootstraps",
        "n",
        "L",
        "time in bootstraps",
        "off chip, GB",
        "public key, GB",
        "security",
        "right to",
    ];
    let mut table = Table::new("Deep programs", caption, &headings);
    for (name, sampled) in PROGRAMS.into_iter().filter(|each| bench.includes(each.0)) {
        let program = Program { sampled, ..Program::example(name, format!("deep/{name}.fhe")) };
        let measured = bench.at_o2(&program)?;
        let stats = &measured.stats;
        let share = |cycles: u64| cycles as f64 / stats.cycles as f64;
        let times = [stats.time_ms, stats.time_ms * share(stats.bound.cycles)].map(significant);
        let counts =
            [stats.ops.bootstrap, stats.params.n as u64, stats.params.limbs.into()].map(count);
        let refreshing = share(stats.bootstraps.iter().map(|each| each.total.cycles).sum());
        let refreshing = [format!("{:.0}%", 100.0 * refreshing)];
        let sizes =
            [stats.traffic.total, stats.sizes.public_key].map(|x| significant(x as f64 / 1e9));
        let last = [security(stats), accuracy(&measured)];
        table.row(name, [&times[..], &counts, &refreshing, &sizes, &last].concat());
    }
    Ok(table.finish())
}
