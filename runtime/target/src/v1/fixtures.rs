//! The files that the first release wrote, for tests.

use std::collections::HashSet;
use std::path::PathBuf;

use serde::de::DeserializeOwned;

use super::{Bundle, Code, decode};
use crate::container::{self, Kind};

fn folder() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../tests/formats/v1")
}

pub(crate) fn file(name: &str) -> Vec<u8> {
    std::fs::read(folder().join(name)).unwrap()
}

/// Every bundle, whole or stripped.
pub(crate) fn bundles() -> Vec<Vec<u8>> {
    let programs = folder().read_dir().unwrap().map(|entry| entry.unwrap().path());
    let paths = programs.flat_map(|path| ["program.f1bin", "client.f1bin"].map(|f| path.join(f)));
    let files: Vec<_> = paths.filter_map(|path| std::fs::read(path).ok()).collect();
    assert!(!files.is_empty());
    files
}

pub(super) fn decoded() -> Vec<Bundle> {
    let decoded = |file: &Vec<u8>| decode(container::open(Kind::Bundle, file).unwrap()).unwrap();
    bundles().iter().map(decoded).collect()
}

pub(super) fn codes() -> Vec<Code> {
    decoded().into_iter().filter_map(|bundle| bundle.code).collect()
}

/// Asserts that each variant of the enum `T` is among `values`.
#[track_caller]
pub(super) fn assert_all_variants<'a, T: DeserializeOwned + 'a>(
    values: impl Iterator<Item = &'a T>,
) {
    let found: HashSet<_> = values.map(std::mem::discriminant).collect();
    // A variant's number followed by enough zeros decodes as that variant.
    let variant = |number: u8| {
        let bytes = [&[number][..], &[0; 1000]].concat();
        bincode::serde::decode_from_slice::<T, _>(&bytes, bincode::config::standard()).ok()
    };
    let all: Vec<T> = (0..).map_while(variant).map(|(value, _)| value).collect();
    assert!(all.len() >= found.len().max(2));
    for (number, value) in all.iter().enumerate() {
        let name = std::any::type_name::<T>();
        assert!(found.contains(&std::mem::discriminant(value)), "no variant {number} of {name}");
    }
}
