//! The part of LLVM's FileCheck that the tests use.
//!
//! Directives: plain, `-NEXT`, `-SAME`, `-NOT`, `-DAG`, `-LABEL`, `-COUNT-n`. Patterns: `{{regex}}`,
//! `[[NAME:regex]]`, `[[NAME]]`. Flags: `--check-prefix(es)`, `--implicit-check-not`,
//! `--allow-empty`.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

static BLANKS: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"[ \t]+").unwrap());
static SPECIAL: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"\{\{(.*?)\}\}|\[\[([A-Za-z_]\w*)(?::((?:\[[^\]]*\]|\\.|[^\]])*))?\]\]").unwrap()
});

/// The most lines of input that a failure shows.
const SHOWN_LINES: usize = 120;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Plain,
    Next,
    Same,
    Not,
    Dag,
    Label,
}

#[derive(Clone, Debug)]
struct Check {
    kind: Kind,
    pattern: String,
    line: usize,
}

pub fn run(args: &[&str], input: &str) -> Result<(), String> {
    let (mut file, mut prefixes, mut never) = (None, Vec::new(), Vec::new());
    let mut words =
        args.iter().flat_map(|arg| arg.splitn(if arg.starts_with('-') { 2 } else { 1 }, '='));
    while let Some(word) = words.next() {
        match word.trim_start_matches('-') {
            "check-prefix" | "check-prefixes" => prefixes.extend(words.next().unwrap().split(',')),
            "implicit-check-not" => never.extend(words.next()),
            "allow-empty" => {}
            _ if word.starts_with('-') => return Err(format!("the harness has no flag {word}")),
            _ => file = Some(word),
        }
    }
    if input.is_empty() && !args.contains(&"--allow-empty") {
        return Err("the input is empty".into());
    }
    let text = std::fs::read(file.ok_or("no file is named")?).map_err(|error| error.to_string())?;
    let prefixes = if prefixes.is_empty() { vec!["CHECK"] } else { prefixes };
    check(&String::from_utf8_lossy(&text), &prefixes, &never, input).map_err(|fault| {
        let shown: Vec<_> = input.lines().take(SHOWN_LINES).collect();
        format!("{fault}\nthe input starts:\n{}", shown.join("\n"))
    })
}

fn check(text: &str, prefixes: &[&str], never: &[&str], input: &str) -> Result<(), String> {
    let checks = directives(text, prefixes)?;
    let never =
        never.iter().map(|&pattern| Check { kind: Kind::Not, pattern: pattern.into(), line: 0 });
    let input = BLANKS.replace_all(input, " ");
    let mut matcher = Matcher { input: &input, variables: HashMap::new(), never: never.collect() };
    let mut start = 0;
    for block in checks.split_inclusive(|check| check.kind == Kind::Label) {
        let label = block.last().filter(|last| last.kind == Kind::Label);
        let found = label.map(|label| matcher.require(label, start..input.len())).transpose()?;
        let end = found.map_or(input.len(), |found| found.end);
        matcher.block(block, start..end)?;
        start = end;
    }
    matcher.forbid(&[], start..input.len())
}

fn directives(text: &str, prefixes: &[&str]) -> Result<Vec<Check>, String> {
    let syntax = format!(r"(?:^|[^\w-])({}|RUN|COM)(-[A-Z]+(?:-(\d+))?)?:(.*)", prefixes.join("|"));
    let (syntax, mut checks, mut unused) =
        (Regex::new(&syntax).unwrap(), Vec::new(), prefixes.to_vec());
    for (index, line) in text.lines().enumerate() {
        let Some(found) = syntax.captures(line).filter(|found| prefixes.contains(&&found[1]))
        else {
            continue;
        };
        unused.retain(|&prefix| prefix != &found[1]);
        let count = found.get(3).map_or(1, |count| count.as_str().parse().unwrap());
        let kind = match found.get(2).map_or("", |suffix| suffix.as_str()) {
            "-NEXT" => Kind::Next,
            "-SAME" => Kind::Same,
            "-NOT" => Kind::Not,
            "-DAG" => Kind::Dag,
            "-LABEL" => Kind::Label,
            suffix if suffix.is_empty() || suffix.starts_with("-COUNT-") => Kind::Plain,
            suffix => return Err(format!("the harness has no directive {suffix}")),
        };
        let pattern = BLANKS.replace_all(found[4].trim(), " ").into_owned();
        checks.extend(std::iter::repeat_n(Check { kind, pattern, line: index + 1 }, count));
    }
    unused.first().map_or(Ok(checks), |prefix| Err(format!("no line has the prefix {prefix}")))
}

struct Matcher<'a> {
    input: &'a str,
    variables: HashMap<String, String>,
    never: Vec<Check>,
}

impl Matcher<'_> {
    /// Matches `checks` in order within `bytes`.
    fn block(&mut self, checks: &[Check], bytes: Range<usize>) -> Result<(), String> {
        let (mut at, mut forbidden) = (bytes.start, Vec::new());
        for group in checks.chunk_by(|a, b| a.kind == Kind::Dag && b.kind == Kind::Dag) {
            let check = &group[0];
            let found = match check.kind {
                Kind::Not => {
                    forbidden.push(check);
                    continue;
                }
                Kind::Dag => self.in_any_order(group, at..bytes.end)?,
                _ => self.require(check, at..bytes.end)?,
            };
            let newlines = self.input[at..found.start].matches('\n').count();
            if check.kind == Kind::Next && newlines != 1
                || check.kind == Kind::Same && newlines != 0
            {
                return Err(self.fault(
                    check,
                    &format!("matches {newlines} lines on"),
                    found.start,
                ));
            }
            self.forbid(&std::mem::take(&mut forbidden), at..found.start)?;
            at = found.end;
        }
        self.forbid(&forbidden, at..bytes.end)
    }

    /// Matches each of `checks` at a place of its own, and gives the range of them all.
    fn in_any_order(
        &mut self,
        checks: &[Check],
        bytes: Range<usize>,
    ) -> Result<Range<usize>, String> {
        let mut taken: Vec<Range<usize>> = Vec::new();
        for check in checks {
            let mut found = self.require(check, bytes.clone())?;
            while let Some(other) =
                taken.iter().find(|t| t.start < found.end && found.start < t.end)
            {
                found = self.require(check, other.end..bytes.end)?;
            }
            taken.push(found);
        }
        Ok(taken.into_iter().reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap())
    }

    fn forbid(&mut self, checks: &[&Check], bytes: Range<usize>) -> Result<(), String> {
        for check in checks.iter().copied().chain(&self.never.clone()) {
            if let Some(found) = self.find(check, bytes.clone())? {
                return Err(self.fault(check, "is found", found.start));
            }
        }
        Ok(())
    }

    fn require(&mut self, check: &Check, bytes: Range<usize>) -> Result<Range<usize>, String> {
        let start = bytes.start;
        self.find(check, bytes)?.ok_or_else(|| self.fault(check, "is not found, starting", start))
    }

    fn fault(&self, check: &Check, what: &str, at: usize) -> String {
        let input_line = self.input[..at].matches('\n').count() + 1;
        format!("line {}: `{}` {what} at input line {input_line}", check.line, check.pattern)
    }

    /// The first match of `check`, whose variables it defines.
    fn find(&mut self, check: &Check, bytes: Range<usize>) -> Result<Option<Range<usize>>, String> {
        let (regex, names) = self.compile(&check.pattern)?;
        for found in regex.captures_iter(&self.input[bytes.clone()]) {
            let values =
                names.iter().enumerate().map(|(i, name)| (name, &found[&*format!("v{i}")]));
            let defined: HashMap<_, _> = values.clone().collect();
            if values.into_iter().all(|(name, value)| defined[name] == value) {
                self.variables.extend(defined.into_iter().map(|(k, v)| (k.clone(), v.into())));
                let whole = found.get(0).unwrap();
                return Ok(Some(bytes.start + whole.start()..bytes.start + whole.end()));
            }
        }
        Ok(None)
    }

    /// The regex for `pattern`, and the variable that each of its groups `v0`, `v1`... captures.
    fn compile(&self, pattern: &str) -> Result<(Regex, Vec<String>), String> {
        let (mut regex, mut at) = ("(?m)".to_owned(), 0);
        let mut groups: Vec<(String, String)> = Vec::new();
        for special in SPECIAL.captures_iter(pattern) {
            let whole = special.get(0).unwrap();
            regex += &literal(&pattern[at..whole.start()])?;
            at = whole.end();
            let Some(name) = special.get(2).map(|name| name.as_str()) else {
                regex += &format!("(?:{})", &special[1]);
                continue;
            };
            let earlier = groups.iter().find(|group| group.0 == name).map(|group| group.1.clone());
            if let Some(inner) = special.get(3).map(|inner| inner.as_str().to_owned()).or(earlier) {
                regex += &format!("(?<v{}>{inner})", groups.len());
                groups.push((name.into(), inner));
            } else {
                regex +=
                    &regex::escape(self.variables.get(name).ok_or(format!("{name} is not set"))?);
            }
        }
        let regex =
            Regex::new(&(regex + &literal(&pattern[at..])?)).map_err(|error| error.to_string())?;
        Ok((regex, groups.into_iter().map(|group| group.0).collect()))
    }
}

fn literal(text: &str) -> Result<String, String> {
    if text.contains("[[") || text.contains("{{") {
        return Err(format!("FileCheck would not read `{text}` literally"));
    }
    Ok(regex::escape(text))
}

/// Each directive must be able to fail.
pub fn self_test() -> Result<(), libtest_mimic::Failed> {
    let input = "a  1\nb 1\nc 2\n";
    let cases = [
        ("C: a 1\nC-NEXT: b", "C: a\nC-NEXT: c"),
        ("C: a\nC-SAME: 1", "C: a\nC-SAME: 2"),
        ("C: b\nC-NOT: a", "C: a\nC-NOT: b\nC: c"),
        ("C-DAG: c\nC-DAG: a", "C-DAG: c\nC-DAG: c"),
        ("C-COUNT-2: 1", "C-COUNT-3: 1"),
        ("C: b\nC-LABEL: c", "C: 2\nC-LABEL: b"),
        ("C: a [[N:[0-9]]]\nC: b [[N]]", "C: a [[N:[0-9]]]\nC: c [[N]]"),
        ("C: {{[ab]}} 1{{$}}", "C: {{[ab]}} 2"),
    ];
    for (good, bad) in cases {
        check(good, &["C"], &[], input)?;
        assert!(check(bad, &["C"], &[], input).is_err(), "{bad}");
    }
    assert!(check("C: a", &["C"], &["2"], input).is_err());
    Ok(())
}
