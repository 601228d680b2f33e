//! Where the cycles go, as tables for a terminal.

use f1c_chip::{Line, Profile, Stretch};
use f1c_target::source::Sources;

use super::bootstraps;
use super::text::{Table, bytes, count, excerpt, percent};

pub(super) const STRETCH_HEADINGS: [&str; 5] =
    [">from cycle", ">share", "mostly limited by", "busiest", "lines"];

const LINES_SHOWN: usize = 8;
const SOURCE_WIDTH: usize = 56;

/// The limits of a run, its stretches, its costliest lines, and its bootstraps.
pub fn account(profile: &Profile, sources: &Sources) -> String {
    let total = profile.limits.iter().map(|&(_, cycles)| cycles as f64).sum();
    let mut limits = Table::new(&["limited by", ">cycles", ">share"]);
    for &(limit, cycles) in &profile.limits {
        limits.row([limit.to_string(), count(cycles), percent(cycles as f64, total)]);
    }
    let mut stretches = Table::new(&STRETCH_HEADINGS);
    for stretch in &profile.stretches {
        stretches.row(stretch_cells(stretch, total, sources));
    }
    let mut lines = Table::new(&[">line", ">cycles", ">share", ">traffic", "source"]);
    for cost in profile.lines.iter().take(LINES_SHOWN) {
        lines.row([
            line_name(cost.line, sources),
            count(cost.cycles),
            percent(cost.cycles as f64, total),
            bytes(cost.traffic_bytes),
            excerpt(line_text(cost.line, sources).unwrap_or("").trim(), SOURCE_WIDTH),
        ]);
    }
    let mut tables = vec![limits, stretches, lines];
    if !profile.bootstraps.is_empty() {
        tables.push(bootstraps::table(&profile.bootstraps, total, sources));
    }
    tables.iter().map(Table::to_string).collect::<Vec<_>>().join("\n\n")
}

/// The start, share, limit, busiest resources and lines of a stretch of a run of `total` cycles.
pub(super) fn stretch_cells(stretch: &Stretch, total: f64, sources: &Sources) -> [String; 5] {
    let length = (stretch.cycles.end - stretch.cycles.start) as f64;
    let busiest = stretch.usage.busy.descending().into_iter().take(3);
    let busiest =
        busiest.map(|(resource, busy)| format!("{} {}", resource.key(), percent(busy, 1.0)));
    let lines = stretch.lines.iter().map(|&(line, cycles)| {
        format!("{} ({})", line_name(line, sources), percent(cycles as f64, length))
    });
    [
        count(stretch.cycles.start),
        percent(length, total),
        stretch.limit.to_string(),
        busiest.collect::<Vec<_>>().join(", "),
        lines.collect::<Vec<_>>().join(", "),
    ]
}

/// The number of a line; with its file, if that is not the first.
pub(super) fn line_name(line: Option<Line>, sources: &Sources) -> String {
    let Some(Line { file, line }) = line else { return "none".into() };
    match sources.files.get(file as usize).filter(|_| file > 0) {
        Some(file) => format!("{}:{line}", excerpt(&file.name, SOURCE_WIDTH)),
        None => line.to_string(),
    }
}

fn line_text(line: Option<Line>, sources: &Sources) -> Option<&str> {
    let Line { file, line } = line?;
    sources.files.get(file as usize)?.text.lines().nth(line.checked_sub(1)? as usize)
}
