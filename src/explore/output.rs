//! The results of a sweep as a table, as CSV and as a plot.

use std::io::{self, Write};

use f1c_target::arch::Arch;

use super::chips::settings;
use super::{Point, Results};
use crate::report::svg::{self, Anchor, BLUE, GREY, GRID, INK, MUTED, RED, Svg};
use crate::report::{Table, duration, excerpt};

const FAILURES_SHOWN: usize = 5;

const SIZE: (f64, f64) = (720.0, 420.0);
const ORIGIN: (f64, f64) = (56.0, 372.0);
const SPAN: (f64, f64) = (640.0, 336.0);

impl Results {
    /// The frontier, with the base chip if it was tried, and the first failures.
    pub fn table(&self) -> String {
        let headings = [">mm²", ">time", ">clusters", ">banks", ">scratchpad MiB", ">channels", ""];
        let mut table = Table::new(&headings);
        for point in self.points.iter().filter(|point| point.pareto || point.arch == self.base) {
            let note = match (point.arch == self.base, point.pareto) {
                (false, _) => String::new(),
                (true, true) => self.base_name().into(),
                (true, false) => format!("{}, off the frontier", self.base_name()),
            };
            let figures = [format!("{:.1}", point.area_mm2), duration(point.time_ms)];
            table.row(
                figures
                    .into_iter()
                    .chain(settings(&point.arch).map(|n| n.to_string()))
                    .chain([note]),
            );
        }
        let frontier = self.points.iter().filter(|point| point.pareto).count();
        let (tried, failed) = (self.points.len() + self.failed.len(), self.failed.len());
        let mean = if self.programs.len() > 1 { "; times are geometric means" } else { "" };
        let mut text = format!(
            "{table}\n\nchips: {tried} tried, {frontier} on the frontier, {failed} failed{mean}"
        );
        for failure in self.failed.iter().take(FAILURES_SHOWN) {
            text += &format!("\n  {}: {}", describe(&failure.arch), excerpt(&failure.why, 200));
        }
        if failed > FAILURES_SHOWN {
            text += "\n  --json and --csv list the others";
        }
        text
    }

    /// Writes a row for each chip. One that failed has no time, and says why.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut csv = csv::Writer::from_writer(out);
        csv.write_record([
            "clusters",
            "banks",
            "scratchpad_mib",
            "channels",
            "area_mm2",
            "time_ms",
            "pareto",
            "why",
        ])?;
        let points =
            self.points.iter().map(|p| (&p.arch, Some(p.time_ms), p.pareto, String::new()));
        // The prefix keeps a spreadsheet from taking a program's name for a formula.
        let failed =
            self.failed.iter().map(|f| (&f.arch, None, false, format!("cannot run {}", f.why)));
        for (arch, time_ms, pareto, why) in points.chain(failed) {
            let area_mm2 = format!("{:.3}", f1c_chip::area_mm2(arch).total());
            csv.serialize((settings(arch), area_mm2, time_ms, pareto, why))?;
        }
        csv.flush()
    }

    /// Speed against area, as SVG. A speed of 1 is the base chip's, or else the fastest's.
    pub fn plot(&self) -> String {
        let base = self.points.iter().find(|point| point.arch == self.base);
        let fastest = self.points.iter().map(|point| point.time_ms).fold(f64::INFINITY, f64::min);
        let unit = base.map_or(fastest, |point| point.time_ms);
        let ratio = |time: f64| if time > 0.0 && time.is_finite() { unit / time } else { 1.0 };
        let max =
            (1.05 * self.points.last().map_or(1.0, |point| point.area_mm2), 1.1 * ratio(fastest));
        let place = |p: &Point| position((p.area_mm2, ratio(p.time_ms)), max);
        let mut svg = Svg::new(SIZE.0, SIZE.1, "Speed against area");
        axes(&mut svg, max, base.map_or("the fastest chip", |_| self.base_name()));
        svg.line(self.points.iter().filter(|point| point.pareto).map(place), BLUE);
        for (pareto, radius, colour) in [(false, 3.0, GREY), (true, 4.0, BLUE)] {
            for point in self.points.iter().filter(|point| point.pareto == pareto) {
                let tip = format!("{}: {}", describe(&point.arch), duration(point.time_ms));
                svg.dot(
                    place(point),
                    radius,
                    if point.arch == self.base { RED } else { colour },
                    &tip,
                );
            }
        }
        if let Some((x, y)) = base.map(place) {
            svg.text((x + 6.0, y + 10.0), Anchor::Start, RED, self.base_name());
        }
        svg.to_string()
    }

    fn base_name(&self) -> &'static str {
        if self.base == Arch::default() { "F1" } else { "the base chip" }
    }
}

fn position((area, speed): (f64, f64), max: (f64, f64)) -> (f64, f64) {
    (ORIGIN.0 + SPAN.0 * area / max.0, ORIGIN.1 - SPAN.1 * speed / max.1)
}

fn axes(svg: &mut Svg, max: (f64, f64), unit: &str) {
    for area in svg::ticks(max.0) {
        let (x, y) = position((area, 0.0), max);
        svg.line([(x, y), position((area, max.1), max)], GRID);
        svg.text((x, y + 14.0), Anchor::Middle, MUTED, &((area * 1e3).round() / 1e3).to_string());
    }
    for speed in svg::ticks(max.1) {
        let (x, y) = position((0.0, speed), max);
        svg.line([(x, y), position((max.0, speed), max)], GRID);
        svg.text((x - 8.0, y), Anchor::End, MUTED, &format!("{speed:.1}"));
    }
    svg.text((ORIGIN.0 + SPAN.0 / 2.0, SIZE.1 - 14.0), Anchor::Middle, INK, "area, mm²");
    let title = format!("speed, relative to {unit}; the line is the Pareto frontier");
    svg.text((ORIGIN.0, 18.0), Anchor::Start, INK, &title);
}

fn describe(chip: &Arch) -> String {
    let [clusters, banks, mib, channels] = settings(chip);
    format!("clusters {clusters}, banks {banks}, {mib} MiB, channels {channels}")
}
