//! The client's and the server's commands, and their files.

mod bootstrapping;
mod damage;
mod library;
#[cfg(target_os = "linux")]
mod memory;
mod released;
mod safety;
mod writes;

use std::fs;

use serde_json::{Value, json};

use crate::common::{Outcome, Sandbox, max_error, numbers, repo};

const KEYGEN: &str = "keygen program.f1bin --secret key.f1sk --public key.f1pk";
const ENCRYPT: &str = "encrypt program.f1bin --public key.f1pk --inputs inputs.json -o in.f1ct";
const EXEC: &str = "exec program.f1bin --public key.f1pk in.f1ct --inputs inputs.json -o out.f1ct";
const DECRYPT: &str = "decrypt program.f1bin --secret key.f1sk out.f1ct --json";

fn call(sandbox: &Sandbox, command: &str) -> Outcome {
    sandbox.f1c(&command.split(' ').collect::<Vec<_>>())
}

fn read(sandbox: &Sandbox, name: &str) -> Vec<u8> {
    fs::read(sandbox.path(name)).unwrap()
}

/// A copy of some of the files of one of the programs in `tests/formats/v1`.
fn copy(scheme: &str, names: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    for name in names {
        sandbox.write(name, fs::read(repo(&format!("tests/formats/v1/{scheme}/{name}"))).unwrap());
    }
    sandbox
}

/// Every kind of file, freshly made.
fn fresh(scheme: &str) -> Sandbox {
    let sandbox = copy(scheme, &["program.fhe", "inputs.json"]);
    for command in ["program.fhe -o program.f1bin", KEYGEN, ENCRYPT, EXEC] {
        call(&sandbox, command).ok();
    }
    sandbox
}

fn answers() -> [(&'static str, Value); 3] {
    [
        ("bgv", json!({"y": [-16, 8, 12, 22, 30, 44, -56, -6], "total": 28027})),
        ("ckks", json!({"y": [[0.875, 0.875], [0.6875, -0.125]]})),
        ("gsw", json!({"y": 1})),
    ]
}

#[track_caller]
fn assert_answer(printed: &Value, answer: &Value) {
    assert!(max_error(&printed["outputs"], answer) <= 0.01, "{printed} is not {answer}");
}

#[test]
fn the_four_commands_and_run_give_the_answer() {
    for (scheme, answer) in answers() {
        let sandbox = fresh(scheme);
        assert_answer(&call(&sandbox, DECRYPT).json(), &answer);
        let run =
            call(&sandbox, "run program.f1bin --inputs inputs.json --threads 1 --json").json();
        assert_answer(&run, &answer);
        assert_eq!(run["stats"], call(&sandbox, "sim program.f1bin --json").json());
        let [key, query, reply] =
            ["key.f1pk", "in.f1ct", "out.f1ct"].map(|f| read(&sandbox, f).len());
        assert_eq!(
            run["stats"]["sizes"],
            json!({"public_key": key, "query": query, "reply": reply})
        );
        let steps: Vec<_> = run["host_seconds"].as_object().unwrap().keys().collect();
        assert_eq!(steps, ["compile", "keygen", "encrypt", "execute", "decrypt"]);
    }
}

#[test]
fn a_stripped_bundle_serves_the_client_and_hides_the_constants() {
    let (client, server) = (Sandbox::new(), copy("ckks", &["program.fhe"]));
    call(&server, "program.fhe -o program.f1bin").ok();
    call(&server, "strip program.f1bin -o client.f1bin").ok();
    for private in [&(-0.25f64).to_le_bytes()[..], b"x * x"] {
        let shows = |name| read(&server, name).windows(private.len()).any(|bytes| bytes == private);
        assert!(shows("program.f1bin") && !shows("client.f1bin"));
    }
    client.write("program.f1bin", read(&server, "client.f1bin"));
    call(&client, KEYGEN).ok();
    server.write("key.f1pk", read(&client, "key.f1pk")).write("inputs.json", r#"{"w": 0}"#);
    for x in [0.5, -1.0] {
        client.write("inputs.json", json!({"x": [[x, 0], [0, 0]]}).to_string());
        call(&client, ENCRYPT).ok();
        server.write("in.f1ct", read(&client, "in.f1ct"));
        call(&server, EXEC).ok();
        client.write("out.f1ct", read(&server, "out.f1ct"));
        assert_answer(&call(&client, DECRYPT).json(), &json!([x * x + 0.5, -0.25, 0.5, -0.25]));
    }
    call(&client, EXEC).fails(1, "stripped");
}

#[test]
fn ckks_results_show_no_digits_below_their_precision() {
    let results = numbers(&call(&fresh("ckks"), DECRYPT).json());
    assert!(results.iter().all(|x| (x * 512.0).fract() == 0.0), "{results:?}");
}

#[test]
fn only_an_insecure_seed_repeats_a_key_or_a_ciphertext() {
    let sandbox = fresh("ckks");
    for (command, file) in [(format!("{KEYGEN} --force"), "key.f1sk"), (ENCRYPT.into(), "in.f1ct")]
    {
        let make = |flags: &str| {
            let outcome = call(&sandbox, &format!("{command}{flags}"));
            assert_eq!(outcome.stderr.contains("`--insecure-seed`"), !flags.is_empty());
            outcome.ok();
            read(&sandbox, file)
        };
        assert!(make("") != make(""));
        assert!(make(" --insecure-seed 7") == make(" --insecure-seed 7"));
    }
}

#[test]
fn each_party_checks_the_promises_that_it_can() {
    let sandbox = Sandbox::new();
    let source = "scheme ckks(n = 1024, security = none)\ninput x: secret\ninput w: plain\n\
                  output y in [-1, 1] = assume(x, 0, 1) + assume(w, 0, 1)";
    call(sandbox.write("program.fhe", source), "program.fhe -o program.f1bin").ok();
    call(&sandbox, KEYGEN).ok();
    let given = |x: f64, w: f64| sandbox.write("inputs.json", json!({"x": x, "w": w}).to_string());
    call(given(-0.5, 0.0), ENCRYPT).fails(1, "outside the promised range");
    call(given(0.6, -0.5), ENCRYPT).ok();
    call(&sandbox, EXEC).fails(1, "outside the promised range");
    call(given(0.6, 0.45), EXEC).ok();
    assert!(call(&sandbox, DECRYPT).stderr.contains("`y` is outside its range"));
    call(&sandbox, "run program.f1bin --inputs inputs.json").fails(1, "outside the promised range");
}

#[test]
fn a_server_without_the_secret_key_classifies_a_digit() {
    let (client, server) = (Sandbox::new(), Sandbox::new());
    let send = |from: &Sandbox, to: &Sandbox, name| to.write(name, read(from, name)).path(name);
    server.f1c(&["-O1", &repo("examples/mnist/net.fhe"), "-o", "program.f1bin"]).ok();
    send(&server, &client, "program.f1bin");
    client.write("3.png", fs::read(repo("examples/mnist/digits/3.png")).unwrap());
    call(&client, KEYGEN).ok();
    call(&client, "encrypt program.f1bin --public key.f1pk --input image=3.png -o in.f1ct").ok();
    send(&client, &server, "key.f1pk");
    send(&client, &server, "in.f1ct");
    call(&server, "exec program.f1bin --public key.f1pk in.f1ct -o out.f1ct").ok();
    send(&server, &client, "out.f1ct");
    let logits = numbers(&call(&client, DECRYPT).json());
    assert_eq!((0..10).max_by(|&a, &b| logits[a].total_cmp(&logits[b])), Some(3), "{logits:?}");
}
