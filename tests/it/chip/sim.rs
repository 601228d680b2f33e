use f1c_target::bundle::Bundle;
use f1c_target::interface::Guarantee;
use serde_json::Value;

use super::{read, sandbox};
use crate::common::{numbers, repo};

fn keys(json: &Value) -> String {
    json.as_object().unwrap().keys().cloned().collect::<Vec<_>>().join(" ")
}

fn total(json: &Value) -> usize {
    numbers(json).iter().sum::<f64>() as usize
}

#[test]
fn the_json_has_its_keys_and_adds_up() {
    let stats = sandbox().f1c(&["sim", "p.fhe", "--json", "--account"]).json();
    assert_eq!(keys(&stats["bound"]), "memory compute critical_path cycles");
    assert_eq!(
        keys(&stats["params"]),
        "scheme n limbs limbs_out special_limbs log_qp security_bits"
    );
    assert_eq!(keys(&stats["ops"]), "mul mul_plain rotate key_switch hints bootstrap");
    assert_eq!(keys(&stats["instructions"]), "ntt aut mul add load store fill spill move");
    assert_eq!(
        keys(&stats["traffic"]),
        "hints hints_again io io_again spill_loads spill_stores total"
    );
    let number = |path: &str| stats.pointer(path).unwrap().as_f64().unwrap();
    let transfers = number("/instructions/load") + number("/instructions/store");
    assert_eq!(number("/traffic/total"), 4096.0 * transfers);
    assert_eq!(total(&stats["traffic"]), 2 * total(&stats["traffic"]["total"]));
    assert_eq!(total(&stats["account"]["limits"]), total(&stats["cycles"]));
    assert!(number("/bound/cycles") <= number("/cycles"));
    assert_eq!(number("/time_ms"), number("/cycles") / 1e6);
    assert_eq!(number("/energy_mj"), number("/power_w") * number("/time_ms"));
    assert!((number("/area_mm2") - 151.4).abs() < 0.05 && (number("/tdp_w") - 180.4).abs() < 0.25);
}

#[test]
fn every_summary_says_which_promise_holds() {
    let sandbox = sandbox();
    sandbox.f1c(&["p.fhe"]).ok();
    let mut bundle = Bundle::from_bytes(&std::fs::read(sandbox.path("p.f1bin")).unwrap()).unwrap();
    let fingerprint = bundle.interface.fingerprint();
    let guarantees = [
        (Guarantee::Proved, "proved"),
        (Guarantee::Measured, "measured"),
        (Guarantee::None, "none"),
    ];
    for (guarantee, word) in guarantees {
        bundle.interface.guarantee = guarantee;
        assert_eq!(bundle.interface.fingerprint(), fingerprint);
        sandbox.write("p.f1bin", bundle.to_bytes());
        assert_eq!(sandbox.f1c(&["sim", "p.f1bin", "--json"]).json()["guarantee"], word);
        for command in [["sim", "p.f1bin", "--report=r.html"], ["run", "p.f1bin", "--random=1"]] {
            assert!(sandbox.f1c(&command).ok().contains(&format!("\nguarantee    {word}")));
        }
        assert!(read(&sandbox, "r.html").contains(&format!("<th>guarantee</th><td>{word}")));
    }
}

#[test]
fn the_listing_and_the_trace_have_every_instruction() {
    let sandbox = sandbox();
    let stats =
        sandbox.f1c(&["sim", "p.fhe", "--json", "--listing=l.csv", "--trace=t.json"]).json();
    let listing = read(&sandbox, "l.csv");
    let shape = r"^\d+,(hbm\d|xbar|c\d+\.(ntt|aut|mul|add)\d),[a-z]+(,(m\d+|[rs]\d+\.\d+)){2},(r\d+\.\d+|#\d+)?,\d*,[a-z]*,\d*$";
    let shape = regex::Regex::new(shape).unwrap();
    assert!(listing.starts_with("cycle,unit,op,dst,a,b,"));
    assert_eq!(
        listing.lines().filter(|row| shape.is_match(row)).count(),
        total(&stats["instructions"])
    );
    let slices = || {
        let trace: Value = serde_json::from_str(&read(&sandbox, "t.json")).unwrap();
        let events = trace["traceEvents"].as_array().unwrap().iter();
        events.filter_map(|event| event["args"]["cycle"].as_u64()).collect::<Vec<_>>()
    };
    let all = slices();
    assert!(all.is_sorted() && all.len() == total(&stats["instructions"]));

    sandbox.f1c(&["sim", "p.fhe", "--trace=t.json", "--window=300..600"]).ok();
    let overlapping: Vec<_> =
        all.into_iter().filter(|cycle| (300 - 7..600).contains(cycle)).collect();
    assert!(!overlapping.is_empty() && slices() == overlapping);
    sandbox.f1c(&["sim", "p.fhe", "--trace=t.json", "--window=9..3"]).fails(2, "range of cycles");
    sandbox
        .f1c(&["sim", "p.fhe", "--trace=t.json", "--window=9999999.."])
        .fails(1, "after the run");
}

#[test]
fn slices_do_not_overlap_when_starts_and_lengths_are_rounded_to_nanoseconds() {
    let sandbox = sandbox();
    for clock_ghz in [0.7, 1.5, 3.0, 10.0] {
        sandbox.write("chip.toml", format!("clock_ghz = {clock_ghz:?}"));
        sandbox.f1c(&["sim", "p.fhe", "--arch=chip.toml", "--trace=t.json"]).ok();
        let trace: Value = serde_json::from_str(&read(&sandbox, "t.json")).unwrap();
        let mut ends = std::collections::HashMap::new();
        for slice in trace["traceEvents"].as_array().unwrap().iter().filter(|e| e["ph"] == "X") {
            let [start, length] =
                ["ts", "dur"].map(|key| (slice[key].as_f64().unwrap() * 1e3).round());
            assert!((start - slice["args"]["cycle"].as_f64().unwrap() / clock_ghz).abs() <= 0.5);
            let previous_end = ends.insert(slice["tid"].as_u64(), start + length);
            assert!(previous_end.is_none_or(|end| end <= start), "{clock_ghz} GHz: {slice}");
        }
        assert!(ends.len() > 4);
    }
}

#[test]
fn the_report_stands_alone_and_the_source_stays_text() {
    let sandbox = sandbox();
    sandbox.f1c(&["sim", "p.fhe", "--report", "r.html"]).ok();
    let page = read(&sandbox, "r.html");
    assert_eq!(page.matches("<svg").count(), 5);
    assert!(page.contains("let square = x * x # &#60;/td&#62;&#60;script&#62;"));
    assert!(["<script", "src=", "href=", "NaN"].iter().all(|text| !page.contains(text)));
}

#[test]
fn an_output_never_replaces_an_input_or_another_output() {
    let sandbox = sandbox();
    sandbox.f1c(&["sim", "p.fhe", "--report", "./p.fhe"]).fails(1, "also an input");
    sandbox.f1c(&["sim", "p.fhe", "--listing=x", "--trace=x"]).fails(1, "name another file");
    assert_eq!(read(&sandbox, "p.fhe"), super::PROGRAM);
}

#[test]
fn the_printed_chip_is_the_default() {
    let sandbox = sandbox();
    sandbox.write("f1.toml", sandbox.f1c(&["arch"]).ok());
    let sim = |flags: &[&str]| sandbox.f1c(&[&["sim", "p.fhe"], flags].concat()).ok();
    assert_eq!(sim(&["--arch", "f1.toml"]), sim(&[]));
}

#[test]
fn datapaths_and_the_sensitivity_chips_give_the_right_answer() {
    let sandbox = sandbox();
    let run = |flags: &[&str]| {
        sandbox.f1c(&[&["run", "p.fhe", "--random=1", "--json"], flags].concat()).json()
    };
    let expected = sandbox.f1c(&["eval", "p.fhe", "--random=1", "--json"]).json();
    let base = run(&["--datapath"]);
    assert_eq!(base["outputs"], expected["outputs"]);
    for (chip, slower) in [("slow-ntt", true), ("slow-aut", true), ("ideal-registers", false)] {
        let found = run(&["--arch", &repo(&format!("examples/chips/{chip}.toml"))]);
        assert_eq!(found["outputs"], expected["outputs"], "{chip}");
        assert_eq!(found["stats"]["area_mm2"], base["stats"]["area_mm2"]);
        assert!(!slower || total(&found["stats"]["cycles"]) > total(&base["stats"]["cycles"]));
    }
}
