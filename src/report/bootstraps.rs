//! The table of bootstraps, for a terminal and for the page.

use f1c_chip::BootstrapCost;
use f1c_target::source::{Phase, Sources};

use super::account::line_name;
use super::text::{Table, bytes, count, percent};

const PHASES: [Phase; 4] = [Phase::SlotToCoeff, Phase::Raise, Phase::CoeffToSlot, Phase::Reduce];

/// A terminal shows so many bootstraps, and one row for all the others.
const SHOWN: usize = 8;

pub(super) fn phase_name(phase: Phase) -> &'static str {
    match phase {
        Phase::SlotToCoeff => "slots to coeffs",
        Phase::Raise => "raise",
        Phase::CoeffToSlot => "coeffs to slots",
        Phase::Reduce => "reduce",
    }
}

pub(super) fn headings() -> Vec<String> {
    let first = ["bootstrap", "line", "start", "end", "cycles", "share", "traffic"].into_iter();
    first.chain(PHASES.map(phase_name)).map(|heading| format!(">{heading}")).collect()
}

/// The table for a terminal, in a run of `total` cycles.
pub(super) fn table(bootstraps: &[BootstrapCost], total: f64, sources: &Sources) -> Table {
    let mut table = Table::new(&headings());
    rows(bootstraps, SHOWN, total, sources).into_iter().for_each(|row| table.row(row));
    table
}

/// A row for each of the first `shown` bootstraps, for the others together, and for all.
pub(super) fn rows(
    bootstraps: &[BootstrapCost],
    shown: usize,
    total: f64,
    sources: &Sources,
) -> Vec<Vec<String>> {
    let row = |name, group| cells(name, group, total, sources);
    // The row for the others is worth having only in place of several.
    let shown = if bootstraps.len() > shown + 1 { shown } else { bootstraps.len() };
    let (first, others) = bootstraps.split_at(shown);
    let mut rows: Vec<_> = first.chunks(1).map(|one| row(one[0].index.to_string(), one)).collect();
    if !others.is_empty() {
        rows.push(row(format!("{} more", others.len()), others));
    }
    if bootstraps.len() > 1 {
        rows.push(row("all".into(), bootstraps));
    }
    rows
}

/// The sums over `group`, which is in order of start and not empty.
fn cells(name: String, group: &[BootstrapCost], total: f64, sources: &Sources) -> Vec<String> {
    let is_on_one_line = group.iter().all(|each| each.line == group[0].line);
    let totals = || group.iter().map(|each| each.total);
    let cycles = totals().map(|cost| cost.cycles).sum();
    let whole = [
        name,
        if is_on_one_line { line_name(group[0].line, sources) } else { String::new() },
        count(group[0].total.start),
        count(totals().map(|cost| cost.end).fold(0, u64::max)),
        count(cycles),
        percent(cycles as f64, total),
        bytes(totals().map(|cost| cost.traffic_bytes).sum()),
    ];
    let phase = |phase| {
        let costs = || group.iter().filter_map(|each| each.phases.get(&phase));
        let traffic = bytes(costs().map(|cost| cost.traffic_bytes).sum());
        format!("{}, {traffic:>7}", count(costs().map(|cost| cost.cycles).sum()))
    };
    whole.into_iter().chain(PHASES.map(phase)).collect()
}
