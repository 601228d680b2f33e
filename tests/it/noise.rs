//! The noise analysis against real ciphertexts.

use serde_json::Value;

use crate::common::{Sandbox, max_error};

/// Runs `source` at each level with `--trace-noise`. No op may have more noise than predicted, nor
/// may the prediction be idly large, and the outputs must be within `tolerance` of `eval`'s.
#[track_caller]
fn holds(source: &str, tolerance: f64) {
    for median_slack_bits in slacks(source, tolerance) {
        assert!(median_slack_bits < 12.0, "{median_slack_bits}");
    }
}

#[track_caller]
fn slacks(source: &str, tolerance: f64) -> [f64; 2] {
    let sandbox = Sandbox::new();
    sandbox.write("p.fhe", source);
    let clear = sandbox.f1c(&["eval", "p.fhe", "--random", "1", "--json"]).json();
    ["-O0", "-O2"].map(|level| {
        let run = traced(&sandbox, level);
        let noise = &run["noise"];
        assert_eq!(noise["exceeded"], 0, "{level}: {noise}");
        let error = max_error(&run["outputs"], &clear["outputs"]);
        assert!(error <= tolerance, "{level}: {error}");
        noise["median_slack_bits"].as_f64().unwrap()
    })
}

fn traced(sandbox: &Sandbox, level: &str) -> Value {
    let flags = ["--random", "1", "--insecure-seed", "1", "--trace-noise", "--json"];
    sandbox.f1c(&[&["run", level, "p.fhe"], &flags[..]].concat()).json()
}

#[test]
fn squarings_in_bgv() {
    holds("scheme bgv; input x: secret[8]; for i in 0..5 { x = x * x + 3 }; output y = x", 0.0);
}

#[test]
fn large_constants_in_bgv() {
    holds(
        "scheme bgv(n = 1024, security = none); input x: secret[8]
         output y = poly(x, [-1, 1, 32768, -7, -65536])",
        0.0,
    );
}

#[test]
fn an_error_that_every_term_of_a_sum_shares() {
    holds(
        "scheme ckks(precision = 14); input x: secret[64]
         output y in [-1, 1] = sum(x - mean(x))",
        2f64.powi(-14),
    );
}

#[test]
fn an_error_that_is_doubled_many_times() {
    holds(
        "scheme ckks; input x: secret[4] in [0, 1]
         for i in 0..4 { x = assume(3.9 * x * (1 - x), 0, 1) }
         output y = x",
        2f64.powi(-12),
    );
}

#[test]
fn two_dense_layers() {
    holds(
        "scheme ckks(precision = 10); input x: secret[32]
         let h = assume(0.2 * random([16, 32], 1) @ x, -2, 2) ** 2
         output y in [-4, 4] = 0.3 * random([4, 16], 2) @ h",
        4.0 * 2f64.powi(-10),
    );
}

#[test]
fn an_input_that_is_needed_late() {
    holds(
        "scheme ckks; input x: secret[16]; input w: secret[16]
         output y = dot((x * rotate(x, 1)) ** 2, w)",
        16.0 * 2f64.powi(-12),
    );
}

#[test]
fn factors_that_are_nearly_zero() {
    let halves = "let h = x * [1, 0, 1, 0]; output y = sum(h * rotate(h, 1)) ** 2";
    for rest in [halves, "output y = ((x + 1) * (x - 1) - x * x + 1) ** 4"] {
        slacks(&format!("scheme ckks; input x: secret[4]; {rest}"), 2f64.powi(-12));
    }
}

#[test]
fn a_ciphertext_of_which_no_slot_reaches_an_output() {
    holds(
        "scheme ckks(n = 1024, security = none, precision = 16)
         input x: secret[8, 12] in [-30, -20]
         output y = (5 * (flatten(x) + random([96], 1)))[16..88]",
        155.0 * 2f64.powi(-16),
    );
}

#[test]
fn two_limbs_a_level() {
    holds("scheme ckks(precision = 32); input x: secret[4]; output y = x ** 3", 2f64.powi(-32));
}

#[test]
fn the_trace_names_each_line() {
    let sandbox = Sandbox::new();
    sandbox.write("p.fhe", "scheme bgv\ninput x: secret[4]\nlet s = x * x\noutput y = s * s\n");
    let run = traced(&sandbox, "-O1");
    let lines = run["noise"]["lines"].as_array().unwrap();
    assert_eq!(lines.iter().map(|line| &line["line"]).collect::<Vec<_>>(), [3, 4]);
    for line in lines {
        let [measured, predicted] =
            ["measured_bits", "predicted_bits"].map(|key| line[key].as_f64());
        assert!(Some(16.0) < measured && measured < predicted, "{line}");
    }
}

#[test]
fn written_limbs_that_hold_a_program_at_o1_hold_it_at_o2() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "p.fhe",
        "scheme ckks(n = 1024, limbs = 4, security = none, precision = 20)
         input x: secret[8, 6, 3]; input w: secret[2, 8, 1, 2]
         let bias = poly(x, [0, 1 / 3, 1e-30, -0.3])[7, 3..5, 0]
         output y = conv2d(x, w, bias, stride = 2, pad = 1)",
    );
    for level in ["-O1", "-O2"] {
        let run = sandbox.f1c(&["run", level, "p.fhe", "--random", "1", "--trace-noise", "--json"]);
        assert_eq!(run.json()["stats"]["params"]["limbs"], 4);
    }
}
