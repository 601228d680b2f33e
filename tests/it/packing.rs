//! Programs that leave their packing to the compiler: their answers, their work and their cycles.

use std::fs;

use rayon::prelude::*;
use serde_json::Value;

use crate::common::{Sandbox, max_error, repo};

/// Runs `source` under encryption, compares that with its meaning, and gives the statistics.
#[track_caller]
fn run(source: &str, flags: &[&str], tolerance: f64) -> Value {
    let sandbox = Sandbox::new();
    sandbox.write("p.fhe", source);
    let call = ["p.fhe", "--random", "1", "--json"];
    let expected = sandbox.f1c(&[&["eval"], &call[..]].concat()).json();
    let mut found = sandbox.f1c(&[&["run"], &call[..], flags].concat()).json();
    let error = max_error(&expected["outputs"], &found["outputs"]);
    assert!(error <= tolerance, "{flags:?}: off by {error} in\n{source}");
    found["stats"].take()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn o2_is_half_as_fast_again_on_ordinary_programs_and_decrypts() {
    // What `precision = 12` promises of each program's widest output.
    let programs = [
        ("box_blur", 0.0),
        ("cosine", 256.0),
        ("hamming", 0.0),
        ("heat", 2.0),
        ("horner", 8.0),
        ("moving_average", 1.0),
        ("neighbours", 192.0),
        ("regression", 2.0),
    ];
    let gains = programs.par_iter().with_max_len(1).map(|(name, magnitude)| {
        let source = fs::read_to_string(repo(&format!("examples/ordinary/{name}.fhe"))).unwrap();
        let cycles = |level| number(&run(&source, &[level], magnitude / 4096.0)["cycles"]);
        (cycles("-O1") / cycles("-O2")).ln()
    });
    let mean = (gains.sum::<f64>() / programs.len() as f64).exp();
    assert!(mean >= 1.5, "{mean}");
}

#[test]
fn loops_over_elements_are_packed_as_arrays() {
    let header = "scheme bgv\ninput a: secret[40]\ninput b: secret[6, 8]\noutput y = ";
    for expression in [
        "[a[i - 1] - 2 * a[i] + a[i + 1] for i in 1..39]",
        "[dot([3, 1, 4, 1], a[i..i + 4]) for i in 0..37]",
        "sum([a[i] * a[i + 20] for i in 0..20])",
        "[sum((b[i] - a[0..8]) ** 2) for i in 0..6]",
    ] {
        let source = format!("{header}{expression}\n");
        let cycles = |flags| number(&run(&source, flags, 0.0)["cycles"]);
        assert!(
            cycles(&[]) < cycles(&["--disable", "stack-loops,find-linear-maps"]),
            "{expression}"
        );
    }
}

#[test]
fn two_dense_layers_take_few_rotations() {
    let source = "scheme ckks
        input x: secret[845]
        let h = assume(0.05 * random([100, 845], 1) @ x + random([100], 2), -4, 4)
        output y in [-16, 16] = 0.1 * random([10, 100], 3) @ h ** 2";
    let stats = run(source, &[], 16.0 / 4096.0);
    for (count, most) in [("rotate", 32.0), ("hints", 26.0), ("mul_plain", 143.0)] {
        assert!(number(&stats["ops"][count]) <= most, "{}", stats["ops"]);
    }
    assert!(number(&stats["params"]["n"]) <= 16384.0);
}

#[test]
fn junk_beside_a_short_vector_does_not_grow_through_fitted_functions() {
    let source = "scheme ckks(n = 2048, precision = 8, security = none)
        input x: secret[7]
        x = rotate(x, 2)
        for i in 0..4 { x = tanh(2 * x, degree = 7) }
        output y = x";
    run(source, &["-O1"], 1.0 / 128.0);
}

#[test]
fn the_chosen_key_switch_is_as_fast_as_any_forced_one() {
    let source = "scheme bgv(n = 4096, limbs = 12, security = none)
        input x: secret[4, 4096]
        output y = rotate(x * x, 1)";
    let chosen = number(&run(source, &["-O1"], 0.0)["cycles"]);
    for (forced, special_limbs) in [("1,0", 0), ("1,1", 1), ("4,4", 4), ("12,12", 12)] {
        let stats = run(source, &["-O1", "--key-switch", forced], 0.0);
        assert_eq!(stats["params"]["special_limbs"], special_limbs);
        assert!(chosen <= 1.05 * number(&stats["cycles"]), "{forced}: {chosen}, {stats}");
    }
}

#[test]
fn gsw_bits_select_and_multiply_at_every_level() {
    let source = "scheme gsw
        input b: bit[3]
        input x: secret[2, 5]
        output chosen = select(b[0] * (1 - b[1]), x[0], x[1])
        output scaled = b[2] * sum(x)
        output all = prod(b)";
    for level in ["-O0", "-O1", "-O2"] {
        assert!(number(&run(source, &[level], 0.0)["ops"]["mul"]) >= 4.0);
    }
}

#[test]
fn a_bundle_stores_each_weight_of_a_convolution_about_once() {
    let source = "scheme ckks
        input x: secret[8, 14, 14] in [-1, 1]
        output y = conv2d(x ** 2, 0.1 * random([8, 8, 3, 3], 1), 0.1 * random([8], 2), pad = 1)";
    let sandbox = Sandbox::new();
    sandbox.write("p.fhe", source);
    sandbox.f1c(&["p.fhe", "-o", "p.f1bin"]).ok();
    // A row of the table of sections is a tag, and then the length.
    let bundle = fs::read(sandbox.path("p.f1bin")).unwrap();
    let row = bundle.windows(4).position(|tag| tag == b"CNST").unwrap();
    let bytes = u64::from_le_bytes(bundle[row + 4..row + 12].try_into().unwrap());
    // A weight takes 8 bytes, and its 196 pixels would take 1,568.
    assert!(bytes < 32 * (8 * 8 * 3 * 3), "{bytes} bytes");
    let expected = sandbox.f1c(&["eval", "p.fhe", "--random", "1", "--json"]).json();
    let found = sandbox.f1c(&["run", "p.f1bin", "--random", "1", "--json"]).json();
    assert!(max_error(&expected["outputs"], &found["outputs"]) < 1e-2);
}
