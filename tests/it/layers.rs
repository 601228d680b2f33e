//! The structure of the passes' crate: a program flows down it once.

use std::fs;
use std::path::{Path, PathBuf};

use regex::Regex;

use crate::common::repo;

/// The modules of the crate, in the order in which its root declares them.
fn layers() -> Vec<String> {
    let root = fs::read_to_string(repo("passes/src/lib.rs")).unwrap();
    let declared = Regex::new(r"(?m)^(?:pub )?mod (\w+);").unwrap();
    declared.captures_iter(&root).map(|found| found[1].to_owned()).collect()
}

fn files(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => vec![if path.exists() { path.into() } else { path.with_extension("rs") }],
    }
}

/// The first name of each path in `text` that starts at the crate's root, for a file that lies
/// `depth` modules below it.
fn named_from_root(text: &str, depth: usize) -> Vec<String> {
    let start = format!(r"\b(?:crate::|(?:super::){{{depth}}})");
    let path = Regex::new(&format!(r"{start}(\w+|\{{[^;]*\}})")).unwrap();
    let first_names = Regex::new(r"(?:^|[{,])\s*(\w+)").unwrap();
    let names = |rest: &str| -> Vec<String> {
        first_names.captures_iter(rest).map(|found| found[1].to_owned()).collect()
    };
    path.captures_iter(text).flat_map(|found| names(&found[1])).collect()
}

/// What the crate's root exports from `layer`.
fn exported(layer: &str) -> Vec<String> {
    let root = fs::read_to_string(repo("passes/src/lib.rs")).unwrap();
    let export = Regex::new(&format!(r"pub use {layer}::([^;]*);")).unwrap();
    let word = Regex::new(r"\w+").unwrap();
    let lists: String =
        export.captures_iter(&root).map(|found| format!("{} ", &found[1])).collect();
    word.find_iter(&lists).map(|name| name.as_str().to_owned()).collect()
}

#[test]
fn no_module_imports_a_later_one() {
    let layers = layers();
    let position = |name: &str| layers.iter().position(|layer| layer == name).unwrap();
    let stages = ["cost", "array", "pack", "fhe", "rlwe", "poly", "rvec", "schedule", "tuner"];
    assert!(stages.map(position).is_sorted(), "{layers:?}");
    let root = PathBuf::from(repo("passes/src"));
    for (index, layer) in layers.iter().enumerate() {
        let later: Vec<String> = layers[index + 1..]
            .iter()
            .flat_map(|later| exported(later).into_iter().chain([later.clone()]))
            .collect();
        for file in files(&root.join(layer)) {
            let modules = file.strip_prefix(&root).unwrap().components().count();
            let depth = modules - usize::from(file.ends_with("mod.rs"));
            for name in named_from_root(&fs::read_to_string(&file).unwrap(), depth) {
                assert!(!later.contains(&name), "{} imports `{name}`", file.display());
            }
        }
    }
}

#[test]
fn every_way_to_name_a_module_is_seen() {
    let text =
        "use crate::{Context, poly::rns};\nlet x = crate::rvec::f(super::super::tuner::g());";
    assert_eq!(named_from_root(text, 2), ["Context", "poly", "rvec", "tuner"]);
    assert!(exported("manager").contains(&"PassManager".into()));
}
