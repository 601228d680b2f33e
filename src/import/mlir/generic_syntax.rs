//! Rewrites each op that is in MLIR's generic syntax as the tokens of its usual one, so that only that
//! is interpreted. The new tokens have the place of the op's name.

use super::tokens::{Kind, Token};
use crate::frontend::graph::Span;

/// The predicates and the rounding modes, by their numbers.
const ON_INTEGERS: &str = "eq ne slt sle sgt sge ult ule ugt uge";
const ON_FLOATS: &str = "false oeq ogt oge olt ole one ord ueq ugt uge ult ule une uno true";
const ROUNDINGS: &str = "to_nearest_even downward upward toward_zero to_nearest_away";

/// In a list of static numbers, this stands for the next operand.
const DYNAMIC: &str = "-9223372036854775808";

type Tokens<'a> = Vec<Token<'a>>;

/// `tokens`, with every op in its usual syntax.
pub fn rewritten(mut tokens: Tokens<'_>) -> Tokens<'_> {
    for token in &mut tokens {
        token.inner = rewritten(std::mem::take(&mut token.inner));
    }
    let (mut result, mut rest) = (Vec::with_capacity(tokens.len()), tokens.into_iter());
    loop {
        match length_of_op(rest.as_slice()) {
            Some(length) => result.extend(Generic::new(rest.by_ref().take(length)).usual()),
            None => match rest.next() {
                Some(token) => result.push(token),
                None => return result,
            },
        }
    }
}

/// The tokens in `"name"(operands) <{properties}> (regions) {attributes} : (types) -> types`.
fn length_of_op(tokens: &[Token]) -> Option<usize> {
    let [Token { kind: Kind::Text, .. }, Token { text: "(", .. }, rest @ ..] = tokens else {
        return None;
    };
    let parts = rest.iter().take_while(|token| matches!(token.text, "<" | "{" | ">" | "(")).count();
    let [colon, _, arrow, _, ..] = &rest[parts..] else { return None };
    (colon.text == ":" && arrow.text == "->").then_some(2 + parts + 4)
}

/// The parts of an op that are still to be written, and what has been.
struct Generic<'a> {
    name: &'a str,
    span: Span,
    operands: Tokens<'a>,
    /// The entries of its properties and attributes, with a comma after each.
    entries: Tokens<'a>,
    regions: Tokens<'a>,
    operand_types: Tokens<'a>,
    result_types: Tokens<'a>,
}

fn without_commas(group: Token<'_>) -> Tokens<'_> {
    if group.kind != Kind::Group {
        return vec![group];
    }
    group.inner.into_iter().filter(|token| token.text != ",").collect()
}

impl<'a> Generic<'a> {
    /// `tokens` are those that [`length_of_op`] counted.
    fn new(tokens: impl Iterator<Item = Token<'a>>) -> Self {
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

    fn usual(mut self) -> Tokens<'a> {
        let name = self.word(self.name);
        let rest = match self.name {
            "func.func" => self.function(),
            "scf.for" | "affine.for" => self.for_loop(),
            "builtin.module" => vec![self.entry("sym_name"), self.region()],
            "scf.if" => vec![self.take(1), self.region(), self.word("else"), self.region()],
            "affine.if" => {
                vec![
                    self.entry("condition"),
                    self.rest_in("("),
                    self.region(),
                    self.word("else"),
                    self.region(),
                ]
            }
            "affine.apply" | "affine.max" | "affine.min" => {
                vec![self.entry("map"), self.rest_in("(")]
            }
            "func.call" => vec![self.entry("callee"), self.rest_in("("), self.attributes()],
            "secret.generic" => vec![self.rest_in("("), self.region()],
            "cf.assert" => vec![self.take(1), self.mark(","), self.entry("msg")],
            "arith.constant" => vec![self.entry("value")],
            "linalg.index" => vec![self.entry("dim")],
            name if name.starts_with("linalg.") && name != "linalg.yield" => self.linalg(),
            name if name.starts_with("tensor.") && name != "tensor.yield" => self.tensor(),
            _ => self.element_wise(),
        };
        name.into_iter().chain(rest.into_iter().flatten()).collect()
    }

    fn element_wise(&mut self) -> Vec<Tokens<'a>> {
        let choice = match self.name {
            "arith.cmpi" => self.chosen("predicate", ON_INTEGERS),
            "arith.cmpf" => self.chosen("predicate", ON_FLOATS),
            _ => self.chosen("roundingmode", ROUNDINGS),
        };
        // The usual syntax of this op ends with the type of its exponent.
        if self.name == "math.fpowi" {
            self.result_types.clear();
        }
        vec![choice, self.take(usize::MAX), self.attributes(), self.types()]
    }

    fn tensor(&mut self) -> Vec<Tokens<'a>> {
        let mut parts = match self.name {
            "tensor.extract" => {
                self.result_types = self.operand_types.iter().take(1).cloned().collect();
                vec![self.take(1), self.rest_in("[")]
            }
            "tensor.insert" => vec![self.take(2), self.rest_in("[")],
            "tensor.extract_slice" | "tensor.insert_slice" => {
                let arrays = self.take(if self.name == "tensor.insert_slice" { 2 } else { 1 });
                let lists =
                    ["static_offsets", "static_sizes", "static_strides"].map(|key| self.list(key));
                [arrays].into_iter().chain(lists).collect()
            }
            "tensor.pad" => {
                let (x, low, high) =
                    (self.take(1), self.list("static_low"), self.list("static_high"));
                vec![x, self.word("low"), low, self.word("high"), high, self.region()]
            }
            "tensor.concat" => {
                vec![self.word("dim"), self.group("(", self.number("dim")), self.take(usize::MAX)]
            }
            "tensor.empty" | "tensor.generate" => vec![self.rest_in("("), self.region()],
            "tensor.splat" => vec![self.take(1), self.rest_in("[")],
            "tensor.reshape" => vec![self.take(1), self.rest_in("(")],
            "tensor.expand_shape" => {
                vec![self.take(1), self.word("output_shape"), self.list("static_output_shape")]
            }
            _ => vec![self.take(usize::MAX)],
        };
        parts.push(self.types());
        parts
    }

    fn linalg(&mut self) -> Vec<Tokens<'a>> {
        let count = self.operands.len().saturating_sub(self.result_types.len());
        let mut typed = |keyword, count: usize| {
            let types: Tokens =
                self.operand_types.drain(..count.min(self.operand_types.len())).collect();
            let inner = [self.take(count), self.mark(":"), types].concat();
            [self.word(keyword), self.group("(", inner)].concat()
        };
        let mut parts = vec![typed("ins", count), typed("outs", usize::MAX)];
        for key in ["permutation", "dimensions"] {
            parts.extend([self.word(key), self.list(key)]);
        }
        parts.extend([self.word("dimension"), self.group("(", self.number("dimension"))]);
        parts.extend([self.attributes(), self.region()]);
        parts
    }

    fn for_loop(&mut self) -> Vec<Tokens<'a>> {
        let (body, arguments) = self.body();
        let mut names = arguments.into_iter().map(|argument| argument[..1].to_vec());
        let is_unsigned = self.entries.iter().any(|token| token.text == "unsignedCmp");
        let mut parts = vec![if is_unsigned { self.word("unsigned") } else { Vec::new() }];
        parts.extend([names.next().unwrap_or_default(), self.mark("=")]);
        if self.name == "scf.for" {
            parts.extend([
                self.take(1),
                self.word("to"),
                self.take(1),
                self.word("step"),
                self.take(1),
            ]);
        } else {
            let counts = self.numbers("operandSegmentSizes");
            let count = |at: usize| counts.get(at).and_then(|text| text.parse().ok()).unwrap_or(0);
            let (lower, upper) = (self.take(count(0)), self.take(count(1)));
            parts.extend([self.word("max"), self.entry("lowerBoundMap"), self.group("(", lower)]);
            parts.extend([self.word("to"), self.word("min"), self.entry("upperBoundMap")]);
            parts.extend([self.group("(", upper), self.word("step"), self.number("step")]);
        }
        let pairs = names.flat_map(|name| [name, self.mark("="), self.take(1), self.mark(",")]);
        let pairs = pairs.flatten().collect();
        parts.extend([self.word("iter_args"), self.group("(", pairs)]);
        if self.name == "scf.for" {
            parts.extend([self.mark(":"), self.operand_types.drain(..).take(1).collect()]);
        }
        parts.push(body);
        parts
    }

    fn function(&mut self) -> Vec<Tokens<'a>> {
        let (body, arguments) = self.body();
        if body.iter().all(|region| region.inner.is_empty()) {
            return Vec::new();
        }
        let marks = self.entry("arg_attrs").pop().map(without_commas).unwrap_or_default();
        let argument = |(at, own): (usize, Tokens<'a>)| {
            [own, marks.get(at).into_iter().cloned().collect(), self.mark(",")].concat()
        };
        let arguments = arguments.into_iter().enumerate().flat_map(argument).collect();
        let results = self.entry("function_type").pop().into_iter().collect();
        let visibility = self.entry("sym_visibility").pop();
        let visibility = visibility.map_or(Vec::new(), |own| self.word(own.text.trim_matches('"')));
        vec![
            visibility,
            self.entry("sym_name"),
            self.group("(", arguments),
            self.mark("->"),
            results,
            body,
        ]
    }

    /// The next region without its label, and each `%name: type` in that label.
    fn body(&mut self) -> (Tokens<'a>, Vec<Tokens<'a>>) {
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

    fn region(&mut self) -> Tokens<'a> {
        self.regions.drain(..self.regions.len().min(1)).collect()
    }

    /// The next operands, with commas between them.
    fn take(&mut self, count: usize) -> Tokens<'a> {
        let taken: Tokens = self.operands.drain(..count.min(self.operands.len())).collect();
        taken
            .into_iter()
            .flat_map(|operand| [self.mark(","), vec![operand]].concat())
            .skip(1)
            .collect()
    }

    fn rest_in(&mut self, bracket: &'a str) -> Tokens<'a> {
        let rest = self.take(usize::MAX);
        self.group(bracket, rest)
    }

    /// The value of an entry, with any type.
    fn entry(&self, key: &str) -> Tokens<'a> {
        let mut entries = self.entries.split(|token| token.text == ",");
        let found = entries.find(|entry| entry.first().is_some_and(|own| own.text == key));
        found.and_then(|entry| entry.get(2..)).unwrap_or_default().into()
    }

    fn number(&self, key: &str) -> Tokens<'a> {
        self.entry(key).into_iter().take(1).collect()
    }

    /// The one among `words` whose number an entry is.
    fn chosen(&self, key: &str, words: &'a str) -> Tokens<'a> {
        let at = self.number(key).first().and_then(|number| number.text.parse().ok());
        at.and_then(|at| words.split(' ').nth(at)).map_or(Vec::new(), |word| self.word(word))
    }

    /// The items of an entry such as `array<i64: 1, 2>`.
    fn numbers(&self, key: &str) -> Vec<&'a str> {
        let list = self.entry(key).first().and_then(|own| own.body_of("array")?.split_once(':'));
        list.map_or(Vec::new(), |(_, items)| items.split(',').map(str::trim).collect())
    }

    /// Those in brackets, with an operand for each that is dynamic.
    fn list(&mut self, key: &str) -> Tokens<'a> {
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

    fn attributes(&mut self) -> Tokens<'a> {
        let entries = std::mem::take(&mut self.entries);
        self.group("{", entries)
    }

    fn types(&mut self) -> Tokens<'a> {
        [
            self.mark(":"),
            std::mem::take(&mut self.operand_types),
            std::mem::take(&mut self.result_types),
        ]
        .concat()
    }

    fn group(&self, bracket: &'a str, inner: Tokens<'a>) -> Tokens<'a> {
        vec![Token { kind: Kind::Group, text: bracket, span: self.span, inner }]
    }

    fn word(&self, text: &'a str) -> Tokens<'a> {
        self.token(Kind::Word, text)
    }

    fn mark(&self, text: &'a str) -> Tokens<'a> {
        self.token(Kind::Mark, text)
    }

    fn token(&self, kind: Kind, text: &'a str) -> Tokens<'a> {
        vec![Token { kind, text, span: self.span, inner: Vec::new() }]
    }
}
