//! The parser. It reads one op at a time.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use f1c_target::source::{Loc, SourceFile, Sources, Span};
use pest::iterators::Pair;
use rustc_hash::FxHashMap;

use super::Defaults;
use super::attribute::{Attribute, Field, Mismatch};
use super::header::{self, DIALECT, HOST, PREFIX};
use super::syntax::{Fault, Rule, Text};
use super::types::read_type;
use crate::array::Array;
use crate::did_you_mean;
use crate::{Body, Diagnostic, Dialect, Header, Ir, Module, Operands, Operation, Stage, Value};

/// Why a text is not valid IR.
#[derive(Debug)]
pub struct ParseError {
    pub diagnostic: Diagnostic,
    /// What the diagnostic's location refers to.
    pub sources: Arc<Sources>,
}

impl Ir {
    /// Reads and verifies `text`, the content of the file `name`, in either syntax.
    pub fn parse(name: &str, text: impl Into<String>) -> Result<Self, ParseError> {
        let text = text.into();
        let mut places = Places::default();
        places.sources.files.push(SourceFile { name: name.into(), text: String::new() });
        let parsed = read(&text, &mut places).map_err(|fault| {
            places.rewind();
            Diagnostic::error(places.at(&text, fault.bytes), fault.message)
        });
        places.sources.files[0].text = text;
        let sources = Arc::new(places.sources);
        let verified = parsed.and_then(|mut ir| {
            with_module!(&mut ir, module => module.header.sources = Arc::clone(&sources));
            ir.verify().map(|()| ir)
        });
        verified.map_err(|diagnostic| ParseError { diagnostic, sources })
    }
}

/// The locations so far. The text being read is file 0.
#[derive(Default)]
struct Places {
    sources: Sources,
    /// The files that `loc(...)` has named.
    files: FxHashMap<String, u32>,
    written: FxHashMap<(u32, u32, u32), Loc>,
    /// Lines are counted up to this byte.
    counted: usize,
    newlines: u32,
    line_start: usize,
}

impl Places {
    /// A location for `bytes`, which must not start before the last ones.
    fn at(&mut self, text: &str, bytes: Range<usize>) -> Loc {
        for (at, _) in text[self.counted..bytes.start].match_indices('\n') {
            (self.newlines, self.line_start) = (self.newlines + 1, self.counted + at + 1);
        }
        self.counted = bytes.start;
        let (line, column) = (self.newlines + 1, (bytes.start - self.line_start) as u32 + 1);
        let (start, end) = (bytes.start as u32, bytes.end as u32);
        self.sources.spans.push(Span { file: 0, start, end, line, column, ..Span::default() })
    }

    fn rewind(&mut self) {
        (self.counted, self.newlines, self.line_start) = (0, 0, 0);
    }

    /// The location that `loc("name":line:column)` stands for.
    fn written(&mut self, name: &str, line: u32, column: u32) -> Loc {
        let file = self.files.get(name).copied().unwrap_or_else(|| {
            let file = self.sources.files.len() as u32;
            self.sources.files.push(SourceFile { name: name.into(), text: String::new() });
            self.files.insert(name.into(), file);
            file
        });
        let span = || Span { file, line, column, ..Span::default() };
        *self.written.entry((file, line, column)).or_insert_with(|| self.sources.spans.push(span()))
    }
}

/// A module's attributes, and where they are written.
#[derive(Default)]
struct Attributes<'a> {
    fields: Vec<Field<'a>>,
    keys: Vec<&'a str>,
}

struct Reader<'a, 'p> {
    text: Text<'a>,
    rest: &'a str,
    places: &'p mut Places,
    /// Whether ops without `loc(...)` get the place of their own text.
    locates: bool,
}

fn read(whole: &str, places: &mut Places) -> Result<Ir, Fault> {
    let rest = whole.trim_start_matches('\u{feff}');
    let mut reader = Reader { text: Text::new(whole)?, rest, places, locates: true };
    let opened = reader.opening()?;
    let dialect = reader.dialect(opened.as_ref())?;
    with_dialect!(dialect.as_ref(), D => reader.module::<D>(opened).map(D::wrap))
        .expect("the name was checked")
}

impl<'a> Reader<'a, '_> {
    /// Reads up to the first op. Gives attributes if the ops are enclosed in a module.
    fn opening(&mut self) -> Result<Option<Attributes<'a>>, Fault> {
        let mut opened = None;
        for token in self.text.matched(Rule::opening, self.rest)? {
            if token.as_rule() == Rule::opened {
                self.rest = &self.rest[token.as_span().end()..];
            } else {
                opened = Some(self.attributes(token.into_inner())?);
            }
        }
        Ok(opened)
    }

    /// The dictionary among `tokens`, if there is one.
    fn attributes(
        &mut self,
        mut tokens: impl Iterator<Item = Pair<'a, Rule>>,
    ) -> Result<Attributes<'a>, Fault> {
        let Some(dict) = tokens.find(|token| token.as_rule() == Rule::dict) else {
            return Ok(Attributes::default());
        };
        let keys = dict.clone().into_inner().filter(|token| token.as_rule() == Rule::key);
        let keys: Vec<_> = keys.map(|key| key.as_str()).collect();
        let mut fields = self.text.contents(dict.into_inner())?.0;
        let names = header::names();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        for (index, key) in keys.iter().enumerate() {
            fields[index].0 = key.strip_prefix(PREFIX).unwrap_or(key).into();
            Mismatch::check_names(&fields[..=index], &names)
                .map_err(|e| self.text.fault(key, e))?;
        }
        Ok(Attributes { fields, keys })
    }

    /// The dialect of the first op, or else the one that the attributes name.
    fn dialect(&mut self, opened: Option<&Attributes<'a>>) -> Result<Cow<'a, str>, Fault> {
        let (name, place) = if self.is_at_end() {
            let closing = self.closing(opened.is_some())?;
            let mut fields = opened.into_iter().chain([&closing]).flat_map(|all| &all.fields);
            let name = fields.find(|field| field.0 == DIALECT).and_then(|field| field.1.word());
            (name.unwrap_or(Array::NAME).to_owned().into(), &self.rest[..0])
        } else {
            let mut tokens = self.text.matched(Rule::op, self.rest)?;
            let name = tokens.find(|token| token.as_rule() == Rule::name).expect("an op has one");
            let dialect = name.as_str().split('.').next().unwrap_or_default();
            (Cow::from(dialect), dialect)
        };
        if Ir::DIALECTS.contains(&name.as_ref()) {
            return Ok(name);
        }
        let choices = did_you_mean(&name, Ir::DIALECTS.iter().copied());
        Err(self.text.fault(place, format!("unknown dialect `{name}`; {choices}")))
    }

    fn is_at_end(&self) -> bool {
        self.rest.is_empty() || self.rest.starts_with('}')
    }

    /// Reads what follows the last op.
    fn closing(&mut self, is_open: bool) -> Result<Attributes<'a>, Fault> {
        if is_open {
            let tokens = self.text.matched(Rule::closing, self.rest)?;
            self.attributes(tokens)
        } else if self.rest.is_empty() {
            Ok(Attributes::default())
        } else {
            Err(self.text.fault(&self.rest[..1], "no module is open"))
        }
    }

    fn module<D: Defaults>(&mut self, opened: Option<Attributes<'a>>) -> Result<Module<D>, Fault> {
        let body = self.body()?;
        let closing = self.closing(opened.is_some())?;
        let attributes = opened.filter(|opened| !opened.fields.is_empty()).unwrap_or(closing);
        let mut module = Module { header: self.header(attributes)?, body };
        D::complete(&mut module);
        Ok(module)
    }

    fn header(&mut self, Attributes { mut fields, keys }: Attributes<'a>) -> Result<Header, Fault> {
        Attribute::take(&mut fields, DIALECT);
        let host = Attribute::take(&mut fields, HOST).unwrap_or(Attribute::Unit);
        let host = self.host(host).map_err(|fault| fault.within(HOST));
        let header = host.and_then(|host| Ok(Header { host, ..header::read(fields)? }));
        let mut header = header.map_err(|fault| {
            let is_named = |key: &&&str| {
                fault.0.starts_with(&format!("`{}`", key.strip_prefix(PREFIX).unwrap_or(key)))
            };
            self.text.fault(keys.iter().find(is_named).unwrap_or(&&self.rest[..0]), &fault)
        })?;
        if let Some(key) = keys.first() {
            self.places.rewind();
            header.options.loc = self.locate(key);
        }
        Ok(header)
    }

    /// Reads the host program, which has a string for each op.
    fn host(&mut self, lines: Attribute) -> Result<Arc<Body<Array>>, Mismatch> {
        let whole = <Vec<String> as serde::Deserialize>::deserialize(lines)?.join("\n");
        let body = Text::new(&whole).and_then(|text| {
            let mut reader = Reader { text, rest: &whole, places: self.places, locates: false };
            let body = reader.body()?;
            reader.closing(false).map(|_| Arc::new(body))
        });
        body.map_err(|fault| Mismatch(fault.message))
    }

    fn locate(&mut self, part: &str) -> Loc {
        let start = self.text.offset(part);
        self.places.at(self.text.whole, start..start + part.len())
    }

    fn body<D: Dialect>(&mut self) -> Result<Body<D>, Fault> {
        let mut scope = Scope {
            body: Body::default(),
            values: FxHashMap::default(),
            types: FxHashMap::default(),
        };
        while !self.is_at_end() {
            self.op(&mut scope)?;
        }
        Ok(scope.body)
    }

    fn op<D: Dialect>(&mut self, scope: &mut Scope<'a, D>) -> Result<(), Fault> {
        let mut written = Written::default();
        let (mut ty, mut loc) = (None, None);
        for token in self.text.matched(Rule::op, self.rest)? {
            let part = token.as_str();
            match token.as_rule() {
                Rule::result => written.result = Some(part),
                Rule::name => written.name = part,
                Rule::operand => written.operands.push(scope.value(&self.text, part)?),
                Rule::dict => written.attributes = self.text.contents(token.into_inner())?.0,
                Rule::result_type => ty = Some(scope.ty(&mut self.text, part)?),
                Rule::location => loc = Some(self.location(token)?),
                Rule::line_end => self.rest = &self.rest[token.as_span().end()..],
                _ => {}
            }
        }
        let (name, result, first) =
            (written.name, written.result, written.operands.first().copied());
        let op = written.build::<D>(ty.is_some()).map_err(|fault| self.text.fault(name, fault))?;
        let inherited = first.filter(|_| op.info().has_result).map(|x| scope.body.ty(x).clone());
        let loc =
            loc.unwrap_or_else(|| if self.locates { self.locate(name) } else { Loc::UNKNOWN });
        let value = scope.body.push(op, ty.or(inherited).unwrap_or_default(), loc);
        match result {
            Some(name) if scope.values.insert(name, value).is_some() => {
                Err(self.text.fault(name, format!("`{name}` is defined twice")))
            }
            _ => Ok(()),
        }
    }

    fn location(&mut self, token: Pair<'a, Rule>) -> Result<Loc, Fault> {
        let mut parts = token.into_inner().map(|part| part.as_str());
        let (Some(file), Some(line), Some(column)) = (parts.next(), parts.next(), parts.next())
        else {
            return Ok(Loc::UNKNOWN);
        };
        let (line, column) = (self.text.count(line)?, self.text.count(column)?);
        Ok(self.places.written(&self.text.unquoted(file)?, line, column))
    }
}

/// A body being read, with what its names and its types' spellings stand for.
struct Scope<'a, D: Dialect> {
    body: Body<D>,
    values: FxHashMap<&'a str, Value>,
    types: FxHashMap<&'a str, D::Type>,
}

impl<'a, D: Dialect> Scope<'a, D> {
    fn value(&self, text: &Text, name: &str) -> Result<Value, Fault> {
        let unknown = || text.fault(name, format!("`{name}` is not defined before this use"));
        self.values.get(name).copied().ok_or_else(unknown)
    }

    fn ty(&mut self, text: &mut Text<'a>, part: &'a str) -> Result<D::Type, Fault> {
        if let Some(known) = self.types.get(part) {
            return Ok(known.clone());
        }
        let ty = read_type::<D>(text, part)?;
        self.types.insert(part, ty.clone());
        Ok(ty)
    }
}

/// An op as it is written.
#[derive(Default)]
struct Written<'a> {
    result: Option<&'a str>,
    name: &'a str,
    operands: Operands,
    attributes: Vec<Field<'a>>,
}

impl Written<'_> {
    /// Checks the op against its row of the table, and makes it.
    fn build<D: Dialect>(mut self, has_type: bool) -> Result<D::Op, Mismatch> {
        let (name, row) = (self.name, self.row::<D>()?);
        let info = &D::Op::TABLE[row];
        let (needed, found) = (info.operands.len(), self.operands.len());
        if found < needed || found > needed && !info.variadic {
            let plural = if needed == 1 { "" } else { "s" };
            return Err(Mismatch(format!("`{name}` takes {needed} operand{plural}, not {found}")));
        } else if !info.has_result && (self.result.is_some() || has_type) {
            return Err(Mismatch(format!("`{name}` has no result")));
        }
        Mismatch::check_names(&self.attributes, info.attributes)?;
        let mut last = "";
        let op = D::Op::from_parts(row, &self.operands, |name| {
            last = name;
            Attribute::take(&mut self.attributes, name).unwrap_or(Attribute::Missing)
        });
        op.map_err(|fault| fault.within(last))
    }

    fn row<D: Dialect>(&self) -> Result<usize, Mismatch> {
        let (full_name, dialect) = (self.name, D::NAME);
        let Some(name) = full_name.strip_prefix(dialect).and_then(|rest| rest.strip_prefix('.'))
        else {
            return Err(Mismatch(format!(
                "`{full_name}` is not of this module's dialect, {dialect}"
            )));
        };
        let names = D::Op::TABLE.iter().map(|info| info.name);
        let unknown = || format!("unknown op `{full_name}`; {}", did_you_mean(name, names.clone()));
        names.clone().position(|known| known == name).ok_or_else(|| Mismatch(unknown()))
    }
}
