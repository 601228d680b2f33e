//! `--report`: one HTML file that needs no script and no network, and whose size does not grow with
//! the run.

use std::collections::BTreeMap;
use std::io::{self, Write};

use f1c_chip::{Line, LineCost, Profile, Resource, Stats};
use f1c_target::source::{SourceFile, Sources};

use super::account::{STRETCH_HEADINGS, stretch_cells};
use super::svg::{self, BLUE, Bar, GREEN, GREY, INK, ORANGE, RED, SKY, Svg, escape};
use super::text::{bytes, count, excerpt, percent, significant};
use super::timeline::{limit_colour, timeline};
use super::{bootstraps, summary};

/// Of a longer source, only this many of the costliest lines are shown.
const MAX_LINES: usize = 400;
const MAX_LINE_WIDTH: usize = 240;

/// Any further bootstraps share one row.
const MAX_BOOTSTRAPS: usize = 400;

/// Writes the report on the program called `title`.
pub fn write_report(
    out: &mut dyn Write,
    title: &str,
    stats: &Stats,
    profile: &Profile,
    sources: &Sources,
) -> io::Result<()> {
    let (title, style) = (escape(title), include_str!("page.css"));
    writeln!(out, r#"<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">"#)?;
    writeln!(out, r#"<meta name="viewport" content="width=device-width, initial-scale=1">"#)?;
    writeln!(
        out,
        "<title>{title}</title><style>\n{style}</style></head><body><h1>{title}</h1><table>"
    )?;
    for (label, text) in summary::rows(stats) {
        writeln!(out, "<tr><th>{label}</th><td>{}</td></tr>", escape(&text))?;
    }
    writeln!(out, "</table>")?;
    let note = "A strip is full when its resource is. Averages stand at the right.";
    figure(out, "Use over time", note, timeline(stats, profile))?;
    writeln!(out, r#"<div class="pairs">"#)?;
    figure(
        out,
        "Where the cycles go",
        "What limits the run, moment by moment.",
        limits(stats, profile),
    )?;
    figure(
        out,
        "Distance to the bound",
        "Cycles that no schedule of this code can beat.",
        bound(stats),
    )?;
    figure(
        out,
        "Off-chip traffic",
        "Plaintexts count as inputs. First transfers are compulsory.",
        traffic(stats),
    )?;
    figure(out, "Average power", "Each part's peak power times its activity.", power(stats))?;
    writeln!(out, "</div>")?;
    stretches(out, stats, profile, sources)?;
    bootstrap_table(out, stats, sources)?;
    for (file, index) in sources.files.iter().zip(0..) {
        source(out, file, index, stats, profile)?;
    }
    writeln!(out, "</body></html>")
}

fn figure(out: &mut dyn Write, heading: &str, note: &str, plot: Svg) -> io::Result<()> {
    writeln!(out, "<section><h2>{heading}</h2><p>{note}</p>\n{plot}</section>")
}

fn share_bar<'a>(
    label: &'a str,
    value: f64,
    whole: f64,
    amount: String,
    colour: &'a str,
) -> Bar<'a> {
    Bar { label, value, caption: format!("{amount} ({})", percent(value, whole)), colour }
}

fn limits(stats: &Stats, profile: &Profile) -> Svg {
    let names: Vec<_> = profile.limits.iter().map(|(limit, _)| limit.to_string()).collect();
    let bars = profile.limits.iter().zip(&names).map(|(&(limit, cycles), name)| {
        share_bar(name, cycles as f64, stats.cycles as f64, count(cycles), limit_colour(limit))
    });
    svg::bars("Cycles by limit", &bars.collect::<Vec<_>>())
}

fn bound(stats: &Stats) -> Svg {
    let rows = [
        ("this schedule", stats.cycles, INK),
        ("memory", stats.bound.memory, RED),
        ("compute", stats.bound.compute, BLUE),
        ("critical path", stats.bound.critical_path, GREY),
    ];
    let bar =
        |(label, n, colour)| share_bar(label, n as f64, stats.cycles as f64, count(n), colour);
    svg::bars("Cycles and their lower bounds", &rows.map(bar))
}

fn traffic(stats: &Stats) -> Svg {
    let kinds = stats.traffic.labelled().into_iter().zip([BLUE, SKY, ORANGE, RED, GREEN, GREEN]);
    let bars = kinds.map(|((label, part), colour)| {
        share_bar(label, part as f64, stats.traffic.total as f64, bytes(part), colour)
    });
    svg::bars("Off-chip bytes by kind", &bars.collect::<Vec<_>>())
}

fn power(stats: &Stats) -> Svg {
    let colours = Resource::UNITS.map(|_| BLUE).into_iter().chain([GREEN, GREEN, ORANGE, RED, RED]);
    let bars = stats.power_by_part_w.labelled().into_iter().zip(colours).map(
        |((label, watts), colour)| {
            share_bar(label, watts, stats.power_w, format!("{} W", significant(watts)), colour)
        },
    );
    svg::bars("Average power by part", &bars.collect::<Vec<_>>())
}

/// Opens a table. As in a terminal's, a heading that starts with `>` is over numbers.
fn open_table(out: &mut dyn Write, title: &str, note: &str, headings: &[&str]) -> io::Result<()> {
    write!(out, r#"<h2>{}</h2><p>{note}</p><div class="wide"><table><tr>"#, escape(title))?;
    for heading in headings {
        write!(out, "<th{}>{}</th>", class(heading), heading.trim_start_matches('>'))?;
    }
    writeln!(out, "</tr>")
}

fn class(heading: &str) -> &'static str {
    if heading.starts_with('>') { r#" class="number""# } else { "" }
}

fn open_row(out: &mut dyn Write, headings: &[&str], cells: &[String]) -> io::Result<()> {
    write!(out, "<tr>")?;
    let mut columns = headings.iter().zip(cells);
    columns
        .try_for_each(|(heading, cell)| write!(out, "<td{}>{}</td>", class(heading), escape(cell)))
}

fn stretches(
    out: &mut dyn Write,
    stats: &Stats,
    profile: &Profile,
    sources: &Sources,
) -> io::Result<()> {
    let note = "Parts of the run that mostly have one limit, and the lines that load it.";
    open_table(out, "Stretches", note, &STRETCH_HEADINGS)?;
    for stretch in &profile.stretches {
        open_row(out, &STRETCH_HEADINGS, &stretch_cells(stretch, stats.cycles as f64, sources))?;
        writeln!(out, "</tr>")?;
    }
    writeln!(out, "</table></div>")
}

fn bootstrap_table(out: &mut dyn Write, stats: &Stats, sources: &Sources) -> io::Result<()> {
    if stats.bootstraps.is_empty() {
        return Ok(());
    }
    let note = "Each phase has the cycles and the off-chip bytes that it is charged, as a line is.";
    let headings = bootstraps::headings();
    let headings: Vec<_> = headings.iter().map(String::as_str).collect();
    open_table(out, "Bootstraps", note, &headings)?;
    for row in bootstraps::rows(&stats.bootstraps, MAX_BOOTSTRAPS, stats.cycles as f64, sources) {
        open_row(out, &headings, &row)?;
        writeln!(out, "</tr>")?;
    }
    writeln!(out, "</table></div>")
}

fn source(
    out: &mut dyn Write,
    file: &SourceFile,
    index: u32,
    stats: &Stats,
    profile: &Profile,
) -> io::Result<()> {
    let text: Vec<_> = file.text.lines().collect();
    let mut rows: BTreeMap<u32, Option<&LineCost>> = BTreeMap::new();
    let mut note = "Each moment's cycles are charged to the lines that use its limit.".to_owned();
    if text.len() <= MAX_LINES {
        rows.extend((1..=text.len() as u32).map(|line| (line, None)));
    } else {
        note += " The source is long, so only its costliest lines are shown.";
    }
    let costs = profile.lines.iter().take(MAX_LINES).filter_map(|cost| match cost.line? {
        Line { file, line } if file == index => Some((line, Some(cost))),
        _ => None,
    });
    rows.extend(costs);
    if rows.is_empty() {
        return Ok(());
    }
    let headings = [">cycles", ">share", ">traffic", ">compute", ">line", "source"];
    open_table(out, &file.name, &note, &headings)?;
    for (line, cost) in rows {
        let code = text.get((line as usize).wrapping_sub(1)).unwrap_or(&"");
        open_row(
            out,
            &headings,
            &cost.map_or_else(Default::default, |cost| cost_cells(cost, stats)),
        )?;
        let share = 100 * cost.map_or(0, |cost| cost.cycles) / stats.cycles.max(1);
        write!(out, r#"<td class="number">{line}</td><td class="code" style="--share:{share}%">"#)?;
        writeln!(out, "{}</td></tr>", escape(&excerpt(code, MAX_LINE_WIDTH)))?;
    }
    writeln!(out, "</table></div>")
}

fn cost_cells(cost: &LineCost, stats: &Stats) -> [String; 4] {
    let share = percent(cost.cycles as f64, stats.cycles as f64);
    [count(cost.cycles), share, bytes(cost.traffic_bytes), count(cost.compute_instructions)]
}
