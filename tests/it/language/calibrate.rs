//! `--calibrate`.

use serde_json::json;

use crate::common::{Outcome, Sandbox, max_error};

/// Runs `command` on a program with `x: secret[2]`, calibrated on `samples`.
fn calibrated(command: &str, body: &str, samples: &str, x: &str) -> Outcome {
    let here = Sandbox::new();
    here.write("p.fhe", format!("scheme ckks\ninput x: secret[2]\n{body}\n"));
    let flags = ["p.fhe", "--calibrate", "x=samples.json", "--json", "--input", &format!("x={x}")];
    here.write("samples.json", samples).f1c(&[&[command][..], &flags].concat())
}

const SAMPLES: &str = "[[10, 9], [-20, -19], [5, 5]]";
const GAP: &str = "output y = (x[0] - x[1]) ** 4";

#[test]
fn measured_ranges_make_the_precision_meaningful() {
    let run = calibrated("run", GAP, SAMPLES, "[-7, -8.1]");
    assert_eq!(run.stderr, "");
    assert!(max_error(&run.json()["outputs"], &1.1f64.powi(4).into()) < 1.5 / 4096.0);
}

#[test]
fn an_input_unlike_the_samples_is_refused() {
    for command in ["eval", "run"] {
        calibrated(command, GAP, SAMPLES, "[26, 25]").fails(1, "outside its range [-35, 25]");
        calibrated(command, GAP, SAMPLES, "[5, 3]").fails(1, "[-1.5, 1.5]");
    }
}

#[test]
fn every_sample_keeps_the_promises_after_a_poor_fit() {
    // The true function is 0 on both samples, and its fit is not.
    let body = "output y = relu(x, degree = 2)[0] ** 2";
    for x in ["[-1, 8]", "[-0.5, -8]"] {
        calibrated("eval", body, "[[-1, 8], [-0.5, -8]]", x).ok();
    }
}

#[test]
fn bad_samples_are_refused() {
    let refused =
        |body, samples, message| calibrated("eval", body, samples, "[0, 0]").fails(1, message);
    refused(GAP, "[[1, 2, 3]]", "the samples of `x` need shape [N, 2], but have [1, 3]");
    refused(GAP, "[[1, 2], [NaN, 0]]", "this is sample 1 of samples.json");
    refused("output y in [0, 1] = x", "[[0, 1], [2, 0]]", "this is sample 1 of the calibration");
}

/// Rows of a small feature and a large one, neither of which repeats a value.
fn table(rows: std::ops::Range<usize>) -> serde_json::Value {
    let row = |i: usize| [0.002 * (i as f64).sin(), 3000.0 + 1000.0 * (1.7 * i as f64).cos()];
    json!(Vec::from_iter(rows.map(row)))
}

/// A sandbox with `p.fhe`, whose `x` has four such rows, and with 200 samples of a row.
fn with_table(scheme: &str, body: &str) -> Sandbox {
    let here = Sandbox::new();
    here.write("p.fhe", format!("scheme {scheme}\ninput x: secret[4, 2]\n{body}\n"));
    here.write("rows.json", table(0..200).to_string()).write("x.json", table(200..204).to_string());
    here
}

const CALIBRATED: [&str; 3] = ["p.fhe", "--calibrate", "x=rows.json"];

fn on_table(here: &Sandbox, command: &[&str]) -> Outcome {
    here.f1c(&[command, &CALIBRATED, &["--input", "x=x.json", "--json"]].concat())
}

#[test]
fn a_stripped_bundle_names_the_row_that_leaves_its_feature() {
    let here = with_table("ckks", "output y = x @ [500, 0.001]");
    here.f1c(&CALIBRATED).ok();
    here.f1c(&["strip", "p.f1bin", "-o", "c.f1bin"]).ok();
    here.f1c(&["keygen", "c.f1bin", "--secret", "k.f1sk", "--public", "k.f1pk"]).ok();
    let encrypt = |third: &str| {
        let x = format!("x=[[0, 3000], [0, 3000], {third}, [0, 3000]]");
        here.f1c(&["encrypt", "c.f1bin", "--public", "k.f1pk", "--input", &x, "-o", "q.f1ct"])
    };
    encrypt("[0.003, 4500]").ok();
    encrypt("[0.5, 3000]").fails(1, "input `x`[2, 0] is 0.5, outside its range");
}

#[test]
fn samples_choose_the_degrees_unless_the_ring_is_written() {
    let body = "output y = relu(relu(x @ [[900, -700], [0.001, 0.001]] - 3) @ [1, -1] + 0.1)";
    let error = |scheme| {
        let here = with_table(scheme, body);
        let [fitted, exact] = [&["eval"][..], &["eval", "--exact"]].map(|c| on_table(&here, c));
        let notes = fitted.stderr.clone();
        (max_error(&fitted.json()["outputs"], &exact.json()["outputs"]), notes)
    };
    let ((chosen, notes), (_, fixed)) = (error("ckks"), error("ckks(n = 32768)"));
    assert!(notes.contains("on inputs like the samples") && chosen < 0.03, "{chosen} {notes}");
    assert!(fixed.contains("`relu` of degree 15"), "{fixed}");
}

#[test]
fn one_comparison_serves_features_of_any_size() {
    let here = with_table("ckks(security = none)", "output y within 0.01 = x > [0.0001, 3000]");
    let [run, exact] = [&["run"][..], &["eval", "--exact"]].map(|c| on_table(&here, c).json());
    assert!(max_error(&run["outputs"], &exact["outputs"]) < 0.01, "{run}");
}
