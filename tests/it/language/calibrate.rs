//! `--calibrate`.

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
        calibrated(command, GAP, SAMPLES, "[11, 10]").fails(1, "outside its range [-20, 10]");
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
