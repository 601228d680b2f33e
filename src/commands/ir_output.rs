//! What `f1c --emit` and `f1c opt` share: how IR is printed, and the accounts of the passes.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;
use std::time::Duration;

use f1c_dialects::Style;
use f1c_passes::PassReport;

use super::terminal;
use crate::host::files;
use crate::{Result, progress};

/// The name of a file that stands for standard output.
pub const STDOUT: &str = "-";

#[derive(clap::Args)]
#[command(next_help_heading = "IR options")]
pub struct IrFlags {
    /// Print MLIR's generic syntax
    #[arg(long)]
    pub generic: bool,
    /// Print each op's place in the source
    #[arg(long)]
    pub locations: bool,
    /// Show what each pass counted
    #[arg(long)]
    statistics: bool,
    /// Show how long each pass took
    #[arg(long)]
    timing: bool,
    /// Verify the IR after every pass, as `f1c opt` always does
    #[arg(long)]
    pub verify_each: bool,
}

impl IrFlags {
    pub fn style(&self) -> Style {
        Style { generic: self.generic, locations: self.locations }
    }

    /// Shows on standard error the accounts that were asked for.
    pub fn show_reports(&self, reports: &[PassReport]) {
        if self.statistics {
            for PassReport { name, ops_before, ops_after, statistics, .. } in reports {
                match (ops_before, ops_after) {
                    (0, 0) => terminal::message(format_args!("{name}:")),
                    _ => terminal::message(format_args!("{name}: {ops_before} -> {ops_after} ops")),
                }
                for (what, count) in statistics {
                    terminal::message(format_args!("  {count} {what}"));
                }
            }
        }
        if self.timing {
            let total: Duration = reports.iter().map(|report| report.time).sum();
            let rows = reports.iter().map(|report| (report.name, report.time));
            for (name, time) in rows.chain([("total", total)]) {
                let share = 100.0 * time.div_duration_f64(total.max(Duration::from_nanos(1)));
                let ms = time.as_secs_f64() * 1e3;
                terminal::message(format_args!("{ms:10.2} ms {share:5.1}%  {name}"));
            }
        }
    }
}

/// Writes a module's text. A spinner would be drawn into it where both go to a terminal.
pub fn print(out: &mut dyn Write, ir: impl Display) -> io::Result<()> {
    let _step = (!io::stdout().is_terminal()).then(|| progress::step("printing the IR"));
    writeln!(out, "{ir}")?;
    out.flush()
}

/// Sends `content` to standard output, or to a file, which a failure leaves as it was.
pub fn write(
    path: Option<&Path>,
    content: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    let Some(path) = path.filter(|&path| path != STDOUT) else {
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        content(&mut out)?;
        return Ok(out.flush()?);
    };
    let mut failure = None;
    let written = files::write(path, |out| {
        failure = content(out).err();
        failure.as_ref().map_or(Ok(()), |_| Err(io::ErrorKind::Other.into()))
    });
    failure.map_or(written, Err)
}
