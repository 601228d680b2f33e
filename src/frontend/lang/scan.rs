//! The sweep before parsing. It matches brackets, blanks comments and the newlines that are white
//! space, and cuts the source into top-level statements, so that each can have its own error.

use std::ops::Range;

use crate::frontend::limits;

/// A fault in the syntax.
#[derive(Debug)]
pub struct SyntaxError {
    pub bytes: Range<usize>,
    pub message: String,
    pub help: Option<String>,
}

impl SyntaxError {
    pub fn new(bytes: Range<usize>, message: impl ToString) -> Self {
        Self { bytes, message: message.to_string(), help: None }
    }

    pub fn too_deep(bytes: Range<usize>) -> Self {
        Self::new(bytes, format_args!("this passes the nesting limit of {}", limits::NESTING))
    }
}

/// The source with each byte in its place, and where its statements are.
pub struct Scanned {
    pub text: String,
    pub statements: Vec<Range<usize>>,
}

pub fn scan(source: &str) -> Result<Scanned, SyntaxError> {
    let mut text = String::with_capacity(source.len());
    let (mut open, mut ends) = (Vec::new(), Vec::new());
    while let Some(c) = source[text.len()..].chars().next() {
        let (at, rest) = (text.len(), &source[text.len()..]);
        let blanks = |count| std::iter::repeat_n(' ', count);
        match c {
            '#' => text.extend(blanks(rest.find('\n').unwrap_or(rest.len()))),
            '"' | '\'' => match rest[1..].find([c, '\n']) {
                Some(length) if rest[1 + length..].starts_with(c) => text += &rest[..length + 2],
                _ => return Err(SyntaxError::new(at..at + 1, "this string is not closed")),
            },
            '\n' | ';' if open.is_empty() => {
                ends.push(at);
                text.push(c);
            }
            '\n' if matches!(open.last(), Some((_, '{'))) => text.push(c),
            _ if c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}') => {
                text.extend(blanks(c.len_utf8()));
            }
            _ if c.is_control() => {
                let message = format_args!("this is the control character U+{:04X}", u32::from(c));
                return Err(SyntaxError::new(at..at + c.len_utf8(), message));
            }
            _ => {
                match_bracket(&mut open, at, c)?;
                text.push(c);
            }
        }
    }
    if let Some((at, bracket)) = open.pop() {
        return Err(SyntaxError::new(at..at + 1, format_args!("this `{bracket}` is not closed")));
    }
    ends.push(text.len());
    Ok(Scanned { statements: statements(&text, &ends), text })
}

fn match_bracket(open: &mut Vec<(usize, char)>, at: usize, c: char) -> Result<(), SyntaxError> {
    let opener = match c {
        '(' | '[' | '{' if open.len() == limits::NESTING => {
            return Err(SyntaxError::too_deep(at..at + 1));
        }
        '(' | '[' | '{' => {
            open.push((at, c));
            return Ok(());
        }
        ')' => '(',
        ']' => '[',
        '}' => '{',
        _ => return Ok(()),
    };
    match open.pop() {
        Some((_, found)) if found == opener => Ok(()),
        Some((start, found)) => {
            Err(SyntaxError::new(start..at + 1, format_args!("this `{found}` is closed by `{c}`")))
        }
        None => Err(SyntaxError::new(at..at + 1, format_args!("this `{c}` closes nothing"))),
    }
}

/// The pieces between `ends` that are not blank. `{` and `else` continue the piece before them.
fn statements(text: &str, ends: &[usize]) -> Vec<Range<usize>> {
    let (mut statements, mut start) = (Vec::<Range<usize>>::new(), 0);
    for &end in ends {
        let piece = text[start..end].trim_start();
        let bytes = end - piece.len()..end - piece.len() + piece.trim_end().len();
        let word = piece.split(|c: char| !c.is_alphanumeric() && c != '_').next();
        match statements.last_mut() {
            _ if piece.is_empty() => {}
            Some(last) if piece.starts_with('{') || word == Some("else") => last.end = bytes.end,
            _ => statements.push(bytes),
        }
        start = end + 1;
    }
    statements
}
