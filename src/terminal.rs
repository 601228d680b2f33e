//! Standard output and standard error. Colour and progress appear only on a terminal.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use codespan_reporting::term::termcolor::{BufferedStandardStream, ColorChoice};
use f1c_dialects::Diagnostic;
use f1c_target::source::Sources;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::Result;

/// Writes a result and a newline to standard output. Unlike `println!`, it cannot panic.
pub fn print(result: impl Display) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    writeln!(out, "{result}")?;
    Ok(out.flush()?)
}

/// Writes a line to standard error.
pub fn message(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Shows diagnostics on standard error.
pub fn report(diagnostics: &[Diagnostic], sources: &Sources) {
    if diagnostics.is_empty() {
        return;
    }
    let colour = if io::stderr().is_terminal() { ColorChoice::Auto } else { ColorChoice::Never };
    let mut out = BufferedStandardStream::stderr(colour);
    crate::error::render(&mut out, diagnostics, sources);
    let _ = out.flush();
}

/// Shows that `step` is under way, until the result is dropped.
pub fn spinner(step: impl Into<String>) -> ProgressBar {
    show(ProgressBar::new_spinner(), "{spinner} {msg} {elapsed}", step.into())
}

/// A bar for a `step` of `length` parts, cleared when it is dropped.
pub fn progress(step: impl Into<String>, length: u64) -> ProgressBar {
    show(ProgressBar::new(length), "{msg} [{bar:30}] {percent}% {elapsed}", step.into())
}

fn show(bar: ProgressBar, template: &str, step: String) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    let bar = bar.with_style(style.progress_chars("=> "));
    let bar = bar.with_message(step).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(120));
    }
    bar
}
