//! From text to the syntax tree.

use std::cell::Cell;
use std::ops::Range;
use std::sync::LazyLock;

use num_bigint::BigInt;
use num_rational::BigRational;
use pest::Parser as _;
use pest::iterators::Pair;
use pest::pratt_parser::{Assoc, Op, PrattParser};

use super::ast::{Call, Expr, ExprKind, Function, Index, Infix, Keyword, Loop, Name, Statement};
use super::scan::{SyntaxError, scan};
use super::syntax_error::explain;
use crate::frontend::graph::{Constant, Operator, Span};
use crate::frontend::limits;

#[derive(pest_derive::Parser)]
#[grammar = "frontend/lang/grammar.pest"]
struct Grammar;

/// The most digits in a literal, counting the zeros that its exponent stands for.
const MAX_DIGITS: usize = 1200;

/// Python's precedence, loosest first.
static PRECEDENCE: LazyLock<PrattParser<Rule>> = LazyLock::new(|| {
    let left = |rule| Op::infix(rule, Assoc::Left);
    let loose = PrattParser::new().op(left(Rule::kw_or)).op(left(Rule::kw_and));
    [Rule::comparison, Rule::bit_or, Rule::bit_xor, Rule::bit_and, Rule::shift]
        .into_iter()
        .chain([Rule::sum, Rule::product])
        .fold(loose.op(Op::prefix(Rule::kw_not)), |table, rule| table.op(left(rule)))
        .op(Op::prefix(Rule::negate) | Op::prefix(Rule::positive))
        .op(Op::infix(Rule::power, Assoc::Right))
        .op(Op::postfix(Rule::subscript))
});

type Parsed<T> = Result<T, SyntaxError>;
type Node<'a> = Pair<'a, Rule>;

/// Parses the program in `file`, or finds the first fault in each of its top-level statements.
pub fn program(source: &str, file: u32) -> Result<Vec<Statement>, Vec<SyntaxError>> {
    let scanned = scan(source).map_err(|error| vec![error])?;
    let (mut statements, mut errors) = (Vec::new(), Vec::new());
    for bytes in scanned.statements {
        match parse(Rule::one_statement, &scanned.text, bytes, file, Reader::statement) {
            Ok(statement) => statements.push(statement),
            Err(error) => errors.push(error),
        }
    }
    if errors.is_empty() { Ok(statements) } else { Err(errors) }
}

/// Parses the value of a `-D`.
pub fn expression(source: &str, file: u32) -> Parsed<Expr> {
    parse(Rule::one_expression, &scan(source)?.text, 0..source.len(), file, Reader::expression)
}

/// Parses what follows the word `scheme`.
pub fn scheme(source: &str, file: u32) -> Parsed<Call> {
    parse(Rule::one_scheme, &scan(source)?.text, 0..source.len(), file, Reader::call)
}

fn parse<T>(
    rule: Rule,
    text: &str,
    bytes: Range<usize>,
    file: u32,
    read: fn(&Reader, Node) -> Parsed<T>,
) -> Parsed<T> {
    let (offset, text) = (bytes.start, &text[bytes]);
    let mut nodes = Grammar::parse(rule, text).map_err(|error| explain(error, text, offset))?;
    read(&Reader { file, offset, depth: Cell::new(0) }, nodes.next().expect("the rule has a node"))
}

/// The children of a node, which the grammar guarantees.
struct Children<'a>(std::iter::Peekable<pest::iterators::Pairs<'a, Rule>>);

impl<'a> Children<'a> {
    fn of(node: Node<'a>) -> Self {
        Self(node.into_inner().peekable())
    }

    /// The next child, if it is a `rule`.
    fn accept(&mut self, rule: Rule) -> Option<Node<'a>> {
        self.0.next_if(|node| node.as_rule() == rule)
    }

    /// The next child that is a `rule`.
    fn find(&mut self, rule: Rule) -> Node<'a> {
        self.0.find(|node| node.as_rule() == rule).expect("the grammar puts one here")
    }

    /// The child after the next, if the next is a `marker`.
    fn after(&mut self, marker: Rule) -> Option<Node<'a>> {
        self.accept(marker).and_then(|_| self.0.next())
    }

    fn all(self, rule: Rule) -> impl Iterator<Item = Node<'a>> {
        self.0.filter(move |node| node.as_rule() == rule)
    }
}

struct Reader {
    file: u32,
    offset: usize,
    /// How deep in expressions and operators the reader is.
    depth: Cell<usize>,
}

impl Reader {
    fn bytes(&self, node: &Node) -> Range<usize> {
        let start = self.offset + node.as_span().start();
        start..start + node.as_str().trim_end().len()
    }

    fn span(&self, node: &Node) -> Span {
        let Range { start, end } = self.bytes(node);
        Span { file: self.file, start: start as u32, end: end as u32 }
    }

    fn name(&self, node: Node) -> Name {
        Name { text: node.as_str().into(), span: self.span(&node) }
    }

    fn optional(&self, node: Option<Node>) -> Parsed<Option<Expr>> {
        node.map(|node| self.expression(node)).transpose()
    }

    fn block(&self, node: Node) -> Parsed<Vec<Statement>> {
        node.into_inner().skip(1).map(|node| self.statement(node)).collect()
    }

    fn statement(&self, node: Node) -> Parsed<Statement> {
        let (rule, mut children) = (node.as_rule(), Children::of(node));
        let value = |children: &mut Children| self.expression(children.find(Rule::expression));
        Ok(match rule {
            Rule::scheme => Statement::Scheme(self.call(children.find(Rule::scheme_call))?),
            Rule::declaration => Statement::Declare {
                keyword: match children.0.next().map(|keyword| keyword.as_rule()) {
                    Some(Rule::kw_const) => Keyword::Const,
                    Some(Rule::kw_param) => Keyword::Param,
                    _ => Keyword::Let,
                },
                name: self.name(children.find(Rule::name)),
                value: value(&mut children)?,
            },
            Rule::input => Statement::Input {
                name: self.name(children.find(Rule::name)),
                kind: self.name(children.find(Rule::name)),
                shape: self.optional(children.accept(Rule::list))?,
                range: self.optional(children.after(Rule::kw_in))?,
            },
            Rule::output => Statement::Output {
                name: self.name(children.find(Rule::name)),
                range: self.optional(children.after(Rule::kw_in))?,
                tolerance: self.optional(children.after(Rule::kw_within))?,
                value: value(&mut children)?,
            },
            Rule::function => Statement::Function(Function {
                name: self.name(children.find(Rule::name)),
                parameters: (Children::of(children.find(Rule::parameters)).all(Rule::name))
                    .map(|name| self.name(name))
                    .collect(),
                body: self.block(children.find(Rule::block))?,
            }),
            Rule::for_loop => Statement::For {
                header: self.loop_header(children.find(Rule::loop_header))?,
                body: self.block(children.find(Rule::block))?,
            },
            Rule::if_else => self.if_else(children)?,
            Rule::return_value => Statement::Return(value(&mut children)?),
            _ => Statement::Assign {
                name: self.name(children.find(Rule::name)),
                operator: children.accept(Rule::update).map(|update| infix(&update.as_str()[..1])),
                value: value(&mut children)?,
            },
        })
    }

    fn if_else(&self, mut children: Children) -> Parsed<Statement> {
        let mut branches = Vec::new();
        while let Some(condition) = self.optional(children.after(Rule::kw_if))? {
            branches.push((condition, self.block(children.find(Rule::block))?));
            children.accept(Rule::kw_else);
        }
        let otherwise = children.accept(Rule::block).map(|block| self.block(block)).transpose()?;
        Ok(Statement::If { branches, otherwise: otherwise.unwrap_or_default() })
    }

    fn loop_header(&self, node: Node) -> Parsed<Loop> {
        let mut children = Children::of(node);
        Ok(Loop {
            name: self.name(children.find(Rule::name)),
            first: self.expression(children.find(Rule::operation))?,
            end: self.optional(children.after(Rule::dots))?,
        })
    }

    fn call(&self, node: Node) -> Parsed<Call> {
        let (span, mut children) = (self.span(&node), Children::of(node));
        let name = self.name(children.find(Rule::name));
        let list = children.accept(Rule::arguments).map(Children::of);
        let arguments =
            list.into_iter().flat_map(|list| list.all(Rule::argument)).map(|argument| {
                let mut children = Children::of(argument);
                let label = children.accept(Rule::name).map(|name| self.name(name));
                Ok((label, self.expression(children.find(Rule::expression))?))
            });
        Ok(Call { span, name, arguments: arguments.collect::<Parsed<_>>()? })
    }

    /// Runs `read` with `levels` more of nesting.
    fn nested(
        &self,
        node: Node,
        levels: usize,
        read: fn(&Self, Node) -> Parsed<Expr>,
    ) -> Parsed<Expr> {
        let outer = self.depth.replace(self.depth.get() + levels);
        if self.depth.get() > limits::NESTING + 1 {
            let start = self.bytes(&node).start;
            return Err(SyntaxError::too_deep(start..start));
        }
        let result = read(self, node);
        self.depth.set(outer);
        result
    }

    fn expression(&self, node: Node) -> Parsed<Expr> {
        let span = self.span(&node);
        let kind = match node.as_rule() {
            Rule::expression => return self.nested(node, 1, Self::conditional),
            Rule::operation => {
                return self.nested(node.clone(), operator_depth(node), Self::operation);
            }
            Rule::number => ExprKind::Number(number(node.as_str()).ok_or_else(|| {
                let message = format!("this number passes the limit of {MAX_DIGITS} digits");
                SyntaxError::new(self.bytes(&node), message)
            })?),
            Rule::string => ExprKind::Text(node.as_str()[1..node.as_str().len() - 1].into()),
            Rule::name => ExprKind::Name(self.name(node)),
            Rule::call => ExprKind::Call(self.call(node)?),
            _ => self.list(node)?,
        };
        Ok(Expr { span, kind: kind.into() })
    }

    fn conditional(&self, node: Node) -> Parsed<Expr> {
        let (span, mut children) = (self.span(&node), Children::of(node));
        let then = self.expression(children.find(Rule::operation))?;
        let Some(condition) = self.optional(children.after(Rule::kw_if))? else { return Ok(then) };
        let otherwise = self.expression(children.find(Rule::expression))?;
        Ok(Expr { span, kind: ExprKind::Conditional { then, condition, otherwise }.into() })
    }

    /// A list, a comprehension, or parentheses; with a comma these are a list too.
    fn list(&self, node: Node) -> Parsed<ExprKind> {
        let (mut items, mut clauses, mut is_list) = (vec![], vec![], node.as_rule() == Rule::list);
        for child in node.into_inner() {
            match child.as_rule() {
                Rule::expression => items.push(self.expression(child)?),
                Rule::comma => is_list = true,
                Rule::clause if clauses.len() == limits::NESTING => {
                    return Err(SyntaxError::too_deep(self.bytes(&child)));
                }
                Rule::clause => {
                    let mut parts = Children::of(child);
                    let header = self.loop_header(parts.find(Rule::loop_header))?;
                    clauses.push((header, self.optional(parts.after(Rule::kw_if))?));
                }
                _ => {}
            }
        }
        Ok(match (is_list, clauses.is_empty()) {
            (false, _) => ExprKind::Group(items.remove(0)),
            (true, true) => ExprKind::List(items),
            (true, false) => ExprKind::Comprehension(items.remove(0), clauses),
        })
    }

    fn operation(&self, node: Node) -> Parsed<Expr> {
        PRECEDENCE
            .map_primary(|node| self.expression(node))
            .map_prefix(|operator, x| {
                let x = x?;
                let span = self.span(&operator).to(x.span);
                let kind = match operator.as_rule() {
                    Rule::negate => ExprKind::Negate(x),
                    Rule::kw_not => ExprKind::Not(x),
                    _ => ExprKind::Group(x),
                };
                Ok(Expr { span, kind: kind.into() })
            })
            .map_postfix(|array, subscript| self.subscript(array?, subscript))
            .map_infix(|left, operator, right| Ok(join(left?, infix(operator.as_str()), right?)))
            .parse(node.into_inner())
    }

    fn subscript(&self, mut array: Expr, node: Node) -> Parsed<Expr> {
        let span = array.span.to(self.span(&node));
        let indices = Children::of(node).all(Rule::index).map(|index| {
            let mut children = Children::of(index);
            Ok(
                match (
                    self.optional(children.accept(Rule::expression))?,
                    children.accept(Rule::dots),
                ) {
                    (Some(at), None) => Index::At(at),
                    (start, _) => {
                        Index::Range(start, self.optional(children.accept(Rule::expression))?)
                    }
                },
            )
        });
        let subscript = (span, indices.collect::<Parsed<_>>()?);
        if let ExprKind::Index(_, subscripts) = &mut *array.kind {
            subscripts.push(subscript);
            return Ok(Expr { span, ..array });
        }
        Ok(Expr { span, kind: ExprKind::Index(array, vec![subscript]).into() })
    }
}

/// A bound on how deeply the prefix operators and powers of one operation nest.
fn operator_depth(node: Node) -> usize {
    let (mut nots, mut run, mut deepest) = (0, 0, 0);
    for child in node.into_inner() {
        match child.as_rule() {
            Rule::kw_not => nots += 1,
            Rule::negate | Rule::positive | Rule::power => run += 1,
            Rule::kw_and | Rule::kw_or => (nots, run) = (0, 0),
            Rule::sum | Rule::product | Rule::comparison => run = 0,
            _ => {}
        }
        deepest = usize::max(deepest, nots + run);
    }
    deepest
}

fn join(mut left: Expr, operator: Infix, right: Expr) -> Expr {
    let span = left.span.to(right.span);
    match (&mut *left.kind, operator) {
        (ExprKind::Comparison(_, rest), Infix::OfConstants(test @ Operator::Compare(_), _)) => {
            rest.push((test, right));
        }
        (_, Infix::OfConstants(test @ Operator::Compare(_), _)) => {
            return Expr { span, kind: ExprKind::Comparison(left, vec![(test, right)]).into() };
        }
        (ExprKind::Chain(_, rest), _) => rest.push((operator, right)),
        _ => return Expr { span, kind: ExprKind::Chain(left, vec![(operator, right)]).into() },
    }
    Expr { span, ..left }
}

fn infix(symbol: &str) -> Infix {
    let compare = [symbol.contains(['<', '!']), symbol.contains('=') && symbol != "!="];
    match symbol {
        "+" => Infix::Add,
        "-" => Infix::Sub,
        "*" => Infix::Mul,
        "/" => Infix::Div,
        "**" => Infix::Pow,
        "@" => Infix::Matmul,
        "and" => Infix::And,
        "or" => Infix::Or,
        "//" => Infix::OfConstants(Operator::FloorDivide, "an operand of `//`"),
        "%" => Infix::OfConstants(Operator::Modulo, "an operand of `%`"),
        "<<" => Infix::OfConstants(Operator::ShiftLeft, "an operand of `<<`"),
        ">>" => Infix::OfConstants(Operator::ShiftRight, "an operand of `>>`"),
        "&" => Infix::OfConstants(Operator::BitAnd, "an operand of `&`"),
        "|" => Infix::OfConstants(Operator::BitOr, "an operand of `|`"),
        "^" => Infix::OfConstants(Operator::BitXor, "an operand of `^` (a power is `**`)"),
        _ => {
            let allowed = [compare[0], compare[1], symbol.contains(['>', '!'])];
            Infix::OfConstants(Operator::Compare(allowed), "what is compared")
        }
    }
}

/// The exact value of a literal, unless it is too long.
fn number(text: &str) -> Option<Constant> {
    let text = text.replace('_', "").to_lowercase();
    let (digits, radix, exponent) = match text.split_at_checked(2) {
        Some(("0x", digits)) => (digits.into(), 16, 0),
        Some(("0b", digits)) => (digits.into(), 2, 0),
        _ => {
            let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
            let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
            let exponent = i64::from(exponent.parse::<i32>().ok()?) - fraction.len() as i64;
            (format!("{whole}{fraction}"), 10, exponent)
        }
    };
    if digits.len().max(exponent.unsigned_abs() as usize) > MAX_DIGITS {
        return None;
    }
    let mantissa = BigInt::parse_bytes(digits.as_bytes(), radix)?;
    let scale = BigInt::from(10).pow(exponent.unsigned_abs() as u32);
    let value =
        if exponent < 0 { BigRational::new(mantissa, scale) } else { (mantissa * scale).into() };
    Some(Constant::of_fractions(&[], vec![value]))
}
