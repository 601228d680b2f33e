//! What the client refuses or warns of, to keep its key safe.

use f1c_target::bundle::Bundle;
use serde_json::json;

use super::{DECRYPT, ENCRYPT, EXEC, KEYGEN, assert_answer, call, copy, read};
use crate::common::Sandbox;

/// The released CKKS program, with another tolerance.
fn with_tolerance(tolerance: f64) -> Sandbox {
    let sandbox = copy("ckks", &["program.f1bin", "inputs.json"]);
    let mut bundle = Bundle::from_bytes(&read(&sandbox, "program.f1bin")).unwrap();
    bundle.interface.outputs[0].tolerance = tolerance;
    sandbox.write("program.f1bin", bundle.to_bytes());
    sandbox
}

#[test]
fn a_tolerance_of_zero_is_refused_unless_the_user_insists() {
    let sandbox = with_tolerance(0.0);
    let insisting = |command| {
        call(&sandbox, command).fails(1, "too small to round away its noise");
        let outcome = call(&sandbox, &format!("{command} --insecure-unrounded"));
        assert!(outcome.stderr.contains("show the results to nobody"));
        outcome
    };
    insisting(KEYGEN).ok();
    insisting(ENCRYPT).ok();
    call(&sandbox, EXEC).ok();
    assert_answer(&insisting(DECRYPT).json(), &json!([0.875, 0.875, 0.6875, -0.125]));
}

#[test]
fn a_tolerance_below_the_noise_is_not_decrypted() {
    // The output is not rescaled, so at 1e-9 only its measured noise can show the fault.
    for tolerance in [1e-300, 1e-30, 1e-12, 1e-9] {
        let sandbox = with_tolerance(tolerance);
        for command in [KEYGEN, ENCRYPT, EXEC] {
            call(&sandbox, command).ok();
        }
        call(&sandbox, DECRYPT).fails(1, "too small to round away its noise");
    }
}

#[test]
fn the_garbage_of_a_broken_promise_is_shown_with_a_warning() {
    let sandbox = Sandbox::new();
    let source = "scheme ckks(n = 1024, security = none)\ninput x: secret[2] in [0, 1e6]\n\
                  input w: plain[2] in [0, 1e6]\noutput y = assume(x + w, 0, 1) ** 4";
    sandbox.write("program.fhe", source).write("inputs.json", r#"{"x": [9e5, 7], "w": [0, 1]}"#);
    // Garbage that falls near the range by chance is refused as noise, so the keys are fixed.
    let [keygen, encrypt] = [KEYGEN, ENCRYPT].map(|command| format!("{command} --insecure-seed 1"));
    for command in ["program.fhe -o program.f1bin", &keygen, &encrypt, EXEC] {
        call(&sandbox, command).ok();
    }
    let outcome = call(&sandbox, DECRYPT);
    assert!(outcome.stderr.contains("outside its range"), "{}", outcome.stderr);
    outcome.ok();
}

#[test]
fn encrypt_warns_of_no_security() {
    for (name, is_insecure) in [("ckks", true), ("parts", false)] {
        let sandbox = copy(name, &["program.f1bin", "key.f1pk", "inputs.json"]);
        let outcome = call(&sandbox, ENCRYPT);
        assert_eq!(outcome.stderr.contains("`security = none`"), is_insecure);
        outcome.ok();
    }
}
