//! Models that PyTorch exported, against onnxruntime's stored results.

use std::path::Path;

use f1c::internal::data;
use serde_json::json;

use crate::common::{f1c, max_error, repo};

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
    let notes = program.warnings().concat();
    let bound = notes.split_once("move the output `y` by at most ").unwrap().1;
    let bound: f64 = bound.split_whitespace().next().unwrap().parse().unwrap();
    assert!(bound < 0.1, "{notes}");
    for at in 0..inputs.len() {
        assert!(error(at, exact.eval(&given(at)).unwrap()) < closest);
        assert!(error(at, source.eval(&given(at)).unwrap()) < bound);
    }
    let (decrypted, stats) = program.run(&given(0)).unwrap();
    let clear = source.eval(&given(0)).unwrap();
    assert!(max_error(&json!(decrypted["y"]), &json!(clear["y"])) < 1e-3);
    assert!(error(0, decrypted) < bound + 1e-3 && stats.params.security_bits == 128);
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
