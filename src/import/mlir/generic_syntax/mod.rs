//! Rewrites each op that is in MLIR's generic syntax as the tokens of its usual one, so that only that
//! is interpreted. The new tokens have the place of the op's name.

mod parts;

use self::parts::{Generic, Tokens, without_commas};
use super::tokens::{Kind, Token};

/// The predicates and the rounding modes, by their numbers.
const ON_INTEGERS: &str = "eq ne slt sle sgt sge ult ule ugt uge";
const ON_FLOATS: &str = "false oeq ogt oge olt ole one ord ueq ugt uge ult ule une uno true";
const ROUNDINGS: &str = "to_nearest_even downward upward toward_zero to_nearest_away";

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

impl<'a> Generic<'a> {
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
}
