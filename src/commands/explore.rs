//! `f1c explore`: sweeps chips, for area against time.

use std::path::{Path, PathBuf};

use f1c_dialects::Ir;

use super::program::{self, CompilerFlags};
use super::terminal;
use crate::explore::{self, Axes, Journal, Results, Sweep};
use crate::host::{self, files, ledger};
use crate::{CompileOptions, Error, Result};

#[derive(clap::Args)]
pub struct Args {
    /// Sources, compiled anew for each chip, or bundles, which are only scheduled anew
    #[arg(value_name = "PROGRAM", required = true)]
    programs: Vec<PathBuf>,
    /// Print every chip as JSON
    #[arg(long)]
    json: bool,
    /// Write every chip as CSV
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// Write a plot of speed against area
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Chips to try at once [default: one for each core]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u16).range(1..))]
    threads: Option<u16>,
    /// Keep results in this folder [default: the user's cache, until the sweep ends]
    #[arg(long, value_name = "FOLDER")]
    state: Option<PathBuf>,
    /// Try only part K of N, counted from 1, as one job of an array
    #[arg(long, value_name = "K/N", value_parser = shard, requires = "state")]
    shard: Option<(usize, usize)>,
    /// Try nothing, but gather the results of all shards
    #[arg(long, requires = "state", conflicts_with = "shard")]
    merge: bool,
    #[command(flatten)]
    axes: AxisFlags,
    #[command(flatten)]
    flags: CompilerFlags,
}

#[derive(clap::Args, Clone)]
#[command(
    next_help_heading = "Chips (an axis left out follows the clusters, within a factor of 2)"
)]
struct AxisFlags {
    /// Compute clusters [default: 4,8,16,32]
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    clusters: Vec<u32>,
    /// Scratchpad banks, which with the clusters size the crossbars
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    banks: Vec<u32>,
    /// The whole scratchpad
    #[arg(long, value_name = "MIB,...", value_delimiter = ',')]
    scratchpad_mib: Vec<u32>,
    /// Memory channels
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    channels: Vec<u32>,
}

pub fn run(args: Args) -> Result<()> {
    ledger::reserve([&args.csv, &args.plot].into_iter().flatten())?;
    let sweep = args.sweep()?;
    let journal = args.journal(&sweep)?;
    let threads = args.threads.map_or(0, usize::from);
    let results = host::with_threads(threads, || sweep.run(journal.as_ref()))?;
    let finished = args.finish(&sweep, &results);
    if let Some(journal) = journal.filter(|_| args.state.is_none()) {
        // A sweep whose results could not be written is worth resuming.
        if finished.is_ok() || results.points.is_empty() {
            journal.forget(&sweep.chips);
        }
    }
    finished
}

impl Args {
    fn sweep(&self) -> Result<Sweep> {
        let options = self.flags.options()?;
        let AxisFlags { clusters, banks, scratchpad_mib, channels } = self.axes.clone();
        let mut chips =
            Axes { clusters, banks, scratchpad_mib, channels }.chips(&options.passes.arch)?;
        if let Some((part, parts)) = self.shard {
            chips = chips.into_iter().skip(part - 1).step_by(parts).collect();
        }
        let named = |path: &PathBuf| Ok((path.display().to_string(), read(path, &options)?));
        let programs = self.programs.iter().map(named).collect::<Result<_>>()?;
        Ok(Sweep { programs, chips, options: options.passes })
    }

    fn journal(&self, sweep: &Sweep) -> Result<Option<Journal>> {
        let journal = match &self.state {
            Some(folder) => Some(Journal::open(folder, sweep)?),
            None => cache().and_then(|folder| Journal::open(&folder, sweep).ok()),
        };
        let (done, all) =
            (journal.as_ref().map_or(0, |j| j.finished(&sweep.chips)), sweep.chips.len());
        if self.merge && done < all {
            return Err(Error::new(format!("only {done} of the {all} chips have results"))
                .note("every shard must have had the same programs, flags and --state")
                .help("without --merge, the rest are tried now"));
        }
        if !self.merge && done > 0 {
            terminal::message(format_args!("resuming: {done} of {all} chips are done"));
        }
        Ok(journal)
    }

    fn finish(&self, sweep: &Sweep, results: &Results) -> Result<()> {
        if results.points.is_empty() && !results.failed.is_empty() {
            // If F1 cannot run a program either, the fault is the program's, and has a place.
            (0..sweep.programs.len())
                .try_for_each(|p| sweep.cycles(p, &Default::default()).map(drop))?;
        }
        if let Some(path) = &self.csv {
            files::write(path, |out| results.write_csv(out))?;
        }
        if let Some(path) = &self.plot {
            files::write(path, |out| writeln!(out, "{}", results.plot()))?;
        }
        match self.shard {
            _ if self.json => {
                terminal::print(serde_json::to_string_pretty(results).map_err(Error::new)?)
            }
            Some((part, parts)) => terminal::print(format_args!("shard {part}/{parts} is done")),
            None => terminal::print(results.table()),
        }
    }
}

fn read(path: &Path, options: &CompileOptions) -> Result<Ir> {
    if files::is_bundle(path) {
        return explore::lift(&files::read_bundle(path)?);
    }
    match program::read_source(path, options)?.ir {
        Ir::Mem(_) | Ir::F1(_) => Err(Error::file(path, "this is already scheduled for one chip")),
        ir => Ok(ir),
    }
}

fn cache() -> Option<PathBuf> {
    let folder = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let cache = folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")));
    Some(cache.or_else(|| folder("LOCALAPPDATA"))?.join("f1c").join("explore"))
}

fn shard(text: &str) -> Result<(usize, usize), &'static str> {
    let parse = |(part, parts): (&str, &str)| Some((part.parse().ok()?, parts.parse().ok()?));
    let shard = text.split_once('/').and_then(parse);
    shard
        .filter(|&(part, parts)| (1..=parts).contains(&part))
        .ok_or("expected K/N, with K from 1 to N")
}
