use std::fs;

use serde_json::Value;

use super::{PROGRAM, read, sandbox};
use crate::common::{Outcome, Sandbox};

/// Sweeps four chips, with the results kept in the folder `state`.
fn explore(sandbox: &Sandbox, flags: &[&str]) -> Outcome {
    let axes = ["--clusters=2,16", "--banks=16", "--scratchpad-mib=64", "--channels=1,2"];
    sandbox.f1c(&[&["explore", "--state=state"], &axes[..], flags].concat())
}

fn points(json: &Value) -> &[Value] {
    json["points"].as_array().unwrap()
}

#[test]
fn a_point_is_what_sim_gives_for_its_chip() {
    let sandbox = sandbox();
    let json = explore(&sandbox, &["p.fhe", "--json", "--csv=c.csv", "--plot=p.svg"]).json();
    let (largest, stats) = (&points(&json)[3], sandbox.f1c(&["sim", "p.fhe", "--json"]).json());
    assert_eq!(
        (&largest["time_ms"], &largest["area_mm2"]),
        (&stats["time_ms"], &stats["area_mm2"])
    );
    assert_eq!(points(&json)[0]["pareto"], true);
    let row = format!("\n16,16,64,2,151.430,{},", stats["time_ms"]);
    assert!(read(&sandbox, "c.csv").contains(&row), "{row}");
    assert_eq!(read(&sandbox, "p.svg").matches("<circle").count(), 4);
}

#[test]
fn several_programs_give_their_geometric_mean() {
    let sandbox = sandbox();
    sandbox.write("q.fhe", PROGRAM.replace("x * x", "x"));
    for point in points(&explore(&sandbox, &["p.fhe", "q.fhe", "--json"]).json()) {
        let time = |index: usize| point["times_ms"][index].as_f64().unwrap();
        let mean = point["time_ms"].as_f64().unwrap();
        assert!(time(1) < time(0) && (mean * mean / (time(0) * time(1)) - 1.0).abs() < 1e-12);
    }
}

#[test]
fn shards_merge_into_the_whole_sweep() {
    let (sandbox, whole) = (sandbox(), explore(&sandbox(), &["p.fhe", "--json"]).json());
    explore(&sandbox, &["p.fhe", "--shard=1/3"]).ok();
    explore(&sandbox, &["p.fhe", "--shard=3/3"]).ok();
    explore(&sandbox, &["p.fhe", "--merge"]).fails(1, "only 3 of the 4 chips");
    explore(&sandbox, &["p.fhe", "--shard=2/3"]).ok();
    assert_eq!(explore(&sandbox, &["p.fhe", "--merge", "--json"]).json(), whole);
    explore(&sandbox, &["p.fhe", "--shard=0/3"]).fails(2, "K from 1 to N");
}

#[test]
fn a_sweep_resumes_but_never_from_another_programs_results() {
    let sandbox = sandbox();
    explore(&sandbox, &["p.fhe"]).ok();
    let files: Vec<_> =
        fs::read_dir(sandbox.path("state")).unwrap().map(|f| f.unwrap().path()).collect();
    fs::remove_file(&files[0]).unwrap();
    fs::write(&files[1], "{\"cyc").unwrap();
    fs::write(&files[2], "{\"cycles\": 7000000}").unwrap();
    let resumed = explore(&sandbox, &["p.fhe", "--json"]);
    assert!(resumed.stderr.contains("resuming: 2 of 4"), "{}", resumed.stderr);
    assert_eq!(points(&resumed.json()).iter().filter(|point| point["time_ms"] == 7.0).count(), 1);

    explore(&sandbox, &["p.fhe", "--merge", "-O1"]).fails(1, "only 0 of");
    sandbox.write("p.fhe", PROGRAM.replace("7, 8]", "7, 9]"));
    explore(&sandbox, &["p.fhe", "--merge"]).fails(1, "only 0 of");
}

#[test]
fn a_chip_that_is_too_small_is_reported_and_a_bad_program_is_an_error() {
    let sandbox = sandbox();
    sandbox.write("large.fhe", PROGRAM.replace("1024", "16384"));
    let flags = ["--clusters=2", "--banks=32", "--scratchpad-mib=1,8", "--channels=1", "--json"];
    let json =
        sandbox.f1c(&[&["explore", "large.fhe", "--state=state"], &flags[..]].concat()).json();
    assert_eq!(points(&json).len(), 1);
    assert_eq!(json["failed"][0]["arch"]["scratchpad"]["bank_kib"], 32);
    assert!(json["failed"][0]["why"].as_str().unwrap().contains("scratchpad"));
    sandbox.write("deep.fhe", PROGRAM.replace("x * x", "x ** 4096"));
    explore(&sandbox, &["deep.fhe"]).fails(1, "deep.fhe:");
}

#[test]
fn a_bundle_is_scheduled_anew_with_the_same_dataflow() {
    use f1c::internal::{compile, explore::lift, host::files, report};
    let sandbox = sandbox();
    sandbox.f1c(&["p.fhe", "-o", "p.f1bin"]).ok();
    assert_eq!(points(&explore(&sandbox, &["p.f1bin", "--json"]).json()).len(), 4);

    let bundle = files::read_bundle(&sandbox.path("p.f1bin")).unwrap();
    let mut options = f1c_passes::Options::default();
    options.arch.clusters.count = 3;
    let again = compile::compile_ir(lift(&bundle).unwrap(), &options).unwrap();
    let dataflow = |bundle| report::check(bundle).unwrap().code().memory.dataflow.unwrap();
    assert_eq!(dataflow(&again), dataflow(&bundle));
}
