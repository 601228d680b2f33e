//! Finds the functions in a tree of tokens, the ops in a region, and the parts of an op.

use rustc_hash::FxHashMap;

use super::tokens::{Kind, Token};
use crate::frontend::graph::Span;

/// What a file defines.
#[derive(Default)]
pub struct File<'a> {
    pub functions: Vec<Function<'a>>,
    /// For each module, the number of the one around it, and its own name. The first is the file.
    modules: Vec<(Option<usize>, Option<&'a str>)>,
    /// The tokens from each alias's value on.
    aliases: FxHashMap<&'a str, &'a [Token<'a>]>,
    /// The hexadecimal text of each `dense_resource`.
    pub resources: FxHashMap<&'a str, &'a str>,
}

/// A `func.func` with a body.
pub struct Function<'a> {
    /// With its `@` or its quotes.
    pub name: &'a Token<'a>,
    /// The number of the nearest module around it.
    pub module: usize,
    pub is_private: bool,
    pub arguments: &'a Token<'a>,
    /// The type of each result.
    pub results: Vec<&'a Token<'a>>,
    pub body: &'a Token<'a>,
}

impl<'a> File<'a> {
    pub fn new(tokens: &'a [Token<'a>]) -> Self {
        let mut file = Self::default();
        file.collect(tokens, None, None);
        file
    }

    /// Adds what `tokens` define. Each pair of braces counts as a module.
    fn collect(&mut self, tokens: &'a [Token<'a>], outer: Option<usize>, name: Option<&'a str>) {
        let (module, mut latest_symbol) = (self.modules.len(), None);
        self.modules.push((outer, name));
        for at in 0..tokens.len() {
            match &tokens[at..] {
                [keyword, rest @ ..] if keyword.text == "func.func" => {
                    self.functions.extend(Function::new(rest, module));
                }
                [keyword, name, ..] if is_module(keyword) => {
                    latest_symbol = is_symbol(name).then(|| symbol(name));
                }
                [name, equals, value @ ..] if equals.text == "=" && !value.is_empty() => {
                    self.aliases.insert(name.text, value);
                }
                [key, colon, hex, ..] if colon.text == ":" && hex.kind == Kind::Text => {
                    self.resources.insert(key.text.trim_matches('"'), hex.text);
                }
                [group, ..] if group.text == "{" => {
                    self.collect(&group.inner, Some(module), latest_symbol)
                }
                _ => {}
            }
        }
    }

    /// The function that a call in `module` finds.
    pub fn function(&self, module: usize, name: &str) -> Option<&Function<'a>> {
        self.functions.iter().find(|own| own.module == module && symbol(own.name) == name)
    }

    /// As in `lib::f`, for `@f` in `module @lib`.
    pub fn full_name(&self, function: &Function) -> String {
        let modules = std::iter::successors(Some(function.module), |&at| self.modules[at].0);
        let names = modules.filter_map(|at| self.modules[at].1);
        names.fold(symbol(function.name).into(), |inner, name| format!("{name}::{inner}"))
    }

    /// What `#name` or `!name` stands for, with the tokens that follow it.
    pub fn alias(&self, name: &str) -> Option<&'a [Token<'a>]> {
        self.aliases.get(name).copied().filter(|_| name.starts_with(['#', '!']))
    }

    pub fn resolve(&self, token: &'a Token<'a>) -> &'a Token<'a> {
        self.alias(token.text).map_or(token, |value| &value[0])
    }
}

/// The name in `@name` or `@"name"`.
pub fn symbol<'a>(token: &Token<'a>) -> &'a str {
    token.text.trim_start_matches('@').trim_matches('"')
}

/// The generic syntax has a string in the place of a symbol.
fn is_symbol(token: &Token) -> bool {
    token.text.starts_with('@') || token.kind == Kind::Text
}

fn is_module(token: &Token) -> bool {
    token.text == "module" || token.text.ends_with(".module") && token.kind == Kind::Word
}

impl<'a> Function<'a> {
    /// `None` for a declaration.
    fn new(tokens: &'a [Token<'a>], module: usize) -> Option<Self> {
        let is_private = matches!(tokens.first()?.text, "private" | "nested");
        let at = tokens.iter().take(2).position(is_symbol)?;
        let [name, arguments, rest @ ..] = &tokens[at..] else { return None };
        let (results, rest) = match rest {
            [arrow, list, rest @ ..] if arrow.text == "->" && list.text == "(" => {
                (list.items().map(|item| &item[0]).collect(), rest)
            }
            [arrow, only, rest @ ..] if arrow.text == "->" => (vec![only], rest),
            _ => (Vec::new(), rest),
        };
        let body = if rest.first()?.text == "attributes" { rest.get(2)? } else { &rest[0] };
        // The file's resources are in `{-#`.
        let is_code = body.text == "{" && body.inner.first().is_none_or(|first| first.text != "-");
        let function = Self { name, module, is_private, arguments, results, body };
        (arguments.text == "(" && is_code).then_some(function)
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

/// The code in a region.
#[derive(Clone)]
pub struct Block<'a> {
    pub arguments: Vec<&'a Token<'a>>,
    pub operations: Vec<Operation<'a>>,
    /// How many tokens it has, outside any group.
    pub length: usize,
}

impl<'a> Block<'a> {
    /// Its label names the arguments that `names` does not.
    pub fn new(region: &'a Token<'a>, names: &[&'a Token<'a>]) -> Self {
        let (label, operations) = split(region);
        let labelled = label.into_iter().flat_map(|label| values(&label.inner));
        Self {
            arguments: names.iter().copied().chain(labelled).collect(),
            operations,
            length: region.inner.len(),
        }
    }
}

/// The arguments of the block in `region`, if it has a label, and its ops.
fn split<'a>(region: &'a Token<'a>) -> (Option<&'a Token<'a>>, Vec<Operation<'a>>) {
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
    pub fn is_terminator(&self) -> bool {
        matches!(self.name.text, "return" | "func.return") || self.name.text.ends_with(".yield")
    }

    /// Up to its first region, which may be long.
    pub fn span(&self) -> Span {
        let is_region = |token: &Token| token.text == "{" && token.span.end - token.span.start > 60;
        let last = self.rest.iter().take_while(|token| !is_region(token)).last();
        // The parts of an op that was in the generic syntax are not in the order of the text.
        let last = last.filter(|last| last.span.end > self.name.span.end);
        self.name.span.to(last.unwrap_or(self.name).span)
    }

    /// The groups that open with `bracket`.
    pub fn groups(&self, bracket: &'a str) -> impl Iterator<Item = &'a Token<'a>> + use<'a> {
        self.rest.iter().filter(move |token| token.text == bracket)
    }

    /// The token after `keyword`, and after any `=`.
    pub fn after(&self, keyword: &str) -> Option<&'a Token<'a>> {
        self.tokens_after(keyword).iter().find(|token| token.text != "=")
    }

    /// All the tokens after `keyword`, if it is there.
    pub fn tokens_after(&self, keyword: &str) -> &'a [Token<'a>] {
        tokens_after(self.rest, keyword)
    }

    /// The value of an entry in the op's dictionary.
    pub fn attribute(&self, file: &File<'a>, name: &str) -> Option<&'a Token<'a>> {
        let dictionaries = self.rest.iter().map(|t| file.resolve(t)).filter(|t| t.text == "{");
        dictionaries.flat_map(Token::items).find_map(|entry| match entry {
            [key, _, value, ..] if key.text.trim_matches('"') == name => Some(file.resolve(value)),
            _ => None,
        })
    }

    /// The group that holds ops: the first with a value in it, or a label.
    pub fn region(&self) -> Option<&'a Token<'a>> {
        let is_code = |token: &Token| token.kind == Kind::Value || token.text.starts_with('^');
        self.groups("{").find(|group| group.inner.iter().any(is_code))
    }

    /// The types after the colon. The last is the result's in most ops.
    pub fn types(&self) -> impl Iterator<Item = &'a Token<'a>> + use<'a> {
        types(self.rest)
    }
}

fn tokens_after<'a>(tokens: &'a [Token<'a>], keyword: &str) -> &'a [Token<'a>] {
    let at = tokens.iter().position(|token| token.text == keyword);
    at.map_or(&[], |at| &tokens[at + 1..])
}

/// The types after the first colon in `tokens`.
pub fn types<'a>(tokens: &'a [Token<'a>]) -> impl Iterator<Item = &'a Token<'a>> {
    let is_type = |token: &&Token| token.kind == Kind::Word && token.text != "loc";
    tokens_after(tokens, ":").iter().filter(is_type)
}
