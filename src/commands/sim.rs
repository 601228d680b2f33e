//! `f1c sim`: checks and times a schedule, without data.

use std::ops::Range;
use std::path::PathBuf;

use f1c_chip::{Checked, Profile, Stats};
use f1c_target::bundle::Needed;
use serde::Serialize;

use super::program::ProgramArgs;
use super::terminal;
use crate::host::{files, ledger};
use crate::{Error, Result, progress, report};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("timeline").multiple(true))]
pub struct Args {
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
    /// Add to the JSON the account of where the cycles go, which the text always has
    #[arg(long)]
    account: bool,
    /// Write every instruction as CSV
    #[arg(long, value_name = "FILE.csv", group = "timeline")]
    listing: Option<PathBuf>,
    /// Write a page of plots, with the source annotated by cycles and bytes
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write a trace for Perfetto, with a track for each component
    #[arg(long, value_name = "FILE.json", group = "timeline")]
    trace: Option<PathBuf>,
    /// Keep the listing and the trace to these cycles; either end may be left out
    #[arg(long, value_name = "START..END", value_parser = window, requires = "timeline")]
    window: Option<Range<u64>>,
    #[command(flatten)]
    program: ProgramArgs,
}

#[derive(Serialize)]
struct Json {
    #[serde(flatten)]
    stats: Stats,
    #[serde(skip_serializing_if = "Option::is_none")]
    account: Option<Profile>,
}

pub fn run(args: Args) -> Result<()> {
    ledger::reserve([&args.listing, &args.report, &args.trace].into_iter().flatten())?;
    let bundle = args.program.read(Needed::Timing)?.bundle;
    let step = progress::step("checking the schedule");
    let checked = report::check(&bundle)?;
    step.rename("accounting for the cycles".into());
    let profile = (args.account || !args.json || args.report.is_some()).then(|| checked.profile());
    let stats =
        if profile.is_some() { checked.stats_with(profile.as_ref()) } else { checked.stats() };
    drop(step);
    args.write_timeline(&checked, &stats)?;
    let sources = &checked.code().sources;
    if let Some((path, profile)) = args.report.as_ref().zip(profile.as_ref()) {
        let title = args.program.program.display().to_string();
        files::write(path, |out| report::write_report(out, &title, &stats, profile, sources))?;
    }
    match profile {
        Some(profile) if !args.json => {
            let account = report::account(&profile, sources);
            terminal::print(format_args!("{}\n\n{account}", report::summary(&stats)))
        }
        profile => {
            let json = Json { stats, account: profile.filter(|_| args.account) };
            terminal::print(serde_json::to_string_pretty(&json).map_err(Error::new)?)
        }
    }
}

impl Args {
    fn write_timeline(&self, checked: &Checked, stats: &Stats) -> Result<()> {
        let window = self.window.clone().unwrap_or(0..u64::MAX);
        if window.start > checked.cycles() {
            let end = report::count(checked.cycles());
            return Err(Error::new(format!(
                "the window starts after the run ends, at cycle {end}"
            )));
        }
        if let Some(path) = &self.listing {
            let _step = progress::step("writing the listing");
            files::write(path, |out| report::write_listing(out, checked, window.clone()))?;
        }
        let Some(path) = &self.trace else { return Ok(()) };
        let (step, mut cut) = (progress::step("writing the trace"), None);
        files::write(path, |out| {
            report::write_trace(out, checked, &stats.bootstraps, window).map(|end| cut = end)
        })?;
        drop(step);
        if let Some(cycle) = cut {
            terminal::message(format_args!(
                "warning: the trace is full at cycle {cycle}; `--window {cycle}..` shows what follows"
            ));
        }
        Ok(())
    }
}

fn window(text: &str) -> Result<Range<u64>, &'static str> {
    let cycle = |digits: &str, default| match digits.trim() {
        "" => Some(default),
        digits => digits.replace([',', '_'], "").parse().ok(),
    };
    let parse = |(start, end)| Some(cycle(start, 0)?..cycle(end, u64::MAX)?);
    let range = text.split_once("..").and_then(parse).filter(|range| !range.is_empty());
    range.ok_or("expected a range of cycles, such as `1000..5000`, `1000..` or `..5000`")
}
