//! Finds the functions in a tree of tokens, the ops in a region, and the parts of an op.

use rustc_hash::FxHashMap;

use super::tokens::{Kind, Token};
use crate::frontend::graph::Span;

/// What a file defines.
#[derive(Default)]
pub struct File<'a> {
    pub functions: Vec<Function<'a>>,
    aliases: FxHashMap<&'a str, &'a Token<'a>>,
    /// The hexadecimal text of each `dense_resource`.
    pub resources: FxHashMap<&'a str, &'a str>,
}

/// A `func.func` with a body.
pub struct Function<'a> {
    /// With its `@`.
    pub name: &'a Token<'a>,
    pub is_private: bool,
    pub arguments: &'a Token<'a>,
    pub body: &'a Token<'a>,
}

impl<'a> File<'a> {
    pub fn new(tokens: &'a [Token<'a>]) -> Self {
        let mut file = Self::default();
        file.collect(tokens);
        file
    }

    fn collect(&mut self, tokens: &'a [Token<'a>]) {
        for at in 0..tokens.len() {
            match &tokens[at..] {
                [keyword, rest @ ..] if keyword.text == "func.func" => {
                    self.functions.extend(Function::new(rest));
                }
                [name, equals, value, ..] if equals.text == "=" => {
                    self.aliases.insert(name.text, value);
                }
                [key, colon, hex, ..] if colon.text == ":" && hex.kind == Kind::Text => {
                    self.resources.insert(key.text.trim_matches('"'), hex.text);
                }
                [group, ..] if group.text == "{" => self.collect(&group.inner),
                _ => {}
            }
        }
    }

    /// The token that `#name` or `!name` stands for.
    pub fn alias(&self, name: &str) -> Option<&'a Token<'a>> {
        self.aliases.get(name).copied().filter(|_| name.starts_with(['#', '!']))
    }

    pub fn resolve(&self, token: &'a Token<'a>) -> &'a Token<'a> {
        self.alias(token.text).unwrap_or(token)
    }
}

impl<'a> Function<'a> {
    fn new(tokens: &'a [Token<'a>]) -> Option<Self> {
        let is_private = tokens.first()?.text == "private";
        let at = tokens.iter().take(2).position(|token| token.text.starts_with('@'))?;
        let [name, arguments, ..] = &tokens[at..] else { return None };
        let mut own = tokens[at..].windows(2).take_while(|pair| pair[1].text != "func.func");
        let body = &own.find(|pair| pair[1].text == "{" && pair[0].text != "attributes")?[1];
        (arguments.text == "(").then_some(Self { name, is_private, arguments, body })
    }
}

/// An op, in its own syntax.
#[derive(Clone, Copy)]
pub struct Operation<'a> {
    /// What comes before the `=`.
    pub results: &'a [Token<'a>],
    pub name: &'a Token<'a>,
    pub rest: &'a [Token<'a>],
}

/// The arguments of the block in `region`, if it has a label, and its ops.
pub fn block<'a>(region: &'a Token<'a>) -> (Option<&'a Token<'a>>, Vec<Operation<'a>>) {
    let (arguments, mut tokens) = match &region.inner[..] {
        [label, colon, rest @ ..] if label.text.starts_with('^') && colon.text == ":" => {
            (None, rest)
        }
        [label, arguments, _, rest @ ..] if label.text.starts_with('^') => (Some(arguments), rest),
        all => (None, all),
    };
    let mut operations = Vec::new();
    while !tokens.is_empty() {
        let (results, after) = match results_length(tokens) {
            Some(length) => (&tokens[..length], &tokens[length + 1..]),
            None => (&[][..], tokens),
        };
        // The `%i =` of a loop starts no op.
        let first = if after[0].text.ends_with(".for") { 3 } else { 1 };
        let length = (first..after.len()).find(|&at| starts_operation(after, at));
        let length = length.unwrap_or(after.len());
        operations.push(Operation { results, name: &after[0], rest: &after[1..length] });
        tokens = &after[length..];
    }
    (arguments, operations)
}

fn starts_operation(tokens: &[Token], at: usize) -> bool {
    match (tokens[at].kind, tokens[at].text) {
        (Kind::Value, _) => tokens[at - 1].text != "," && results_length(&tokens[at..]).is_some(),
        (Kind::Word, "return" | "call") => true,
        (Kind::Word, word) => {
            word.contains('.') && !word.contains('<') && !word.starts_with(['!', '#', '@'])
        }
        _ => false,
    }
}

/// The length of `%a, %b:2` in `%a, %b:2 = op`.
fn results_length(tokens: &[Token]) -> Option<usize> {
    let mut at = 0;
    loop {
        tokens.get(at).filter(|token| token.kind == Kind::Value)?;
        let has_count = tokens.get(at + 1)?.text == ":" && tokens.get(at + 2)?.kind == Kind::Number;
        at += if has_count { 3 } else { 1 };
        match tokens.get(at)?.text {
            "," => at += 1,
            "=" if at + 1 < tokens.len() => return Some(at),
            _ => return None,
        }
    }
}

/// The values among `tokens`, outside any group.
pub fn values<'a>(tokens: &'a [Token<'a>]) -> impl Iterator<Item = &'a Token<'a>> {
    tokens.iter().filter(|token| token.kind == Kind::Value)
}

impl<'a> Operation<'a> {
    /// Up to its first region, which may be long.
    pub fn span(&self) -> Span {
        let is_region = |token: &Token| token.text == "{" && token.span.end - token.span.start > 60;
        let last = self.rest.iter().take_while(|token| !is_region(token)).last();
        self.name.span.to(last.unwrap_or(self.name).span)
    }

    /// The groups that open with `bracket`.
    pub fn groups(&self, bracket: &'a str) -> impl Iterator<Item = &'a Token<'a>> + use<'a> {
        self.rest.iter().filter(move |token| token.text == bracket)
    }

    /// The token after `keyword`, and after any `=`.
    pub fn after(&self, keyword: &str) -> Option<&'a Token<'a>> {
        let at = self.rest.iter().position(|token| token.text == keyword)?;
        self.rest[at + 1..].iter().find(|token| token.text != "=")
    }

    /// The value of an entry in the op's dictionary.
    pub fn attribute(&self, file: &File<'a>, name: &str) -> Option<&'a Token<'a>> {
        let dictionaries = self.rest.iter().map(|t| file.resolve(t)).filter(|t| t.text == "{");
        dictionaries.flat_map(Token::items).find_map(|entry| match entry {
            [key, _, value, ..] if key.text == name => Some(file.resolve(value)),
            _ => None,
        })
    }

    /// The group that holds ops: the first with a value in it, or a label.
    pub fn region(&self) -> Option<&'a Token<'a>> {
        let is_code = |token: &Token| token.kind == Kind::Value || token.text.starts_with('^');
        self.groups("{").find(|group| group.inner.iter().any(is_code))
    }

    /// The last type, which is the result's in most ops.
    pub fn last_type(&self) -> Option<&'a Token<'a>> {
        let typed = &self.rest[self.rest.iter().position(|token| token.text == ":")?..];
        typed.iter().rfind(|token| token.kind == Kind::Word && token.text != "loc")
    }
}
