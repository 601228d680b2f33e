//! The frame of the command line: compiling, printing IR, `opt`, help and exit statuses.

use std::fs;

use crate::common::{Sandbox, f1c};

const SQUARE: &str = "scheme bgv(n = 1024, security = none)\nparam m = 4\ninput x: secret[m]\n\
                      output y = sum(x * x)\n";

fn with_square() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("square.fhe", SQUARE);
    sandbox
}

#[test]
fn a_source_compiles_to_the_same_bundle_every_time() {
    let here = with_square();
    assert_eq!(here.f1c(&["square.fhe"]).ok(), "");
    here.f1c(&["-O0", "-O2", "square.fhe", "-o", "again.f1bin"]).ok();
    let bytes = |name| fs::read(here.path(name)).unwrap();
    assert!(bytes("square.f1bin") == bytes("again.f1bin"));
    let run = here.f1c(&["run", "square.f1bin", "--input", "x=[1, 2, 3, 4]", "--json"]).json();
    assert_eq!(run["outputs"]["y"], 30);
}

#[test]
fn a_define_overrides_a_param() {
    let stats = with_square().f1c(&["sim", "square.fhe", "-O1", "-D", "m=16", "--json"]).json();
    assert_eq!(stats["ops"]["rotate"], 4);
}

#[test]
fn o2_is_no_slower_than_o1_where_only_latency_counts() {
    let here = Sandbox::new();
    here.write("a.fhe", "scheme ckks(n = 8192); input x: secret; input p: plain; output y = x * p");
    here.write(
        "b.fhe",
        "scheme ckks(n = 1024, security = none); input x: secret[4, 64]; output y = sum(x, axis = 0)",
    );
    for file in ["a.fhe", "b.fhe"] {
        let cycles = |level| here.f1c(&["sim", level, file, "--json"]).json()["cycles"].as_u64();
        assert!(cycles("-O2").unwrap() <= cycles("-O1").unwrap(), "{file}");
    }
}

#[test]
fn emit_prints_the_dialect_that_it_names() {
    let here = with_square();
    let dialects = ["array", "fhe", "poly", "rvec", "mem", "f1"].map(|name| (name, name));
    for (what, dialect) in dialects.into_iter().chain([("ir", "fhe")]) {
        let text = here.f1c(&["--emit", what, "square.fhe"]).ok();
        assert!(text.contains(&format!(" {dialect}.mul ")), "{text}");
    }
    assert!(here.f1c(&["--emit=dot", "square.fhe"]).ok().starts_with("digraph fhe {"));
    let generic = here.f1c(&["--emit=ir", "--generic", "--locations", "square.fhe"]).ok();
    assert!(generic.contains("\"fhe.mul\"(") && generic.contains("loc(\"square.fhe\":4:"));
    assert!(!here.path("square.f1bin").exists());
}

#[test]
fn after_stops_at_a_pass_and_all_can_be_read_back() {
    let here = with_square();
    let unmanaged = here.f1c(&["--emit=ir", "square.fhe", "--after", "array-to-fhe"]).ok();
    assert!(unmanaged.contains("fhe.mul") && !unmanaged.contains("relinearize"));
    here.f1c(&["--emit=ir", "square.fhe", "--after", "all", "-o", "all.mlir"]).ok();
    let all = fs::read_to_string(here.path("all.mlir")).unwrap();
    assert!(all.contains("// after place-rescales") && all.contains("// after mem-to-f1"));
    let uncommented: Vec<_> = all.lines().filter(|line| !line.starts_with("// after")).collect();
    let again = here.f1c(&["opt", "all.mlir", "--split-input-file"]).ok();
    assert_eq!(again.lines().collect::<Vec<_>>(), uncommented);
}

#[test]
fn opt_runs_the_passes_that_it_is_given_and_accounts_for_them() {
    let here = with_square();
    here.f1c(&["square.fhe", "--after", "array-to-fhe", "-o", "in.mlir"]).ok();
    let outcome =
        here.f1c(&["opt", "in.mlir", "--passes=manage-noise", "--statistics", "--timing"]);
    assert!(outcome.stderr.starts_with("place-rescales: "), "{}", outcome.stderr);
    assert!(outcome.stderr.contains("100.0%  total"), "{}", outcome.stderr);
    assert!(outcome.ok().contains("fhe.relinearize"));
    let wrong = here.f1c(&["opt", "in.mlir", "--passes=poly-to-rvec"]);
    wrong.fails(1, "`poly-to-rvec` reads the poly dialect, but this is fhe");
}

#[test]
fn verify_diagnostics_fails_on_a_missing_or_a_surprising_one() {
    let here = Sandbox::new();
    here.write("missing.mlir", "// expected-error @+1 {{odd}}\n%x = rvec.input {vector = m0}\n");
    here.write("surprise.mlir", "%x = rvec.input\n");
    here.write("elsewhere.mlir", "// expected-error {{missing}}\n%x = rvec.input\n");
    let verify = |file| here.f1c(&["opt", file, "--verify-diagnostics"]);
    verify("missing.mlir").fails(1, "missing.mlir:1: \"odd\" was expected, but not given");
    verify("surprise.mlir").fails(1, "no comment expects this");
    verify("elsewhere.mlir").fails(1, "no comment expects this");
}

#[test]
fn a_wrong_call_has_status_2_and_says_the_way_out() {
    let here = with_square();
    here.f1c(&["square.fhe"]).ok();
    let calls = [
        ("", "Usage"),
        ("-O3 square.fhe", "the levels are -O0, -O1 and -O2"),
        ("rnu square.fhe", "did you mean `f1c run`?"),
        ("-O1 sim square.fhe", "the command comes first: `f1c sim ...`"),
        ("square.fhe other.fhe", "`other.fhe` is a second"),
        ("square.fhe -D m", "expected a name, `=` and a value"),
        ("square.fhe --generic", "add --emit=ir"),
        ("square.fhe -o -", "`-o` must name a file"),
        ("square.fhe --after manage-nois", "did you mean `manage-noise`?"),
        ("-O0 square.fhe --after cluster-by-hint", "does not run with these flags"),
        ("square.fhe --disable hoit", "did you mean `hoist`?"),
        ("square.fhe --disable manage-noise", "cannot be turned off"),
        ("square.fhe --key-switch 0,1", "at least 1"),
        ("sim square.f1bin -O1", "do not apply to a bundle"),
    ];
    for (call, message) in calls {
        let outcome = here.f1c(&call.split_whitespace().collect::<Vec<_>>());
        assert_eq!(outcome.stdout, "");
        outcome.fails(2, message);
    }
}

#[test]
fn a_fault_in_a_file_has_status_1_and_loses_nothing() {
    let here = with_square();
    here.write("bad.fhe", "scheme bgv\noutput y = z\n").write("kept", "old");
    here.f1c(&["absent.fhe"]).fails(1, "absent.fhe");
    here.f1c(&["bad.fhe", "-o", "kept"]).fails(1, "bad.fhe:2:12");
    here.write("bad.mlir", "rvec.nothing\n");
    here.f1c(&["opt", "bad.mlir", "-o", "kept"]).fails(1, "bad.mlir:1:1");
    assert_eq!(fs::read_to_string(here.path("kept")).unwrap(), "old");
    for call in
        [&["square.fhe", "-o", "./square.fhe"][..], &["opt", "square.fhe", "-o", "square.fhe"]]
    {
        assert_ne!(here.f1c(call).status, Some(0));
        assert_eq!(fs::read_to_string(here.path("square.fhe")).unwrap(), SQUARE);
    }
}

#[test]
fn pipes_get_neither_colour_nor_progress() {
    let here = with_square();
    here.write("bad.fhe", "scheme bgv\noutput y = z\n");
    for call in [&["--help"][..], &["bad.fhe"], &["--bad"]] {
        let outcome = here.f1c(call);
        let text = outcome.stdout + &outcome.stderr;
        assert!(!text.is_empty() && !text.contains('\x1b'), "{text}");
    }
    assert_eq!(here.f1c(&["run", "square.fhe", "--random", "1"]).stderr, "");
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = f1c(&["completions", shell]).ok();
        assert!(script.contains("keygen") && script.contains("split-input-file"), "{shell}");
    }
}
