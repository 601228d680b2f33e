//! Text that the compiler determines: the examples' cycle counts and the manual's reference tables.
//!
//! After a change that is meant, `BLESS=1 cargo test --test it generated` rewrites them.

use std::fs;

use f1c::Level;
use f1c_dialects::{Ir, OpInfo};
use rayon::prelude::*;

use crate::common::repo;
use crate::paper;

/// Holds the part of a page between `<!-- name -->` and `<!-- end -->` to `text`.
fn pin(page: &str, name: &str, text: &str) {
    let (path, start, end) = (repo(page), format!("<!-- {name} -->\n"), "\n<!-- end -->");
    let whole = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
    let (before, rest) = whole.split_once(&start).expect("the start is marked");
    let (old, after) = rest.split_once(end).expect("the end is marked");
    if std::env::var_os("BLESS").is_some() {
        return fs::write(path, [before, &start, text, end, after].concat()).unwrap();
    }
    let only = |sign, these: &str, those: &str| -> String {
        let lines = these.lines().filter(|line| those.lines().all(|other| other != *line));
        lines.map(|line| format!("{sign} {line}\n")).collect()
    };
    assert!(
        old == text,
        "{page} differs. If that is meant, run `BLESS=1 cargo test --test it generated`.\n{}{}",
        only('-', old, text),
        only('+', text, old)
    );
}

fn table(headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    let rows: String = rows.into_iter().map(line).collect();
    format!("| {} |\n|{}\n{rows}", headings.join(" | "), "---|".repeat(headings.len()))
}

/// Every `.fhe` file under a folder of the repository.
fn programs(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(repo(folder)).unwrap().map(|entry| entry.unwrap());
    let found =
        entries.flat_map(|entry| match format!("{folder}/{}", entry.file_name().display()) {
            path if entry.path().is_dir() => programs(&path),
            path => path.ends_with(".fhe").then_some(path).into_iter().collect(),
        });
    found.collect()
}

#[test]
fn the_cycles_of_the_examples() {
    let mut paths = programs("examples");
    paths.sort();
    let row = |path: &String| {
        let params = paper::shrunk(path);
        let cycles = [Level::O1, Level::O2].map(|level| {
            let program = paper::read(path, level, params).compile().unwrap();
            program.simulate().unwrap().cycles
        });
        assert!(cycles[1] <= cycles[0], "-O2 is slower than -O1 on {path}: {cycles:?}");
        let params: Vec<_> = params.iter().map(|(name, value)| format!("{name}={value}")).collect();
        vec![path.clone(), params.join(" "), cycles[0].to_string(), cycles[1].to_string()]
    };
    let rows: Vec<_> = paths.par_iter().with_max_len(1).map(row).collect();
    pin("tests/cycles.md", "cycles", &table(&["program", "-D", "-O1", "-O2"], rows));
}

#[test]
fn the_pass_reference() {
    let sections = Ir::DIALECTS.iter().filter_map(|&dialect| {
        let passes = f1c_passes::all_passes().filter(|pass| pass.dialect == dialect);
        let rows = passes.flat_map(|pass| {
            let switches = pass.switches.iter().map(|&(name, summary)| {
                vec![
                    String::new(),
                    format!("`{name}`"),
                    "-O2".into(),
                    summary.into(),
                    String::new(),
                ]
            });
            let (name, level) = (format!("`{}`", pass.name), format!("-{:?}", pass.level));
            [vec![name, String::new(), level, pass.summary.into(), pass.alternatives.into()]]
                .into_iter()
                .chain(switches)
        });
        let rows: Vec<_> = rows.collect();
        let headings = ["pass", "switch", "from", "what it does", "the tuner tries"];
        (!rows.is_empty()).then(|| format!("## On `{dialect}`\n\n{}", table(&headings, rows)))
    });
    pin("docs/passes.md", "passes", &sections.collect::<Vec<_>>().join("\n"));
    let switches = f1c_passes::TUNER_SWITCHES
        .iter()
        .map(|&(name, summary)| vec![format!("`{name}`"), summary.into()]);
    pin("docs/passes.md", "tuner", &table(&["switch", "what it does"], switches));
    let groups = f1c_passes::GROUPS
        .iter()
        .map(|(name, members)| vec![format!("`{name}`"), format!("`{}`", members.join("`, `"))]);
    pin("docs/passes.md", "groups", &table(&["name", "passes"], groups));
}

#[test]
fn the_op_reference() {
    let row = |op: &OpInfo| {
        let operands = op.operands.iter().copied().chain(op.variadic.then_some("..."));
        let name = format!("`{}`{}", op.name, if op.has_result { "" } else { " †" });
        let operands = operands.collect::<Vec<_>>().join(", ");
        vec![name, operands, op.attributes.join(", "), op.doc.trim().into()]
    };
    let sections = Ir::DIALECTS.iter().map(|dialect| {
        let rows = Ir::op_table(dialect).iter().map(row);
        format!("### `{dialect}`\n\n{}", table(&["op", "operands", "attributes", "meaning"], rows))
    });
    pin("docs/ir.md", "ops", &sections.collect::<Vec<_>>().join("\n"));
}
