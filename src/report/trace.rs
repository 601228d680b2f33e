//! `--trace`: Chrome's trace format, which Perfetto opens. A cluster is a process, and each
//! component is a thread. The bootstraps are one more process, which has their phases.

use std::io::{self, Write};
use std::ops::Range;

use f1c_chip::{BootstrapCost, Checked, Issue, Resource, component_name};
use f1c_target::isa::Component;

use super::bootstraps::phase_name;

/// The most instructions in a trace: about 130 MB, which a browser can still open.
const MAX_EVENTS: usize = 1_000_000;

/// More than the units of one kind that a cluster can have.
const THREADS_PER_KIND: u32 = 10_000;

/// Beyond the process of any cluster.
const BOOTSTRAP_PROCESS: u32 = 100_000;

/// Writes the phases of `bootstraps` and the instructions that overlap `window`. If there are
/// too many, returns the cycle at which the trace stops.
pub fn write_trace(
    out: &mut dyn Write,
    checked: &Checked,
    bootstraps: &[BootstrapCost],
    window: Range<u64>,
) -> io::Result<Option<u64>> {
    let (code, words) = (checked.code(), checked.interface().params.rvec_words());
    let hold = |issue: &Issue| Resource::of(issue.component).hold_cycles(&code.arch, words);
    // Perfetto rounds a start and a length to nanoseconds, each by itself, which can make slices
    // overlap. Rounding the start and the end here leaves it nothing to round.
    let nanoseconds = |cycle: u64| (cycle as f64 / code.arch.clock_ghz).round();
    write!(out, r#"{{"displayTimeUnit":"ns","traceEvents":["#)?;
    write_names(out, checked)?;
    write_phases(out, bootstraps, &window, nanoseconds)?;
    let issues = checked.issues().take_while(|issue| issue.cycle < window.end);
    let mut issues = issues.filter(|issue| issue.cycle + hold(issue) > window.start);
    for issue in issues.by_ref().take(MAX_EVENTS) {
        let (start, end) = (nanoseconds(issue.cycle), nanoseconds(issue.cycle + hold(&issue)));
        let (ts, dur, (pid, tid)) = (start / 1e3, (end - start) / 1e3, track(issue.component));
        let (name, cycle, places) = (issue.mnemonic(), issue.cycle, issue.operands(" "));
        write!(out, ",\n{{\"name\":\"{name}\",\"ph\":\"X\",\"ts\":{ts},\"dur\":{dur},")?;
        write!(out, r#""pid":{pid},"tid":{tid},"args":{{"cycle":{cycle},"places":"{places}""#)?;
        if let Some(span) = code.sources.span(issue.loc) {
            write!(out, r#","line":{}"#, span.line)?;
        }
        out.write_all(b"}}")?;
    }
    writeln!(out, "\n]}}")?;
    Ok(issues.next().map(|issue| issue.cycle))
}

/// Phases overlap, within a bootstrap and between two, so each is an asynchronous slice, for which
/// Perfetto finds a row.
fn write_phases(
    out: &mut dyn Write,
    bootstraps: &[BootstrapCost],
    window: &Range<u64>,
    nanoseconds: impl Fn(u64) -> f64,
) -> io::Result<()> {
    if !bootstraps.is_empty() {
        write!(out, ",\n{}", name_event("process", (BOOTSTRAP_PROCESS, 0), "bootstraps".into()))?;
    }
    let phases = bootstraps.iter().flat_map(|each| each.phases.iter().map(|p| (each.index, p)));
    let phases = phases.filter(|(_, (_, cost))| cost.start < window.end && cost.end > window.start);
    for (id, (index, (&phase, cost))) in phases.enumerate() {
        for (edge, cycle) in [("b", cost.start), ("e", cost.end)] {
            let (name, ts) = (phase_name(phase), nanoseconds(cycle) / 1e3);
            write!(out, ",\n{{\"name\":\"{name}\",\"cat\":\"bootstrap\",\"ph\":\"{edge}\",")?;
            write!(
                out,
                r#""id2":{{"local":"{id}"}},"ts":{ts},"pid":{BOOTSTRAP_PROCESS},"tid":0,"#
            )?;
            write!(out, r#""args":{{"bootstrap":{index}}}}}"#)?;
        }
    }
    Ok(())
}

fn name_event(kind: &str, (pid, tid): (u32, u32), name: String) -> String {
    format!(
        r#"{{"name":"{kind}_name","ph":"M","pid":{pid},"tid":{tid},"args":{{"name":"{name}"}}}}"#
    )
}

fn write_names(out: &mut dyn Write, checked: &Checked) -> io::Result<()> {
    let code = checked.code();
    let clusters = (0..code.arch.clusters.count).map(|cluster| format!("cluster {cluster}"));
    let processes = std::iter::once("off-chip memory".to_owned()).chain(clusters).zip(1..);
    let mut events: Vec<_> =
        processes.map(|(name, pid)| name_event("process", (pid, 0), name)).collect();
    for component in code.streams.iter().map(|stream| stream.component) {
        events.push(name_event("thread", track(component), component_name(component).to_string()));
    }
    write!(out, "\n{}", events.join(",\n"))
}

/// The process, and a thread that no other process has.
fn track(component: Component) -> (u32, u32) {
    let (process, index) = match component {
        Component::Channel { index } => (1, index),
        Component::Fill { cluster }
        | Component::Spill { cluster }
        | Component::Move { cluster } => (cluster + 2, 0),
        Component::Unit { cluster, index, .. } => (cluster + 2, index),
    };
    let process = u32::from(process);
    let kind = process * Resource::ALL.len() as u32 + Resource::of(component).index() as u32;
    (process, kind * THREADS_PER_KIND + u32::from(index))
}
