//! Models that PyTorch exported, against onnxruntime's stored results; and casts of secrets.

use std::path::Path;

use f1c::internal::data;
use serde_json::json;

use crate::common::{Outcome, Sandbox, f1c, max_error, repo};

/// The samples along the first axis of a file of `examples/import`.
fn samples(name: &str) -> Vec<Vec<f64>> {
    let path = repo(&format!("examples/import/{name}.npy"));
    let array = data::read(Path::new(&path), None).unwrap();
    array.data.chunks(array.data.len() / array.shape[0]).map(Vec::from).collect()
}

/// Every stored sample in the clear, with fits of high degree; then one encrypted, by default.
fn matches_onnxruntime(name: &str, closest: f64) {
    let path = repo(&format!("examples/import/{name}.onnx"));
    let compiler = f1c::Compiler::new().calibrate("x", path.replace(".onnx", ".samples.npy"));
    let (inputs, expected) =
        (samples(&format!("{name}.inputs")), samples(&format!("{name}.expected")));
    let given = |at: usize| f1c::Inputs::new().set("x", inputs[at].clone());
    let error =
        |at: usize, found: f1c::Outputs| max_error(&json!(found["y"]), &json!(expected[at]));

    let exact = compiler.clone().define("degree", 255).read(&path).unwrap();
    let source = compiler.read(&path).unwrap();
    let program = source.clone().compile().unwrap();
    let bound = program.tolerance("y").unwrap();
    assert!(bound < 0.02, "{bound}");
    for at in 0..inputs.len() {
        assert!(error(at, exact.eval(&given(at)).unwrap()) < closest);
        assert!(error(at, source.eval(&given(at)).unwrap()) < bound);
    }
    let (decrypted, stats) = program.run(&given(0)).unwrap();
    let clear = source.eval(&given(0)).unwrap();
    assert!(max_error(&json!(decrypted["y"]), &json!(clear["y"])) < 1e-3);
    assert!(error(0, decrypted) < bound && stats.params.security_bits == 128);
}

#[test]
fn a_network_with_batch_normalisation_and_pooling() {
    matches_onnxruntime("cnn", 1e-3);
}

#[test]
fn a_network_with_external_data_and_smooth_activations() {
    matches_onnxruntime("mlp", 1e-6);
}

#[test]
fn mlir_on_integers_runs_exactly_in_bgv() {
    let flags = ["examples/import/distance.mlir", "--scheme=bgv", "--random=1", "--json"];
    let outputs = |command| f1c(&[&[command], &flags[..]].concat()).json()["outputs"].take();
    assert_eq!(outputs("run"), outputs("eval"));
}

/// `f1c COMMAND` on a function of the secret `%x`, which has the type `ty`, that returns `%y`.
fn on_secret(command: &str, ty: &str, body: &str, flags: &[&str]) -> Outcome {
    let text = format!("func.func @main(%x: {ty} {{secret.secret}}) {{\n{body}\nreturn %y\n}}\n");
    Sandbox::new().write("f.mlir", text).f1c(&[&[command, "f.mlir", "--json"], flags].concat())
}

fn in_bgv(ty: &str, body: &str, x: i64, range: Option<[i64; 2]>) -> Outcome {
    let (input, range) = (format!("--input=x={x}"), range.map(|all| format!("-Dx.range={all:?}")));
    let flags: Vec<_> = ["--scheme=bgv", &input].into_iter().chain(range.as_deref()).collect();
    on_secret("eval", ty, body, &flags)
}

fn result(outcome: Outcome) -> f64 {
    outcome.json()["outputs"]["result"].as_f64().unwrap()
}

#[test]
fn a_secret_is_cast_only_within_a_range_that_makes_it_right() {
    let extui = "%y = arith.extui %x : i8 to i32";
    assert_eq!(result(in_bgv("i8", extui, 200, Some([0, 255]))), 200.0);
    assert_eq!(result(in_bgv("i8", extui, -56, Some([-128, -1]))), 200.0);
    assert_eq!(result(in_bgv("i8", extui, 5, None)), 5.0);
    in_bgv("i8", extui, -56, None).fails(1, "outside its range [0, 255]");
    in_bgv("i8", extui, 5, Some([-9, 9])).fails(1, "keep it within [0, 255], by `-D 'x.range=");

    let less_one = "%c = arith.constant 1 : i8\n%d = arith.subi %x, %c : i8";
    let [unsigned, signed] =
        ["extui", "extsi"].map(|op| format!("{less_one}\n%y = arith.{op} %d : i8 to i32"));
    assert_eq!(result(in_bgv("i8", &unsigned, 1, Some([1, 9]))), 0.0);
    in_bgv("i8", &unsigned, 1, None).fails(1, "may be negative");
    assert_eq!(result(in_bgv("i8", &signed, 0, None)), -1.0);
    in_bgv("i8", &signed, -128, None).fails(1, "outside the promised range [-128, 127]");
    in_bgv("i8", &signed, 0, Some([-128, 0])).fails(1, "may overflow");

    let trunci = "%y = arith.trunci %x : i32 to i8";
    assert_eq!(result(in_bgv("i32", trunci, 300, Some([256, 300]))), 44.0);
    in_bgv("i32", trunci, 300, None).fails(1, "outside its range");
}

#[test]
fn a_secret_bit_is_0_or_1() {
    let extsi = "%y = arith.extsi %x : i1 to i32";
    assert_eq!(result(in_bgv("i1", extsi, 1, None)), -1.0);
    assert_eq!(result(in_bgv("i1", "%y = arith.addi %x, %x : i1", 1, None)), 0.0);
    in_bgv("i1", extsi, 5, None).fails(1, "outside its range [0, 1]");
    in_bgv("i1", extsi, 5, Some([0, 5])).fails(1, "does not fit a signless 1-bit integer");
    on_secret("eval", "i1", extsi, &["--input=x=-1"]).fails(1, "outside its range [0, 1]");
}

#[test]
fn an_unreached_bound_changes_nothing_under_encryption() {
    for bound in ["-1.0e30", "-3.40282347E+38", "0xFF800000"] {
        let body = format!("%c = arith.constant {bound} : f32\n%y = arith.maximumf %c, %x : f32");
        let found = result(on_secret("run", "f32", &body, &["--input=x=0.75"]));
        assert!((found - 0.75).abs() < 1e-3, "{found} for {bound}");
    }
}
