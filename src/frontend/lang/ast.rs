//! The syntax tree. Chains of operators are flat, so its depth is that of the source's nesting.

use std::rc::Rc;

use crate::frontend::graph::{Constant, Operator, Span};

#[derive(Clone, Debug)]
pub struct Name {
    pub text: Rc<str>,
    pub span: Span,
}

#[derive(Debug)]
pub enum Statement {
    Scheme(Call),
    Declare { keyword: Keyword, name: Name, value: Expr },
    Input { name: Name, kind: Name, shape: Option<Expr>, range: Option<Expr> },
    Output { name: Name, range: Option<Expr>, tolerance: Option<Expr>, value: Expr },
    Function(Function),
    For { header: Loop, body: Vec<Statement> },
    If { branches: Vec<(Expr, Vec<Statement>)>, otherwise: Vec<Statement> },
    Return(Expr),
    Assign { name: Name, operator: Option<Infix>, value: Expr },
}

/// How a name was declared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Keyword {
    Let,
    Const,
    Param,
    Fn,
}

#[derive(Debug)]
pub struct Function {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Vec<Statement>,
}

/// `for name in first..end`, or without an end, over the items of `first`.
#[derive(Debug)]
pub struct Loop {
    pub name: Name,
    pub first: Expr,
    pub end: Option<Expr>,
}

#[derive(Debug)]
pub struct Expr {
    pub span: Span,
    pub kind: Box<ExprKind>,
}

#[derive(Debug)]
pub enum ExprKind {
    Number(Constant),
    Text(Rc<str>),
    Name(Name),
    Call(Call),
    Group(Expr),
    List(Vec<Expr>),
    /// The item, and each `for` with its `if`.
    Comprehension(Expr, Vec<(Loop, Option<Expr>)>),
    /// The array, and each subscript with its span.
    Index(Expr, Vec<(Span, Vec<Index>)>),
    Negate(Expr),
    Not(Expr),
    /// The first operand, and the operators that are applied to it in turn.
    Chain(Expr, Vec<(Infix, Expr)>),
    /// `a < b <= c`.
    Comparison(Expr, Vec<(Operator, Expr)>),
    Conditional {
        then: Expr,
        condition: Expr,
        otherwise: Expr,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Infix {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Matmul,
    And,
    Or,
    /// With the words for an operand, in a message.
    OfConstants(Operator, &'static str),
}

#[derive(Debug)]
pub struct Call {
    pub span: Span,
    pub name: Name,
    pub arguments: Vec<(Option<Name>, Expr)>,
}

#[derive(Debug)]
pub enum Index {
    At(Expr),
    Range(Option<Expr>, Option<Expr>),
}

impl Expr {
    pub fn is_text(&self) -> bool {
        matches!(*self.kind, ExprKind::Text(_))
    }
}
