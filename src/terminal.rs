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

/// The steps that are under way, a line for each. It stays unset in a user of the library.
static BARS: OnceLock<MultiProgress> = OnceLock::new();

/// Shows progress from now on, if standard error is a terminal.
pub fn enable_progress() {
    if io::stderr().is_terminal() {
        BARS.get_or_init(MultiProgress::new);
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

/// Shows that `step` is under way, until the result is dropped.
pub fn spinner(step: impl Into<String>) -> ProgressBar {
    show("{spinner} {elapsed:>3} {wide_msg}", step.into(), 0)
}

/// A bar for a `step` of `length` parts, cleared when it is dropped.
pub fn progress(step: impl Into<String>, length: u64) -> ProgressBar {
    show("{spinner} {elapsed:>3} {msg} [{bar:30}] {percent}%", step.into(), length)
}

fn show(template: &str, step: String, length: u64) -> ProgressBar {
    let Some(bars) = BARS.get() else { return ProgressBar::hidden() };
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    let bar = ProgressBar::hidden().with_style(style.progress_chars("=> ")).with_message(step);
    bar.set_length(length);
    let bar = bars.add(bar.with_finish(ProgressFinish::AndClear));
    bar.enable_steady_tick(Duration::from_millis(120));
    bar
}
