//! Why a step failed, and how messages about the user's files are drawn.

use std::fmt::{self, Display};
use std::io;
use std::path::Path;
use std::sync::Arc;

use codespan_reporting::diagnostic::{self as codespan, Label};
use codespan_reporting::files::SimpleFiles;
use codespan_reporting::term::termcolor::{Buffer, WriteColor};
use codespan_reporting::term::{self, Config};
use f1c_dialects::{Diagnostic, Severity};
use f1c_target::interface::Input;
use f1c_target::source::{Loc, SourceFile, Sources, Span};

/// The most calls and loop iterations shown under one message.
const MAX_CHAIN: usize = 8;

/// What the library's functions return.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A fault in the user's program, data, files or call. It displays as the command line shows it.
pub struct Error {
    pub(crate) cause: Cause,
    diagnostics: Vec<Diagnostic>,
    sources: Arc<Sources>,
}

/// What a caller may want to treat apart.
#[derive(PartialEq)]
pub(crate) enum Cause {
    Input,
    /// The input of this name was not given.
    Missing(String),
    Usage,
    ClosedPipe,
}

impl Error {
    /// A fault in the user's program, data or files.
    pub(crate) fn new(message: impl Display) -> Self {
        Self::located([Diagnostic::error(Loc::UNKNOWN, message.to_string())], Arc::default())
    }

    /// A wrong call.
    pub(crate) fn usage(message: impl Display) -> Self {
        Self { cause: Cause::Usage, ..Self::new(message) }
    }

    /// An input that was needed, and not given.
    pub(crate) fn missing(Input { name, shape, .. }: &Input) -> Self {
        let error = Self::new(format!("input `{name}`, of shape {shape:?}, is not given"));
        Self { cause: Cause::Missing(name.clone()), ..error }
    }

    /// A fault of the file at `path` as a whole.
    pub(crate) fn file(path: &Path, fault: impl Display) -> Self {
        Self::new(format_args!("{}: {fault}", path.display()))
    }

    /// A fault at a range of bytes in a text file.
    pub(crate) fn in_text(
        name: impl Display,
        text: &str,
        bytes: std::ops::Range<usize>,
        message: impl Display,
    ) -> Self {
        let file = SourceFile { name: name.to_string(), text: text.into() };
        let mut sources = Sources { files: vec![file], ..Sources::default() };
        let (start, end) = (bytes.start as u32, bytes.end as u32);
        let span = Span { start, end, ..Span::default() };
        let diagnostic = Diagnostic::error(sources.spans.push(span), message.to_string());
        Self::located([diagnostic], Arc::new(sources))
    }

    /// Faults at places in `sources`, with any warnings that came before them.
    pub(crate) fn located(
        diagnostics: impl IntoIterator<Item = Diagnostic>,
        sources: Arc<Sources>,
    ) -> Self {
        Self { cause: Cause::Input, diagnostics: diagnostics.into_iter().collect(), sources }
    }

    /// Puts `earlier` warnings before this, whose places are all in `sources`.
    pub(crate) fn after(self, earlier: Vec<Diagnostic>, sources: &Arc<Sources>) -> Self {
        Self::located(earlier.into_iter().chain(self.diagnostics), sources.clone())
    }

    /// Adds the way out.
    pub(crate) fn help(self, help: impl AsRef<str>) -> Self {
        self.map_last(|last| last.help(help))
    }

    /// Adds a fact.
    pub(crate) fn note(self, note: impl AsRef<str>) -> Self {
        self.map_last(|last| last.note(note))
    }

    fn map_last(mut self, f: impl FnOnce(Diagnostic) -> Diagnostic) -> Self {
        let last = self.diagnostics.pop().map(f);
        self.diagnostics.extend(last);
        self
    }

    /// The first error's message, without its source lines and notes.
    pub fn message(&self) -> &str {
        let first = self.diagnostics.iter().find(|each| each.severity == Severity::Error);
        first.map_or("", |diagnostic| &diagnostic.message)
    }

    /// Whether it is about a place in the program.
    pub(crate) fn is_located(&self) -> bool {
        self.diagnostics.last().is_some_and(|last| last.loc != Loc::UNKNOWN)
    }

    /// The diagnostics, and what their locations refer to.
    pub(crate) fn diagnostics(&self) -> (&[Diagnostic], &Sources) {
        (&self.diagnostics, &self.sources)
    }
}

/// For writes to standard output. A fault of a named file is [`Error::file`].
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        let closed = error.kind() == io::ErrorKind::BrokenPipe;
        Self { cause: if closed { Cause::ClosedPipe } else { Cause::Input }, ..Self::new(error) }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&plain_text(&self.diagnostics, &self.sources))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// The diagnostics as the command line shows them, without colour.
pub(crate) fn plain_text(diagnostics: &[Diagnostic], sources: &Sources) -> String {
    let mut buffer = Buffer::no_color();
    render(&mut buffer, diagnostics, sources);
    String::from_utf8_lossy(buffer.as_slice()).trim_end().into()
}

/// The text of each warning among `diagnostics`, which may have notes too.
pub(crate) fn warning_texts(diagnostics: &[Diagnostic], sources: &Sources) -> Vec<String> {
    let warnings = diagnostics.iter().filter(|each| each.severity == Severity::Warning);
    warnings.map(|warning| plain_text(std::slice::from_ref(warning), sources)).collect()
}

/// Draws each diagnostic with its source lines. A failure to write leaves nobody to tell.
pub(crate) fn render(out: &mut impl WriteColor, diagnostics: &[Diagnostic], sources: &Sources) {
    let mut files = SimpleFiles::new();
    for file in &sources.files {
        files.add(inert(&file.name), inert(&file.text));
    }
    for diagnostic in diagnostics {
        let drawn = with_chain(diagnostic, sources);
        let _ = term::emit_to_write_style(out, &Config::default(), &files, &drawn);
    }
}

/// `diagnostic` with a label for its place, and for each call and iteration that led there.
fn with_chain(diagnostic: &Diagnostic, sources: &Sources) -> codespan::Diagnostic<usize> {
    let severity = match diagnostic.severity {
        Severity::Error => codespan::Severity::Error,
        Severity::Warning => codespan::Severity::Warning,
        Severity::Note => codespan::Severity::Note,
    };
    let mut drawn = codespan::Diagnostic::new(severity).with_message(inert(&diagnostic.message));
    let outer = |span: &&Span| sources.span(span.within?);
    let chain = std::iter::successors(sources.span(diagnostic.loc), outer);
    for (depth, span) in chain.take(MAX_CHAIN + 1).enumerate() {
        let Some(file) = sources.files.get(span.file as usize) else { continue };
        let (id, bytes) = (span.file as usize, span.start as usize..span.end as usize);
        let note = span.note.as_deref().filter(|_| depth > 0);
        if file.text.is_empty() || file.text.get(bytes.clone()).is_none() {
            let place = format!("at {}:{}:{}", file.name, span.line, span.column);
            drawn.notes.push(note.map_or(place.clone(), |note| format!("{note}, {place}")));
        } else if depth == 0 {
            drawn.labels.push(Label::primary(id, bytes));
        } else {
            drawn.labels.push(Label::secondary(id, bytes).with_message(note.unwrap_or_default()));
        }
    }
    drawn.with_notes(diagnostic.notes.iter().map(|note| inert(note)).collect())
}

/// `text` without the characters that would command a terminal. Every byte keeps its place.
fn inert(text: &str) -> String {
    text.replace(|c: char| c.is_ascii_control() && !c.is_ascii_whitespace(), "?")
}
