//! Under a cap on memory, what is too large is refused with its size, and what fits is done.

use super::call;
use crate::common::{Outcome, Sandbox};

/// The front end's stack takes 256 MiB of it.
const CAP_MIB: u64 = 600;

const PRODUCT: &str =
    "param m = 1024; input a: secret[m, m]; input b: secret[m, m]; output y = a @ b";
const SUM: &str = "param m = 100000000; input x: secret[m]; output y = sum(x)";

fn capped(text: &str, command: &str) -> Outcome {
    Sandbox::new().write("p.fhe", text).f1c_within(CAP_MIB, command)
}

#[track_caller]
fn assert_refused(outcome: Outcome, step: &str) {
    for part in ["of memory, but the limit on address space leaves", "or raise `ulimit -v`"] {
        assert!(outcome.stderr.contains(part), "{}", outcome.stderr);
    }
    outcome.fails(1, &format!("{step} needs about"));
}

#[test]
fn a_program_that_is_too_large_to_compile_is_refused() {
    for scheme in ["ckks", "bgv", "bgv(t = 2)"] {
        let text = format!("scheme {scheme}; {PRODUCT}");
        assert_refused(capped(&text, "p.fhe"), "into ciphertexts");
    }
    assert_refused(capped(&format!("scheme ckks; {SUM}"), "p.fhe"), "inferring the ranges");
    let constant = "scheme ckks; input x: secret; output y = x * sum(random([100000000], 1))";
    assert_refused(capped(constant, "p.fhe"), "this constant");
    let deep = "scheme bgv(n = 65536, limbs = 60, security = none); input x: secret[32768]\n\
                output y = sum([rotate(x, 1) * rotate(x, i) for i in 2..200], axis = 0)";
    assert_refused(capped(deep, "p.fhe -O0 --key-switch 1,1"), "million instructions");
}

#[test]
fn arrays_that_are_too_large_are_refused() {
    let sum = format!("scheme bgv; {SUM}");
    assert_refused(capped(&sum, "eval p.fhe --random 1"), "making the inputs");
    assert_refused(capped(&sum, "run p.fhe --random 1"), "encrypting these inputs");
    let outer = "scheme bgv; input a: secret[10000, 1]; input b: secret[10000]";
    let eval = |output| capped(&format!("{outer}; output y = {output}"), "eval p.fhe --random 1");
    assert_refused(eval("sum(a * b)"), "evaluating");
    assert_refused(eval("a * b"), "printing the outputs");

    let sandbox = Sandbox::new();
    sandbox.write("p.fhe", sum).write("x.csv", "1\n".repeat(3 << 20));
    std::fs::File::create(sandbox.path("x.npy")).unwrap().set_len(1 << 30).unwrap();
    for file in ["x.csv", "x.npy"] {
        let outcome = sandbox.f1c_within(CAP_MIB, &format!("eval p.fhe --input x={file}"));
        assert_refused(outcome, &format!("reading {file}"));
    }
}

#[test]
fn keys_that_are_larger_than_memory_serve_from_their_file() {
    let sandbox = Sandbox::new();
    let text =
        "scheme bgv(n = 65536, limbs = 50, security = none); input x: secret[4]; output y = x * x";
    call(sandbox.write("p.fhe", text), "p.fhe -O0 --key-switch 1,1").ok();
    let within = |command| sandbox.f1c_within(CAP_MIB, command);
    assert_refused(within("run p.f1bin --random 1"), "keys and ciphertexts");
    within("keygen p.f1bin --secret s --public p").ok();
    assert!(sandbox.path("p").metadata().unwrap().len() > CAP_MIB << 20);
    within("encrypt p.f1bin --public p --input x=[1,2,3,4] -o in").ok();
    within("exec p.f1bin --public p in -o out").ok();
    let outputs = within("decrypt p.f1bin --secret s out --json").json();
    assert_eq!(outputs["outputs"]["y"], serde_json::json!([1, 4, 9, 16]));
}

#[test]
fn what_fits_is_not_refused() {
    capped(&format!("scheme ckks; {PRODUCT}"), "p.fhe -O1 -D m=128").ok();
    capped(&format!("scheme bgv; {SUM}"), "eval p.fhe --random 1 -D m=4000000").ok();
    capped("scheme bgv; input x: secret[100000000]; output y = x[0..4] * 2", "p.fhe -O1").ok();
}
