//! MLIR's text as a tree of tokens. Each op has a syntax of its own, so brackets are all the
//! structure that can be read without knowing the op.

use std::ops::Range;

use crate::frontend::graph::Span;
use crate::frontend::limits;

/// A longer token, such as a tensor of weights, is cut short in the source that messages, reports
/// and bundles hold.
const MAX_SHOWN_BYTES: usize = 120;

/// Each takes 56 bytes. A whole `dense<...>` is one.
const MAX_TOKENS: usize = 1 << 22;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// `%x` or `%x#1`.
    Value,
    /// `@f`, `^bb0`, `#map`, `arith.addf`, or with its angle brackets `tensor<4xf32>`.
    Word,
    Number,
    Text,
    /// An opening bracket, which holds the tokens up to its closing one.
    Group,
    Mark,
}

#[derive(Clone, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
    pub inner: Vec<Token<'a>>,
}

impl<'a> Token<'a> {
    /// Of `name<body>`, the body.
    pub fn body_of(&self, name: &str) -> Option<&'a str> {
        body_of(self.text, name)
    }

    /// The parts of a group between its commas.
    pub fn items(&self) -> impl Iterator<Item = &[Token<'a>]> {
        self.inner.split(|token| token.text == ",").filter(|item| !item.is_empty())
    }
}

/// Of `name<body>`, the body.
pub fn body_of<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let after = text.strip_prefix(name)?;
    let body = after[space(after)..].strip_prefix('<')?.strip_suffix('>')?;
    Some(body[space(body)..].trim_end())
}

/// The length of the white space and comments with which `text` begins.
pub fn space(text: &str) -> usize {
    let mut rest = text.trim_start();
    while rest.starts_with("//") {
        rest = rest.trim_start_matches(|c| c != '\n').trim_start();
    }
    text.len() - rest.len()
}

/// Why a text has no tree, and where.
pub struct Fault(pub Range<usize>, pub String);

/// The tokens of `text`, and the shortened text that their spans refer to, as file 0.
pub fn read(text: &str) -> Result<(Vec<Token<'_>>, String), Fault> {
    let (mut tokens, mut shown, mut at) = (Vec::new(), String::new(), 0);
    let mut open: Vec<(usize, Token, Vec<Token>)> = Vec::new();
    let mut count = 0;
    while at < text.len() {
        let (kind, length) = next(&text[at..]).map_err(|why| Fault(at..at + 1, why.into()))?;
        let (own, start) = (&text[at..at + length], shown.len() as u32);
        push_shortened(&mut shown, own, kind);
        let span = Span { file: 0, start, end: shown.len() as u32 };
        let fault = |why| Err(Fault(at..at + length, why));
        count += usize::from(kind.is_some());
        if count > MAX_TOKENS {
            return fault(format!("this passes the limit of {MAX_TOKENS} tokens"));
        }
        match (kind.map(|kind| Token { kind, text: own, span, inner: Vec::new() }), own) {
            (None, _) => {}
            (Some(_), "(" | "[" | "{") if open.len() == limits::NESTING => {
                return fault(format!("this passes the limit of {} brackets", limits::NESTING));
            }
            (Some(group), "(" | "[" | "{") => open.push((at, group, std::mem::take(&mut tokens))),
            (Some(_), ")" | "]" | "}") => match open.pop() {
                Some((_, group, outer))
                    if ["()", "[]", "{}"].contains(&&*(group.text.to_owned() + own)) =>
                {
                    let inner = std::mem::replace(&mut tokens, outer);
                    tokens.push(Token { inner, span: group.span.to(span), ..group });
                }
                Some((_, group, _)) => {
                    return fault(format!("`{own}` cannot close `{}`", group.text));
                }
                None => return fault(format!("`{own}` closes nothing")),
            },
            (Some(token), _) => tokens.push(token),
        }
        at += length;
    }
    match open.pop() {
        Some((at, group, _)) => Err(Fault(at..at + 1, format!("`{}` is never closed", group.text))),
        None => Ok((tokens, shown)),
    }
}

/// Keeps the lines, so that their numbers are the file's.
fn push_shortened(shown: &mut String, token: &str, kind: Option<Kind>) {
    if kind.is_none() || token.len() <= MAX_SHOWN_BYTES {
        return shown.push_str(token);
    }
    let (head, rest) = token.split_at(token.floor_char_boundary(MAX_SHOWN_BYTES / 3));
    shown.extend(head.chars().chain(['…']).chain(rest.chars().filter(|&c| c == '\n')));
    shown.extend(rest.chars().next_back());
}

/// The kind and length of the first token. White space and comments have no kind.
fn next(text: &str) -> Result<(Option<Kind>, usize), &'static str> {
    let run = |from: usize, allows: &dyn Fn(char) -> bool| {
        text[from..].find(|c| !allows(c)).map_or(text.len(), |length| from + length)
    };
    let in_name = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '.' | '$');
    let digits = text.strip_prefix('-').map_or(0, |rest| 1 + space(rest));
    let (kind, length) = match text.as_bytes() {
        _ if let length @ 1.. = space(text) => return Ok((None, length)),
        [b'%', ..] => (Kind::Value, run(1, &|c| in_name(c) || matches!(c, '#' | '-'))),
        [b'"', ..] => (Kind::Text, string(text)?),
        [b'@', b'"', ..] => (Kind::Word, 1 + string(&text[1..])?),
        _ if text[digits..].starts_with(|c: char| c.is_ascii_digit()) => {
            match run(digits, &in_name) {
                end if text[..end].ends_with(['e', 'E']) && text[end..].starts_with(['+', '-']) => {
                    (Kind::Number, run(end + 1, &in_name))
                }
                end => (Kind::Number, end),
            }
        }
        [b'@' | b'^' | b'#' | b'!' | b'_' | b'a'..=b'z' | b'A'..=b'Z', ..] => {
            let end = run(1, &in_name);
            match end + space(&text[end..]) {
                at if text[at..].starts_with('<') => (Kind::Word, at + angles(&text[at..])?),
                _ => (Kind::Word, end),
            }
        }
        [b'(' | b'[' | b'{', ..] => (Kind::Group, 1),
        [b'-', b'>', ..] => (Kind::Mark, 2),
        _ => (Kind::Mark, text.ceil_char_boundary(1)),
    };
    Ok((Some(kind), length))
}

fn string(text: &str) -> Result<usize, &'static str> {
    let mut bytes = text.bytes().enumerate().skip(1);
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'"' => return Ok(at + 1),
            b'\\' => drop(bytes.next()),
            b'\n' => break,
            _ => {}
        }
    }
    Err("this string is never closed")
}

fn angles(text: &str) -> Result<usize, &'static str> {
    let (mut depth, mut at) = (0, 0);
    loop {
        let (change, length) = match &text.as_bytes()[at..] {
            [] => return Err("the `<` after this is never closed"),
            [b'-', b'>', ..] | [b'>' | b'<', b'=', ..] if depth > 0 => (0, 2),
            [b'"', ..] => (0, string(&text[at..])?),
            [b'/', b'/', ..] => (0, space(&text[at..])),
            [b'<', ..] => (1, 1),
            [b'>', ..] => (-1, 1),
            _ => (0, 1),
        };
        (depth, at) = (depth + change, at + length);
        if depth == 0 {
            return Ok(at);
        }
    }
}
