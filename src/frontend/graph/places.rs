//! Where a front end is in its source. A [`Loc`] is made only when an op or a message needs one.

use std::rc::Rc;

use f1c_target::source::{self, Loc, SourceFile, Sources};

/// A range of bytes in a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this to the end of `last`.
    pub fn to(self, last: Self) -> Self {
        Self { end: last.end, ..self }
    }
}

/// Why the front end is evaluating some code.
#[derive(Clone, Debug)]
pub enum Frame {
    Call(Rc<str>),
    Iteration(Rc<str>, i64),
    Item(i64),
}

/// The files, the current span, and the calls and iterations that led to it.
#[derive(Default)]
pub struct Places {
    pub sources: Sources,
    /// The span that ops and errors are charged to.
    pub at: Option<Span>,
    frames: Vec<(Span, Frame, Option<Loc>)>,
    latest: Option<(Span, Loc)>,
    /// For each file, where its lines start, and where its bytes that start no character are.
    indices: Vec<(Vec<u32>, Vec<u32>)>,
}

impl Places {
    /// Adds a file, and gives the span of all of it.
    pub fn add_file(&mut self, name: impl ToString, text: &str) -> Span {
        let find = |wanted: fn(u8) -> bool| {
            (1..).zip(text.bytes()).filter(move |&(_, byte)| wanted(byte)).map(|(end, _)| end)
        };
        let line_starts = [0].into_iter().chain(find(|byte| byte == b'\n')).collect();
        self.indices.push((line_starts, find(|byte| byte & 0xc0 == 0x80).collect()));
        self.sources.files.push(SourceFile { name: name.to_string(), text: text.into() });
        Span { file: self.indices.len() as u32 - 1, start: 0, end: text.len() as u32 }
    }

    pub fn enter(&mut self, span: Span, frame: Frame) {
        self.frames.push((span, frame, None));
        self.latest = None;
    }

    pub fn leave(&mut self) {
        self.frames.pop();
        self.latest = None;
    }

    /// The current place.
    pub fn loc(&mut self) -> Loc {
        let Some(span) = self.at else { return Loc::UNKNOWN };
        if let Some((_, loc)) = self.latest.filter(|&(latest, _)| latest == span) {
            return loc;
        }
        let made = self.frames.iter().rposition(|(.., loc)| loc.is_some());
        let mut within = made.and_then(|depth| self.frames[depth].2);
        for depth in made.map_or(0, |depth| depth + 1)..self.frames.len() {
            let note = match &self.frames[depth].1 {
                Frame::Call(name) => format!("in this call of `{name}`"),
                Frame::Iteration(name, index) => format!("when `{name}` is {index}"),
                Frame::Item(index) => format!("at item {index}"),
            };
            within = Some(self.push(self.frames[depth].0, within, Some(note)));
            self.frames[depth].2 = within;
        }
        let loc = self.push(span, within, None);
        self.latest = Some((span, loc));
        loc
    }

    fn push(&mut self, span: Span, within: Option<Loc>, note: Option<String>) -> Loc {
        let Span { file, start, end } = span;
        let (line_starts, continuations) = &self.indices[file as usize];
        let line = line_starts.partition_point(|&first| first <= start);
        let characters = |at: u32| at - continuations.partition_point(|&byte| byte <= at) as u32;
        let (line, column) =
            (line as u32, characters(start) - characters(line_starts[line - 1]) + 1);
        self.sources.spans.push(source::Span {
            file,
            start,
            end,
            line,
            column,
            within,
            note,
            bootstrap: None,
        })
    }
}
