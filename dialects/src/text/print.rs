//! The printer.

use std::fmt::{self, Display, Write};

use cranelift_entity::EntityRef;
use f1c_target::source::Sources;

use super::attribute::{Attribute, Field, Fields, write_fields, write_string};
use super::header::{self, DIALECT, HOST, PREFIX};
use super::types::write_type;
use crate::{Body, Dialect, Ir, Module, Operation, Value};

/// How to print a module.
#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    /// MLIR's generic syntax, not the short one.
    pub generic: bool,
    /// Whether each op says where in the source it came from.
    pub locations: bool,
}

impl Ir {
    /// The module's text, without a last newline.
    pub fn display(&self, style: Style) -> impl Display {
        fmt::from_fn(move |f| with_module!(self, module => write_module(f, module, style)))
    }
}

impl Display for Ir {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.display(Style::default()).fmt(f)
    }
}

impl<D: Dialect> Display for Module<D> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write_module(f, self, Style::default())
    }
}

fn write_module<D: Dialect>(
    f: &mut fmt::Formatter,
    module: &Module<D>,
    style: Style,
) -> fmt::Result {
    let mut attributes = String::new();
    write_header(&mut attributes, &header_fields(module, style)?, style.generic)?;
    match (style.generic, attributes.is_empty()) {
        (true, _) if module.body.is_empty() => f.write_str("\"builtin.module\"() ({\n^bb0:\n"),
        (true, _) => f.write_str("\"builtin.module\"() ({\n"),
        (false, true) => f.write_str("module {\n"),
        (false, false) => writeln!(f, "module attributes {attributes}{{"),
    }?;
    let mut printer = OpPrinter::new(&module.body, &module.header.sources, style);
    for value in module.body.values() {
        writeln!(f, "  {}", printer.line(value)?)?;
    }
    if style.generic { write!(f, "}}) {attributes}: () -> ()") } else { f.write_char('}') }
}

fn header_fields<D: Dialect>(
    module: &Module<D>,
    style: Style,
) -> Result<Vec<Field<'static>>, fmt::Error> {
    let Module { header, body } = module;
    let mut fields = header::attributes(header);
    if !header.host.is_empty() {
        let style = Style { generic: false, ..style };
        let mut printer = OpPrinter::new(&header.host, &header.sources, style);
        let line = |value| Ok(Attribute::Text(printer.line(value)?.to_owned().into()));
        let lines = header.host.values().map(line).collect::<Result<_, _>>()?;
        fields.push((HOST.into(), Attribute::List(lines)));
    }
    if body.is_empty() {
        fields.push((DIALECT.into(), Attribute::Word(D::NAME.into())));
    }
    Ok(fields)
}

/// Gives each attribute a line, and each row of a longer table one, with its index.
fn write_header(out: &mut String, fields: &[Field], generic: bool) -> fmt::Result {
    for (index, (name, value)) in fields.iter().enumerate() {
        let (before, prefix) =
            (if index == 0 { '{' } else { ',' }, if generic { PREFIX } else { "" });
        write!(out, "{before}\n  {prefix}{name} = ")?;
        match value {
            Attribute::List(rows) if rows.len() > 1 => write_table(out, rows, generic)?,
            _ => value.write(out, generic)?,
        }
    }
    out.write_str(if fields.is_empty() { "" } else { "\n} " })
}

fn write_table(out: &mut String, rows: &[Attribute], generic: bool) -> fmt::Result {
    out.push('[');
    for (index, row) in rows.iter().enumerate() {
        out.push_str("\n    ");
        row.write(out, generic)?;
        write!(out, "{} // {index}", if index + 1 < rows.len() { "," } else { "" })?;
    }
    out.write_str("\n  ]")
}

/// Prints one op at a time into buffers that it keeps.
struct OpPrinter<'a, D: Dialect> {
    body: &'a Body<D>,
    sources: &'a Sources,
    style: Style,
    line: String,
    attributes: Fields,
}

impl<'a, D: Dialect> OpPrinter<'a, D> {
    fn new(body: &'a Body<D>, sources: &'a Sources, style: Style) -> Self {
        Self { body, sources, style, line: String::new(), attributes: Fields::default() }
    }

    fn line(&mut self, value: Value) -> Result<&str, fmt::Error> {
        let op = &self.body[value];
        let (info, operands) = (op.info(), op.operands());
        self.line.clear();
        if info.has_result {
            write!(self.line, "%{} = ", value.index())?;
        }
        if self.style.generic {
            self.line.extend(["\"", D::NAME, ".", info.name, "\"("]);
            self.operands(&operands)?;
            self.line.push(')');
            self.attributes(op)?;
            self.signature(&operands, info.has_result.then_some(value))?;
        } else {
            self.line.extend([D::NAME, ".", info.name, if operands.is_empty() { "" } else { " " }]);
            self.operands(&operands)?;
            self.attributes(op)?;
            if info.has_result && size_of::<D::Type>() > 0 {
                self.line.push_str(" : ");
                write_type::<D>(&mut self.line, self.body.ty(value))?;
            }
        }
        self.location(value)?;
        Ok(&self.line)
    }

    fn operands(&mut self, operands: &[Value]) -> fmt::Result {
        for (index, operand) in operands.iter().enumerate() {
            self.line.push_str(if index > 0 { ", %" } else { "%" });
            write!(self.line, "{}", operand.index())?;
        }
        Ok(())
    }

    fn attributes(&mut self, op: &D::Op) -> fmt::Result {
        self.attributes.fields.clear();
        op.serialize_attributes(&mut self.attributes).map_err(|_| fmt::Error)?;
        if self.attributes.fields.iter().all(|field| field.1.is_blank()) {
            return Ok(());
        }
        self.line.push_str(" {");
        write_fields(&mut self.line, &self.attributes.fields, self.style.generic)?;
        self.line.write_char('}')
    }

    fn signature(&mut self, operands: &[Value], result: Option<Value>) -> fmt::Result {
        self.line.push_str(" : (");
        for (index, &operand) in operands.iter().enumerate() {
            self.line.push_str(if index > 0 { ", " } else { "" });
            write_type::<D>(&mut self.line, self.body.ty(operand))?;
        }
        self.line.push_str(") -> ");
        match result {
            Some(result) => write_type::<D>(&mut self.line, self.body.ty(result)),
            None => self.line.write_str("()"),
        }
    }

    fn location(&mut self, value: Value) -> fmt::Result {
        let span = self.style.locations.then(|| self.sources.span(self.body.loc(value)));
        let Some(span) = span.flatten() else { return Ok(()) };
        self.line.push_str(" loc(");
        write_string(&mut self.line, &self.sources.files[span.file as usize].name)?;
        write!(self.line, ":{}:{})", span.line, span.column)
    }
}

/// An op's name and attributes, and its type if it has one.
pub(super) fn describe<D: Dialect>(body: &Body<D>, value: Value) -> Result<String, fmt::Error> {
    let sources = Sources::default();
    let mut printer = OpPrinter::new(body, &sources, Style::default());
    let info = body[value].info();
    printer.line.push_str(info.name);
    printer.attributes(&body[value])?;
    if info.has_result && size_of::<D::Type>() > 0 {
        printer.line.push('\n');
        write_type::<D>(&mut printer.line, body.ty(value))?;
    }
    Ok(printer.line)
}
