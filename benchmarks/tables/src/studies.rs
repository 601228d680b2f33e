//! The ports under other options, and on other chips.

use f1c::internal::compile::{CompileOptions, read_source};
use f1c::internal::explore::{Axes, Sweep};
use f1c::internal::report::significant;
use f1c::{Arch, Level};
use f1c_passes::{OffChipPolicy, Options};

use crate::Result;
use crate::bench::{Bench, announce, at};
use crate::markdown::{Table, geometric_mean, ratio};
use crate::programs::{self, Program};

/// A table with a column for each program, and one for their geometric mean.
fn by_program(title: &str, caption: &str, first: &str, programs: &[Program]) -> Table {
    let labels: Vec<_> = programs.iter().map(Program::label).collect();
    let headings = [first].into_iter().chain(labels.iter().map(String::as_str));
    Table::new(title, caption, &headings.chain(["geometric mean"]).collect::<Vec<_>>())
}

/// Each slow-down where there is one, then their geometric mean.
fn with_mean(slowdowns: Vec<Option<f64>>) -> impl Iterator<Item = String> {
    let mean = geometric_mean(slowdowns.iter().flatten().copied());
    slowdowns.into_iter().chain([Some(mean)]).map(|each| each.map_or("-".into(), ratio))
}

fn slowdowns(cycles: &[f64], base: &[f64]) -> impl Iterator<Item = String> {
    with_mean(cycles.iter().zip(base).map(|(cycles, base)| Some(cycles / base)).collect())
}

pub fn worth(bench: &Bench) -> Result<String> {
    let switches = f1c_passes::switches();
    let without = |&(name, _): &(&str, &str)| {
        (format!("`{name}`"), Options { disabled: [name.to_owned()].into(), ..at(Level::O2) })
    };
    let ends = [("nothing".into(), at(Level::O2)), ("all that -O1 lacks".into(), at(Level::O1))];
    let variants: Vec<_> = ends.into_iter().chain(switches.iter().map(without)).collect();
    let networks = programs::networks().map(|network| network.0).into_iter().take(1);
    let others =
        networks.chain(programs::in_folder("ordinary")?).filter(|each| bench.includes(&each.name));
    let caption = "How much longer -O2 takes under `--disable NAME`. The gains overlap, so they do not \
                   multiply to the whole. Rows that change nothing are left out.";
    let mut tables = Vec::new();
    for (title, programs) in [("the ports", bench.studied()), ("other programs", others.collect())]
    {
        let title = format!("What each optimisation is worth to {title}");
        let mut table = by_program(&title, caption, "without", &programs);
        let cycles = bench.cycles(&programs, &variants)?;
        for ((name, _), row) in variants.iter().zip(&cycles).filter(|(_, row)| **row != cycles[0]) {
            table.row(name, slowdowns(row, &cycles[0]));
        }
        tables.extend((!programs.is_empty()).then(|| table.finish()));
    }
    Ok(tables.join("\n"))
}

fn chip(name: &str) -> Result<Arch> {
    let text = std::fs::read_to_string(programs::examples().join(format!("chips/{name}.toml")))?;
    Arch::from_toml(&text).map_err(|_| format!("the chip file {name}.toml is not valid").into())
}

pub fn sensitivity(bench: &Bench) -> Result<String> {
    let base = at(Level::O1);
    let on = |name| chip(name).map(|arch| Options { arch, ..base.clone() });
    let with = |off_chip| Options { off_chip, ..base.clone() };
    let variants = [
        ("-O1", base.clone()),
        ("slow NTT units", on("slow-ntt")?),
        ("slow automorphism units", on("slow-aut")?),
        ("CSR", with(OffChipPolicy::Csr)),
        ("LRU eviction", with(OffChipPolicy::Lru)),
        ("ideal register file", on("ideal-registers")?),
    ]
    .map(|(name, options)| (name.to_owned(), options));
    let programs = bench.studied();
    let cycles = bench.cycles(&programs, &variants)?;
    let caption = "Time relative to -O1 on the default chip. Slow units have the same total throughput. \
                   The paper's CSR was intractable on two programs, and its ideal register file \
                   gains under 5%.";
    let mut table = by_program("Sensitivity", caption, "with", &programs);
    for (index, ((name, _), row)) in variants.iter().zip(&cycles).skip(1).enumerate() {
        table.row(name, slowdowns(row, &cycles[0]));
        let paper: Option<Vec<_>> =
            bench.ports().map(|port| port.slowdowns.get(index).copied()).collect();
        if let Some(paper) = paper {
            table.row("... in the paper", with_mean(paper));
        }
    }
    Ok(table.finish())
}

pub fn frontier(bench: &Bench) -> Result<String> {
    let (options, mut programs) = (at(Level::O1), Vec::new());
    let _spinner = announce("the frontier");
    for program in bench.studied() {
        let options =
            CompileOptions { defines: program.defines.clone(), ..CompileOptions::default() };
        programs.push((program.label(), read_source(&program.path, &options, &mut Vec::new())?));
    }
    let f1 = Arch::default();
    let results = Sweep { programs, chips: Axes::default().chips(&f1)?, options }.run(None)?;
    let base = results.points.iter().find(|point| point.arch == f1).ok_or("F1 itself failed")?;
    let caption = format!(
        "The geometric mean at -O1 over {}, on the best of {} chips; {} more could not run them all. In \
         the paper, speed grows about linearly with area over a wide range.",
        results.programs.join(", "),
        results.points.len(),
        results.failed.len(),
    );
    let headings = [
        "mm²",
        "ms",
        "area / F1's",
        "speed / F1's",
        "clusters",
        "banks",
        "scratchpad MiB",
        "channels",
    ];
    let mut table = Table::new("Area against time", &caption, &headings);
    for point in results.points.iter().filter(|point| point.pareto || point.arch == f1) {
        let Arch { clusters, scratchpad, memory, .. } = &point.arch;
        let mib = scratchpad.banks * scratchpad.bank_kib / 1024;
        let sizes = [clusters.count, scratchpad.banks, mib, memory.channels].map(|n| n.to_string());
        let ratios = [point.area_mm2 / base.area_mm2, base.time_ms / point.time_ms].map(ratio);
        let name = format!("{:.1}{}", point.area_mm2, if point.arch == f1 { " (F1)" } else { "" });
        table.row(&name, [&[significant(point.time_ms)], &ratios[..], &sizes].concat());
    }
    Ok(table.finish())
}
