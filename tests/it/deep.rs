//! Packed bootstraps, their placement, and the analysis of deep programs, on small rings.

use serde_json::{Value, json};

use crate::common::{Outcome, Sandbox, max_error};

const SMALL: &str = "n = 1024, security = none";

/// A contraction that takes more than a limb in each of its `steps`.
const ITERATION: &str = "param steps = 100
input x: secret[16] in [0.1, 1]
let h = x
for i in 0..steps { h = assume(h + 0.02 * (x - h * h), 0, 1.05) }
output y = h";

const NETWORK: &str = "input x: secret[16]
let h = x
for i in 0..12 {
  h = relu(h @ random([16, 16], i) * 0.6 + 0.1 * random(16, 99 + i), degree = 7)
  if i == 5 { h = bootstrap(h) }
}
output y = h";

fn program(scheme: &str, body: &str) -> Sandbox {
    let here = Sandbox::new();
    here.write("p.fhe", format!("scheme ckks({scheme})\n{body}\n"));
    here
}

fn compile(here: &Sandbox, flags: &[&str]) -> Outcome {
    here.f1c(&[&["-O1", "p.fhe", "-o", "p.f1bin"], flags].concat())
}

fn stats(here: &Sandbox, flags: &[&str]) -> Value {
    compile(here, flags).ok();
    here.f1c(&["sim", "p.f1bin", "--json"]).json()
}

/// The result of a run, whose noise is as predicted, and whose output `y` is within `tolerance`.
#[track_caller]
fn run(here: &Sandbox, flags: &[&str], tolerance: f64) -> Value {
    let call = |words: &[&str]| here.f1c(&[words, &["p.fhe", "--json"], flags].concat()).json();
    let run = call(&["run", "--trace-noise", "--insecure-seed", "1"]);
    assert_eq!(run["noise"]["exceeded"], 0, "{}", run["noise"]);
    let error = max_error(&run["outputs"], &call(&["eval"])["outputs"]);
    assert!(error <= tolerance, "{error} exceeds {tolerance}");
    run
}

#[test]
fn an_array_of_any_shape_and_range_is_refreshed() {
    for (shape, [lo, hi], count) in
        [("[3, 5]", [1000, 2000], 1), ("[700]", [-1, 1], 2), ("", [-9, 9], 1)]
    {
        let body = format!("input x: secret{shape} in [{lo}, {hi}]\noutput y = bootstrap(x)");
        let run = run(&program(SMALL, &body), &["--random", "1"], f64::from(hi) / 4096.0);
        assert_eq!(run["stats"]["ops"]["bootstrap"], count, "{shape}");
    }
}

#[test]
fn eighteen_bits_are_kept_of_inputs_that_are_all_at_the_limit() {
    let here = program(
        &format!("{SMALL}, precision = 18"),
        "input x: secret[512]\noutput y = bootstrap(x)",
    );
    let alternating: Vec<_> = (0..512).map(|index| index % 2 * 2 - 1).collect();
    for x in [vec![1; 512], vec![-1; 512], alternating] {
        here.write("x.json", json!({ "x": x }).to_string());
        run(&here, &["-O1", "--inputs", "x.json"], 2f64.powi(-18));
    }
}

#[test]
fn a_second_round_gives_more_bits_than_doubles_allow_one() {
    for length in [8, 512] {
        let body = format!("input x: secret[{length}]\noutput y = bootstrap(x)");
        let here = program(&format!("{SMALL}, precision = 36"), &body);
        run(&here, &["-O1", "--random", "1"], 2f64.powi(-36));
        here.write("x.json", json!({ "x": vec![1; length] }).to_string());
        run(&here, &["-O1", "--inputs", "x.json"], 2f64.powi(-36));
    }
}

#[test]
fn a_short_array_and_a_short_future_each_make_a_bootstrap_cheaper() {
    let body = "param length = 512\nparam squarings = 6\ninput x: secret[length]
        x = bootstrap(x)\nfor i in 0..squarings { x = x * x }\noutput y = x";
    let here = program(SMALL, body);
    let [whole, short, shallow] =
        ["length=512", "length=8", "squarings=1"].map(|d| stats(&here, &["-D", d]));
    assert!(short["ops"]["mul_plain"].as_u64() < whole["ops"]["mul_plain"].as_u64().map(|n| n / 2));
    assert!(shallow["params"]["limbs"].as_u64() < whole["params"]["limbs"].as_u64().map(|n| n - 4));
}

#[test]
fn the_sparse_secret_can_be_refused_for_more_limbs() {
    let limbs = |scheme: &str, has_sparse_hint| {
        let here = program(scheme, "input x: secret[8]\noutput y = bootstrap(x)");
        let ir = here.f1c(&["-O1", "--emit=ir", "p.fhe"]).ok();
        assert_eq!(ir.contains("to_sparse"), has_sparse_hint);
        run(&here, &["-O1", "--random", "1"], 2f64.powi(-12))["stats"]["params"]["limbs"].as_u64()
    };
    assert!(limbs(SMALL, true) < limbs(&format!("{SMALL}, bootstrap_weight = dense"), false));
}

#[test]
fn the_default_is_secure() {
    let stats = stats(&program("", "input x: secret[8]\noutput y = bootstrap(x)"), &[]);
    assert_eq!(
        (&stats["params"]["security_bits"], &stats["params"]["n"]),
        (&json!(128), &json!(32768))
    );
}

#[test]
fn a_deep_program_gets_bootstraps_at_every_level() {
    let here = program(&format!("{SMALL}, precision = 10"), ITERATION);
    for level in ["-O0", "-O1", "-O2"] {
        let stats = &run(&here, &[level, "--random", "1"], 1.05 / 1024.0)["stats"];
        assert!((2..=6).contains(&stats["ops"]["bootstrap"].as_u64().unwrap()), "{stats}");
        assert_eq!(stats["guarantee"], "proved");
    }
}

#[test]
fn only_a_program_that_does_not_fit_gets_any_and_they_share_their_hints() {
    let here = program(&format!("{SMALL}, precision = 8"), ITERATION);
    let [fitting, near, deep] = ["steps=60", "steps=110", "steps=360"]
        .map(|steps| stats(&here, &["-D", steps])["ops"].clone());
    assert_eq!(fitting["bootstrap"], 0);
    assert!(near["bootstrap"].as_u64() > Some(0));
    assert!(deep["bootstrap"].as_u64() > near["bootstrap"].as_u64().map(|count| 2 * count));
    assert_eq!(deep["hints"], near["hints"]);
}

#[test]
fn a_refusal_offers_a_cure_that_is_not_yet_taken() {
    let refused = |arguments| compile(&program(&format!("{SMALL}, {arguments}"), ITERATION), &[]);
    refused("bootstrap = written")
        .fails(1, "help: add a `bootstrap`, or leave `bootstrap = written` out");
    refused("limbs = 40").fails(1, "help: leave `limbs` out, so that the compiler may bootstrap");
    refused("precision = 44").fails(1, "help: lower `precision`");
    refused("bootstrap = never").fails(1, "must be `auto` or `written`");
}

#[test]
fn a_refusal_names_the_line_that_loses_the_precision() {
    let body = "input x: secret[4] in [0, 1]
        for i in 0..40 { x = assume(x - 0.01 * x * x, 0, 1) }
        for i in 0..30 { x = assume(4 * x * (1 - x), 0, 1) }
        for i in 0..40 { x = assume(x - 0.01 * x * x, 0, 1) }
        output y = x";
    let outcome = compile(&program(SMALL, body), &[]);
    assert!(outcome.stderr.contains("p.fhe:4:"), "{}", outcome.stderr);
    outcome.fails(1, "precision is lost here");
}

#[test]
fn samples_give_a_network_a_measured_promise() {
    let here = program(&format!("{SMALL}, precision = 8"), NETWORK);
    let sample = |row: usize| (0..16).map(move |k| ((row * 16 + k) as f64).powf(1.5).sin());
    let samples: Vec<Vec<f64>> = (0..200).map(|row| sample(row).collect()).collect();
    here.write("samples.json", json!(samples).to_string());
    here.write("x.json", json!({ "x": Vec::from_iter(sample(300).map(|x| 0.9 * x)) }).to_string());
    let flags = ["-O1", "--calibrate", "x=samples.json", "--inputs", "x.json"];
    let stats = &run(&here, &flags, 2f64.powi(-7))["stats"];
    assert_eq!(stats["guarantee"], "measured");
}
