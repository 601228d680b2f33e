//! Answers that keep their promise and are useless come with a warning, and good ones with none.

use serde_json::{Value, json};

use crate::common::{Sandbox, f1c, repo};

const SMALL: &str = "n = 1024, security = none";

fn call(here: &Sandbox, command: &str) -> crate::common::Outcome {
    here.f1c(&command.split(' ').collect::<Vec<_>>())
}

/// The JSON of a command, whose warnings must be those on standard error.
#[track_caller]
fn answer(here: &Sandbox, command: &str) -> Value {
    let outcome = call(here, &format!("{command} --json"));
    let (stderr, json) = (outcome.stderr.clone(), outcome.json());
    let warnings = json["warnings"].as_array().unwrap();
    assert_eq!(stderr.matches("warning: ").count(), warnings.len(), "{stderr}");
    assert!(warnings.iter().all(|text| stderr.contains(text.as_str().unwrap())), "{stderr}");
    json
}

#[track_caller]
fn assert_warnings(answer: &Value, parts: &[&str]) {
    let warnings = answer["warnings"].as_array().unwrap();
    assert_eq!(warnings.len(), parts.len(), "{warnings:?}");
    for (warning, part) in warnings.iter().zip(parts) {
        assert!(warning.as_str().unwrap().contains(part), "no `{part}` in {warning}");
    }
}

fn ckks(arguments: &str, body: &str) -> Sandbox {
    let here = Sandbox::new();
    here.write("p.fhe", format!("scheme ckks({SMALL}{arguments})\n{body}"));
    here
}

/// Compiles `p.fhe`, and runs it as a client and a server would. Gives the command that decrypts.
fn up_to_decryption(here: &Sandbox, input: &str) -> &'static str {
    let encrypt = format!("encrypt p.f1bin --public k.f1pk --input {input} -o in.f1ct");
    let keygen = "keygen p.f1bin --secret k.f1sk --public k.f1pk";
    for command in ["p.fhe", keygen, &encrypt, "exec p.f1bin --public k.f1pk in.f1ct -o out.f1ct"] {
        call(here, command).ok();
    }
    "decrypt p.f1bin --secret k.f1sk out.f1ct"
}

#[test]
fn a_value_lost_in_its_tolerance_warns_until_it_is_cured() {
    let body = "input x: secret in [0, 4300]\noutput y = (x - 0.1) / 0.01";
    let here = ckks("", body);
    let decrypt = up_to_decryption(&here, "x=0.15");
    for command in ["run p.fhe --input x=0.15", "run p.f1bin --input x=0.15", decrypt] {
        let answer = answer(&here, command);
        assert!((answer["tolerances"]["y"].as_f64().unwrap() - 429_990.0 / 4096.0).abs() < 1e-9);
        assert_warnings(&answer, &["`y` is lost in its tolerance"]);
        let text = call(&here, command).ok();
        assert!(text.starts_with("y = ") && text.contains(".0 ± 105.0\n"), "{text}");
    }
    assert_warnings(&answer(&here, "run p.fhe --input x=4000"), &[]);
    for cured in [ckks(", precision = 24", body), ckks("", &body.replace("y =", "y in [0, 9] ="))] {
        let answer = answer(&cured, "run p.fhe --input x=0.15");
        assert_warnings(&answer, &[]);
        assert!((answer["outputs"]["y"].as_f64().unwrap() - 5.0).abs() < 0.026);
    }
}

#[test]
fn a_range_lost_in_its_tolerance_warns_once_and_says_how_many_bits_it_lacks() {
    for (range, x, bits) in [("[0, 1e-4]", "5e-5", 12), ("[1000, 1000.5]", "1000.2", 9)] {
        let body = format!("input x: secret in {range}\noutput y = x");
        let (here, run) = (ckks("", &body), format!("run p.fhe --input x={x}"));
        assert!(call(&here, "p.fhe").stderr.contains("is lost in its tolerance"));
        let decrypt = up_to_decryption(&here, &format!("x={x}"));
        for command in [&run, &run.replace(".fhe", ".f1bin"), decrypt] {
            assert_warnings(&answer(&here, command), &[&format!("`scale`, by {bits};")]);
        }
        assert_warnings(&answer(&ckks(&format!(", precision = {}", 12 + bits), &body), &run), &[]);
    }
}

#[test]
fn the_json_has_the_compilers_warnings_and_not_its_notes() {
    let here = ckks("", "input x: secret; input idle: secret\noutput y = exp(x); output z = x - x");
    let answer = answer(&here, "run p.fhe --random 1");
    assert_warnings(&answer, &["the input `idle` is unused"]);
    assert_eq!(answer["tolerances"]["z"], 1.0 / 4096.0);
    let exact = call(&here, "eval p.fhe --random 1 --json").json();
    assert_eq!(exact.as_object().unwrap().keys().collect::<Vec<_>>(), ["outputs"]);
}

#[test]
fn an_output_that_wraps_warns_and_the_suggested_modulus_cures_it() {
    let (here, run) = (Sandbox::new(), "run p.fhe --input x=[255,255,255,255]");
    let body = "input x: secret[4] in [0, 255]; output y = sum(x * x)";
    let wrapped = answer(here.write("p.fhe", format!("scheme bgv; {body}")), run);
    assert_warnings(&wrapped, &["`t = 786433`"]);
    assert_eq!(wrapped["outputs"], json!({"y": 260_100 - 4 * 65_537}));
    let cured = answer(here.write("p.fhe", format!("scheme bgv(t = 786433); {body}")), run);
    assert_warnings(&cured, &[]);
    assert_eq!((&cured["outputs"]["y"], &cured["tolerances"]["y"]), (&json!(260_100), &json!(0.0)));
}

#[cfg(unix)]
#[test]
fn decrypt_warns_of_a_key_that_others_can_read() {
    use std::os::unix::fs::PermissionsExt;
    let here = ckks("", "input x: secret; output y = x");
    let decrypt = up_to_decryption(&here, "x=0.5");
    let open = &["other users can read the secret key k.f1sk"][..];
    for (mode, warnings) in [(0o600, &[][..]), (0o400, &[]), (0o640, open), (0o604, open)] {
        std::fs::set_permissions(here.path("k.f1sk"), PermissionsExt::from_mode(mode)).unwrap();
        let answer = answer(&here, decrypt);
        assert_warnings(&answer, warnings);
        assert!((answer["outputs"]["y"].as_f64().unwrap() - 0.5).abs() <= 1.0 / 4096.0);
    }
}

#[test]
fn no_example_draws_a_warning() {
    let folders = ["examples", "examples/ordinary", "examples/mnist"];
    let entries = folders.iter().flat_map(|folder| std::fs::read_dir(repo(folder)).unwrap());
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "fhe"));
    let ports = ["db_lookup", "bgv_bootstrap"];
    paths.extend(ports.map(|name| repo(&format!("examples/paper/{name}.fhe")).into()));
    assert!(paths.len() > 15);
    for path in paths {
        let outcome = f1c(&[path.to_str().unwrap(), "--emit=ir", "--after", "infer-ranges"]);
        assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
        outcome.ok();
    }
}
