//! How `sim` shows bootstraps.

use f1c_target::bundle::Bundle;
use f1c_target::source::Phase;
use serde_json::Value;

use super::{read, sandbox};
use crate::common::Sandbox;

const SIM: [&str; 4] = ["sim", "p.f1bin", "--report=r.html", "--trace=t.json"];

/// A bundle in which lines 3 onward are marked as the phases of so many bootstraps, a line for each.
fn marked(bootstraps: usize) -> Sandbox {
    let sandbox = Sandbox::new();
    let steps = "x = rotate(x, 1) + x\n".repeat(4 * bootstraps);
    let start = "scheme bgv(n = 1024, security = none)\ninput y: secret[8]; let x = y";
    sandbox.write("p.fhe", format!("{start}\n{steps}output z = x"));
    sandbox.f1c(&["p.fhe", "-O0"]).ok();
    let mut bundle = Bundle::from_bytes(&std::fs::read(sandbox.path("p.f1bin")).unwrap()).unwrap();
    let code = bundle.code.as_mut().unwrap();
    code.ops.bootstrap = bootstraps as u64;
    let phases = [Phase::SlotToCoeff, Phase::Raise, Phase::CoeffToSlot, Phase::Reduce];
    for span in code.sources.spans.values_mut() {
        if let Some(step) = span.line.checked_sub(3).filter(|&step| step < 4 * bootstraps as u32) {
            span.bootstrap = Some((step / 4, phases[step as usize % 4]));
            span.line -= step % 4;
        }
    }
    sandbox.write("p.f1bin", bundle.to_bytes());
    sandbox
}

#[test]
fn a_bootstrap_is_charged_what_its_line_is() {
    let sandbox = marked(3);
    let stats = sandbox.f1c(&["sim", "p.f1bin", "--json", "--account"]).json();
    let bootstraps = stats["bootstraps"].as_array().unwrap();
    assert!(bootstraps.len() == 3 && stats["ops"]["bootstrap"] == 3);
    for (index, bootstrap) in bootstraps.iter().enumerate() {
        assert!(bootstrap["index"] == index && bootstrap["line"] == 3 + 4 * index);
        let mut lines = stats["account"]["lines"].as_array().unwrap().iter();
        let line = lines.find(|cost| cost["line"] == bootstrap["line"]).unwrap();
        let phases = ["slot_to_coeff", "raise", "coeff_to_slot", "reduce"];
        let each = |key| phases.map(|phase| bootstrap["phases"][phase][key].as_u64().unwrap());
        for key in ["cycles", "traffic_bytes"] {
            assert!(bootstrap[key] == line[key] && bootstrap[key] == each(key).iter().sum::<u64>());
        }
        assert!(bootstrap["start"] == each("start")[0] && bootstrap["end"] == each("end")[3]);
    }
    let run = sandbox.f1c(&["run", "p.f1bin", "--random=1", "--json"]).json();
    assert_eq!(run["stats"]["bootstraps"], stats["bootstraps"]);
}

#[test]
fn the_text_sums_up_a_long_list_and_the_page_and_the_trace_have_it_all() {
    let sandbox = marked(11);
    let text = sandbox.f1c(&SIM).ok();
    assert!(text.contains(", 11 bootstraps, "), "{text}");
    let rows = text.rsplit("\n\n").next().unwrap().lines();
    let names: Vec<_> = rows.map(|row| row.trim().split("  ").next().unwrap()).collect();
    assert_eq!(names.join(","), "bootstrap,0,1,2,3,4,5,6,7,3 more,all");

    let page = read(&sandbox, "r.html");
    let table = page.split_once("<h2>Bootstraps").unwrap().1.split_once("</table>").unwrap().0;
    assert_eq!(table.matches("<tr>").count(), 1 + 11 + 1);
    let trace: Value = serde_json::from_str(&read(&sandbox, "t.json")).unwrap();
    for edge in ["b", "e"] {
        let events = trace["traceEvents"].as_array().unwrap().iter();
        assert_eq!(events.filter(|event| event["ph"] == edge).count(), 4 * 11);
    }
}

#[test]
fn a_program_without_bootstraps_shows_none() {
    let sandbox = sandbox();
    sandbox.f1c(&["p.fhe"]).ok();
    for shown in [sandbox.f1c(&SIM).ok(), read(&sandbox, "r.html"), read(&sandbox, "t.json")] {
        assert!(!shown.to_lowercase().contains("bootstrap"));
    }
    assert!(sandbox.f1c(&["sim", "p.f1bin", "--json"]).json().get("bootstraps").is_none());
}
