//! The parts of an op in the generic syntax, and the tokens that are made of them.

use crate::frontend::graph::Span;
use crate::import::mlir::tokens::{Kind, Token};

/// In a list of static numbers, this stands for the next operand.
const DYNAMIC: &str = "-9223372036854775808";

pub type Tokens<'a> = Vec<Token<'a>>;

/// The parts of an op that are still to be written, and what has been.
pub struct Generic<'a> {
    pub name: &'a str,
    span: Span,
    pub operands: Tokens<'a>,
    /// The entries of its properties and attributes, with a comma after each.
    pub entries: Tokens<'a>,
    regions: Tokens<'a>,
    pub operand_types: Tokens<'a>,
    pub result_types: Tokens<'a>,
}

pub fn without_commas(group: Token<'_>) -> Tokens<'_> {
    if group.kind != Kind::Group {
        return vec![group];
    }
    group.inner.into_iter().filter(|token| token.text != ",").collect()
}

impl<'a> Generic<'a> {
    /// `tokens` are those that [`super::length_of_op`] counted.
    pub fn new(tokens: impl Iterator<Item = Token<'a>>) -> Self {
        let mut tokens: Tokens = tokens.collect();
        let types = tokens.split_off(tokens.len() - 4).try_into();
        let [_, operand_types, _, result_types]: [Token; 4] = types.expect("there are four");
        let (middle, operands) = (tokens.split_off(2), without_commas(tokens.remove(1)));
        let mut op = Self {
            name: tokens[0].text.trim_matches('"'),
            span: tokens[0].span,
            operands,
            entries: Vec::new(),
            regions: Vec::new(),
            operand_types: without_commas(operand_types),
            result_types: without_commas(result_types),
        };
        for token in middle {
            match token.text {
                "(" => op.regions = without_commas(token),
                "{" => {
                    let comma = op.mark(",");
                    op.entries.extend(token.inner.into_iter().chain(comma));
                }
                _ => {}
            }
        }
        op
    }

    /// The next region without its label, and each `%name: type` in that label.
    pub fn body(&mut self) -> (Tokens<'a>, Vec<Tokens<'a>>) {
        let (mut body, mut arguments) = (self.region(), Vec::new());
        if let [Token { inner, .. }] = &mut body[..]
            && let [label, list, _, ..] = &inner[..]
            && label.text.starts_with('^')
            && list.text == "("
        {
            arguments = list.items().map(Vec::from).collect();
            inner.drain(..3);
        }
        (body, arguments)
    }

    pub fn region(&mut self) -> Tokens<'a> {
        self.regions.drain(..self.regions.len().min(1)).collect()
    }

    /// The next operands, with commas between them.
    pub fn take(&mut self, count: usize) -> Tokens<'a> {
        let taken: Tokens = self.operands.drain(..count.min(self.operands.len())).collect();
        taken
            .into_iter()
            .flat_map(|operand| [self.mark(","), vec![operand]].concat())
            .skip(1)
            .collect()
    }

    pub fn rest_in(&mut self, bracket: &'a str) -> Tokens<'a> {
        let rest = self.take(usize::MAX);
        self.group(bracket, rest)
    }

    /// The value of an entry, with any type.
    pub fn entry(&self, key: &str) -> Tokens<'a> {
        let mut entries = self.entries.split(|token| token.text == ",");
        let found = entries.find(|entry| entry.first().is_some_and(|own| own.text == key));
        found.and_then(|entry| entry.get(2..)).unwrap_or_default().into()
    }

    pub fn number(&self, key: &str) -> Tokens<'a> {
        self.entry(key).into_iter().take(1).collect()
    }

    /// The one among `words` whose number an entry is.
    pub fn chosen(&self, key: &str, words: &'a str) -> Tokens<'a> {
        let at = self.number(key).first().and_then(|number| number.text.parse().ok());
        at.and_then(|at| words.split(' ').nth(at)).map_or(Vec::new(), |word| self.word(word))
    }

    /// The items of an entry such as `array<i64: 1, 2>`.
    pub fn numbers(&self, key: &str) -> Vec<&'a str> {
        let list = self.entry(key).first().and_then(|own| own.body_of("array")?.split_once(':'));
        list.map_or(Vec::new(), |(_, items)| items.split(',').map(str::trim).collect())
    }

    /// Those in brackets, with an operand for each that is dynamic.
    pub fn list(&mut self, key: &str) -> Tokens<'a> {
        let mut items = Vec::new();
        for text in self.numbers(key) {
            items.extend(if text == DYNAMIC {
                self.take(1)
            } else {
                self.token(Kind::Number, text)
            });
            items.extend(self.mark(","));
        }
        self.group("[", items)
    }

    pub fn attributes(&mut self) -> Tokens<'a> {
        let entries = std::mem::take(&mut self.entries);
        self.group("{", entries)
    }

    pub fn types(&mut self) -> Tokens<'a> {
        [
            self.mark(":"),
            std::mem::take(&mut self.operand_types),
            std::mem::take(&mut self.result_types),
        ]
        .concat()
    }

    pub fn group(&self, bracket: &'a str, inner: Tokens<'a>) -> Tokens<'a> {
        vec![Token { kind: Kind::Group, text: bracket, span: self.span, inner }]
    }

    pub fn word(&self, text: &'a str) -> Tokens<'a> {
        self.token(Kind::Word, text)
    }

    pub fn mark(&self, text: &'a str) -> Tokens<'a> {
        self.token(Kind::Mark, text)
    }

    fn token(&self, kind: Kind, text: &'a str) -> Tokens<'a> {
        vec![Token { kind, text, span: self.span, inner: Vec::new() }]
    }
}
