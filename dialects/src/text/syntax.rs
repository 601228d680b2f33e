//! Matches the grammar, and turns its tokens into attributes.

use std::borrow::Cow;
use std::ops::Range;

use pest::Parser;
use pest::error::{ErrorVariant, InputLocation};
use pest::iterators::{Pair, Pairs};

use super::attribute::{Attribute, Field};

/// The deepest nesting of brackets, far above what is printed and far below what fills the stack.
const MAX_DEPTH: usize = 64;

/// The most items that the ranges and repetitions of one file may stand for.
const MAX_ABRIDGED_ITEMS: u64 = 1 << 28;

#[derive(pest_derive::Parser)]
#[grammar = "text/ir.pest"]
struct Grammar;

/// A fault at some bytes of the text.
#[derive(Debug)]
pub struct Fault {
    pub bytes: Range<usize>,
    pub message: String,
}

/// A text that is being read.
pub struct Text<'a> {
    pub whole: &'a str,
    abridged_items: u64,
}

impl<'a> Text<'a> {
    pub fn new(whole: &'a str) -> Result<Self, Fault> {
        let text = Self { whole, abridged_items: 0 };
        if u32::try_from(whole.len()).is_err() {
            return Err(Fault { bytes: 0..0, message: "IR text is limited to 4 GiB".into() });
        }
        text.check_depth()?;
        Ok(text)
    }

    fn check_depth(&self) -> Result<(), Fault> {
        let (mut depth, mut bytes) = (0_usize, self.whole.bytes().enumerate().peekable());
        while let Some((at, byte)) = bytes.next() {
            match byte {
                b'[' | b'{' | b'(' if depth == MAX_DEPTH => {
                    let message = format!("brackets nest more than {MAX_DEPTH} deep");
                    return Err(Fault { bytes: at..at + 1, message });
                }
                b'[' | b'{' | b'(' => depth += 1,
                b']' | b'}' | b')' => depth = depth.saturating_sub(1),
                b'/' => while bytes.next_if(|next| !b"\r\n".contains(&next.1)).is_some() {},
                b'"' => {
                    while let Some((_, inside)) = bytes.next().filter(|next| next.1 != b'"') {
                        bytes.next_if(|_| inside == b'\\');
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// The offset of `part`, which is a slice of the text.
    pub fn offset(&self, part: &str) -> usize {
        part.as_ptr() as usize - self.whole.as_ptr() as usize
    }

    /// A fault at `part`, which is a slice of the text.
    pub fn fault(&self, part: &str, message: impl ToString) -> Fault {
        let start = self.offset(part);
        Fault { bytes: start..start + part.len(), message: message.to_string() }
    }

    /// Matches `rule` at the start of `part`.
    pub fn matched(&self, rule: Rule, part: &'a str) -> Result<Pairs<'a, Rule>, Fault> {
        Grammar::parse(rule, part).map_err(|error| {
            let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
            let length = part[at..].chars().next().map_or(0, char::len_utf8);
            let message = match error.variant {
                ErrorVariant::ParsingError { positives, .. } => expected(&positives),
                ErrorVariant::CustomError { message } => message,
            };
            self.fault(&part[at..at + length], message)
        })
    }

    /// The named and the unnamed values among `tokens`.
    pub fn contents(
        &mut self,
        mut tokens: Pairs<'a, Rule>,
    ) -> Result<(Vec<Field<'a>>, Vec<Attribute<'a>>), Fault> {
        let (mut fields, mut items) = (Vec::new(), Vec::new());
        while let Some(token) = tokens.next() {
            match token.as_rule() {
                Rule::key => {
                    let value = tokens.nth(1).expect("`=` and a value follow a key");
                    fields.push((token.as_str().into(), self.value(value)?));
                }
                Rule::repeat => {
                    let repeated = items.pop().expect("a value comes before its count");
                    items.push(self.repeat(repeated, token.as_str())?);
                }
                Rule::close_brace | Rule::close_bracket | Rule::close_angle => {}
                _ => items.push(self.value(token)?),
            }
        }
        Ok((fields, items))
    }

    pub fn value(&mut self, token: Pair<'a, Rule>) -> Result<Attribute<'a>, Fault> {
        let text = token.as_str();
        Ok(match token.as_rule() {
            Rule::number => number(text).ok_or_else(|| self.fault(text, "this is too large"))?,
            Rule::string => Attribute::Text(self.unquoted(text)?),
            Rule::range => self.range(text)?,
            Rule::list => Attribute::List(self.contents(token.into_inner())?.1),
            Rule::dict => Attribute::Dict(self.contents(token.into_inner())?.0),
            Rule::variant => {
                let mut parts = token.into_inner();
                let mut part = || parts.next().expect("a variant has a name and content");
                Attribute::Variant(part().as_str(), Box::new(self.value(part())?))
            }
            _ => match text {
                "true" | "false" => Attribute::Bool(text == "true"),
                "unit" => Attribute::Unit,
                word => Attribute::Word(word.into()),
            },
        })
    }

    pub fn count(&self, digits: &str) -> Result<u32, Fault> {
        digits.parse().map_err(|_| self.fault(digits, "this is too large"))
    }

    fn range(&mut self, text: &str) -> Result<Attribute<'a>, Fault> {
        let (start, end) = text.split_once("..").expect("the grammar says so");
        let (start, end) = (self.count(start)?, self.count(end)?);
        self.abridge(text, end.saturating_sub(start))?;
        Ok(Attribute::Range(start, end))
    }

    fn repeat(&mut self, repeated: Attribute<'a>, text: &str) -> Result<Attribute<'a>, Fault> {
        let is_empty_slot = repeated.word() == Some("empty");
        if !is_empty_slot && !matches!(repeated, Attribute::Int(_) | Attribute::Float(_)) {
            return Err(self.fault(text, "only a number can be repeated"));
        }
        let count = self.count(&text[" x ".len()..])?;
        self.abridge(text, count)?;
        Ok(Attribute::Repeat(Box::new(repeated), count))
    }

    fn abridge(&mut self, text: &str, items: u32) -> Result<(), Fault> {
        self.abridged_items += u64::from(items);
        if self.abridged_items <= MAX_ABRIDGED_ITEMS {
            return Ok(());
        }
        Err(self.fault(text, format!("ranges and repetitions exceed {MAX_ABRIDGED_ITEMS} items")))
    }

    /// The content of a string token.
    pub fn unquoted(&self, quoted: &'a str) -> Result<Cow<'a, str>, Fault> {
        let inside = &quoted[1..quoted.len() - 1];
        if !inside.contains('\\') {
            return Ok(inside.into());
        }
        let fault = || self.fault(quoted, "this string has an invalid escape");
        unescaped(inside).map(Cow::Owned).ok_or_else(fault)
    }
}

fn unescaped(text: &str) -> Option<String> {
    let (mut bytes, mut content) = (text.bytes(), Vec::new());
    let digit = |byte: u8| char::from(byte).to_digit(16);
    while let Some(byte) = bytes.next() {
        content.push(match (byte == b'\\').then(|| bytes.next()).flatten() {
            None => byte,
            Some(b'n') => b'\n',
            Some(b't') => b'\t',
            Some(itself @ (b'"' | b'\\')) => itself,
            Some(high) => (digit(high)? * 16 + digit(bytes.next()?)?) as u8,
        });
    }
    String::from_utf8(content).ok()
}

/// MLIR writes a float in hexadecimal where decimal would lose it.
fn number(text: &str) -> Option<Attribute<'static>> {
    if let Some(bits) = text.strip_prefix("0x") {
        u64::from_str_radix(bits, 16).ok().map(Attribute::Float)
    } else if text.contains(['.', 'e', 'E']) {
        text.parse().ok().map(|value: f64| Attribute::Float(value.to_bits()))
    } else {
        text.parse().ok().map(Attribute::Int)
    }
}

fn expected(rules: &[Rule]) -> String {
    let mut things: Vec<_> = rules.iter().map(|&rule| description(rule)).collect();
    things.sort_unstable();
    things.dedup();
    match things.split_last() {
        Some((last, [])) => format!("expected {last}"),
        Some((last, others)) => format!("expected {} or {last}", others.join(", ")),
        None => "this is not IR".into(),
    }
}

fn description(rule: Rule) -> &'static str {
    match rule {
        Rule::result | Rule::name => "an op",
        Rule::operand => "an operand",
        Rule::result_type => "a type",
        Rule::signature => "a signature",
        Rule::location => "a location",
        Rule::key => "an attribute's name",
        Rule::repeat => "`,`",
        Rule::equals => "`=`",
        Rule::open_brace | Rule::dict => "`{`",
        Rule::close_brace => "`}`",
        Rule::close_bracket => "`]`",
        Rule::close_paren => "`)`",
        Rule::close_angle => "`>`",
        Rule::line_end => "the end of the line",
        Rule::EOI => "the end of the file",
        _ => "a value",
    }
}
