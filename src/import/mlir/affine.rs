//! Evaluates an `affine_map`.

use super::literal;
use super::tokens::{body_of, space};
use crate::frontend::limits;
use crate::import::fold::floor_quotient;

/// The results of `map` for `operands`: its dimensions, then its symbols. `None` if it is
/// malformed, overflows or has a divisor that is not positive.
pub fn apply(map: &str, operands: &[i64]) -> Option<Vec<i64>> {
    let mut reader = Reader { rest: body_of(map, "affine_map")?, bindings: Vec::new(), depth: 0 };
    let mut names = reader.list(["(", ")"], Reader::next)?;
    if reader.peek() == "[" {
        names.extend(reader.list(["[", "]"], Reader::next)?);
    }
    (names.len() == operands.len() && reader.eat("-") && reader.eat(">")).then_some(())?;
    reader.bindings = names.into_iter().zip(operands.iter().copied()).collect();
    reader.list(["(", ")"], Reader::sum).filter(|_| reader.peek().is_empty())
}

struct Reader<'a> {
    rest: &'a str,
    bindings: Vec<(&'a str, i64)>,
    depth: usize,
}

impl<'a> Reader<'a> {
    /// The next name, number or mark, which is empty at the end.
    fn peek(&mut self) -> &'a str {
        self.rest = &self.rest[space(self.rest)..];
        let in_name = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '.' | '$');
        let length = self.rest.find(|c| !in_name(c)).unwrap_or(self.rest.len());
        &self.rest[..self.rest.ceil_char_boundary(length.max(1).min(self.rest.len()))]
    }

    fn next(&mut self) -> Option<&'a str> {
        let token = self.peek();
        self.rest = &self.rest[token.len()..];
        (!token.is_empty()).then_some(token)
    }

    fn eat(&mut self, token: &str) -> bool {
        self.peek() == token && self.next().is_some()
    }

    fn list<T>(
        &mut self,
        [open, close]: [&str; 2],
        item: fn(&mut Self) -> Option<T>,
    ) -> Option<Vec<T>> {
        self.eat(open).then_some(())?;
        let mut items = Vec::new();
        while !self.eat(close) {
            (items.is_empty() || self.eat(",")).then_some(())?;
            items.push(item(self)?);
        }
        Some(items)
    }

    fn sum(&mut self) -> Option<i64> {
        let mut total = self.product()?;
        while let sign @ ("+" | "-") = self.peek() {
            self.next();
            let term = self.product()?;
            total = if sign == "+" { total.checked_add(term) } else { total.checked_sub(term) }?;
        }
        Some(total)
    }

    fn product(&mut self) -> Option<i64> {
        let mut total = self.operand()?;
        while let operator @ ("*" | "floordiv" | "ceildiv" | "mod") = self.peek() {
            self.next();
            let (a, b) = (i128::from(total), i128::from(self.operand()?));
            let result = match operator {
                "*" => a * b,
                _ if b <= 0 => return None,
                "floordiv" => floor_quotient(a, b)?,
                "ceildiv" => -floor_quotient(-a, b)?,
                _ => a.rem_euclid(b),
            };
            total = result.try_into().ok()?;
        }
        Some(total)
    }

    fn operand(&mut self) -> Option<i64> {
        (self.depth < limits::NESTING).then_some(())?;
        self.depth += 1;
        let value = match self.next()? {
            "-" => self.operand()?.checked_neg(),
            "(" => self.sum().filter(|_| self.eat(")")),
            name if let Some(bound) = self.bindings.iter().find(|own| own.0 == name) => {
                Some(bound.1)
            }
            number => literal::integer(number)?.try_into().ok(),
        };
        self.depth -= 1;
        value
    }
}
