//! Standard output and standard error. Colour and progress appear only on a terminal.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;
use std::time::Duration;

use codespan_reporting::term::termcolor::{BufferedStandardStream, ColorChoice};
use f1c_dialects::Diagnostic;
use f1c_target::source::Sources;
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

use crate::Result;
use crate::progress::{self, Listener};

/// The steps that are under way, a line for each.
static BARS: OnceLock<MultiProgress> = OnceLock::new();

/// Shows progress from now on, if standard error is a terminal.
pub fn enable_progress() {
    if io::stderr().is_terminal() {
        progress::observe(show);
    }
}

/// Lets `write` have the terminal, and then draws the bars again below its text.
fn without_bars<T>(write: impl FnOnce() -> T) -> T {
    match BARS.get() {
        Some(bars) => bars.suspend(write),
        None => write(),
    }
}

/// Writes a result and a newline to standard output. Unlike `println!`, it cannot panic.
pub fn print(result: impl Display) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    Ok(without_bars(|| writeln!(out, "{result}").and_then(|()| out.flush()))?)
}

/// Writes a line to standard error.
pub fn message(line: impl Display) {
    let _ = without_bars(|| writeln!(io::stderr(), "{line}"));
}

/// Shows diagnostics on standard error.
pub fn report(diagnostics: &[Diagnostic], sources: &Sources) {
    if diagnostics.is_empty() {
        return;
    }
    let colour = if io::stderr().is_terminal() { ColorChoice::Auto } else { ColorChoice::Never };
    let mut out = BufferedStandardStream::stderr(colour);
    let _ = without_bars(|| {
        crate::error::render(&mut out, diagnostics, sources);
        out.flush()
    });
}

fn show(step: String, parts: Option<u64>) -> Box<dyn Listener> {
    let template = match parts {
        Some(_) => "{spinner} {elapsed:>3} {msg} [{bar:30}] {percent}%",
        None => "{spinner} {elapsed:>3} {wide_msg}",
    };
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    let bar = ProgressBar::hidden().with_style(style.progress_chars("=> ")).with_message(step);
    bar.set_length(parts.unwrap_or(0));
    let bar = BARS.get_or_init(MultiProgress::new).add(bar.with_finish(ProgressFinish::AndClear));
    bar.enable_steady_tick(Duration::from_millis(120));
    Box::new(bar)
}

impl Listener for ProgressBar {
    fn rename(&self, name: String) {
        self.set_message(name);
    }

    fn set_parts(&self, done: u64, all: u64) {
        self.set_length(all);
        self.set_position(done);
    }

    fn finish_part(&self) {
        self.inc(1);
    }
}
