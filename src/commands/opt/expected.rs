//! `--verify-diagnostics`: compares diagnostics with the comments that expect them.
//!
//! A comment is `expected-error {{part of the message}}`, or the same for a warning or a note. It is
//! about its own line, unless `@+2`, `@-1`, `@below`, `@above` or `@unknown` follows the word.

use std::path::Path;

use f1c_dialects::{Diagnostic, Severity};
use f1c_target::source::{Loc, Sources};

use crate::{Error, Result};

const WORDS: [(&str, Severity); 3] = [
    ("expected-error", Severity::Error),
    ("expected-warning", Severity::Warning),
    ("expected-note", Severity::Note),
];

struct Expectation<'a> {
    severity: Severity,
    /// The line of the diagnostic; `None` for one without a place.
    line: Option<usize>,
    message: &'a str,
    comment_line: usize,
}

/// Fails unless each of `diagnostics` is expected in `text`, and each expectation is met.
pub fn compare(
    path: &Path,
    text: &str,
    diagnostics: &[Diagnostic],
    sources: &Sources,
) -> Result<()> {
    let lines: Vec<_> = text.lines().collect();
    let mut expected = Vec::new();
    for index in 0..lines.len() {
        let malformed = || {
            Error::new(format!(
                "{}:{}: expected `{{{{text}}}}` after a line's offset",
                path.display(),
                index + 1
            ))
        };
        expected.extend(expectation(&lines, index).map_err(|()| malformed())?);
    }
    let mut faults = Vec::new();
    for diagnostic in diagnostics {
        let line = sources.span(diagnostic.loc).map(|span| span.line as usize);
        let texts = || std::iter::once(&diagnostic.message).chain(&diagnostic.notes);
        let matching = expected.iter().position(|each| {
            (each.severity, each.line) == (diagnostic.severity, line)
                && texts().any(|text| text.contains(each.message))
        });
        match matching {
            Some(index) => drop(expected.remove(index)),
            None => faults.push(diagnostic.clone().note("no comment expects this")),
        }
    }
    faults.extend(expected.iter().map(|Expectation { message, comment_line, .. }| {
        let place = format!("{}:{comment_line}", path.display());
        Diagnostic::error(
            Loc::UNKNOWN,
            format!("{place}: \"{message}\" was expected, but not given"),
        )
    }));
    if faults.is_empty() { Ok(()) } else { Err(Error::located(faults, sources.clone().into())) }
}

/// What the line at `index` expects, if anything.
fn expectation<'a>(lines: &[&'a str], index: usize) -> Result<Option<Expectation<'a>>, ()> {
    let Some((severity, rest)) = word_in(lines[index]) else { return Ok(None) };
    let (offset, rest) = rest.split_once("{{").ok_or(())?;
    let (message, _) = rest.rsplit_once("}}").ok_or(())?;
    let is_subject = |&other: &usize| word_in(lines[other]).is_none();
    let subject = match offset.trim() {
        "" => Some(index),
        "@unknown" => None,
        "@below" => Some((index..lines.len()).find(is_subject).ok_or(())?),
        "@above" => Some((0..index).rfind(is_subject).ok_or(())?),
        offset => {
            let offset = offset.strip_prefix('@').and_then(|offset| offset.parse().ok());
            Some(offset.and_then(|offset| index.checked_add_signed(offset)).ok_or(())?)
        }
    };
    let line = subject.map(|index| index + 1);
    Ok(Some(Expectation { severity, line, message, comment_line: index + 1 }))
}

fn word_in(line: &str) -> Option<(Severity, &str)> {
    WORDS.iter().find_map(|&(word, severity)| Some((severity, line.split_once(word)?.1)))
}
