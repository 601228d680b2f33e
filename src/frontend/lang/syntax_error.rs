//! Words a failed parse for the program's author.

use pest::error::{Error, ErrorVariant, InputLocation};

use super::parser::Rule;
use super::scan::SyntaxError;

const KEYWORDS: [&str; 9] =
    ["scheme", "param", "const", "let", "input", "output", "fn", "for", "return"];

/// Explains `error`, which arose in `text`. That begins at byte `offset` of its file.
pub fn explain(error: Error<Rule>, text: &str, offset: usize) -> SyntaxError {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let ErrorVariant::ParsingError { positives, .. } = error.variant else {
        return SyntaxError::too_deep(offset + at..offset + at);
    };
    let token = token(&text[at..]);
    let found = match token {
        "" | "\n" => "the end of the line".into(),
        token => format!("`{token:.40}`"),
    };
    let line = text[..at].rsplit(['\n', ';', '{']).next().unwrap_or_default().trim();
    let end = at + token.trim_end().len();
    SyntaxError {
        bytes: offset + at..offset + end,
        message: format!("expected {}, found {found}", expected(&positives)),
        help: advice(line, token, &positives),
    }
}

/// The word, number or character at the start of `text`.
fn token(text: &str) -> &str {
    if text.starts_with("==") {
        return "==";
    }
    let word = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
    &text[..word.max(text.chars().next().map_or(0, char::len_utf8))]
}

fn expected(rules: &[Rule]) -> String {
    let has = |rule| rules.contains(&rule);
    if has(Rule::kw_let) || has(Rule::declaration) {
        return "a statement".into();
    }
    let starts_value = has(Rule::number) || has(Rule::operation) || has(Rule::expression);
    let starts_value = starts_value || has(Rule::argument) || has(Rule::index);
    let choices = [
        (starts_value, "a value"),
        (has(Rule::name) && !starts_value || has(Rule::scheme_call), "a name"),
        (has(Rule::equals) && !has(Rule::power), "`=`"),
        (has(Rule::colon), "`:`"),
        (has(Rule::kw_in), "`in`"),
        (has(Rule::kw_else), "`else`"),
        (has(Rule::parameters), "`(`"),
        (has(Rule::open_brace) || has(Rule::block), "`{`"),
        (has(Rule::comma), "`,`"),
        (has(Rule::close_paren), "`)`"),
        (has(Rule::close_bracket), "`]`"),
        (has(Rule::power), "an operator"),
        (has(Rule::EOI), "the end of the statement"),
    ];
    let names: Vec<_> = choices.iter().filter(|(is, _)| *is).map(|(_, name)| *name).collect();
    match names.split_last() {
        Some((last, [])) => last.to_string(),
        Some((last, others)) => format!("{} or {last}", others.join(", ")),
        None => "something else".into(),
    }
}

/// The way out, given the statement so far and the token that does not fit.
fn advice(before: &str, found: &str, rules: &[Rule]) -> Option<String> {
    let wants_assignment = rules.contains(&Rule::update);
    let advice = match (token(before), found) {
        (_, "−" | "–" | "—") => "write the minus sign as `-`",
        (_, "“" | "”" | "‘" | "’") => "write straight quotes: `\"`",
        (_, "×" | "·") => "write a product with `*`",
        (_, ":") if rules.contains(&Rule::close_bracket) => "a slice is written `x[a..b]`",
        (_, "=") if before.ends_with("..") => "a range leaves out its end: write `a..b + 1`",
        (_, "&" | "|" | "!") => "logic is written `and`, `or` and `not`",
        (_, "for") if rules.contains(&Rule::close_paren) => {
            "a list is written in brackets: `sum([e for i in a..b], axis = 0)`"
        }
        (_, ".") => "there are no methods: write `transpose(x)`, `sum(x)` or `shape(x)`",
        ("for" | "if" | "fn", ":") => "a block is written in braces",
        ("def", _) => "a function is written `fn name(x) { return ... }`",
        ("while", _) => "loops are unrolled, so only `for i in a..b { ... }` exists",
        ("elif", _) => "write `else if`",
        ("input", _) if !wants_assignment => "an input is written `input x: secret[4] in [-1, 1]`",
        ("output", _) if !wants_assignment && !before.contains('=') => {
            "an output is written `output y = ...`"
        }
        ("let", _) if before.ends_with("mut") => "every `let` can be rebound: leave `mut` out",
        ("", "/") => "a comment begins with `#`",
        ("", "+" | "-" | "*") | (_, "" | "\n") if !wants_assignment => {
            "a statement ends with its line; to go on, put the expression in parentheses"
        }
        (_, "[") if wants_assignment => {
            "an element cannot be assigned; build the array with a list or `concat`"
        }
        (_, "(") if wants_assignment => "a call has no effect; name its result with `let`",
        (word, _) if wants_assignment => {
            match f1c_dialects::nearest_name(word, KEYWORDS).filter(|near| *near != word) {
                Some(nearest) => return Some(format!("did you mean `{nearest}`?")),
                None => "a value alone is no statement; put `return` or `let name =` before it",
            }
        }
        _ => return None,
    };
    Some(advice.into())
}
