//! `f1c arch`: prints a chip file with every key.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use f1c_dialects::Diagnostic;
use f1c_target::arch::{Arch, FileError};
use f1c_target::source::{SourceFile, Sources, Span};

use super::terminal;
use crate::{Error, Result, data, report};

const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// Check this chip file and print it with its defaults filled in, in place of F1
    #[arg(value_name = "CHIP.toml")]
    file: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<()> {
    let arch = args.file.as_deref().map(read_arch).transpose()?.unwrap_or_default();
    let costs = report::chip_costs(&arch);
    let comments: Vec<_> = costs.lines().map(|line| format!("# {line}")).collect();
    terminal::print(format_args!("{}\n{}", arch.to_toml(), comments.join("\n")))
}

/// Reads a chip file.
pub fn read_arch(path: &Path) -> Result<Arch> {
    let text = data::read_text(path, MAX_FILE_BYTES)?;
    let faults = match Arch::from_toml(&text) {
        Ok(arch) => return Ok(arch),
        Err(faults) => faults,
    };
    let file = SourceFile { name: path.display().to_string(), text };
    let mut sources = Sources { files: vec![file], ..Sources::default() };
    let locate = |FileError { span, message, help }| {
        let (start, end) = (span.start as u32, span.end as u32);
        let span = Span { start, end, ..Span::default() };
        help.into_iter()
            .fold(Diagnostic::error(sources.spans.push(span), message), Diagnostic::help)
    };
    let diagnostics: Vec<_> = faults.into_iter().map(locate).collect();
    Err(Error::located(diagnostics, Arc::new(sources)))
}
