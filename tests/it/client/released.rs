//! The files of the first release, in `tests/formats/v1`, and what it printed for them, in
//! `tests/formats/v1-printed`. None is ever remade: each later release must read them as they are.

use std::fs;

use serde_json::Value;

use super::{DECRYPT, ENCRYPT, EXEC, KEYGEN, call, read};
use crate::common::{Sandbox, max_error, repo};

/// Decryption rounds to at most 2^-6 in these programs, and fresh noise can move a result by a step.
const ROUNDING_STEP: f64 = 1.0 / 64.0;

/// A copy of each program's files, and what the release printed.
fn programs() -> Vec<(Sandbox, Value)> {
    let program = |folder: std::io::Result<fs::DirEntry>| {
        let (folder, sandbox) = (folder.unwrap(), Sandbox::new());
        for file in folder.path().read_dir().unwrap().map(Result::unwrap) {
            fs::copy(file.path(), sandbox.path(file.file_name().to_str().unwrap())).unwrap();
        }
        let name = folder.file_name().into_string().unwrap();
        let printed = fs::read(repo(&format!("tests/formats/v1-printed/{name}.json"))).unwrap();
        (sandbox, serde_json::from_slice(&printed).unwrap())
    };
    fs::read_dir(repo("tests/formats/v1")).unwrap().map(program).collect()
}

/// Asserts that `now` has all that `then` has. It may have more keys.
#[track_caller]
fn assert_keeps(now: &Value, then: &Value) {
    match (then, now.as_f64().zip(then.as_f64())) {
        (Value::Object(fields), _) => fields.iter().for_each(|(key, v)| assert_keeps(&now[key], v)),
        // Sums of areas and energies may be taken in another order.
        (_, Some((now, then))) => assert!((now - then).abs() <= 1e-12 * then.abs(), "{now} {then}"),
        _ => assert_eq!(now, then),
    }
}

#[track_caller]
fn assert_near(now: &Value, printed: &Value) {
    let (now, then) = (&now["outputs"], &printed["decrypt"]["outputs"]);
    assert!(max_error(now, then) <= ROUNDING_STEP, "{now} is not {then}");
}

/// The old outputs decrypt, the old inputs execute, and the old public key encrypts, with `client`
/// as the client's bundle. The bootstrap's public key is too large to keep.
fn assert_old_files_serve(sandbox: &Sandbox, printed: &Value, client: &str) {
    let as_client = |command: &str| call(sandbox, &command.replace("program.f1bin", client));
    assert_keeps(&call(sandbox, "sim program.f1bin --json").json(), &printed["sim"]);
    assert_keeps(&as_client(DECRYPT).json(), &printed["decrypt"]);
    if sandbox.path("key.f1pk").exists() {
        call(sandbox, EXEC).ok();
        assert_keeps(&as_client(DECRYPT).json(), &printed["decrypt"]);
        as_client(ENCRYPT).ok();
        call(sandbox, EXEC).ok();
        assert_near(&as_client(DECRYPT).json(), printed);
    }
}

#[test]
fn old_bundles_keys_and_ciphertexts_work_together() {
    for (sandbox, printed) in programs() {
        let is_stripped = sandbox.path("client.f1bin").exists();
        let client = if is_stripped { "client.f1bin" } else { "program.f1bin" };
        assert_old_files_serve(&sandbox, &printed, client);
    }
}

#[test]
fn an_old_bundle_that_is_stripped_or_saved_again_keeps_its_keys() {
    for (sandbox, printed) in programs() {
        call(&sandbox, "strip program.f1bin -o new.f1bin").ok();
        let path = sandbox.path("program.f1bin");
        f1c::Program::load(&path).unwrap().save(&path).unwrap();
        assert_eq!(["program.f1bin", "new.f1bin"].map(|name| read(&sandbox, name)[12]), [2, 2]);
        assert_old_files_serve(&sandbox, &printed, "new.f1bin");
    }
}

#[test]
fn new_keys_serve_an_old_bundle() {
    for (sandbox, printed) in programs() {
        for command in [&format!("{KEYGEN} --force"), ENCRYPT, EXEC] {
            call(&sandbox, command).ok();
        }
        assert_near(&call(&sandbox, DECRYPT).json(), &printed);
        let run = call(&sandbox, "run program.f1bin --inputs inputs.json --json").json();
        assert_near(&run, &printed);
        assert_keeps(&run["stats"], &printed["sim"]);
    }
}
