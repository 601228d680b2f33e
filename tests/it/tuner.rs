//! The tuner: its result does not depend on the cores, and its settings can be replayed.

use std::fs;

use f1c::Compiler;

use crate::common::{Sandbox, f1c, repo};

const PROGRAMS: [&str; 2] =
    ["examples/ordinary/regression.fhe", "examples/ordinary/neighbours.fhe"];

#[test]
fn the_bundle_is_the_same_on_any_number_of_threads() {
    let here = Sandbox::new();
    for path in PROGRAMS {
        let bundle = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let program = pool.install(|| Compiler::new().read(repo(path))?.compile()).unwrap();
            program.save(here.path("p.f1bin")).unwrap();
            fs::read(here.path("p.f1bin")).unwrap()
        };
        assert!(bundle(1) == bundle(2) && bundle(1) == bundle(7), "{path}");
    }
}

#[test]
fn the_printed_settings_give_the_same_code_without_the_tuner() {
    let here = Sandbox::new();
    for path in PROGRAMS {
        let tuned = f1c(&["--emit=f1", path]).ok();
        let settings = tuned.lines().find(|line| line.contains("settings =")).unwrap();
        let start = f1c(&["--after=infer-ranges", "--locations", path]).ok();
        let untuned = here.write("a.mlir", &start).f1c(&["--emit=f1", "--disable=tuner", "a.mlir"]);
        assert!(untuned.ok() != tuned, "{path}");
        here.write("b.mlir", start.replacen("{\n", &format!("{{\n{settings}\n"), 1));
        assert!(here.f1c(&["--emit=f1", "--disable=tuner", "b.mlir"]).ok() == tuned, "{path}");
    }
}

#[test]
fn a_setting_in_the_ir_is_kept() {
    let here = Sandbox::new();
    let start = f1c(&["--after=infer-ranges", PROGRAMS[0]]).ok();
    let with = |settings: &str| {
        here.write(
            "p.mlir",
            start.replacen("{\n", &format!("{{\n  settings = \"{settings}\",\n"), 1),
        );
        here.f1c(&["sim", "p.mlir", "--json"])
    };
    assert_eq!(with("ring=32768").json()["params"]["n"], 32768);
    with("ring").fails(1, "`ring` is not a setting");
}

#[test]
fn managed_ir_is_analysed_once_it_is_edited() {
    let here = Sandbox::new();
    let source =
        "scheme ckks; input x: secret[8]; output y = rotate(sigmoid(4 * x, degree = 15), 1)";
    let managed = here.write("p.fhe", source).f1c(&["--emit=ir", "-O0", "p.fhe"]).ok();
    let warnings = |text: &str| {
        let run = here.write("p.mlir", text).f1c(&["run", "-O0", "p.mlir", "--random=1", "--json"]);
        run.json()["warnings"].to_string()
    };
    assert_eq!(warnings(&managed), "[]");
    let listing_1 = regex::Regex::new(r"special = \[[0-9, ]+\]").unwrap();
    let edited = listing_1.replace_all(&managed, "special = []");
    assert!(edited != managed && warnings(&edited).contains("may decrypt wrongly"));
}
