//! Runs the `RUN:` lines of every file under `lit-tests/`, with nothing but `f1c` itself.
//!
//! CI runs the same files under LLVM's lit and FileCheck, so this accepts a subset of theirs.

mod filecheck;
mod shell;

use std::fs;
use std::path::{Path, PathBuf};

use libtest_mimic::{Arguments, Failed, Trial};

/// As in `lit.cfg.py`.
const SUFFIXES: [&str; 3] = ["mlir", "fhe", "test"];
const EXCLUDED_FOLDER: &str = "Inputs";

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("lit-tests");
    let mut files = Vec::new();
    find_tests(&root, &mut files);
    files.sort();
    let trial = |path: PathBuf| {
        let name = path.strip_prefix(&root).unwrap().display().to_string();
        Trial::test(name, move || run(&path))
    };
    let own = Trial::test("filecheck-rejects-what-it-should", filecheck::self_test);
    let trials = files.into_iter().map(trial).chain([own]).collect();
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn find_tests(folder: &Path, found: &mut Vec<PathBuf>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() && !path.ends_with(EXCLUDED_FOLDER) {
            find_tests(&path, found);
        } else if SUFFIXES.iter().any(|suffix| path.extension() == Some(suffix.as_ref())) {
            found.push(path);
        }
    }
}

fn run(path: &Path) -> Result<(), Failed> {
    let scratch = tempfile::tempdir()?;
    let lines = run_lines(&String::from_utf8_lossy(&fs::read(path)?));
    if lines.is_empty() {
        return Err("the file has no RUN line".into());
    }
    for line in lines {
        let substituted = |word: &str| substitute(word, path, &scratch.path().join("t"));
        shell::run(&line, scratch.path(), substituted)
            .map_err(|fault| format!("RUN: {line}\n{fault}"))?;
    }
    Ok(())
}

/// The commands, each joined with the next if it ends in a backslash.
fn run_lines(text: &str) -> Vec<String> {
    let mut commands: Vec<String> = Vec::new();
    for (_, command) in text.lines().filter_map(|line| line.split_once("RUN:")) {
        let start = commands.pop_if(|last| last.ends_with('\\')).unwrap_or_default();
        commands.push(format!("{}{}", start.trim_end_matches('\\'), command.trim_end()));
    }
    commands
}

fn substitute(word: &str, file: &Path, temporary: &Path) -> String {
    let paths = [("%s", file), ("%S", file.parent().unwrap()), ("%t", temporary)];
    let replace =
        |part: String, (key, path): &(&str, &Path)| part.replace(key, path.to_str().unwrap());
    let parts: Vec<_> =
        word.split("%%").map(|part| paths.iter().fold(part.into(), replace)).collect();
    parts.join("%")
}
