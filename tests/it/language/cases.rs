//! Programs whose first lines say what to expect: those in `tests/cases`, and the manual's.
//!
//! `# inputs: JSON` and `# outputs: JSON` go by name. `# tolerance: X` is the largest error allowed,
//! by default 0. `# refuses: REGEX`, in place of outputs, must match the message of a failed run.

use std::fs;

use regex::{Regex, RegexBuilder};
use serde_json::Value;

use crate::common::{Sandbox, max_error, repo};

#[test]
fn small_programs_give_the_right_answer_or_a_clear_error() {
    check_folder("tests/cases", &["-O0", "-O2"]);
}

#[test]
fn bootstraps_and_gsw_give_the_right_answer() {
    check_folder("tests/cases/boot", &["-O2"]);
}

#[test]
fn the_examples_of_the_manual_give_what_they_say() {
    let manual = fs::read_to_string(repo("docs/language.md")).unwrap();
    let blocks = manual.split("```fhe\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let checked =
        blocks.enumerate().map(|(i, text)| check(&format!("example-{i}"), text, &["-O2"]));
    assert!(checked.count() >= 10);
}

#[test]
fn the_manual_lists_every_built_in_function() {
    let [manual, table] = ["docs/language.md", "src/frontend/lang/builtins.rs"]
        .map(|path| fs::read_to_string(repo(path)).unwrap());
    let signature = Regex::new(r"(?m)^    (\w+\([\w,; ]+\)) = ").unwrap();
    let all: Vec<_> = signature.captures_iter(&table).map(|row| format!("`{}`", &row[1])).collect();
    let missing: Vec<_> = all.iter().filter(|each| !manual.contains(*each)).collect();
    assert!(all.len() > 30 && missing.is_empty(), "{missing:?}");
}

fn check_folder(folder: &str, levels: &[&str]) {
    let paths = fs::read_dir(repo(folder)).unwrap().map(|entry| entry.unwrap().path());
    let cases: Vec<_> = paths.filter(|path| path.is_file()).collect();
    assert!(!cases.is_empty());
    for path in cases {
        let name = path.file_stem().unwrap().to_str().unwrap();
        check(name, &fs::read_to_string(&path).unwrap(), levels);
    }
}

fn check(name: &str, text: &str, levels: &[&str]) {
    let header = |key: &str| text.lines().find_map(|line| line.strip_prefix(&format!("# {key}: ")));
    let (here, file) = (Sandbox::new(), format!("{name}.fhe"));
    here.write(&file, text).write("inputs.json", header("inputs").unwrap_or("{}"));
    let call =
        |command, level| here.f1c(&[command, level, &file, "--inputs", "inputs.json", "--json"]);
    let runs = levels.iter().map(|level| call("run", level));
    if let Some(pattern) = header("refuses") {
        let pattern = RegexBuilder::new(pattern).case_insensitive(true).build().unwrap();
        for run in runs {
            // Lines that quote the source or its name could match by accident.
            let mut said = run.stderr.lines().filter(|line| !line.contains(['│', '┌']));
            assert!(said.any(|line| pattern.is_match(line)), "{name}: {}", run.stderr);
            run.fails(1, "error");
        }
        return;
    }
    let wanted: Value = serde_json::from_str(header("outputs").unwrap()).unwrap();
    let tolerance = header("tolerance").map_or(0.0, |number| number.parse().unwrap());
    for outcome in runs.chain([call("eval", "-O2")]) {
        let outputs = &outcome.json()["outputs"];
        for (output, wanted) in wanted.as_object().unwrap() {
            let got = &outputs[output];
            let is_right = shape(got) == shape(wanted) && max_error(got, wanted) <= tolerance;
            assert!(is_right, "{name}: {output} is {got}, not {wanted}");
        }
    }
}

fn shape(array: &Value) -> Vec<usize> {
    std::iter::successors(array.as_array(), |list| list[0].as_array()).map(Vec::len).collect()
}
