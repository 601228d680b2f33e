//! The programs that are not ports, and whose packing the compiler chooses.

use f1c::internal::report::{count, significant};

use crate::bench::Bench;
use crate::markdown::{Table, geometric_mean, ratio};
use crate::ports::{accuracy, security};
use crate::{Result, programs};

pub fn networks(bench: &Bench) -> Result<String> {
    let caption = "Milliseconds for LoLa's networks, written with `conv2d` and `@`. Their packing is not \
                   the paper's, so they stand apart from the ports.";
    let headings = [
        "program",
        "paper's F1",
        "-O1",
        "-O2",
        "paper / -O2",
        "n",
        "L",
        "rotations",
        "security",
        "right to",
    ];
    let mut table = Table::new("Networks packed by the compiler", caption, &headings);
    for (program, port) in programs::networks().iter().filter(|each| bench.includes(&each.0.name)) {
        let [o1, o2] = bench.both_levels(program)?;
        let stats = &o2.stats;
        let times = [port.f1_ms, o1.stats.time_ms, stats.time_ms].map(significant);
        let sizes = [stats.params.n as u64, stats.params.limbs.into(), stats.ops.rotate].map(count);
        let gain = [ratio(port.f1_ms / stats.time_ms)];
        table.row(
            &program.name,
            [&times[..], &gain, &sizes, &[security(stats), accuracy(&o2)]].concat(),
        );
    }
    Ok(table.finish())
}

pub fn ordinary(bench: &Bench) -> Result<String> {
    let caption = "Cycles for the programs of `examples/ordinary`.";
    let headings = ["program", "-O1", "-O2", "-O1 / -O2", "-O2 / bound", "right to"];
    let (mut table, mut gains) = (Table::new("Ordinary programs", caption, &headings), Vec::new());
    for program in
        programs::in_folder("ordinary")?.iter().filter(|program| bench.includes(&program.name))
    {
        let [o1, o2] = bench.both_levels(program)?;
        let (before, after) = (o1.stats.cycles, o2.stats.cycles);
        let (gain, excess) =
            (before as f64 / after as f64, after as f64 / o2.stats.bound.cycles as f64);
        table.row(
            &program.name,
            [count(before), count(after), ratio(gain), ratio(excess), accuracy(&o2)],
        );
        gains.push(gain);
    }
    table.row("**geometric mean**", [String::new(), String::new(), ratio(geometric_mean(gains))]);
    Ok(table.finish())
}
